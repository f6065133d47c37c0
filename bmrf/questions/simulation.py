"""Whole scenes, drawn under an ensemble's laws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from bmrf._base.checks import MAX_CELLS, RngLike, whole_number
from bmrf._base.types import Floats, Ints, Mask
from bmrf._base.wording import argument
from bmrf.questions.ensemble import Draw, Ensemble, energy_on
from bmrf.scene.contents import check_flags
from bmrf.simulate.torus import Detection, Torus

# In scenes of the largest size: 8 GB.
_MOST_SCENES = 40


def ones_under(
    ensemble: Ensemble, torus: Torus, draw: Draw, conditional: bool, rng: np.random.Generator
) -> Mask:
    """Where the ones are in a fresh scene."""
    law, detection = draw
    energy = energy_on(torus, law, rng).plus(torus.log_ratios(detection) if conditional else None)
    return np.asarray(
        ensemble.carry(None, torus, energy, conditional, rng).cells[torus.window] == 1
    )


def surveyed(
    torus: Torus, ones: Mask, detection: Detection | None, rng: np.random.Generator
) -> Ints:
    """On how many of its visits each cell is found."""
    assert torus.visits is not None
    assert detection is not None
    chances = expit(detection.log_odds(torus.detectors))[torus.window]
    return np.asarray(rng.binomial(torus.visits[torus.window] * ones, chances))


def random_laws(ensemble: Ensemble, n: int, rng: np.random.Generator) -> Iterator[Draw]:
    return ensemble.each(rng.integers(len(ensemble.laws), size=n), "simulating", rng)


def simulate(
    ensemble: Ensemble,
    tori: Sequence[Torus],
    n: int,
    conditional: bool,
    rng: RngLike,
    detected: bool = False,
) -> list[Floats]:
    """For each torus ``[scene, row, column]``: 0 or 1 in the region, and NaN outside.

    Each one's k-th scene is from the same law. If `detected`, those that have visits give
    the number of detections at each visited cell instead.
    """
    check_flags(conditional=conditional, detected=detected)
    if detected and all(torus.visits is None for torus in tori):
        raise ValueError(f"{argument('detected', True)} needs a scene with visits; leave it out")
    regions = [torus.region[torus.window] for torus in tori]
    size = sum(region.size for region in regions)
    if whole_number("n", n) * size > _MOST_SCENES * MAX_CELLS:
        raise ValueError(
            f"{n:,} scenes of {size:,} cells would take {n * size / 2**27:,.0f} GiB; "
            "ask for fewer at a time"
        )
    generator = np.random.default_rng(rng)
    simulated = [np.empty((n, *region.shape)) for region in regions]
    for k, draw in enumerate(random_laws(ensemble, n, generator)):
        for torus, region, stack in zip(tori, regions, simulated, strict=True):
            ones = ones_under(ensemble, torus, draw, conditional, generator)
            if detected and torus.visits is not None:
                found = surveyed(torus, ones, draw.detection, generator)
                stack[k] = np.where(torus.visits[torus.window] > 0, found, np.nan)
            else:
                stack[k] = np.where(region, ones, np.nan)
    return simulated
