import numpy as np
import pytest
from oracle import Z, draw_from_prior

import bmrf
from bmrf.model.prior import law_of
from bmrf.sampler.hyper import conditional, resample
from bmrf.sampler.paper.sampler import metropolis_update


def the_paper_s(hyper, law, point, rng):
    return [
        metropolis_update(name, x, conditional(name, law, point), bmrf.PaperTuning(), rng)
        for name, x in hyper._asdict().items()
    ]


@pytest.mark.parametrize(
    ("update", "symmetry"), [(the_paper_s, "none"), (resample, "none"), (resample, "full")]
)
def test_updates_of_the_hyper_parameters_have_no_drift(update, symmetry):
    prior, rng = bmrf.Prior(max_range=1, symmetry=symmetry), np.random.default_rng(2)
    draws = [draw_from_prior(prior, rng) for _ in range(2500)]
    signs = np.sign([np.subtract(update(h, law_of(prior), point, rng), h) for point, h in draws])
    moved = abs(signs).sum(axis=0)
    assert np.all(moved > 1000)
    assert np.all(abs(signs.sum(axis=0)) < Z * np.sqrt(moved))
