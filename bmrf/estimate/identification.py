"""The effects of covariates that the data cannot show, as can be told before any fit."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf.estimate.logistic import NoEstimateError, logistic_regression
from bmrf.estimate.regressors import Regressors
from bmrf.simulate.tori import Tori

# Of the Gram matrix of columns of length 1.
_SINGULAR = 1e-11
# Separation is looked for among about so many numbers, and each covariate's extremes.
_ENOUGH_NUMBERS, _FEWEST_CELLS = 200_000, 5_000


class Unidentified(NamedTuple):
    """The covariates whose κ has no estimate.

    Attributes
    ----------
    aliased
        Those that, where cells were seen, are constant or follow from the others. A class with no
        surveyed cell is one.
    separating
        Those that put some ones or zeros wholly apart, so that a larger effect always fits better.
    directions
        ``[direction, κ and then β of x]``: changes that no cell that was seen would feel, each
        of one log odds where it is felt most.
    """

    aliased: list[str]
    separating: list[str]
    directions: Floats


def unidentified(tori: Tori) -> Unidentified:
    if not tori.names or not tori.n_observed:
        return Unidentified([], [], np.zeros((0, len(tori.names) + 1)))
    seen = Regressors.of(tori, [torus.seen for torus in tori])
    design = seen.about_first_row().after(np.ones(len(seen)))
    norms = np.linalg.norm(root := design.root(), axis=0)
    root /= (norms := np.where(norms > 0, norms, 1))
    sizes, axes = np.linalg.eigh(root.T @ root)
    flat = sizes < _SINGULAR
    aliased = (np.abs(axes[1:, flat]) > _SINGULAR**0.5).any(axis=1)
    directions = np.roll(axes[:, flat].T / norms, -1, axis=1)
    directions[:, -1] -= directions[:, : seen.dense.shape[1]] @ seen.dense[0]
    for direction in directions:
        fields = (np.tensordot(direction[t.acting], t.covariates, 1) + direction[-1] for t in tori)
        felt = max(np.abs(field).max() for field in fields)
        direction *= 1 / felt if felt > _SINGULAR**0.5 else 0

    separating = np.zeros(len(aliased), bool)
    # Evidence makes no cell certain, and so nothing is separated.
    if all(torus.evidence is None for torus in tori):
        ones = np.concatenate([torus.cells[torus.seen] == 1 for torus in tori])
        separating[~aliased] = _separating(design.columns(np.append(True, ~aliased)), ones)
    names = (list(itertools.compress(tori.names, which)) for which in (aliased, separating))
    return Unidentified(next(names), next(names), directions)


def _separating(design: Regressors, ones: Mask) -> Mask:
    """Of the columns but the first, which is the constant."""
    if ones.all() or not ones.any():
        return np.zeros(design.width - 1, bool)
    sides = [np.flatnonzero(side) for side in (ones, ~ones)]
    parts = [design.rows(side) for side in sides]
    (low_one, high_one), (low_zero, high_zero) = (part.extremes() for part in parts)
    alone = (low_one >= high_zero) | (low_zero >= high_one)
    if alone[1:].any():
        return np.asarray(alone[1:])
    step = 1 + len(design) // max(_ENOUGH_NUMBERS // design.width, _FEWEST_CELLS)
    kept = [side[::step] for side in sides]
    for side, part in zip(sides, parts, strict=True):
        firsts = np.unique(part.level, return_index=True)[1]
        kept += [side[own] for own in (part.dense.argmin(0), part.dense.argmax(0), firsts)]
    rows = np.unique(np.concatenate(kept))
    try:
        logistic_regression(design.rows(rows), ones[rows])
    except NoEstimateError as error:
        return np.asarray(error.involved[1:] & error.separating)
    return np.zeros(design.width - 1, bool)
