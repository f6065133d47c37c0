"""The commands, on several scenes and on repeat visits."""

import json

import numpy as np
import pandas as pd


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
