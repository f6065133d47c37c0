"""A run with levels, a trend and a spline saves, resumes and extends, on any number of workers."""

import shutil

import numpy as np
import pytest
from internals import hurry_warm_up
from small_runs import auto_fit, quick_fit

import bmrf
from bmrf.runs import archive, workers

MODEL = {"trend": True, "terms": "cr(height, df=3)", "structure": "x | xx x/x"}


def plots():
    rng = np.random.default_rng(1)
    return {
        name: bmrf.Scene(rng.random(shape) < share, covariates={"height": rng.normal(size=shape)})
        for name, shape, share in (("a", (8, 9), 0.3), ("b", (10, 7), 0.6))
    }


@pytest.fixture(scope="module", autouse=True)
def hurried_throughout():
    with pytest.MonkeyPatch.context() as patch:
        hurry_warm_up(patch)
        yield


@pytest.mark.parametrize("fit", [auto_fit, quick_fit], ids=["auto", "paper"])
def test_an_extended_run_is_an_unbroken_one(fit, folder):
    whole = fit(plots(), draws=8, workers=1, **MODEL)
    assert whole.trace[["level_sd", "trend_sd", "trend_length"]].nunique().min() > 1
    fit(plots(), draws=3, workers=1, store=folder, **MODEL)
    assert fit(plots(), draws=8, workers=1, store=folder, **MODEL) == whole
    loaded = bmrf.load(folder)
    assert loaded.trace.equals(whole.trace)
    np.testing.assert_array_equal(loaded.trend()["b"], whole.trend()["b"])


@pytest.mark.slow
@pytest.mark.parametrize("fit", [auto_fit, quick_fit], ids=["auto", "paper"])
def test_two_workers_draw_what_one_draws(fit, tiny_blocks):
    one, two = (fit(plots(), draws=8, workers=n, **MODEL | {"structure": None}) for n in (1, 2))
    assert one.trace.equals(two.trace)
    np.testing.assert_array_equal(one.trend()["a"], two.trend()["a"])


@pytest.mark.slow
def test_a_warm_up_that_is_stopped_after_every_call_ends_as_an_unbroken_one(folder, monkeypatch):
    monkeypatch.setattr(workers, "GRACE", 3600)
    options = MODEL | {"draws": 2, "warmup": 0}
    for _ in range(40):
        posterior = auto_fit(plots(), store=folder, time_limit=1e-9, **options)
    assert len(posterior.trace) == 4
    assert posterior == auto_fit(plots(), **options)


def test_weights_that_are_not_the_models_are_refused(folder, tmp_path):
    auto_fit(plots(), draws=2, store=tmp_path / "sound", **MODEL)
    spoilers = {
        "chain-0.npz": lambda plain: plain["state"]["state"].update(weights=np.zeros((2, 1))),
        "chain-1.npz": lambda plain: plain["state"]["state"].update(scales=[1.0, 1.0, 3.21]),
        "tuning.npz": lambda plain: plain["tuning"]["guide"]["surrogate"].update(effects=None),
    }
    for name, spoil in spoilers.items():
        shutil.copytree(tmp_path / "sound", folder, dirs_exist_ok=True)
        spoil(content := archive.unpack((folder / name).read_bytes()))
        (folder / name).write_bytes(archive.pack(content))
        with pytest.raises(ValueError, match=f"{name} is damaged"):
            auto_fit(plots(), draws=3, store=folder, **MODEL)
