import re

import numpy as np
import pandas as pd
import pytest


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
        ("fit survey.csv --where seen", "NAME=VALUE"),
    ],
)
def test_a_mistake_is_refused(refused, command, message):
    assert message in refused(command)
