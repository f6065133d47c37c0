"""Where simulated scenes leave the data's phase, the likelihood falls off a cliff."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.menu import Menu
from bmrf.simulate.tori import Tori

# An anchor whose count of ones varies or strays this many times more than usual lies on a cliff.
_SCATTER = 7
# On each side of a half. A finer grid would gain less than mean-field theory is out by.
_DENSITIES = 24
# The cliff is moved back by twice this quantile of how far the draws lie beyond it.
_BEYOND = 0.9


class Planes(NamedTuple):
    """``heights + θ @ slopes``."""

    heights: Floats
    slopes: Floats


def mean_field(tori: Tori, menu: Menu, seen: Floats) -> Planes:
    """Energy plus entropy of independent cells, by density: the data's side of ½, then the other.

    The highest plane on a side stands for the log weight of the phase there. Each is far out, but
    their difference is not: it is exactly 0 where a model treats ones and zeros alike. Where the
    draws `seen` show that it is wrong all the same, the other side is lowered.
    """
    from scipy.special import entr

    rare = np.sin(np.pi / 4 * (np.arange(_DENSITIES) + 0.5) / _DENSITIES) ** 2
    densities = np.concatenate([rare, 1 - rare] if tori.prevalence < 0.5 else [1 - rare, rare])
    n_cells = sum(int(torus.sampled.sum()) for torus in tori)
    sums = sum(torus.covariates[:, torus.sampled].sum(axis=1) for torus in tori)
    orders = np.array([clique.order for clique in menu.place][1:], int)
    counts = np.hstack([np.outer(densities, sums), n_cells * densities[:, None] ** orders])
    heights, slopes = n_cells * (entr(densities) + entr(1 - densities)), menu.by_orbit(counts).T
    beyond = np.quantile(rival_lead(heights + seen @ slopes), _BEYOND)
    heights[_DENSITIES:] -= 2 * max(float(beyond), 0)
    return Planes(heights, slopes)


def rival_lead(planes: Floats) -> Floats:
    """The log odds of the other phase, from `mean_field`'s planes along the last axis."""
    half = planes.shape[-1] // 2
    return np.asarray(planes[..., half:].max(axis=-1) - planes[..., :half].max(axis=-1))


def on_cliffs(draws: Banks, others: Banks, place_of_x: int) -> Mask:
    """The anchors whose scenes left the data's phase. No smooth function would fit them."""
    if place_of_x == draws.vectors.shape[1]:
        return np.zeros(len(draws) + len(others), bool)
    usual = np.median(draws.slopes[:, place_of_x])
    scatters = [
        banks.statistics[:, 0, :, place_of_x].var(axis=1)
        + (banks.slopes[:, place_of_x] - usual) ** 2 / 4
        for banks in (draws, others)
    ]
    return np.asarray(np.concatenate(scatters) > _SCATTER * np.median(scatters[0]))
