"""Simulate the statistics of the random effects, and estimate their information.

That is a difference of two covariances, free less clamped. Where much is unseen, its noise would
swamp it. But runs with the same random numbers agree far from what was seen, so the covariance of
their *difference* has little noise, and is too large by much the same factor in every direction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf._core.lattice import Shapes
from bmrf._core.statistics import Bank
from bmrf.scene.surfaces import Basis
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling, Tori

# Added to each weight's information, so that a block with no ones still has an estimate.
RIDGE = 0.05
# The least share of the difference's covariance that is taken for information.
_LEAST_SHARE = 0.05
# So many cells are unpacked at a time.
_PIECE = 2**20


class BlockSample(NamedTuple):
    """Pairs of simulated scenes.

    Attributes
    ----------
    shared, own
        ``[(free, clamped), scene, ...]``: the statistics of κ and β, and of ``[block, weight]``.
    cross
        ``[block, weight, statistic]``: the covariance of their differences within each block, which
        is far less noisy than that with the sum over all blocks.
    parts, observed
        `shared` within each block, free less clamped; and the free scenes' `own` over the observed
        cells alone. They have no blocks unless the simulation was `detailed`.
    """

    shared: Floats
    own: Floats
    cross: Floats
    parts: Floats
    observed: Floats


def simulate_blocks(
    tori: Tori,
    cells: tuple[Filling, Filling],
    law: Law,
    shapes: Shapes,
    n: int,
    spacing: int,
    seed: int,
    *,
    eager: bool = False,
    detailed: bool = False,
) -> BlockSample:
    """As `Tori.simulate`, from free and clamped `cells`. No random effects make no block."""
    shape = law.effects.weights.shape if law.effects else (0, 0)
    size, run = len(tori.names) + len(shapes), (law, shapes, n, spacing, seed)
    shared, own, cross = np.zeros((2, n, size)), np.zeros((2, n, *shape)), np.zeros((*shape, size))
    parts, observed = (np.zeros((n, shape[0] * detailed, width)) for width in (size, shape[1]))
    free, clamped = (tori.banks(cells[k], *run, bool(k), eager) for k in range(2))
    for torus, *pair in zip(tori, free, clamped, strict=True):
        (_, first), (_, second) = pair
        shared += np.broadcast_arrays(first, second)
        if law.effects and torus.basis:
            sums = np.broadcast_arrays(
                *(_sums(bank, torus.basis, torus.sampled) for bank, _ in pair)
            )
            own[:, :, torus.basis.block] += sums
            gaps = sums[0] - sums[1]
            cross[torus.basis.block] += (gaps - gaps.mean(axis=0)).T @ (first - second) / (n - 1)
            if detailed:
                parts[:, torus.basis.block] += first - second
                seen = (
                    _sums(pair[0][0], torus.basis, torus.observed) if torus.has_latent else sums[0]
                )
                observed[:, torus.basis.block] += seen
    return BlockSample(shared, own, cross, parts, observed)


def _sums(bank: Bank, basis: Basis, cells: Mask) -> Floats:
    if basis.mix.shape[1] == 1:
        # With one flat layer, the scenes need no unpacking.
        return np.outer(bank.dot(cells.astype(float)), basis.mix)
    step = max(_PIECE // cells.size, 1)
    pieces = (bank.unpack(k, k + step) & cells for k in range(0, len(bank), step))
    return np.vstack([basis.dot(piece) for piece in pieces])


def curvature(own: Floats, cross: Floats) -> tuple[Floats, Floats]:
    """`Blocks.information` and `Blocks.cross`, from some samples' `own` and their mean `cross`."""
    centred, n = own - own.mean(axis=2, keepdims=True), own.shape[2]
    gaps = np.moveaxis((centred[:, 0] - centred[:, 1]).reshape(-1, *own.shape[3:]), 1, 0).copy()
    free, clamped = np.square(centred).sum(axis=(0, 2, 4))
    paired = np.square(gaps).sum(axis=(1, 2))
    shares = np.clip((free - clamped) / (paired + RIDGE), _LEAST_SHARE, 1)[:, None, None]
    information = gaps.mT @ gaps / (len(own) * (n - 1))
    return shares * information + RIDGE * np.eye(own.shape[-1]), shares * cross
