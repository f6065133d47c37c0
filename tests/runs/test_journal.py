"""Warm-up and new rounds are saved as they go, and what was saved is not taken on trust."""

import shutil

import numpy as np
import pytest
from internals import force_rounds, hurry_warm_up
from small_runs import auto_fit, contents, small_scene

import bmrf
from bmrf.runs import archive, calls, workers
from bmrf.runs.failures import TimeLimitWarning

INSTANT = 1e-9
FIXED = {"structure": "x | xx x/x", "draws": 3, "warmup": 0}


@pytest.fixture(scope="module", autouse=True)
def unhurried_calls():
    """A fit that has no time at all then makes exactly one call, however slow the machine."""
    with pytest.MonkeyPatch.context() as patch:
        hurry_warm_up(patch)
        patch.setattr(workers, "GRACE", 3600)
        yield


def visited():
    rng = np.random.default_rng(1)
    return bmrf.Scene.from_detections(rng.binomial(3 * (rng.random((9, 10)) < 0.5), 0.5), 3)


def counting_calls(monkeypatch):
    made, run = [], calls.run
    monkeypatch.setattr(calls, "run", lambda call, *rest: (made.append(call), run(call, *rest))[1])
    return made


@pytest.mark.parametrize(
    "options",
    [
        {"structure": "x | xx x/x"},
        pytest.param({}, marks=pytest.mark.slow),
        pytest.param({"prior": bmrf.Prior.isotropic(max_range=2)}, marks=pytest.mark.slow),
        pytest.param({"scene": {"a": visited(), "b": visited()}}, marks=pytest.mark.slow),
    ],
)
def test_a_fit_that_is_stopped_after_every_call_repeats_none(folder, monkeypatch, options):
    force_rounds(monkeypatch, 2)
    options, made = options | {"draws": None, "warmup": 0}, counting_calls(monkeypatch)
    # A fit with a time limit would not give up where force_rounds ends it.
    monkeypatch.setattr("bmrf.results.trust.converged", lambda pool: min(pool.lengths) >= 12)
    expected = auto_fit(**options)
    n_tasks, iterations = sum(isinstance(call, calls.Task) for call in made), 2 * (8 + 12)
    made.clear()
    for _ in range(n_tasks + iterations):
        posterior = auto_fit(**options, store=folder, time_limit=INSTANT)
    assert len(made) == n_tasks + iterations
    assert posterior == expected
    assert not list(folder.glob("*warm-up*"))


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """A run that was stopped after its first search for modes, and the unbroken one."""
    folder = tmp_path_factory.mktemp("searched")
    while not entries(folder, "search"):
        auto_fit(draws=3, store=folder, time_limit=INSTANT)
    return folder, auto_fit(draws=3)


def entries(folder, task):
    paths = sorted(folder.glob("warm-up-*"))
    return [path for path in paths if archive.unpack(path.read_bytes())["task"] == task]


def rewrite(path, change):
    content = archive.unpack(path.read_bytes())
    change(content)
    path.write_bytes(archive.pack(content))


def spoil_kind(entry):
    entry["result"]["Surrogate"].pop()


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:100]),
        lambda path: rewrite(path, spoil_kind),
        lambda path: rewrite(path, lambda entry: entry.update(result={"Popen": ["x"]})),
        lambda path: rewrite(path, lambda entry: entry.update(start=["0.0.1"], result=1)),
    ],
    ids=["cut off", "with a part missing", "of an unknown kind", "of another release"],
)
def test_a_saved_result_that_is_no_use_is_worked_out_again(searched, folder, damage):
    shutil.copytree(searched[0], folder)
    damage(*entries(folder, "fit_surrogate"))
    assert auto_fit(draws=3, store=folder) == searched[1]


def test_saved_results_that_do_not_go_together_never_reach_the_walk(searched, folder):
    def spoil(entry):
        tags, log_masses, _ = entry["result"]["Findings"]
        tags[:], log_masses[:] = 10**4, 10**6

    shutil.copytree(searched[0], folder)
    rewrite(*entries(folder, "search"), spoil)
    with pytest.raises(ValueError, match=r"saved warm-up .* is damaged.*delete"):
        auto_fit(draws=3, store=folder)
    for path in folder.glob("*warm-up-*.npz"):
        path.unlink()
    assert auto_fit(draws=3, store=folder) == searched[1]


def test_only_a_call_that_got_nothing_done_is_told_to_raise_its_limit(folder, monkeypatch):
    def advice():
        with pytest.warns(TimeLimitWarning) as caught:
            bmrf.fit(small_scene(), **FIXED, workers=1, store=folder, time_limit=INSTANT)
        return str(caught[0].message)

    assert "raise time_limit" not in advice()
    monkeypatch.setattr(workers, "GRACE", 0.0)
    before = contents(folder)
    assert "raise time_limit" in advice()
    assert contents(folder) == before
