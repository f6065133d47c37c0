import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

import bmrf
from bmrf.cli import output


def test_inspect_shows_how_the_file_was_read(run):
    out = run("inspect survey.csv --covariates höhe").out
    seen = pd.read_csv("survey.csv").seen
    for fact in (
        r"shape +12 x 14",
        r"'Y' as 1; 'N' as 0",
        r"lat 52 to 46.5, in steps of 0.5",
        rf"ones +{sum(seen == 'Y')} ",
        rf"unobserved +{seen.isna().sum()}\n",
        r"covariates +höhe",
        re.escape("\n   " + "".join(seen[:11].map({"Y": "#", "N": "."}).fillna("?")) + "\n"),
    ):
        assert re.search(fact, out), out


def test_inspect_takes_examples_and_raster_covariates(run):
    assert re.search("boundary +free", run("inspect --example habitat --boundary free").out)
    np.save("dem.npy", np.arange(168).reshape(12, 14))
    out = run("inspect survey.csv --covariates dem.npy,h=dem.npy --covariates höhe").out
    assert "dem, h, höhe" in out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit", "FILE --example is required"),
        ("fit survey.csv --example ising", "not allowed"),
        ("fit --example ising --value a", "--value is for a file"),
        ("fit nothing.csv", "nothing.csv: No such file"),
        ("fit .", "Is a directory"),
        ("fit run", "a saved run, not a scene; open it with 'bmrf summary'"),
        ("fit survey.csv --shape 3x3", "12 x 14; leave out --shape"),
        ("fit survey.csv --value höhe", "with --one"),
        ("fit survey.csv --lag", "name it with --by"),
        ("fit survey.csv --one Y --threshold 2", "either --one or --threshold"),
        ("fit survey.csv --where seen", "NAME=VALUE"),
    ],
)
def test_a_mistake_is_refused(refused, command, message):
    assert message in refused(command)


def test_each_argument_of_the_readers_has_a_flag(run):
    text = run("inspect --help").out
    for function in (bmrf.read_scene, bmrf.read_scenes):
        for name in inspect.signature(function).parameters.keys() - {"path", "options"}:
            assert f"--{name.replace('_', '-')} " in text


def test_points_are_read_into_squares(run):
    Path("nests.csv").write_text("x,y\n-15,5\n12,18\n")
    out = run("inspect nests.csv --cell 10 --bounds -20 0 20 20 --crs EPSG:32618").out
    assert "...#\n#...\n" in out
    assert "UTM zone 18N" in out


def test_inspect_shows_each_scene_of_several(run):
    lines = [f"{t},0,{k},{int(k < t)},{k % 2}" for t in (3, 1, 2) for k in range(4)]
    Path("years.csv").write_text("\n".join(["t,row,col,a,b", *lines]))
    out = run("inspect years.csv --by t --lag --value a").out
    assert re.findall(r"years.csv: (\d)|\n([#.]{4})\n", out) == [
        ("2", ""), ("", "##.."), ("3", ""), ("", "###."),
    ]  # fmt: skip
    assert "5 in 8 visits" in run("inspect years.csv --where t=3 --detections a,b").out


def test_predictions_lie_where_the_survey_does(run):
    run("summary run --predictions p.tif")
    posterior = bmrf.load("run")
    with rasterio.open("p.tif") as dataset:
        assert dataset.transform[:6] == (0.25, 0, 6.875, 0, -0.5, 52.25)
        np.testing.assert_array_equal(dataset.read(1), posterior.predict())


def test_predictions_of_several_scenes_are_told_apart(tmp_path):
    scenes = {"=a": bmrf.Scene([[1, np.nan]]), ("b/", 2): bmrf.Scene([[np.nan], [0]])}
    chances = {name: np.nan_to_num(scene.values, nan=0.25) for name, scene in scenes.items()}
    for name in ("p.csv", "p.npy"):
        output.write_predictions(str(tmp_path / name), chances, scenes)
    table = pd.read_csv(tmp_path / "p.csv")
    assert table.scene.tolist() == ["'=a", "'=a", "b/ 2", "b/ 2"]
    assert table.probability.tolist() == [1, 0.25, 0.25, 0]
    assert np.load(tmp_path / "p-b_2.npy").tolist() == [[0.25], [0]]


@pytest.mark.parametrize(
    ("text", "flags", "advice"),
    [
        ("row,col,v\n0,0,1\n0,1,0\n0,2,9\n", "--one 1", "with --zero if"),
        ("row,col,value,h\n0,0,1,-1e30\n0,1,0,2\n", "--covariates h", "--missing=-1e+30;"),
        ("x,y,a,b\n1,1,0,1\n5,5,1,0\n", "--cell 1", "with --value 1"),
        ("row,col,v,t\n0,0,1,1\n0,0,1,2\n0,1,0,1\n0,1,0,2\n", "", "--where t=1, or add it to --by"),
    ],
)
def test_advice_is_in_the_command_lines_terms(refused, tmp_path, text, flags, advice):
    (tmp_path / "a.csv").write_text(text)
    assert advice in refused(f"inspect {tmp_path / 'a.csv'} {flags}")
