"""The one driver of Gibbs runs under given laws."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf._core import energy, gibbs
from bmrf.simulate.embedding import check_fits
from bmrf.simulate.law import Law
from bmrf.simulate.phases import flip
from bmrf.simulate.torus import Torus

# A flip costs about as much as five sweeps.
_SWEEPS_A_FLIP = 25
_FEWEST_FLIPS = 4


class Walker:
    """A scene that follows one law after another. If `conditional`, it heeds what was seen."""

    def __init__(self, torus: Torus, conditional: bool, rng: np.random.Generator) -> None:
        self._torus, self._rng, self._conditional = torus, rng, conditional
        self._lattice = torus.clamped if conditional else torus.free
        self._moving = torus.latent if conditional else torus.sampled
        self._still = not self._moving.any()
        # Not from the data: whatever the sweeps failed to forget would flatter the model.
        self.cells = np.where(self._moving, rng.integers(0, 2, torus.shape, np.uint8), torus.cells)

    def settle(
        self, law: Law, sweeps: int, shift: float = 0.0, detection: float | None = None
    ) -> None:
        """Take up a law, with `shift` added to every cell's log odds, and sweep under it."""
        torus = self._torus
        check_fits(torus.shape, law.structure)
        self.evidence = torus.log_ratios(detection) if self._conditional else None
        self._energy = law.on(torus).plus(self.evidence)
        self._energy = self._energy.plus(np.full(torus.shape, shift) if shift else None)
        stretch = min(_SWEEPS_A_FLIP, math.ceil(sweeps / _FEWEST_FLIPS))
        for done in range(0, sweeps, stretch):
            self.step(min(stretch, sweeps - done))

    def step(self, sweeps: int) -> None:
        """Offer a flip, then sweep."""
        if not self._still:
            self.cells = flip(self._torus, self.cells, self._moving, self._energy, self._rng)
            gibbs.sweep(self._lattice, self.cells, *self._energy, sweeps, draw_seed(self._rng))

    def log_odds(self) -> Floats:
        """Of a 1 in each cell of the torus, given all the others and its `evidence`."""
        return energy.local(self._torus.free, self.cells, *self._energy)

    def chances(self) -> Floats:
        return np.asarray(expit(self.log_odds()))
