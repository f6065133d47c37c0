"""Runs saved in each format so far, by make_kept_run.py. Every release must open them.

If one is refused as damaged, the tuning's layout has changed: raise `vetting.TUNING_VERSION`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import contents

import bmrf
from bmrf.runs import store

STRUCTURES = {"format-1": None, "format-2": "x | xx x/x", "format-3": "x | xx x/x"}


@pytest.fixture(params=range(1, store.FORMAT + 1))
def kept(request):
    return Path(__file__).parent / "kept" / f"format-{request.param}"


def test_it_opens_with_the_tables_that_it_had(kept):
    posterior = bmrf.load(kept)
    tables = json.loads(kept.with_suffix(".json").read_text())
    for name, frame in {"trace": posterior.trace, "phi": posterior.phi(tables["phi"])}.items():
        expected = pd.DataFrame(tables[name], frame.index)
        pd.testing.assert_frame_equal(
            frame[list(expected)], expected, check_dtype=False, check_names=False, rtol=1e-12
        )
    np.testing.assert_allclose(posterior.predict()[3:5, 4:7], tables["predicted"], rtol=1e-12)
    assert posterior.prior.eta.mean() == 1.5
    assert "2 chains of 20 draws" in str(posterior.summary())


@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
def test_a_folder_that_gains_nothing_is_left_as_it_is(kept, folder):
    old = bmrf.load(shutil.copytree(kept, folder))
    options = {"prior": old.prior, "structure": STRUCTURES[kept.name], "chains": 2}
    assert bmrf.fit(old.scene, store=folder, time_limit=3600, **options) == old
    assert contents(folder) == contents(kept) | {"writer.lock": b""}


@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
def test_it_goes_on_and_keeps_its_draws(kept, folder):
    shutil.copytree(kept, folder)
    old = bmrf.load(folder)
    options = {"prior": old.prior, "structure": STRUCTURES[kept.name], "chains": 2, "workers": 1}
    new = bmrf.fit(old.scene, draws=23, store=folder, **options)
    assert len(new.trace) == 2 * 23
    assert new.trace.loc[old.trace.index].equals(old.trace)
    assert bmrf.load(folder) == new


@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
@pytest.mark.parametrize("version", range(2, store.FORMAT + 1))
def test_one_of_several_scenes_opens_and_goes_on(version, folder):
    kept = Path(__file__).parent / "kept" / f"several-{version}"
    old, tables = bmrf.load(kept), json.loads(kept.with_suffix(".json").read_text())
    assert list(old.scene) == [("north", 2020), "south"]
    assert old.trace[list(tables["trace"])].to_dict("list") == tables["trace"]
    np.testing.assert_allclose(old.predict()["south"], tables["predicted"], rtol=1e-12)

    shutil.copytree(kept, folder)
    options = {"own_levels": True, "method": "paper", "chains": 1, "workers": 1}
    new = bmrf.fit(old.scene, draws=12, store=folder, **options)
    assert new.trace.iloc[:-2].equals(old.trace)


@pytest.mark.parametrize("version", range(3, store.FORMAT + 1))
def test_an_estimate_opens_with_the_table_that_it_had(version):
    folder = Path(__file__).parent / "kept" / f"estimate-{version}"
    expected = pd.DataFrame(json.loads(folder.with_suffix(".json").read_text())).T
    estimate = bmrf.load(folder)
    pd.testing.assert_frame_equal(estimate.table, expected, check_names=False, rtol=1e-12)
    assert estimate.simulate(1, sweeps=3, rng=1).shape == (1, 12, 14)
