"""Lists of points, as people and databases export them."""

import numpy as np
import pandas as pd
import pytest
from file_writers import csv, raster, zipped
from numpy.testing import assert_allclose
from rasterio import Affine

from bmrf import Scene

nan = np.nan
POINTS = pd.DataFrame({"lon": [7.5, 8.5, 8.6, 10.5], "lat": 46.5})
SEEN, SURVEYED = Scene([[1, 1, 0, 1]]), Scene([[0, 1, nan, 0]])
K = np.arange(12)
RECORDS = pd.DataFrame(
    {
        "species": "Lutra lutra",
        "locality": "Wood",
        "decimalLatitude": 50.5 + K // 3,
        "decimalLongitude": 10.5 + 2 * (K % 3),
        "year": 2020,
    }
)
MAPPED = Scene([[1, 0, 1, 0, 1]] * 4)


def exported(frame):
    """With tabs, and nothing quoted."""
    return "".join("\t".join(map(str, row)) + "\n" for row in (frame.columns, *frame.to_numpy()))


@pytest.mark.parametrize(
    "columns",
    [
        {"facies": [0, 1, 0, 0]},
        {"Lutra.lutra": ["FALSE", "TRUE", "FALSE", "FALSE"]},
        {"result": ["not detected", "detected", "not detected", "not detected"]},
        {"occurrenceStatus": ["ABSENT", "PRESENT", "ABSENT", "ABSENT"], "year": 2020},
        {"OBSERVATION COUNT": ["0", "X", "0", "0"], "ALL SPECIES REPORTED": [1, 0, 1, 1]},
        {"observation_count": [0, nan, 3, 0], "species_observed": [False, True, True, False]},
        {"pa": [-1, 1, -1, -1], "juvenile": [0, 0, 1, 0]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_records_that_say_they_are_absences_are_absences(read, columns):
    frame = POINTS.assign(**columns)
    assert Scene.from_points(frame, cell=1) == read(csv(frame, index=False), cell=1) == SURVEYED
    assert Scene.from_points(frame, cell=1, value=1) == SEEN


@pytest.mark.parametrize(
    "columns",
    [
        {"occurrenceStatus": "PRESENT", "individualCount": [1, nan, 2, 5], "flag": [0, 1, 0, 0]},
        {"OBSERVATION COUNT": ["X", "2", "X", "1"], "HAS MEDIA": 0},
        {"captive_cultivated": False, "num_identification_disagreements": 0},
        {"sex": [*"FMFF"], "id": range(4), "elevation": [0, 0, 12, 40]},
    ],
    ids=["GBIF", "eBird", "iNaturalist", "nests"],
)
def test_other_flags_of_a_sighting_make_no_absence(columns):
    assert Scene.from_points(POINTS.assign(**columns), cell=1) == SEEN


@pytest.mark.parametrize(
    "columns",
    [
        {"otter": [0, 1, 0, 0], "mink": [1, 1, 0, 0]},
        {"otter": [0, 1, 0, 0], "observer": "AB"},
        {"otter": [0, 4, 0, 2]},
        {"occurrenceStatus": "PRESENT", "individualCount": [0, 1, 1, 1]},
        {"status": ["absent", "present", "doubtful", "absent"]},
    ],
)
def test_records_that_may_be_absences_are_refused(columns):
    with pytest.raises(ValueError, match="value="):
        Scene.from_points(POINTS.assign(**columns), cell=1)


@pytest.mark.parametrize("options", [{}, {"threshold": 1}])
def test_a_count_of_x_is_a_presence(options):
    frame = POINTS.assign(count=["0", "X", "0", "0"])
    assert Scene.from_points(frame, cell=1, value="count", **options) == SURVEYED
    with pytest.raises(ValueError, match="'X'"):
        Scene.from_points(frame, cell=1, value="count", threshold=2)


@pytest.mark.parametrize("places", [{4: '"', 5: '"'}, {0: '"Big wood'}, {2: '"a', 9: 'b"'}])
def test_a_stray_quote_drops_no_sighting(read, places):
    frame = RECORDS.assign(locality=[places.get(k, "Wood") for k in K])
    assert read(exported(frame), cell=1) == MAPPED


def test_an_export_may_end_each_line_after_its_last_entry(read):
    text = csv(RECORDS.assign(note=["wet, low", *[None] * 11], media=None), index=False).decode()
    assert read(text.replace(",,\n", "\n"), cell=1) == MAPPED


def test_a_record_with_an_x_and_a_y_is_not_the_header(read):
    assert read(exported(RECORDS.assign(count="X", checked="Y", a="a", b="b")), cell=1) == MAPPED


@pytest.mark.parametrize("place", ["\t", "NA\tNA", "50.5\t", "0\t0", "-9999\t-9999"])
@pytest.mark.parametrize("line", [1, 13])
def test_a_record_with_no_coordinates_is_left_out(read, place, line):
    lines = exported(RECORDS).splitlines()
    lines.insert(line, f"Lutra lutra\tWood\t{place}\t1931")
    with pytest.warns(UserWarning, match="1 of the 13 records have no coordinates"):
        assert read("\n".join(lines), cell=1) == MAPPED


@pytest.mark.parametrize(
    "last",
    [
        "Total\t\t624\t150\t",
        "\t\t624\t150\t",
        "\t\tTotal\t\t12",
        "Sum\t\t624\t150\t\nMean\t\t52\t12.5\t",
    ],
)
def test_a_last_row_of_totals_is_no_record(read, last):
    with pytest.warns(UserWarning, match="line 14 .* totals"):
        assert read(exported(RECORDS) + last + "\n", cell=1) == MAPPED


def test_a_last_record_that_only_says_all_is_kept(read):
    assert read(exported(RECORDS.assign(locality=["Wood"] * 11 + ["all over"])), cell=1) == MAPPED


def test_names_may_be_written_as_words(read):
    names = {"decimalLatitude": "Decimal Latitude", "decimalLongitude": "decimal_longitude"}
    assert read(exported(RECORDS.rename(columns=names)), cell=1) == MAPPED


@pytest.mark.parametrize("crs", [4326, None])
def test_points_in_degrees_take_a_projected_region(file, crs):
    park = file(
        "park.tif", raster(np.ones((20, 20)), Affine(1e3, 0, 5e5, 0, -1e3, 56e5), "EPSG:32632")
    )
    points = pd.DataFrame({"lon": [9.055, 9.205], "lat": [50.425, 50.505]})
    with pytest.raises(ValueError, match="resample=True"):
        Scene.from_points(points, cell=0.01, crs=crs, region=park)
    scene = Scene.from_points(points, cell=0.01, crs=crs, region=park, resample=True)
    assert_allclose(scene.to_frame().query("value == 1")[["lon", "lat"]], points[::-1])
    # A square of 0.01° covers 0.79 square kilometres there.
    assert scene.region.sum() == pytest.approx(400 / 0.79, rel=0.05)


@pytest.mark.parametrize("cell", [0.08333333, 0.0833, 1 / 12])
def test_a_cell_may_be_typed_with_few_digits(file, cell):
    land = file(
        "land.tif", raster(np.ones((120, 120)), Affine(1 / 12, 0, 5, 0, -1 / 12, 50), "EPSG:4326")
    )
    assert Scene.from_points(POINTS, cell=cell, region=land).shape == (120, 120)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"cell": 1000}, "in degrees"), ({"cell": 1, "crs": 32632}, "does not reproject")],
)
def test_degrees_are_not_taken_for_metres(options, words):
    with pytest.raises(ValueError, match=words):
        Scene.from_points(POINTS, **options)


def test_a_quotation_mark_on_every_line_hides_no_field(read):
    assert read(exported(RECORDS.assign(locality='"Old mill')), cell=1) == MAPPED


def test_a_darwin_core_archive_is_read_as_it_comes(read):
    parts = {"occurrence.txt": exported(RECORDS), "verbatim.txt": "a\tb", "meta.xml": "<archive/>"}
    assert read(zipped(**parts), cell=1) == MAPPED


def test_a_few_lines_may_end_after_their_last_entry(read):
    text = exported(RECORDS.assign(year=[""] * 2 + [2020] * 10)).replace("\t\n", "\n")
    assert read(text, cell=1) == MAPPED


@pytest.mark.parametrize("columns", [{"Z": 0}, {"sex": "F"}, {"type": 0, "satellite": "N"}])
def test_a_column_that_describes_a_record_marks_no_absence(columns):
    assert Scene.from_points(POINTS.assign(**columns), cell=1) == SEEN


def test_a_lone_column_of_zeros_is_in_doubt():
    with pytest.raises(ValueError, match="'level' may mark some points as absences"):
        Scene.from_points(POINTS.assign(level=0), cell=1)


def test_a_cell_in_metres_is_refused_for_degrees_under_any_name():
    points = RECORDS.rename(columns={"decimalLongitude": "X", "decimalLatitude": "Y"})
    with pytest.raises(ValueError, match="must be in the unit of 'X' and 'Y'"):
        Scene.from_points(points, cell=1000)


@pytest.mark.parametrize("name", ["z", "elevated_arsenic", "sand_at_depth"])
def test_zeros_and_ones_are_the_value_under_the_name_of_a_measurement(name):
    assert Scene.from_points(POINTS.assign(**{name: [0, 0, 1, 0]}), cell=1) == SURVEYED


@pytest.mark.parametrize(
    ("name", "absent", "present"),
    [
        ("status", "healthy", "infected"),
        ("Nachweis", "nein", "ja"),
        ("outcome", "non-detection", "detection"),
        ("present", nan, 1),
    ],
)
def test_what_may_be_an_absence_is_not_made_a_sighting(name, absent, present):
    points = POINTS.assign(**{name: [absent, absent, present, absent]})
    with pytest.raises(ValueError, match=f"column '{name}'.*value="):
        Scene.from_points(points, cell=1)


def test_an_absence_may_have_a_hyphen():
    levels = ["not-detected", "not-detected", "detected", "not-detected"]
    assert Scene.from_points(POINTS.assign(detection=levels), cell=1) == SURVEYED
