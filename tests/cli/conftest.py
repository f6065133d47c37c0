import shlex

import numpy as np
import pandas as pd
import pytest

from bmrf.cli.main import main


@pytest.fixture(scope="session")
def quick():
    """The flags of a very short fit."""
    return "--structure 'x | xx x/x' --max-range 1 --chains 2 --draws 20 --warmup 10 --workers 1"


@pytest.fixture(scope="session")
def folder(tmp_path_factory, quick):
    """A survey on a map, and a short run on it."""
    folder = tmp_path_factory.mktemp("cli")
    rng = np.random.default_rng(0)
    i, j = np.indices((12, 14)).reshape(2, -1)
    seen = rng.choice(["Y", "N", ""], len(i), p=[0.4, 0.5, 0.1])
    frame = pd.DataFrame(
        {"lon": 7 + j / 4, "lat": 52 - i / 2, "seen": seen, "höhe": rng.random(168)}
    )
    frame.iloc[3:].to_csv(folder / "survey.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert (
            main(shlex.split(f"fit survey.csv --covariates höhe {quick} --seed 0 --out run")) == 0
        )
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(command, status=0):
        capsys.readouterr()
        assert main(shlex.split(command)) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def refused(run, monkeypatch):
    """A mistake gives one line, which is returned, and status 2, before any sampling."""
    monkeypatch.setattr("bmrf.runs.driver.Driver.run", lambda *_: pytest.fail("the fit began"))

    def refused(command):
        out, err = run(command, status=2)
        assert not out
        assert err.startswith("bmrf: error: ")
        assert err.count("\n") == 1
        return err

    return refused
