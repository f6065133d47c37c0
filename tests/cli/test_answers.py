import io
import json

import numpy as np
import pandas as pd
import pytest

import bmrf

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning", "ignore:.*extrapolation")


def printed(run, command):
    return pd.read_json(
        io.StringIO(run(f"{command} --json").out), orient="index", convert_axes=False
    )


def test_a_scenario_is_the_librarys_however_it_is_spelt(run):
    fit = bmrf.load("run")
    expected = fit.scenario({"höhe": lambda y: y / 2}, n=3)
    fit.scene.write("half.csv", {"höhe": fit.scene.covariates["höhe"] / 2})
    for flags in ("--multiply höhe=0.5", "--set höhe=half.csv"):
        table = printed(run, f"scenario run {flags} -n 3 --out maps.csv")
        np.testing.assert_allclose(table, expected.table, atol=0.051)
        maps = pd.read_csv("maps.csv")
        np.testing.assert_allclose(maps["after"], expected.after[fit.scene.region], atol=1e-5)
    run("scenario run --add höhe=0.5 -n 1 --out maps.tif")
    outside = bmrf.read_scene("maps.tif", value="outside")
    highest = np.nanmax(fit.scene.covariates["höhe"])
    assert np.nansum(outside.values) == np.sum(fit.scene.covariates["höhe"] + 0.5 > highest)


def test_a_response_is_the_librarys(run):
    expected = bmrf.load("run").response("höhe", [0.25, 0.5], n=3)
    np.testing.assert_allclose(printed(run, "response run höhe --values 0.25,0.5 -n 3"), expected)


def districts(path, west, **fields):
    def box(x):
        return [[[x, 40], [x + 2, 40], [x + 2, 60], [x, 60], [x, 40]]]

    features = [
        {
            "type": "Feature",
            "properties": {name: values[k] for name, values in fields.items()},
            "geometry": {"type": "Polygon", "coordinates": box(west + 2 * k)},
        }
        for k in range(2)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def test_totals_by_polygon(run, refused, folder):
    fit = bmrf.load("run")
    zones = np.where(np.indices(fit.scene.shape)[1] < 6, "West", "Öst")
    expected = fit.total(zones=zones, n=3)
    districts(folder / "districts.geojson", 6.4, name=["West", "Öst"], code=[7, 3])
    table = printed(run, "total run --zones districts.geojson -n 3")
    assert list(table.index) == ["all", "West", "Öst"]
    np.testing.assert_allclose(table, expected, atol=0.051)
    assert list(fit.total(zones="districts.geojson:code", n=1).index) == ["all", 3, 7]
    districts(folder / "named twice.geojson", 6.4, name=["a", "b"], other=["c", "d"])
    assert "name the one that labels" in refused("total run --zones 'named twice.geojson'")
    districts(folder / "far.geojson", 100, name=["a", "b"])
    assert "no polygon holds the centre of a cell" in refused("total run --zones far.geojson")


def test_a_forecast_lists_the_zeros_that_are_most_at_risk(run, quick):
    rng, (i, j) = np.random.default_rng(0), np.indices((8, 9)).reshape(2, -1)
    sick = np.cumsum(rng.random((3, 72)) < 0.15, axis=0) > 0
    pd.concat(
        pd.DataFrame({"year": 2020 + k, "x": 500_000 + 2.5 * j, "y": 100.0 + i, "sick": own})
        for k, own in enumerate(sick)
    ).to_csv("vines.csv", index=False)
    out = run(f"fit vines.csv --by year --lag-directions {quick} --seed 1 --out vines").out
    assert "Does it spread along rows?" in out
    assert "More along rows, or across?" in out
    fit = bmrf.load("vines")
    expected = fit.scene[2022].to_frame(fit.forecast(2, n=4))
    expected = expected[fit.scene[2022].values.ravel() == 0].nlargest(5, "value")
    table = printed(run, "forecast vines --steps 2 --top 5 -n 4 --out risk.npy")
    np.testing.assert_allclose(table, expected, atol=1e-4, rtol=0)
    np.testing.assert_array_equal(np.load("risk.npy"), fit.forecast(2, n=4))


def test_compare_gives_each_model_its_own_flags(run, quick):
    models = """--model height --model "none=--terms 1" """
    table = printed(
        run, f"compare survey.csv --covariates höhe {quick} {models} --folds 2 --seed 1"
    )
    assert set(table.index) == {"height", "none"}
    assert table["difference"].iloc[1] < 0


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("scenario run", "say what changes"),
        ("scenario run --set depth=1", "no covariate 'depth'"),
        ("scenario run --set höhe=1 --add höhe=1", "names 'höhe' twice"),
        ("scenario run --set höhe=survey.csv --out survey.csv", "survey.csv"),
        ("response run depth", "no covariate 'depth'"),
        ("forecast run", "--by year --lag"),
        ("compare survey.csv --model a --model b=--lag", "--model b takes flags of the fit"),
    ],
)
def test_mistakes(refused, command, words):
    assert words in refused(command)
