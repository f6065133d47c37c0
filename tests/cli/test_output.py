"""No command writes over what a run was fitted to."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmrf

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


@pytest.mark.parametrize(
    "command",
    [
        "predict run --out survey.csv",
        "fitted run --out ./survey.csv",
        "simulate run --out survey.csv",
        "summary run --predictions survey.csv",
    ],
)
def test_the_survey_is_kept(refused, command):
    before = Path("survey.csv").read_bytes()
    assert "overwrite the input" in refused(command)
    assert Path("survey.csv").read_bytes() == before


def test_a_run_holds_no_path(run, folder):
    with np.load("run/scene.npz") as archive:
        tree = archive["tree.json"].decode()
    assert "inputs" in tree
    assert folder.name not in tree
    assert "survey" not in tree


def test_none_of_several_scenes_files_is_an_input(run, quick, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plot, row, col = np.indices((2, 4, 4)).reshape(3, -1)
    value = np.where(row + col, (row + plot * col) % 2, np.nan)
    table = pd.DataFrame({"plot": plot, "row": row, "col": col, "value": value})
    table.to_csv("p-1.txt", index=False)
    for command in (f"fit {quick}", "fit-likelihood"):
        early = run(f"{command} p-1.txt --by plot --predictions p.txt --out run", status=2)
        assert "overwrite the input" in early.err
        assert not Path("run").exists()
    run(f"fit p-1.txt --by plot {quick} --out run")
    assert "overwrite the input" in run("predict run --out p.txt", status=2).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p-1.txt", "run"]


def test_a_run_that_does_not_know_its_inputs_replaces_only_predictions(run, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "runs/kept/format-2", tmp_path / "run")
    monkeypatch.chdir(tmp_path)
    bmrf.load("run").scene.write("survey.csv")
    assert "might overwrite the input" in run("fitted run -n 2 --out survey.csv", status=2).err
    for name in ("p.csv", "p.csv", "p.tif", "p.tif"):
        run(f"fitted run -n 2 --out {name}")
