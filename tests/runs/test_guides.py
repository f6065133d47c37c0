"""A chain keeps the surrogate of each round of its warm-up."""

import pytest
from bmrf.sampler.surrogate import cache
from small_runs import quick_fit

import bmrf
from bmrf.sampler import warmup
from bmrf.sampler.auto import AutoSampler


@pytest.fixture(autouse=True)
def three_short_rounds(monkeypatch):
    monkeypatch.setattr(warmup, "_PILOTS", (4, 4, 4))
    monkeypatch.setattr(warmup, "_GOOD_ACCEPTANCE", 2)


def fit(draws):
    prior = bmrf.Prior(max_range=1)
    return quick_fit(method="auto", prior=prior, chains=1, warmup=0, draws=draws, workers=1)


@pytest.mark.parametrize(("room", "kept"), [(300e6, 3), (1e4, 1)], ids=["ample", "tight"])
def test_every_round_is_used_if_there_is_room(monkeypatch, room, kept):
    seeds, update = [], AutoSampler.update

    def watched(sampler, guide):
        seeds.append(guide.surrogate.recipe.seed)
        return update(sampler, guide)

    monkeypatch.setattr(AutoSampler, "update", watched)
    monkeypatch.setattr(cache, "_MOST_BANK_BYTES", room)
    fit(200)  # A guide's chance is at least 1 in 23, so one is missed once in 7,000 runs.
    assert len(set(seeds[:-200])) == 3
    assert len(set(seeds[-200:])) == kept


def test_the_guides_survive_the_end_of_a_block(request):
    unbroken = fit(15)
    request.getfixturevalue("tiny_blocks")
    assert fit(15) == unbroken
