"""What a chain hands back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats


@dataclass(frozen=True)
class Draws:
    """Consecutive kept draws of one chain, by column.

    Cutting a run into blocks elsewhere, and joining them, gives exactly the same record.

    Attributes
    ----------
    labels
        The distinct partitions, as they print, in order of first appearance.
    partition
        For each draw, its place in `labels`.
    values
        φ − φ_empty of each cell of each draw's partition, end to end. A draw's first is 0.
    hyper
        ``[draw, (eta, p_star, sigma2)]``.
    kappa
        ``[draw, covariate]``, per unit of `Torus.covariates`.
    predicted
        For each of `Torus.unobserved`, the sum over the draws of P(1 given the rest), in units
        of 1 / `PROBABILITY_UNITS`. Whole numbers add up the same in any order.
    proposed, accepted
        Counts by move, after warm-up.
    memory
        ``[probe, 2]``: the first column's sum over the second's is the share of their start that
        the statistics still remember at the end of an auxiliary run.
    """

    labels: tuple[str, ...]
    partition: NDArray[np.int32]
    values: Floats
    hyper: Floats
    kappa: Floats
    predicted: NDArray[np.int64]
    proposed: dict[str, int]
    accepted: dict[str, int]
    memory: Floats

    def __len__(self) -> int:
        return len(self.partition)


PROBABILITY_UNITS = 2**24


def join(blocks: Sequence[Draws]) -> Draws:
    """Join one or more consecutive blocks of a chain."""
    places: dict[str, int] = {}
    partition = []
    proposed: Counter[str] = Counter()
    accepted: Counter[str] = Counter()
    for block in blocks:
        renumbered = [places.setdefault(label, len(places)) for label in block.labels]
        partition.append(np.array(renumbered, np.int32)[block.partition])
        proposed.update(block.proposed)
        accepted.update(block.accepted)
    return Draws(
        labels=tuple(places),
        partition=np.concatenate(partition),
        values=np.concatenate([block.values for block in blocks]),
        hyper=np.concatenate([block.hyper for block in blocks]),
        kappa=np.concatenate([block.kappa for block in blocks]),
        predicted=sum((block.predicted for block in blocks[1:]), blocks[0].predicted),
        proposed=dict(proposed),
        accepted=dict(accepted),
        memory=np.concatenate([block.memory for block in blocks]),
    )
