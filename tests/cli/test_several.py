"""The commands, on several scenes and on repeat visits."""

import json

import numpy as np
import pandas as pd

import bmrf


def test_dates_with_visits_are_fitted_predicted_and_simulated(run, quick, folder):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(np.indices((2, 9, 10)).reshape(3, -1).T, columns=["year", "row", "col"])
    present = rng.random(len(frame)) < 0.5
    frame[["y1", "y2", "y3"]] = present[:, None] * (rng.random((len(frame), 3)) < 0.6) * 1
    frame.assign(year=frame["year"] + 2001).to_csv("visits.csv", index=False)
    reading = "visits.csv --by year --detections y1,y2,y3"

    printed = run(f"fit {reading} --own-levels {quick} --seed 0 --out years --json").out
    summary = json.loads(printed)
    assert list(summary["kappa"]) == ["scene=2002"]
    assert summary["detection"]["2.5%"] < 0.6 < summary["detection"]["97.5%"]

    run("predict years --out cleaned.csv")
    run(f"predict years --scene {reading} -n 40 --sweeps 20 --out again.csv")
    cleaned, again = pd.read_csv("cleaned.csv"), pd.read_csv("again.csv")
    assert list(cleaned["scene"].unique()) == [2001, 2002]
    assert ((cleaned["probability"] == 1) == frame[["y1", "y2", "y3"]].any(axis=1)).all()
    np.testing.assert_allclose(again["probability"], cleaned["probability"], atol=0.05)

    run("simulate years -n 2 --detected --sweeps 20 --seed 1 --out new.csv")
    assert pd.read_csv(folder / "new-2002.csv")["value"].max() == 3
    assert "name them with --out" in run("simulate years --sweeps 2", status=2).err
    assert "detections[total]" in run("check years -n 5 --sweeps 5").out
    assert "has no covariates" in run("effects years", status=2).err


def test_own_levels_need_several_scenes(refused):
    assert "for several scenes" in refused("fit survey.csv --own-levels")


def test_a_trend_is_fitted_and_written_for_each_scene(run, hurried):
    frame = pd.DataFrame(np.indices((2, 6, 9)).reshape(3, -1).T, columns=["year", "row", "col"])
    chances = frame["col"] / 8
    frame.assign(value=1 * (np.random.default_rng(0).random(len(frame)) < chances)).to_csv(
        "slope.csv", index=False
    )
    line = "fit slope.csv --by year --structure x --chains 1 --draws 10 --workers 1 --seed 0"
    summary = json.loads(run(f"{line} --trend --no-own-levels --out sloping --json").out)
    assert summary["trend"]["probability"] > 0.5
    assert not summary["level_sd"]
    run("trend sloping --out trend.csv")
    first, second = pd.read_csv("trend.csv")["trend"].to_numpy().reshape(2, 6, 9)
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(first, bmrf.load("sloping").trend()[0], atol=1e-6)
    assert first[:, 0].mean() < 0 < first[:, -1].mean()
    assert "fit again with --trend" in run("trend run --out none.csv", status=2).err
