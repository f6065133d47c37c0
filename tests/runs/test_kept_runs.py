"""Runs saved in each format so far, by make_kept_run.py. Every release must open them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmrf
from bmrf.runs import archive, store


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
def test_it_goes_on_unless_the_sampler_has_declared_a_change(kept, folder):
    shutil.copytree(kept, folder)
    old = bmrf.load(folder)

    def extend():
        return bmrf.fit(old.scene, prior=old.prior, chains=2, draws=23, store=folder, workers=1)

    if archive.unpack((kept / "chain-0.npz").read_bytes())["state_version"] == store.STATE_VERSION:
        trace = extend().trace
        assert len(trace) == 2 * 23
        assert trace.loc[old.trace.index].equals(old.trace)
    else:
        with pytest.raises(ValueError, match="different sampler"):
            extend()
