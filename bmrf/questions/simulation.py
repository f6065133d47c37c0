"""Gibbs runs under a source's laws, and the scenes that they give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bmrf._base.checks import MAX_CELLS, RngLike, whole_number
from bmrf._base.types import Floats, Ints, Mask
from bmrf.questions.source import Source
from bmrf.scene.contents import check_flags
from bmrf.simulate.law import Law
from bmrf.simulate.torus import Torus
from bmrf.simulate.walker import Walker

# In scenes of the largest size: 8 GB.
_MOST_SCENES = 40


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
