"""Gibbs runs under a source's laws, and the scenes that they give."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from bmrf._base.checks import MAX_CELLS, RngLike, draw_seed, whole_number
from bmrf._base.types import Floats, Mask
from bmrf._core import energy, gibbs
from bmrf._core.statistics import count
from bmrf.classical.embedding import check_fits
from bmrf.classical.source import Source
from bmrf.field.law import Law
from bmrf.scene.torus import Torus

# A flip costs about as much as five sweeps.
_SWEEPS_A_FLIP = 25
_FEWEST_FLIPS = 4
# In scenes of the largest size: 8 GB.
_MOST_SCENES = 40


class Walker:
    """A scene that follows one law after another. If `conditional`, its observed cells stay."""

    def __init__(self, torus: Torus, conditional: bool, rng: np.random.Generator) -> None:
        self._torus, self._rng = torus, rng
        self._lattice = torus.clamped if conditional else torus.free
        self._moving = torus.latent if conditional else torus.sampled
        self._still = not self._moving.any()
        # Not from the data: whatever the sweeps failed to forget would flatter the model.
        self.cells = np.where(self._moving, rng.integers(0, 2, torus.shape, np.uint8), torus.cells)

    def settle(self, law: Law, sweeps: int, shift: float = 0.0) -> None:
        """Take up a law, with `shift` added to every cell's log odds, and sweep under it."""
        check_fits(self._torus.shape, law.structure)
        self._shapes, self._beta = law.structure.shapes, law.beta
        self._field = self._torus.field(law.kappa)
        if shift:
            plain = np.zeros(self._torus.shape) if self._field is None else self._field
            self._field = plain + shift
        stretch = min(_SWEEPS_A_FLIP, math.ceil(sweeps / _FEWEST_FLIPS))
        for done in range(0, sweeps, stretch):
            self.step(min(stretch, sweeps - done))

    def step(self, sweeps: int) -> None:
        """Offer a flip, then sweep."""
        if not self._still:
            self._flip()
            seed = draw_seed(self._rng)
            gibbs.sweep(
                self._lattice, self.cells, self._shapes, self._beta, self._field, sweeps, seed
            )

    def _flip(self) -> None:
        """A Gibbs step between the scene and its negative.

        A strong model has a phase of ones and a phase of zeros, and sweeps stay in whichever they
        first fall into, however unlikely it is.
        """
        # In this order, two runs with the same random numbers tend to choose the same phase.
        light, dark = sorted((self.cells, self.cells ^ self._moving), key=np.count_nonzero)
        free, shapes = self._torus.free, self._shapes
        gain = (count(free, dark, shapes) - count(free, light, shapes)) @ self._beta
        if self._field is not None:
            gain += self._field.ravel() @ np.subtract(dark, light, dtype=float).ravel()
        self.cells = dark if self._rng.logistic() < gain else light

    def log_odds(self) -> Floats:
        """Of a 1 in each cell of the torus, given all the others."""
        return energy.local(self._torus.free, self.cells, self._shapes, self._beta, self._field)

    def chances(self) -> Floats:
        return np.asarray(expit(self.log_odds()))


def scenes(source: Source, n: int, conditional: bool, rng: RngLike) -> Iterator[Mask]:
    """Where the ones are in `n` independent scenes, each from a law picked at random."""
    generator = np.random.default_rng(rng)
    for law in source.each(generator.integers(len(source.laws), size=n), "simulating"):
        walker = Walker(source.torus, conditional, generator)
        walker.settle(law, source.sweeps)
        yield walker.cells[source.torus.window] == 1


def simulate(source: Source, n: int, conditional: bool, rng: RngLike) -> Floats:
    """``[scene, row, column]``: 0 or 1 in the region, and NaN outside."""
    if conditional not in (True, False):
        raise TypeError(f"conditional must be True or False, not {conditional!r}")
    region = source.torus.region[source.torus.window]
    if whole_number("n", n) * region.size > _MOST_SCENES * MAX_CELLS:
        raise ValueError(
            f"{n:,} scenes of {region.size:,} cells would take {n * region.size / 2**27:,.0f} GiB; "
            "ask for fewer at a time"
        )
    simulated = np.empty((n, *region.shape))
    for k, ones in enumerate(scenes(source, n, conditional, rng)):
        simulated[k] = np.where(region, ones, np.nan)
    return simulated
