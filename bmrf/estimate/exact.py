"""The exact likelihood of a narrow scene."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bmrf._base.types import Floats
from bmrf.estimate.elimination import Elimination
from bmrf.model.structure import Structure
from bmrf.scene.scene import Scene
from bmrf.simulate.one_model import read_kappa
from bmrf.simulate.torus import Torus, check_fits

# A table of 2**22 numbers takes 32 MiB, and about a hundredth of a second for each cell.
MAX_WIDTH = 22


def log_likelihood(
    structure: Structure, weights: Floats, scene: Scene | ArrayLike, kappa: Any
) -> float:
    """The log of the sum over the unobserved cells, less that of the sum over all cells."""
    per_unit = read_kappa(kappa, scene)
    if not isinstance(scene, Scene) or scene.boundary == "padded":
        raise ValueError(
            "the exact likelihood needs a Scene made with boundary='free' or boundary='torus'; "
            "under the default, 'padded', it would depend on the width of the unseen margin"
        )
    if scene.visits is not None:
        raise ValueError(
            "the likelihood of visits depends on the probability of detection p; use bmrf.fit, or "
            "for a known p give evidence=visits * log(1 - p) at the cells with no detection"
        )
    if scene.boundary == "torus":
        check_fits(scene.shape, structure)
    torus = Torus(scene, max(structure.reach, 1))
    beta = dict(zip(structure.terms, weights.tolist(), strict=True))
    levels = np.where(torus.half, 0.5, torus.cells)
    everything = Elimination(beta, torus.sampled, levels)
    if everything.width > MAX_WIDTH:
        raise ValueError(
            f"a {scene.shape[0]} x {scene.shape[1]} {scene.boundary} scene is too wide for the "
            f"exact likelihood of this model: the recursion would hold {everything.width} cells "
            f"at once, and the limit is {MAX_WIDTH} (with nearest neighbours, a free scene "
            f"{MAX_WIDTH} cells wide or a torus {MAX_WIDTH // 2} wide); use a narrower strip, "
            "bmrf.fit or bmrf.fit_pseudolikelihood"
        )
    field = torus.field(per_unit * torus.scale)
    field = np.zeros(torus.shape) if field is None else field
    told = field if torus.evidence is None else field + torus.evidence
    return Elimination(beta, torus.latent, levels).log_sum(told) - everything.log_sum(field)
