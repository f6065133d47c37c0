import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bmrf


def test_summary_reads_a_saved_run(run):
    summary = bmrf.load("run").summary()
    tables, advice = run("summary run").out.split("Can the run be trusted?")
    assert str(summary).startswith(tables)
    assert "--draws" in advice
    assert "=" not in advice
    assert json.loads(run("summary run --json").out) == summary.to_dict()


@pytest.mark.slow
def test_report_writes_a_page(run):
    run("report run --out page.html")
    assert "höhe" in Path("page.html").read_text("utf-8")


def test_predictions_are_in_the_users_coordinates(run):
    run("summary run --predictions p.csv")
    survey, written = pd.read_csv("survey.csv"), pd.read_csv("p.csv")
    assert list(written) == ["lon", "lat", "probability", "observed"]
    assert_array_equal(written[["lon", "lat"]], survey[["lon", "lat"]])
    assert_array_equal(written.observed, survey.seen.notna())
    assert_array_equal(written.probability == 1, survey.seen == "Y")
    expected = bmrf.load("run").predict()
    assert_allclose(written.probability, expected.ravel()[3:], atol=5.1e-7)
    assert_array_equal(written.probability, written.probability.round(6))
    for name, load in (("p.npy", np.load), ("p.txt", np.loadtxt)):
        run(f"summary run --predictions {name}")
        assert_allclose(load(name), expected, rtol=1e-5)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("name", ["full.csv", "full.txt", "full.npy"])
def test_a_full_disk_is_no_mistake_and_the_file_is_named(run, name):
    os.symlink("/dev/full", name)
    out, err = run(f"summary run --predictions {name}", status=1)
    assert f"{name}: No space left" in err
    assert "What was found" in out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit survey.csv --predictions nowhere/p.csv", "no folder nowhere"),
        ("fit survey.csv --predictions survey.csv", "overwrite"),
        ("fit survey.csv --predictions p.png", ".csv"),
        ("fit survey.csv --predictions run", "folder"),
        ("summary nothing", "nothing"),
        ("summary survey.csv", "survey.csv is a file"),
        ("report run --out run/run.json", "end its name in .html"),
        ("report run --out nowhere/r.html", "no folder"),
    ],
)
def test_a_mistake_is_refused(refused, command, message):
    assert message in refused(command)
