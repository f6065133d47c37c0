"""Several scenes from one table, and cells that are seen with error."""

import numpy as np
import pandas as pd
import pytest
from file_writers import csv, long_frame, raster, saved
from numpy.testing import assert_array_equal

import bmrf
from bmrf import Scene, read_scenes
from bmrf.scene.random_effects import place_of

nan = np.nan
CELLS = np.array([[[1, 0, 0], [0, 0, 0]], [[1, 1, 0], [1, 0, 0]], [[1, 1, 1], [1, 0, 1]]])


def stacked(times, cells=CELLS, **columns):
    frames = [long_frame(c).assign(t=t, **columns) for t, c in zip(times, cells, strict=False)]
    return pd.concat(frames)


@pytest.fixture
def read_all(file):
    def read_all(frame, **options):
        data = frame if isinstance(frame, bytes) else csv(frame[::-1], index=False)
        return read_scenes(file("scenes", data), **{"by": "t"} | options)

    return read_all


@pytest.mark.parametrize(
    "times",
    [
        [9, 10, 11],
        ["2020-12-30", "2021-01-04", "2021-02-01"],
        ["2021-6-9", "2021-6-10", "2021-10-1"],
        ["30/12/2020", "4/1/2021", "1/2/2021"],
        ["12/30/2020", "1/4/2021", "2/1/2021"],
        ["01.06.2021", "01.07.2021", "01.10.2021"],
        ["9 May 2021", "10 June 2021", "1 August 2021"],
        ["Dec 2020", "Jan 2021", "Feb 2021"],
        ["May", "June", "July"],
        ["28/05/21", "11/06/21", "09/07/21"],
        ["21-05-28", "21-06-11", "21-07-09"],
        ["28/05", "11/06", "09/07"],
        [20201230, 20210104, 20210201],
        [0.5, 1.5, 2.5],
        [44344, 44358, 44386],
        ["week 9", "week 10", "week 11"],
        ["1999/00", "2000/01", "2001/02"],
    ],
    ids=lambda times: str(times[0]),
)
def test_dates_sort_as_dates(read_all, times):
    assert list(read_all(stacked(times)).items()) == [*zip(times, map(Scene, CELLS), strict=True)]
    lagged = read_all(stacked(times), lag=True)
    assert list(lagged) == times[1:]
    assert_array_equal([scene.covariates["previous"] for scene in lagged.values()], CELLS[:-1])


def test_full_dates_sort_whatever_the_order_of_the_lines(read_all):
    days = ["2021-09-15", "2021-09-20", "2021-03-01"]
    assert list(read_all(stacked(days), lag=True)) == days[:2]


def test_dates_of_a_workbook_or_parquet_are_named_as_days(read_all):
    days = ["2020-12-30", "2021-01-04"]
    frame = stacked(pd.to_datetime(days))[::-1]
    for data in (saved(frame.to_parquet), saved(lambda f: frame.to_excel(f, index=False))):
        assert list(read_all(data)) == days


def test_lag_counts_the_ones_among_the_nearest_four(read_all):
    frame = stacked([1, 2, 3])
    last = read_all(frame, lag=True)[3]
    assert_array_equal(last.values, CELLS[2])
    assert_array_equal(last.covariates["previous_neighbours"], [[2, 1, 1], [1, 2, 0]])
    wrapped = read_all(frame, lag=True, boundary="torus")[2]
    assert_array_equal(wrapped.covariates["previous_neighbours"], [[0, 1, 1], [2, 0, 0]])


@pytest.mark.parametrize("by", [["plot", "year"], ["year", "plot"]])
def test_each_plot_has_its_own_series_and_grid(read_all, by):
    both = pd.concat([stacked([1, 2, 3], plot=1), stacked([2, 3], CELLS.mT[::-1], plot=2)])
    scenes = read_all(both.rename(columns={"t": "year"}), by=by, lag=True)
    named = {key[:: 1 if by[0] == "plot" else -1]: scene for key, scene in scenes.items()}
    assert named.keys() == {(1, 2), (1, 3), (2, 3)}
    assert_array_equal(named[2, 3].covariates["previous"], CELLS[2].T)


@pytest.mark.parametrize(
    ("by", "time"),
    [
        (["t", "plot"], 0),
        (["site", "when"], 1),
        (["field_season", "surveyPlot"], 0),
        (["a", "b"], None),
        (["plot", "field"], None),
    ],
)
def test_lag_never_runs_from_one_plot_to_another(read_all, by, time):
    both = pd.concat([stacked([1, 2, 3], p=1), stacked([1, 2, 3], p=2)])
    both = both.rename(columns={"t": by[time or 0], "p": by[1 - (time or 0)]})
    if time is None:
        with pytest.raises(ValueError, match=r"which of .* is the date"):
            read_all(both, by=by, lag=True)
    else:
        assert sorted(key[time] for key in read_all(both, by=by, lag=True)) == [2, 2, 3, 3]


def test_a_season_with_no_visits_is_left_out(read_all):
    frame = stacked([1, 2, 3], [CELLS[0], nan * CELLS[1], CELLS[2]])
    with pytest.warns(UserWarning, match="no visit was made in scene 2"):
        assert list(read_all(frame, detections="value")) == [1, 3]


@pytest.mark.parametrize("mark", [-1, -9, -999])
@pytest.mark.parametrize("options", [{}, {"one": 1}, {"threshold": 1}])
def test_a_negative_mark_is_a_visit_that_was_not_made(read, mark, options):
    text = f"row,col,a,b\n0,0,1,{mark}\n0,1,0,0\n0,2,{mark},{mark}\n"
    expected = Scene.from_detections([[1, 0, 0]], [[1, 2, 0]])
    assert read(text, detections=["a", "b"], **options) == expected


def test_visits_of_only_plus_and_minus_one_must_be_explained(read):
    text, visits = "row,col,a,b\n0,0,1,-1\n0,1,-1,-1\n", ["a", "b"]
    with pytest.raises(ValueError, match=r"missing=-1.*zero=-1"):
        read(text, detections=visits)
    assert read(text, detections=visits, zero=-1) == Scene.from_detections([[1, 0]], 2)
    assert read(text, detections=visits, missing=-1) == Scene.from_detections([[1, 0]], [[1, 0]])


@pytest.mark.parametrize("fill", [False, True])
def test_a_past_that_was_not_seen_stays_unknown(read_all, fill):
    frame = stacked([1, 2, 3]).query("t > 1 or col < 2")
    scenes = read_all(frame, lag=True, fill_covariates=fill)
    assert_array_equal(scenes[2].values, CELLS[1])
    assert_array_equal(np.isnan(scenes[2].covariates["previous"]), [[0, 0, 1]] * 2)
    assert_array_equal(np.isnan(scenes[2].covariates["previous_neighbours"]), [[0, 1, 1]] * 2)
    assert_array_equal(scenes[3].covariates["previous"], CELLS[1])


def test_a_missing_date_is_pointed_out(read_all):
    with pytest.warns(UserWarning, match="'previous' in scene 2007 is 2005"):
        read_all(stacked([2004, 2005, 2007]), lag=True)


def test_scenes_share_one_coding_and_the_same_covariates(read_all):
    cells = [0 * CELLS[0], CELLS[1]]
    frame = stacked("ab", cells).assign(soil=["clay"] * 6 + ["sand", "loam"] * 3)
    frame["value"] = frame.value.map({0: "well", 1: "sick"})
    scenes = read_all(frame, one="sick", covariates=["soil"])
    assert_array_equal([scenes[name].values for name in "ab"], cells)
    assert (
        list(scenes["a"].covariates) == list(scenes["b"].covariates) == ["soil=loam", "soil=sand"]
    )
    with pytest.raises(ValueError, match="'dose' is constant"):
        bmrf.fit(read_all(frame.assign(dose=2), one="sick", covariates="dose"))


def test_lists_of_points_share_one_grid(read_all):
    frame = pd.DataFrame({"x": [1, 25], "y": [1, 1], "t": [1, 2]})
    assert read_all(frame, cell=10) == {1: Scene([[1, 0, 0]]), 2: Scene([[0, 0, 1]])}


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/02/2021", "02/01/2021"], {"lag": True}, "ambiguous.*YYYY-MM-DD"),
        (["spring", "autumn"], {"lag": True}, "put in order"),
        (["Nov", "Dec", "Jan"], {"lag": True}, "name no year"),
        (["15-Jan", "15-Nov", "15-Dec"], {"lag": True}, "name no year"),
        (["week 1", "week 51", "week 52"], {"lag": True}, "name no year"),
        ([5, 355], {"lag": True}, "name no year"),
        ([51, 52, 1], {"lag": True}, "name no year"),
        ([28.05, 11.06, 25.06], {"lag": True}, "ambiguous"),
        ([9.07, 11.06, 28.05], {"lag": True}, "ambiguous"),
        ([11.2020, 12.2020, 1.2021], {"lag": True}, "ambiguous"),
        ([28052021, 11062021, 9072021], {"lag": True}, "ambiguous"),
        ([2805, 1106, 907], {"lag": True}, "ambiguous"),
        (["2021-06-01", "2021-13-45"], {"lag": True}, "put in order"),
        (["1/6/2021", "01/06/2021"], {}, "one date in several ways"),
        ([1], {"lag": True}, "two dates or more"),
        ([1, None], {}, "'t' is missing at line 2"),
        ([1, 1, 2], {}, "repeated"),
        ([1, 2], {"by": "when"}, "by= names 'when'"),
        ([1, 2], {"by": []}, "one column or more"),
        ([1, 2], {"lag": "yes"}, "True, False or 'directions'"),
        ([1, 2], {"colour": 1}, "no argument 'colour'"),
    ],
)
def test_a_bad_series_names_the_cause(read_all, times, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_all(stacked(times), **options)


def test_a_raster_has_no_column_to_go_by(read_all):
    with pytest.raises(ValueError, match="read each scene with read_scene"):
        read_all(raster(CELLS[0]))


def test_each_column_or_band_of_detections_is_a_visit(read):
    expected = Scene.from_detections([[2, 0, 0]], [[3, 1, 0]])
    text = "row,col,a,b,c\n0,0,Y,N,Y\n0,1,,N,NA\n0,2,,,\n"
    assert read(text, detections=["a", "b", "c"]) == expected
    counts = np.array([[[4, nan, nan]], [[0, 0, nan]], [[1, nan, nan]]])
    assert read(raster(counts), detections=[1, 2, 3], threshold=1) == expected
    assert_array_equal(read(text, detections=[*"abc"], blank="outside").region, [[1, 1, 0]])
    with pytest.raises(ValueError, match="threshold="):
        read(raster(counts), detections=[1, 2, 3])
    with pytest.raises(ValueError, match="visit that was not made"):
        read(text, detections=[*"abc"], blank="zero")


def test_evidence_is_a_column_a_band_or_a_file(read, file):
    values, odds = np.array([[1, nan, nan]]), np.array([[nan, -1.5, 2]])
    expected = Scene(values, evidence=odds)
    assert read("row,col,seen,e\n0,0,1,\n0,1,,-1.5\n0,2,,2\n", evidence="e") == expected
    assert read(raster([values, odds]), evidence="band2") == expected
    assert read(raster(values), evidence=file("e.tif", raster(odds))) == expected
    alone = Scene(nan * values, evidence=odds)
    assert read("row,col,e\n0,0,\n0,1,-1.5\n0,2,2\n", evidence="e") == alone
    assert read(raster(odds), evidence="band1") == alone


@pytest.mark.parametrize(
    "times", [["28th Nov 2020", "1st Jan 2021"], ["Sat 28 Nov 2020", "Friday, 15 January 2021"]]
)
def test_dates_may_be_written_out(read_all, times):
    assert list(read_all(stacked(times), lag=True)) == times[1:]


@pytest.mark.parametrize(
    "times", [["15/06/65", "15/06/70", "15/06/75"], ["winter 99", "winter 00", "winter 98"]]
)
def test_years_of_two_digits_are_not_put_in_the_wrong_century(read_all, times):
    with pytest.raises(ValueError, match="no century"):
        read_all(stacked(times), lag=True)


@pytest.mark.parametrize(("name", "levels"), [("id", ["plot1", "plot2"]), ("quadrat_no", [1, 2])])
def test_plots_alone_are_no_series(read_all, name, levels):
    with pytest.raises(ValueError, match="from one plot to another"):
        read_all(stacked(levels).rename(columns={"t": name}), by=name, lag=True)


@pytest.mark.parametrize("lag", [False, True])
def test_the_dates_of_a_plot_are_one_place(read_all, lag):
    frame = pd.concat([stacked([1, 2, 3], plot=plot) for plot in "AB"])
    both = {k: place_of(s) for k, s in read_all(frame, by=["plot", "t"], lag=lag).items()}
    assert both["A", 2] == both["A", 3] != both["B", 2] == both["B", 3]
    alone = read_all(stacked([1, 2, 3], plot="B"), by=["plot", "t"], lag=lag)
    assert place_of(alone["B", 3]) == both["B", 3]


def test_plots_and_dates_that_do_not_line_up_are_other_places(read_all):
    frame = stacked([1, 2])
    plots = read_all(frame.rename(columns={"t": "plot"}), by="plot")
    assert [place_of(scene) for scene in plots.values()] == [None, None]
    first, second = read_all(frame.assign(row=frame["row"] + 5 * frame["t"])).values()
    assert first.shape == second.shape
    assert place_of(first) != place_of(second)
