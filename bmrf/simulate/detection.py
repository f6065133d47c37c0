"""What evidence and repeat visits tell of the cells, and the cells of the chance of detection."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from bmrf._base.types import Cells, Floats
from bmrf.simulate.torus import Torus

# Log odds past this are certain to the last bit, and their exponentials stay finite.
_CERTAIN = 40.0
_EM_STEPS = 30


def hits_and_misses(tori: Iterable[Torus], cells: Iterable[Cells]) -> tuple[int, int]:
    """The visits to cells that are 1 on which they were detected, and those on which not.

    With its uniform prior, the probability of detection is Beta(1 + hits, 1 + misses).
    """
    hits = visits = 0
    for torus, part in zip(tori, cells, strict=True):
        if torus.visits is not None and torus.detections is not None:
            hits += int(torus.detections.sum())
            visits += int(torus.visits.ravel() @ part.ravel())
    return hits, visits - hits


def updated(chance: float, evidence: Floats | float) -> Floats:
    """P(1), from what it was before the evidence."""
    ratio = np.exp(np.clip(evidence, -_CERTAIN, _CERTAIN))
    return np.asarray(chance * ratio / (1 + chance * (ratio - 1)))


def worth(torus: Torus, evidence: Floats | None) -> float:
    """In observed cells. An assay that errs with probability ε counts as 1 − 2ε of one."""
    doubtful = 0.0 if evidence is None else float(np.tanh(np.abs(evidence) / 2).sum())
    return int(torus.observed.sum()) + doubtful


def rough_rates(tori: Sequence[Torus]) -> tuple[float, float | None]:
    """The share of ones, and the probability of detection if there are visits.

    They are EM's estimates for independent cells, and never 0 or 1.
    """
    ones = sum(int(torus.cells[torus.observed].sum()) for torus in tori)
    n_seen = sum(int(torus.seen.sum()) for torus in tori)
    hits, misses = hits_and_misses(tori, (torus.cells for torus in tori))
    evidence, visits = np.hstack([_doubtful(torus) for torus in tori])
    share, detection = (ones + len(visits) / 2 + 0.5) / (n_seen + 1), 0.5
    for _ in range(_EM_STEPS):
        chances = updated(share, evidence + visits * np.log1p(-detection))
        share = (ones + float(chances.sum()) + 0.5) / (n_seen + 1)
        detection = (hits + 1) / (hits + misses + float(chances @ visits) + 2)
    return share, detection if any(torus.visits is not None for torus in tori) else None


def _doubtful(torus: Torus) -> Floats:
    """The evidence and the visits of each latent cell that has either."""
    where = torus.seen & torus.latent
    layers = torus.evidence, torus.visits
    return np.array([np.zeros(where.sum()) if y is None else y[where] for y in layers], float)
