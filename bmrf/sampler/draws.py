"""What a chain hands back."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Ints
from bmrf._core import energy
from bmrf.model.model import logistic
from bmrf.model.structure import Partition
from bmrf.sampler.chain import Chain
from bmrf.sampler.state import Point
from bmrf.scene.random_effects import Effects, Scales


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
        φ − φ_empty of each group of each draw's partition, end to end. A draw's first is 0.
    hyper
        ``[draw, (eta, p_star, sigma2)]``.
    kappa
        ``[draw, covariate]``, per unit of `Torus.covariates`.
    predicted
        For each of `Torus.unobserved`, scene after scene, the sum over the draws of P(1 given the
        rest), in units of 1 / `PROBABILITY_UNITS`. Whole numbers add up alike in any order.
    proposed, accepted
        Counts by move, after warm-up.
    memory
        ``[probe, 2]``: the first column's sum over the second's is the share of their start that
        the statistics still remember at the end of an auxiliary run.
    detection, detection_slopes
        The two parts of each draw's `Detection`. None if there are no such, or no draws.
    scales, weights
        ``[draw, scale]`` and ``[draw, block, weight]`` of the random effects, the weights in single
        precision. None if there are no such effects, or no draws.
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
    detection: Floats | None = None
    scales: Floats | None = None
    weights: NDArray[np.float32] | None = None
    detection_slopes: Floats | None = None

    def __len__(self) -> int:
        return len(self.partition)

    def effects(self, row: int) -> Effects | None:
        if self.scales is None or self.weights is None:
            return None
        return Effects(Scales(*self.scales[row].tolist()), self.weights[row].astype(float))

    def points(self, rows: Ints) -> list[Point]:
        sizes = np.array([label.count("|") + 1 for label in self.labels])[self.partition]
        ends = np.cumsum(sizes)
        return [
            Point(
                Partition.from_label(self.labels[self.partition[row]]),
                self.values[ends[row] - sizes[row] : ends[row]],
                self.kappa[row],
                self.effects(row),
            )
            for row in rows
        ]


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
    optional = {
        name: np.concatenate(parts)
        for name in ("detection", "detection_slopes", "scales", "weights")
        if (parts := [part for block in blocks if (part := getattr(block, name)) is not None])
    }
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
        **optional,
    )


class Recorder:
    """The draws of one block, as they come."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._tori = chain, chain.problem.tori
        self._places: dict[str, int] = {}
        self._last: tuple[Partition | None, int] = (None, 0)
        self._partition = array("i")
        self._values, self._hyper, self._kappa = array("d"), array("d"), array("d")
        self._detection, self._slopes, self._effects = array("d"), array("d"), list[Effects]()
        self._predicted = [np.zeros(int(torus.unobserved.sum()), np.int64) for torus in self._tori]
        self.memory: list[tuple[float, float]] = []

    def add(self) -> None:
        state = self._chain.state
        point = state.point
        if point.partition is not self._last[0]:
            place = self._places.setdefault(str(point.partition), len(self._places))
            self._last = point.partition, place
        self._partition.append(self._last[1])
        self._values.extend(point.values.tolist())
        self._hyper.extend(state.hyper)
        self._kappa.extend(point.kappa.tolist())
        if point.effects is not None:
            self._effects.append(point.effects)
        if state.detection is not None:
            self._detection.append(state.detection.chance)
            self._slopes.extend(state.detection.slopes)
        for k, (torus, total) in enumerate(zip(self._tori, self._predicted, strict=True)):
            if total.size:
                # The chance of a 1 has the same mean as the cell itself, with less noise.
                model = self._chain.tori.heeding(k, point.law.on(torus))
                log_odds = energy.local(torus.free, state.cells[k], *model)[torus.unobserved]
                total += np.rint(logistic(log_odds) * PROBABILITY_UNITS).astype(np.int64)

    def draws(self) -> Draws:
        n, effects = len(self._partition), self._effects
        return Draws(
            labels=tuple(self._places),
            partition=np.array(self._partition, np.int32),
            values=np.array(self._values),
            hyper=np.array(self._hyper).reshape(n, 3),
            kappa=np.array(self._kappa).reshape(n, len(self._tori.names)),
            predicted=np.concatenate(self._predicted),
            proposed=dict(self._chain.proposed),
            accepted=dict(self._chain.accepted),
            memory=np.array(self.memory, float).reshape(-1, 2),
            detection=np.array(self._detection) if self._detection else None,
            detection_slopes=np.array(self._slopes).reshape(n, -1) if self._slopes else None,
            scales=np.array([each.scales for each in effects]) if effects else None,
            weights=np.array([each.weights for each in effects], np.float32) if effects else None,
        )
