"""A basis that is never made gives what its layers would."""

import numpy as np
import pytest

import bmrf
from bmrf.scene.random_effects import RandomEffects, Scales
from bmrf.scene.surfaces import Cosines, Surface


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (23, 31)])
def test_fields_and_sums_are_those_of_the_layers(shape):
    rng = np.random.default_rng(0)
    region = (rng.random(shape) < 0.7) | np.eye(*shape, dtype=bool)
    cosines = Cosines.over(region, 1.0, 200)
    n = len(cosines.waves)
    basis = Surface(0, n + 1, n, cosines).on(shape)
    layers, image = np.array([basis.field(row[None]) for row in np.eye(n + 1)]), rng.random(shape)
    np.testing.assert_allclose(layers[:, region].mean(axis=1), np.arange(n + 1) == n, atol=1e-12)
    np.testing.assert_allclose(basis.dot(image), np.tensordot(layers, image), atol=1e-9)
    gram = np.einsum("ars,brs,rs->ab", layers, layers, image)
    np.testing.assert_allclose(basis.gram(image), gram, atol=1e-9)
    piece = Surface(0, n + 1, n, cosines).from_cell(shape[0] // 2, shape[1] // 3)
    weights = rng.normal(size=(1, n + 1))
    assert piece.on((1, 1)).field(weights) == pytest.approx(basis.field(weights)[piece.origin])


def test_a_trend_has_its_size_and_is_as_smooth_in_each_direction_on_the_ground():
    """Over its whole box. The cells are three times as high as wide, and the region is square."""
    cosines, rng = Cosines.over(np.ones((40, 120), bool), 3.0, 200), np.random.default_rng(0)
    basis = Surface(0, len(cosines.waves), None, cosines).from_cell(-4, -12).on((48, 144))
    sds = np.sqrt(cosines.shares(6))
    fields = np.array([basis.field(rng.normal(0, sds)[None]) for _ in range(300)])
    assert fields.var(axis=(1, 2)).mean() == pytest.approx(1, rel=0.07)
    down, across = fields[:, 2:] - fields[:, :-2], fields[:, :, 6:] - fields[:, :, :-6]
    assert down.std() == pytest.approx(across.std(), rel=0.07)


def test_the_proposal_of_scales_keeps_their_prior():
    prior, rng = RandomEffects([bmrf.Scene(np.eye(30))] * 2, True, True), np.random.default_rng(0)
    ends = []
    for _ in range(1500):
        scales = prior.draw_scales(rng)
        for _ in range(12):
            proposed, log_ratio = prior.propose_scales(scales, rng)
            scales = proposed if rng.exponential() > -log_ratio else scales
        ends.append(scales)
    found = Scales(*np.transpose(ends))
    on, places = found.trend_sd > 0, np.searchsorted(prior.lengths, found.trend_length)
    middle = (len(prior.lengths) - 1) / 2
    for draws, mean in (
        (found.level_sd, 1),
        (on, 0.5),
        (found.trend_sd[on], 1),
        (places[on], middle),
    ):
        assert abs(draws.mean() - mean) < 4.5 * draws.std() / np.sqrt(len(draws))


def test_too_many_places_are_refused():
    with pytest.raises(ValueError, match="limit is 300 places"):
        bmrf.fit([bmrf.Scene(np.eye(4))] * 301, trend=True)
