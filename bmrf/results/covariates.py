"""Effects and chances that cannot be learned, as can be told before any sampling."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bmrf.estimate.regressors import Regressors
from bmrf.model.prior import law_of
from bmrf.sampler.problem import Problem

# The share of a covariate's variance that the others may explain.
MAX_EXPLAINED = 0.95
# What centring may leave of a constant column's length.
_ROUNDING = 1e-10


def collinear(problem: Problem) -> dict[str, float]:
    """The columns that a constant and the others explain too well, with the share explained.

    The terms of one covariate, such as x and x², are expected to explain much of each other.
    """
    tori, design = problem.bare_tori, problem.scenes.design
    seen = Regressors.of(tori, [torus.seen for torus in tori])
    if not tori.names or len(seen) <= len(tori.names) + 1:
        return {}
    root = seen.about_first_row().after(np.ones(len(seen))).root()
    # Without the constant's row and column, the root is that of the centred columns.
    columns = np.asarray(np.linalg.qr(root, "r"))[1:, 1:]
    norms = np.linalg.norm(columns, axis=0)
    columns /= np.where(norms > _ROUNDING * np.linalg.norm(root[:, 1:], axis=0), norms, np.inf)
    explained = {}
    # Many scenes' indicators explain much of each other, and that is no fault.
    for k, (name, product) in enumerate(zip(design.measured, design.products, strict=True)):
        own = design.using(covariate for factor, _ in product for covariate in factor.uses)
        others = np.delete(columns, [j for j in own if j < len(design.measured)], axis=1)
        left = columns[:, k] - others @ np.linalg.lstsq(others, columns[:, k])[0]
        if (share := 1 - left @ left) > MAX_EXPLAINED:
            explained[name] = float(share)
    return explained


def far_from_zero(problem: Problem) -> dict[str, float]:
    """Those whose effect the prior on φ holds down, with their distance from 0 in deviations.

    An effect of one log odds for each standard deviation moves φ of ``x`` by that distance.
    """
    limit = 2 * math.sqrt(law_of(problem.prior).hypers["sigma2"].centre)
    return {
        name: abs(mean) / sd
        for name, mean, sd in _unstandardised(problem)
        if abs(mean) > limit * sd
    }


def too_narrow(problem: Problem) -> dict[str, float]:
    """Those whose effect the prior on κ holds down, with their standard deviations.

    One log odds for each standard deviation is over two of the prior's deviations for them.
    """
    kappa_sd = law_of(problem.prior).kappa_sd
    return {
        name: sd for name, _, sd in _unstandardised(problem) if 2 * kappa_sd * sd < 1 and sd < 1
    }


def _unstandardised(problem: Problem) -> Iterator[tuple[str, float, float]]:
    scenes = problem.scenes
    if not scenes.members[0].standardize:
        for name, inside in itertools.islice(scenes.columns(), len(scenes.design.measured)):
            if sd := float(inside.std()):
                yield name, float(inside.mean()), sd


def repeat_visits(problem: Problem) -> int | None:
    """The visits, beyond one each, to cells with a detection; None if there are no visits.

    Only on these can a cell be seen to be missed.
    """
    if not problem.scenes.has_visits:
        return None
    tori = problem.bare_tori
    return sum(int((t.visits - 1)[t.observed].sum()) for t in tori if t.visits is not None)
