"""The slope and curvature of the pseudo-likelihood, at one model.

In a small scene the posterior is wide, and a quadratic in the true likelihood is soon far off.
The pseudo-likelihood is less exact near the anchor, but much closer to a quadratic away from it.
It is halved here, since it counts each pair of cells twice.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from bmrf._checks import draw_seed
from bmrf._core import energy
from bmrf._torus import Torus
from bmrf.clique import Clique
from bmrf.model import logistic
from bmrf.sampler.exchange import run_sweeps
from bmrf.sampler.start import filled_at_random
from bmrf.sampler.state import Law
from bmrf.structure import Floats, shapes_of

_MOST_FILLINGS = 6
_MOST_SITES = 4000


class PseudoSites:
    """The observed cells, among a few fillings of the latent ones."""

    def __init__(self, torus: Torus, law: Law, spacing: int, rng: np.random.Generator) -> None:
        self._torus = torus
        n_observed = int(torus.observed.sum())
        wanted = min(_MOST_FILLINGS, 1 + _MOST_SITES // torus.cells.size) if torus.has_latent else 1
        cells = filled_at_random(torus, rng)
        self._scenes = []
        for _ in range(wanted):
            run_sweeps(torus, torus.clamped, cells, law, 10 * spacing, draw_seed(rng))
            self._scenes.append(cells.copy())
        chances = logistic(self._changes(law.structure.terms, law.beta, torus.field(law.kappa)))
        self._residuals = (np.tile(torus.cells[torus.observed], wanted) - chances) / (2 * wanted)
        self._sample = rng.permutation(len(chances))[:_MOST_SITES]
        self._weights = np.sqrt(chances * (1 - chances) * n_observed / 2)[self._sample]

    def _changes(self, cliques: Sequence[Clique], beta: Floats, field: Floats | None) -> Floats:
        torus, shapes = self._torus, shapes_of(cliques)
        changes = (energy.local(torus.free, scene, shapes, beta, field) for scene in self._scenes)
        return np.concatenate([change[torus.observed] for change in changes])

    def of_types(self, cliques: Sequence[Clique]) -> tuple[Floats, Floats]:
        """Each type's slope, and a row whose mean product with another is their curvature."""
        return self._summarise(self._changes([c], np.ones(1), None) for c in cliques)

    def of_fields(self, fields: Floats) -> tuple[Floats, Floats]:
        return self._summarise(np.tile(y[self._torus.observed], len(self._scenes)) for y in fields)

    def _summarise(self, changes: Iterable[Floats]) -> tuple[Floats, Floats]:
        slopes, rows = [], [np.zeros(max(len(self._sample), 1))]
        for change in changes:
            slopes.append((change * self._residuals).sum())
            rows.append(change[self._sample] * self._weights if change.size else rows[0])
        return np.array(slopes), np.array(rows)[1:]
