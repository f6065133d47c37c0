"""Besag's maximum pseudo-likelihood."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf._base.wording import listing
from bmrf._core import energy
from bmrf.estimate.logistic import NoEstimateError, logistic_regression
from bmrf.estimate.regressors import Regressors
from bmrf.model.model import Model, logistic
from bmrf.model.structure import Partition, Structure, StructureLike, shapes_of
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes
from bmrf.simulate.tori import Filling, Tori
from bmrf.simulate.torus import Torus, check_fits

_ENOUGH_CELLS = 200_000


@dataclass(frozen=True)
class PseudolikelihoodFit:
    """What `fit_pseudolikelihood` returns.

    Attributes
    ----------
    model : Model
        The estimate. If the scene standardises its covariates, β of ``x`` holds at their means.
    kappa : dict
        Each covariate's κ, per unit of that covariate.
    log_pseudolikelihood : float
        The maximum.
    n_used : int
        The number of cells whose conditional probability entered.
    """

    model: Model
    kappa: dict[str, float]
    log_pseudolikelihood: float
    n_used: int


def fit_pseudolikelihood(
    scene: Scene | Any, structure: StructureLike, *, own_levels: bool = False
) -> PseudolikelihoodFit:
    """Maximise the product of each cell's probability given its neighbours.

    A cell enters if it is observed and so are its neighbours. Under the padded boundary that
    leaves out the cells along the edge, which still serve as neighbours of the others.

    Parameters
    ----------
    scene : Scene, array_like, list or dict
        A scene, anything that `Scene` takes, or several scenes as for `fit`.
    structure : list
        The clique types, as for `fit`. Types in a tuple share one φ; for pairs, that is one β.
    own_levels : bool
        Whether each of several scenes but the first has a shift of its log odds. There are no
        random effects here.

    Returns
    -------
    PseudolikelihoodFit
        With ``.model``, ``.kappa``, ``.log_pseudolikelihood`` and ``.n_used``.

    Raises
    ------
    ValueError
        If there is no finite estimate (separation), or no unique one; or if a scene has visits or
        evidence, which only a likelihood can weigh.

    Examples
    --------
    >>> cells = bmrf.Model.ising(0.4).sample((200, 200), sweeps=50, rng=1)
    >>> estimate = bmrf.fit_pseudolikelihood(cells, ["x", ("xx", "x/x")])
    >>> round(estimate.model.beta["xx"], 1)
    0.8
    """
    scenes, partition = Scenes.gather(scene, own_levels), Partition.parse(structure)
    if own_levels is None:
        raise TypeError(
            "the pseudo-likelihood has no random effects, so own_levels must be True or False; "
            "bmrf.fit_likelihood learns how much the scenes' levels differ"
        )
    for k, one in enumerate(scenes):
        if one.visits is not None or one.evidence is not None:
            raise ValueError(
                f"{scenes.mention(k)} has {'evidence' if one.visits is None else 'visits'}, but "
                "the pseudo-likelihood can use only cells whose values are known; use bmrf.fit, "
                "which sums over the others"
            )
        if one.boundary == "torus":
            check_fits(one.shape, partition.structure)
    tori = Tori.of(scenes, max(partition.structure.reach, 1))
    used = [_usable(torus, partition.structure) for torus in tori]
    design, ones, offset = _stacked(tori, partition, tuple(torus.cells for torus in tori), used)
    if not len(design):
        raise ValueError(
            "no observed cell has all its neighbours observed, so there is no pseudo-likelihood; "
            "use fewer clique types, boundary='free', or bmrf.fit, which sums over the gaps"
        )

    to_beta = partition.to_beta[:, 1:]
    names = [" ".join(map(str, group)) for group in partition.groups[1:]] + list(tori.names)
    try:
        estimate, maximum = logistic_regression(design, ones, offset)
    except NoEstimateError as error:
        raise ValueError(_why_not(error, ones, names)) from None

    phi, kappa = np.split(estimate, [to_beta.shape[1]])
    return PseudolikelihoodFit(
        Model(dict(zip(partition.structure.terms, (to_beta @ phi).tolist(), strict=True))),
        dict(zip(tori.names, (kappa / scenes.design.scale).tolist(), strict=True)),
        maximum,
        len(design),
    )


def rough_fit(
    tori: Tori, partition: Partition, cells: Filling, kappa_sd: float
) -> tuple[Floats, Floats]:
    """The groups' values and κ, shrunk so that they always exist. `cells` fills the latent ones."""
    from scipy.optimize import minimize

    most = _ENOUGH_CELLS // len(tori)
    used = [torus.seen & (np.cumsum(torus.seen).reshape(torus.shape) <= most) for torus in tori]
    design, ones, offset = _stacked(tori, partition, cells, used)
    n_values, signs = partition.n_groups - 1, np.where(ones, 1.0, -1.0)
    precisions = np.array([1.0] * n_values + [kappa_sd**-2] * len(tori.names))
    scales = np.sqrt((design.root() ** 2).sum(axis=0) / 4 + precisions)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        theta = scaled / scales
        margins = signs * (design.times(theta) + offset)
        slope = precisions * theta - design.sums(signs * logistic(-margins))
        return float(np.logaddexp(0, -margins).sum() + precisions @ theta**2 / 2), slope / scales

    estimate = np.zeros(len(scales))
    if len(scales):
        estimate = minimize(loss, estimate, jac=True, method="L-BFGS-B").x / scales
    return np.append(0, estimate[:n_values]), estimate[n_values:]


def _stacked(
    tori: Tori, partition: Partition, cells: Filling, used: list[Mask]
) -> tuple[Regressors, Mask, Floats]:
    """The design, the responses and the offset of the `used` cells of every torus."""
    parts = list(zip(tori, cells, used, strict=True))
    groups = np.vstack([_design(torus, partition, own, mask) for torus, own, mask in parts])
    offsets = [np.zeros(mask.sum()) if t.offset is None else t.offset[mask] for t, _, mask in parts]
    ones = np.concatenate([own[mask] == 1 for _, own, mask in parts])
    return Regressors.of(tori, used).after(groups), ones, np.concatenate(offsets)


def _design(torus: Torus, partition: Partition, cells: NDArray[np.uint8], used: Mask) -> Floats:
    """A column for each group of the partition but that of ``empty``."""
    design = np.zeros((int(used.sum()), partition.n_groups - 1))
    for clique, row in zip(partition.structure.terms, partition.to_beta[:, 1:], strict=True):
        completed = energy.local(torus.free, cells, shapes_of([clique]), np.ones(1), None)
        design += np.outer(completed[used], row)
    return design


def _usable(torus: Torus, structure: Structure) -> Mask:
    usable: Mask = torus.observed.copy()
    for offset in structure.neighbours:
        usable &= ~np.roll(torus.latent, offset, (0, 1))
    return usable


def _why_not(error: NoEstimateError, ones: Mask, names: list[str]) -> str:
    involved = listing(list(itertools.compress(names, error.involved)))
    if ones.all() or not ones.any():
        return (
            f"the pseudo-likelihood has no maximum, because of separation: all {len(ones):,} cells "
            f"that can be used are {int(ones[0])}; use bmrf.fit, whose prior keeps values finite"
        )
    if error.separating:
        return (
            "the pseudo-likelihood has no maximum, because of separation: some cells are predicted "
            f"perfectly as the values of {involved} go to infinity; tie or drop some of these, or "
            "use bmrf.fit, whose prior keeps them finite"
        )
    return (
        f"the pseudo-likelihood has no unique maximum: the {len(ones):,} cells that can be used do "
        f"not determine {involved}; tie or drop some of these"
    )
