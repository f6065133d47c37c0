import tracemalloc

import numpy as np
import pandas as pd
import pytest
from file_writers import long_frame, saved
from numpy.testing import assert_allclose, assert_array_equal

from bmrf import Scene

CLEAN = """row,col,value,höhe
0,0,1,1.5
0,1,0,-2.25
0,2,,3
1,0,0,1200.5
1,2,1,5
"""
EXPECTED = Scene(
    [[1, 0, None], [0, None, 1]],
    region=[[1, 1, 1], [1, 0, 1]],
    covariates={"höhe": [[1.5, -2.25, 3], [1200.5, None, 5]]},
)
CELLS = np.random.default_rng(0).integers(0, 2, (12, 15))
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

VARIANTS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n \n\n"),
    "rows of separators": CLEAN.replace("\n", "\n,,,\n"),
    "title": "Plot 3, by row and col; 2019\n\n" + CLEAN,
    "padded title": "Survey,2019,,\n,,,\n" + CLEAN,
    "title like a header": "row,col,,\n" + CLEAN,
    "separator hint": "sep=;\n" + GERMAN,
    "comments": "# made by hand\n" + CLEAN.replace("1,0,0", "# second row\n1,0,0"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and blanks": GERMAN.replace(";;", ";NA;").replace(";", "  "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "german thousands": GERMAN.replace("1200", "1.200"),
    "french thousands": GERMAN.replace("1200", "1\u202f200"),
    "true minus": CLEAN.replace("-", "−"),
    "blanks around fields": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "capitals": CLEAN.upper(),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "bars": CLEAN.replace(",", "|"),
    "units": CLEAN.replace("\n", "\n-,-,0/1,m\n", 1),
    "units of some columns": CLEAN.replace("\n", "\n,,,(m a.s.l.)\n", 1),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "a stray quote": CLEAN.replace("1.5", '"1.5'),
    "two stray quotes": CLEAN.replace("1.5", '"1.5').replace("1200.5", '1200.5"'),
    "remark over two lines": CLEAN.replace("\n", ",dry\n").replace("5,dry", '5,"wet,\nlow"', 1),
    **{f"gap {gap}": CLEAN.replace(",,", f",{gap},") for gap in ("NA", "n/a", "NaN", ".", "#N/A")},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_ordinary_variants_give_the_same_scene(read, name):
    assert read(VARIANTS[name], covariates=["höhe"]) == EXPECTED


def test_further_columns_are_not_covariates_unless_asked(read):
    assert read(CLEAN).covariates == {}


def test_another_code_page_can_be_named(read):
    data = CLEAN.replace("höhe", "высота").encode("cp1251")
    assert list(read(data, covariates="высота", encoding="cp1251").covariates) == ["высота"]


def test_utf_16_with_no_byte_order_mark_must_be_named(read):
    with pytest.raises(ValueError, match=r"UTF-16.*encoding="):
        read(CLEAN.encode("utf-16-be"))
    assert read(CLEAN.encode("utf-16-be"), covariates="höhe", encoding="utf-16-be") == EXPECTED


def coded(*levels):
    return "x,y,seen\n" + "".join(f"{k},0,{level}\n" for k, level in enumerate(levels))


@pytest.mark.parametrize(
    "coding",
    ["1 0", "+1 -1", "1.0 0.0", "Y N", "y n", "YES no", "True FALSE", "T F", "Present ABSENT"],
)
def test_usual_codings(read, coding):
    one, zero = coding.split()
    assert_array_equal(read(coded(zero, one, "", one.swapcase())).values, [[0, 1, np.nan, 1]])


@pytest.mark.parametrize("high", [2, 100, 255])
def test_beside_zero_any_positive_number_is_one(read, high):
    assert_array_equal(read(coded(high, 0)).values, [[1, 0]])


@pytest.mark.parametrize(("low", "high"), [(-1, 0), (0, 9999)])
def test_what_may_be_a_mark_is_not_taken_for_a_level_unasked(read, low, high):
    with pytest.raises(ValueError, match="one="):
        read(coded(high, low))
    assert_array_equal(read(coded(high, low), one=high).values, [[1, 0]])


def test_of_two_positive_numbers_the_larger_is_one_and_we_say_so(read):
    with pytest.warns(UserWarning, match="the larger, 2, is taken as 1") as caught:
        assert_array_equal(read(coded(2, 1)).values, [[1, 0]])
    assert caught[0].filename.endswith("conftest.py")
    assert_array_equal(read(coded(2, 1), one=1).values, [[0, 1]])


def test_one_and_missing_name_levels(read):
    text = coded("None", "mild", "Severe", "dead", -9)
    scene = read(text, one=["mild", "severe"], missing=["dead", -9])
    assert_array_equal(scene.values, [[0, 1, 1, np.nan, np.nan]])
    with pytest.warns(UserWarning, match="'dying'"):
        read(text, one=["mild", "dying"], missing=-9)


def test_the_only_binary_column_is_the_value(read):
    text = "rep,row,col,size,rot\n1,1,1,3,Y\n1,1,2,4,N\n1,1,3,5,N\n"
    assert_array_equal(read(text).values, [[1, 0, 0]])


@pytest.mark.parametrize("rival", [[0, 1], ["sick", "well"], [1, 2], [*"YNYNYNYNYNYNYN", "M"]])
def test_a_rival_for_the_value_is_not_passed_over(rival):
    frame = long_frame(CELLS).rename(columns={"value": "watered"})
    frame["rot"] = np.resize(rival, len(frame))
    with pytest.raises(ValueError, match=r"'watered', 'rot'.*value="):
        Scene.from_frame(frame)
    assert Scene.from_frame(frame, value="watered") == Scene(CELLS)


def test_text_and_categories_become_indicators():
    frame = long_frame(np.array([[0, 1, 1, np.nan]])).assign(soil=["sand", "clay ", "loam", None])
    covariates = Scene.from_frame(frame, covariates="soil").covariates
    assert list(covariates) == ["soil=loam", "soil=sand"]
    assert_array_equal(covariates["soil=loam"], [[0, 0, 1, np.nan]])
    frame["soil"] = pd.Categorical([1, 3, 2, 1], categories=[3, 9, 2, 1])
    assert list(Scene.from_frame(frame, covariates="soil").covariates) == ["soil=2", "soil=1"]


def test_a_covariate_in_a_usual_coding_is_one_indicator():
    frame = long_frame(np.array([[0, 1, 1]])).assign(wet=["yes", "No", "Y"])
    assert_array_equal(Scene.from_frame(frame, covariates="wet").covariates["wet"], [[1, 0, 1]])


@pytest.mark.parametrize("names", ["y,n,present", "2018,2019,2020"])
def test_a_header_may_look_like_cells(read, names):
    assert read(f"row,col,{names}\n0,0,1,5,1\n0,1,1,7,0\n", value=names.split(",")[-1]) == Scene(
        [[1, 0]]
    )


def test_a_coordinate_may_be_a_covariate():
    scene = Scene.from_frame(long_frame(CELLS), covariates={"trend": "col"})
    assert_array_equal(scene.covariates["trend"], np.indices(CELLS.shape)[1])


def test_a_frame_is_left_as_it_was_and_may_keep_its_coordinates_in_the_index():
    frame = long_frame(CELLS).set_index(["row", "col"])
    before = frame.copy()
    assert Scene.from_frame(frame) == Scene(CELLS)
    pd.testing.assert_frame_equal(frame, before)


def test_columns_may_have_any_labels():
    frame = pd.DataFrame(long_frame(CELLS).to_numpy(int))
    assert Scene.from_frame(frame, row=1, col=0) == Scene(CELLS.T)


def test_where_picks_one_scene_and_the_error_says_so(read):
    both = pd.concat([long_frame(CELLS).assign(year=1996), long_frame(1 - CELLS).assign(year=1997)])
    text = both.to_csv(index=False)
    with pytest.raises(ValueError, match=r"line 2 and line 182 .*where=\{'year': 1996\}"):
        read(text)
    assert read(text, where={"Year": "1997"}) == Scene(1 - CELLS)
    with pytest.raises(ValueError, match="holds 1996, 1997"):
        read(text, where={"year": 1998})


def on_map(x_of, y_of=lambda i: -i):
    table = long_frame(CELLS)
    return pd.DataFrame({"x": x_of(table.col), "y": y_of(table.row), "value": table.value})


@pytest.mark.parametrize(
    "x_of",
    [
        lambda j: 0.1 * j,
        lambda j: np.round(j / 3, 2),
        lambda j: np.round(j / 30 - 147, 2),
        lambda j: np.round(580455.74 + 30.709 * j),
        lambda j: np.round(2.5 * j),
        lambda j: (6.1e6 + 3.3 * j).astype(np.float32),
        lambda j: 1e-7 * j,
        lambda j: 0.1 * (j + np.arange(len(j))) - 0.1 * np.arange(len(j)),
        lambda j: 50 * j + np.random.default_rng(0).uniform(-0.2, 0.2, len(j)),
    ],
)
def test_evenly_spaced_coordinates_may_be_rounded_or_jittered(x_of):
    frame = on_map(x_of)
    assert Scene.from_frame(frame) == Scene(CELLS)
    columns = ~np.isin(np.arange(15), [3, 7, 8, 9])
    part = frame[np.tile(columns, 12)]
    scene = Scene.from_frame(part)
    assert scene == Scene(CELLS, region=np.tile(columns, (12, 1)))
    assert_allclose(scene.to_frame().x, part.x, atol=np.ptp(part.x) / 1000)


def test_north_is_up_and_row_zero_is_at_the_top():
    frame = on_map(lambda j: j, lambda i: i)
    assert Scene.from_frame(frame) == Scene(CELLS[::-1])
    assert Scene.from_frame(frame, row="y", col="x") == Scene(CELLS)


def moved(position):
    frame = on_map(lambda j: 10.0 * j)
    frame.loc[20, "x"] = position
    return frame


@pytest.mark.parametrize(
    "frame",
    [
        moved(55),
        moved(53.7),
        on_map(lambda j: j**1.5),
        on_map(lambda j: j + np.arange(180) // 15 % 2 / 2),
        pd.DataFrame(np.random.default_rng(1).random((200, 3)), columns=["x", "y", "value"]),
        pd.DataFrame(np.random.default_rng(1).integers(0, 99, (200, 3)), columns=[*"xyv"]),
    ],
    ids=["half a step", "one astray", "uneven", "staggered", "scattered", "scattered and rounded"],
)
def test_points_off_a_grid_are_refused(frame):
    with pytest.raises(ValueError, match="not on a grid"):
        Scene.from_frame(frame)


@pytest.mark.parametrize("names", ["row,col", "x,y"])
@pytest.mark.parametrize("stray", ["99999999", "-4e15"])
def test_a_stray_coordinate_is_refused_before_allocating(read, names, stray):
    text = long_frame(CELLS).to_csv(index=False).replace("row,col", names) + f"{stray},3,1\n"
    read(CLEAN)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"limit is 25,000,000.*stray"):
            read(text)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_suspect_indices_are_pointed_out(read):
    with pytest.warns(UserWarning, match="from 1 to 111"):
        read(CLEAN + "111,1,1,1\n")
    with pytest.warns(UserWarning, match="steps of 5.*x= and y="):
        read("row,col,value\n0,0,1\n0,5,0\n0,10,1\n1,0,0\n")


def test_a_file_cut_after_a_separator_is_pointed_out(read):
    with pytest.warns(UserWarning, match="truncated"):
        read("row,col,value\n0,0,1\n0,1,0\n0,2,")


def test_a_doubtful_comma_is_asked_about(read):
    text = "row\tcol\tvalue\th\n0\t0\t1\t1,250\n0\t1\t0\t2,500\n"
    with pytest.raises(ValueError, match=r"'1,250'.*decimal="):
        read(text, covariates="h")
    assert read(text, covariates="h", decimal=",").covariates["h"][0, 0] == 1.25
    assert read(text, covariates="h", decimal=".").covariates["h"][0, 0] == 1250
    assert read(text.replace("\t", ";"), covariates="h").covariates["h"][0, 0] == 1.25


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("row,col,value\n", {}, "no rows"),
        ("row,col\n0,0\n", {}, "left for the values"),
        ("row col value\n0 0 NA\n0 1\n1 0 0\n", {}, "line 3 has 2 fields"),
        ('row,col,note,value\n0,0,"a,b",1\n0,1,0\n1,0,c,0\n', {}, "line 3 has 3 fields"),
        (CLEAN[:-5], {}, "line 6 has 2 fields.*truncated"),
        (CLEAN.replace("0,1,0,-2.25", "0,1,0"), {}, "ragged: line 3 has 3"),
        (CLEAN.replace("-2.25", "-2,25"), {}, "ragged: line 3 has 5"),
        (CLEAN.replace("1.5", "1,5"), {}, "ragged: line 2 has 5"),
        (GERMAN.replace(";", ",").replace(",3", ",3,0").replace("1,5\n", "1,5,0\n"), {}, "ragged"),
        ("row,col,h\n0,0,1,5\n0,1,0,5\n", {}, "names 3 columns"),
        ('row,col,a,value\n0,0,"b,c",1\n0,1,",0\n1,0,",0\n1,1,d,0\n', {}, "swallows"),
        (CLEAN + CLEAN, {}, "line 7 has 'row'"),
        (CLEAN + "0,0,1,1.5\n", {}, "line 2 and line 7 both have row 0, col 0"),
        (CLEAN.replace("0,1,0", ",1,0"), {}, "'row' is missing at line 3"),
        (CLEAN.replace("0,1,0", "0.5,1,0"), {}, "whole numbers.*x= and y="),
        (CLEAN.replace("höhe", "value"), {}, "2 columns are called 'value'"),
        (CLEAN.replace("höhe", "Row"), {}, "'row', 'Row' name the same"),
        (CLEAN.replace("-2.25", "<2"), {"covariates": "höhe"}, "line 3 has '<2'"),
        (CLEAN, {"covariates": "depth"}, "'depth'.*'höhe'"),
        (CLEAN, {"covariates": "depth.tif"}, "neither a file"),
        (CLEAN, {"covariates": ["höhe", "höhe"]}, "twice"),
        (CLEAN, {"value": "value", "covariates": "value"}, "cannot be a coordinate or a covariate"),
        (CLEAN, {"row": "line"}, "row= names 'line'"),
        (CLEAN, {"row": "row", "x": "col"}, "either"),
        (CLEAN, {"row": "col", "col": "col"}, "both coordinates"),
        (CLEAN, {"one": "Y"}, "names 'Y'.*holds 0, 1"),
        (CLEAN, {"sheet": "a"}, "Excel"),
        (CLEAN, {"encoding": "klingon"}, "klingon"),
        (CLEAN, {"encoding": "ascii"}, "encoding="),
        (CLEAN, {"boundry": "free"}, "no argument 'boundry'"),
        (coded(0, 1, 2), {}, "3 levels, 0, 1, 2.*one="),
        (coded(-1, 0, 1), {}, "3 levels"),
        (coded("M", "F"), {}, "'F', 'M'.*one="),
        (coded(1, -9999), {}, "missing="),
        (long_frame(CELLS).to_csv(index=False, header=[*"abc"]), {"one": 1}, "'a'.*row= and col="),
        (long_frame(CELLS).to_csv(index=False, header=False), {"one": 1}, "no header"),
        (long_frame(CELLS).to_csv(header=False), {"one": 1}, "no header"),
    ],
)
def test_a_bad_table_names_the_cause(read, text, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(text, **options)


def test_unusual_names_can_be_given(read):
    text = "A title\n" + long_frame(CELLS).to_csv(index=False, header=["line", "tree", "v"])
    assert read(text, row="line", col="tree") == Scene(CELLS)


def test_a_workbook_needs_sheet_only_if_several_hold_data(read):
    def book(**sheets):
        def save(stream):
            with pd.ExcelWriter(stream) as writer:
                for name, frame in sheets.items():
                    frame.to_excel(writer, sheet_name=name, index=False)

        return saved(save)

    notes = pd.DataFrame({"what": ["year", "plots"], "is": [2019, 2]})
    assert read(book(notes=notes, a=long_frame(CELLS))) == Scene(CELLS)
    both = book(a=long_frame(CELLS), b=long_frame(1 - CELLS))
    assert read(both, sheet="b") == Scene(1 - CELLS)
    for options in ({}, {"sheet": "c"}):
        with pytest.raises(ValueError, match=r"'a', 'b'.*sheet="):
            read(both, **options)


def soil_table(first):
    soils = [first, *["sand", "clay"] * 32][:64]
    return "row,col,value,soil\n" + "".join(
        f"{k // 8},{k % 8},{k % 3 % 2},{soil}\n" for k, soil in enumerate(soils)
    )


@pytest.mark.parametrize("spelling", ["sand.", "ｓａｎｄ", " SAND"])
def test_a_level_is_one_level_however_it_is_typed(read, spelling):
    (indicator,) = read(soil_table(spelling), covariates="soil").covariates.values()
    assert indicator.sum() == 33


def test_a_level_that_comes_once_is_pointed_out(read):
    with pytest.warns(UserWarning, match="'snad' in one cell only"):
        read(soil_table("snad"), covariates="soil")


def test_a_remark_below_the_table_is_not_taken_for_a_truncation(read):
    with pytest.raises(ValueError, match=r"line 66 .* if 'Surveyed in May' is a remark"):
        read(soil_table("sand") + "Surveyed in May\n")


def test_a_file_in_two_encodings_does_not_split_a_class(read):
    pasted = "row,col,value,cover\n1,1,0,pré\n1,2,1,bois\n".encode() + b"1,3,1,pr\xe9\n"
    with pytest.raises(ValueError, match="line 2 is UTF-8 and other lines are not"):
        read(pasted, covariates="cover")
    assert read(pasted, encoding="cp1252") == Scene([[0, 1, 1]])


def test_units_may_hold_digits(read):
    assert read("x,y,value\nm (UTM 33N),m (UTM 33N),-\n5,5,1\n15,5,0\n") == Scene([[1, 0]])


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_short_line_is_found_among_lines_that_end_in_a_gap(read, separator):
    lines = ["row col value", "0 0 1", "0 1 NA", "1 0 0", "1 1 NA", "2 0 1", "2 1 0"]
    text = "\n".join(lines).replace(" ", separator)
    assert_array_equal(read(text).values, [[1, np.nan], [0, np.nan], [1, 0]])
    with pytest.raises(ValueError, match="line 5 has 2 fields"):
        read(text.replace(f"1{separator}1{separator}NA", f"1{separator}1"))
