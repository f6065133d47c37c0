"""A stored tuning or state that does not hang together never reaches the compiled walk."""

import shutil

import pytest
from internals import SPOILERS, force_rounds, hurry_warm_up
from small_runs import auto_fit, contents

import bmrf
from bmrf.results.posterior import run_of
from bmrf.runs import archive, vetting

PRIOR = bmrf.Prior(max_range=1, ties="order")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with pytest.MonkeyPatch.context() as patch:
        hurry_warm_up(patch)
        auto_fit(prior=PRIOR, draws=3, store=folder)
    return folder


def rewrite(path, change):
    """With a good checksum."""
    content = archive.unpack(path.read_bytes())
    change(content)
    path.write_bytes(archive.pack(content))


def assert_refused(folder, name):
    before = contents(folder)
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        auto_fit(prior=PRIOR, draws=4, store=folder)
    assert contents(folder) == before


def test_rewriting_alone_does_no_harm(sound, folder):
    shutil.copytree(sound, folder)
    rewrite(folder / "tuning.npz", lambda content: None)
    assert len(auto_fit(prior=PRIOR, draws=4, store=folder).trace) == 2 * 4


@pytest.mark.parametrize("fault", SPOILERS)
def test_an_inconsistent_tuning_is_refused(sound, folder, fault):
    shutil.copytree(sound, folder)
    rewrite(folder / "tuning.npz", lambda content: SPOILERS[fault](content["tuning"]))
    assert_refused(folder, "tuning.npz")


@pytest.mark.parametrize(
    "change",
    [
        {"partition": "empty x xx", "values": [0.0]},
        {"partition": "empty | x | x......x", "values": [0.0, 0.0, 0.0]},
        {"values": []},
        {"kappa": [float("nan")]},
        {"hyper": [1.0, 0.5, -1.0]},
    ],
    ids=str,
)
def test_an_inconsistent_state_is_refused(sound, folder, change):
    shutil.copytree(sound, folder)
    rewrite(folder / "chain-1.npz", lambda content: content["state"]["state"].update(change))
    assert_refused(folder, "chain-1.npz")


def test_a_tuning_of_another_release_is_made_again_and_the_draws_stay(
    folder, tmp_path, monkeypatch, hurried
):
    force_rounds(monkeypatch, 2)
    first = auto_fit(draws=None, store=folder)
    monkeypatch.setattr(vetting, "TUNING_VERSION", vetting.TUNING_VERSION + 1)
    rewrite(folder / "round-1-tuning.npz", lambda content: content.update(tuning="another layout"))
    before = contents(folder)
    assert auto_fit(draws=None, store=folder) == first
    assert contents(folder) == before
    bmrf.load(folder).save(tmp_path / "copy")
    assert bmrf.load(tmp_path / "copy") == first

    # As if it had been stopped at a check, which it fails.
    header = folder / "run.json"
    header.write_text(header.read_text().replace('"finished": true', '"finished": false'))
    force_rounds(monkeypatch, 5)
    monkeypatch.setattr("bmrf.runs.stopping.MAX_DRAWS", 20)
    longer = auto_fit(draws=None, store=folder)
    assert len(longer.trace) == 2 * 20
    assert longer.trace.loc[first.trace.index].equals(first.trace)
    assert run_of(bmrf.load(folder)).tuning is not None
