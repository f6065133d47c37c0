"""Gibbs runs under a source's laws, and the scenes that they give."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from bmrf._base.checks import MAX_CELLS, RngLike, draw_seed, whole_number
from bmrf._base.types import Floats, Ints, Mask
from bmrf._core import energy, gibbs
from bmrf.classical.embedding import check_fits
from bmrf.classical.source import Source
from bmrf.field.law import Law
from bmrf.field.phases import flip
from bmrf.scene.contents import check_flags
from bmrf.scene.torus import Torus

# A flip costs about as much as five sweeps.
_SWEEPS_A_FLIP = 25
_FEWEST_FLIPS = 4
# In scenes of the largest size: 8 GB.
_MOST_SCENES = 40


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


def ones_under(
    source: Source, law: Law, detection: float | None, conditional: bool, rng: np.random.Generator
) -> Mask:
    """Where the ones are in a fresh scene."""
    walker = Walker(source.torus, conditional, rng)
    walker.settle(law, source.sweeps, detection=detection)
    return np.asarray(walker.cells[source.torus.window] == 1)


def surveyed(torus: Torus, ones: Mask, detection: float | None, rng: np.random.Generator) -> Ints:
    """On how many of its visits each cell is found."""
    assert torus.visits is not None
    assert detection is not None
    return np.asarray(rng.binomial(torus.visits[torus.window] * ones, detection))


def random_laws(
    source: Source, n: int, rng: np.random.Generator
) -> Iterator[tuple[Law, float | None]]:
    return source.each(rng.integers(len(source.laws), size=n), "simulating")


def simulate(
    sources: Sequence[Source], n: int, conditional: bool, rng: RngLike, detected: bool = False
) -> list[Floats]:
    """For each source ``[scene, row, column]``: 0 or 1 in the region, and NaN outside.

    Each source's k-th scene is from the same law. If `detected`, those that have visits give
    the number of detections at each visited cell instead.
    """
    check_flags(conditional=conditional, detected=detected)
    if detected and all(source.torus.visits is None for source in sources):
        raise ValueError(
            "detected=True needs a scene with visits, from Scene.from_detections; leave it out"
        )
    regions = [source.torus.region[source.torus.window] for source in sources]
    size = sum(region.size for region in regions)
    if whole_number("n", n) * size > _MOST_SCENES * MAX_CELLS:
        raise ValueError(
            f"{n:,} scenes of {size:,} cells would take {n * size / 2**27:,.0f} GiB; "
            "ask for fewer at a time"
        )
    generator = np.random.default_rng(rng)
    simulated = [np.empty((n, *region.shape)) for region in regions]
    for k, (law, detection) in enumerate(random_laws(sources[0], n, generator)):
        for source, region, stack in zip(sources, regions, simulated, strict=True):
            torus, ones = source.torus, ones_under(source, law, detection, conditional, generator)
            if detected and torus.visits is not None:
                found = surveyed(torus, ones, detection, generator)
                stack[k] = np.where(torus.visits[torus.window] > 0, found, np.nan)
            else:
                stack[k] = np.where(region, ones, np.nan)
    return simulated
