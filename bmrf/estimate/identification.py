"""The effects of covariates that the data cannot show, as can be told before any fit."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf.estimate.logistic import NoEstimateError, logistic_regression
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
    design = np.vstack(
        [np.column_stack([*t.covariates[:, t.seen], np.ones(t.seen.sum())]) for t in tori]
    )
    # Centred, so that a covariate far from 0 does not pass for a constant.
    centre = np.append(design[0, :-1], 0)
    design -= centre
    norms = np.linalg.norm(design, axis=0)
    design /= (norms := np.where(norms > 0, norms, 1))
    sizes, axes = np.linalg.eigh(design.T @ design)
    flat = sizes < _SINGULAR
    aliased = (np.abs(axes[:-1, flat]) > _SINGULAR**0.5).any(axis=1)
    directions = axes[:, flat].T / norms
    directions[:, -1] -= directions @ centre
    for direction in directions:
        fields = (np.tensordot(direction[:-1], t.covariates, 1) + direction[-1] for t in tori)
        felt = max(np.abs(field).max() for field in fields)
        direction *= 1 / felt if felt > _SINGULAR**0.5 else 0

    separating = np.zeros(len(aliased), bool)
    # Evidence makes no cell certain, and so nothing is separated.
    if all(torus.evidence is None for torus in tori):
        ones = np.concatenate([torus.cells[torus.seen] == 1 for torus in tori])
        separating[~aliased] = _separating(design[:, np.append(~aliased, True)], ones)
    names = (list(itertools.compress(tori.names, which)) for which in (aliased, separating))
    return Unidentified(next(names), next(names), directions)


def _separating(design: Floats, ones: Mask) -> Mask:
    """Of the columns but the last, which is the constant."""
    if ones.all() or not ones.any():
        return np.zeros(design.shape[1] - 1, bool)
    sides = [np.flatnonzero(side) for side in (ones, ~ones)]
    (low_one, high_one), (low_zero, high_zero) = ends = [
        [side[find(design[side], axis=0)] for find in (np.argmin, np.argmax)] for side in sides
    ]
    columns = np.arange(design.shape[1])
    alone = (design[low_one, columns] >= design[high_zero, columns]) | (
        design[low_zero, columns] >= design[high_one, columns]
    )
    if alone[:-1].any():
        return np.asarray(alone[:-1])
    step = 1 + len(design) // max(_ENOUGH_NUMBERS // design.shape[1], _FEWEST_CELLS)
    rows = np.union1d(np.concatenate([side[::step] for side in sides]), np.ravel(ends))
    try:
        logistic_regression(design[rows], ones[rows])
    except NoEstimateError as error:
        return np.asarray(error.involved[:-1] & error.separating)
    return np.zeros(len(columns) - 1, bool)
