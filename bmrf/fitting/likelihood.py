"""Monte Carlo maximum likelihood."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from bmrf._base.checks import RngLike, check_cell_count
from bmrf._base.warnings import ConvergenceWarning
from bmrf._base.wording import listing
from bmrf.estimate.approximation import Climber, independence
from bmrf.estimate.attempts import Attempt, best_attempt
from bmrf.estimate.growth import grow
from bmrf.estimate.runaway import is_regular
from bmrf.estimate.screening import small_shapes
from bmrf.model.clique import SYMMETRIES, orbit
from bmrf.model.prior_law import DEFAULT_RANGE
from bmrf.model.structure import Partition, StructureLike
from bmrf.results.likelihood import LikelihoodFit
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes
from bmrf.simulate.embedding import check_fits
from bmrf.simulate.tori import Tori
from bmrf.simulate.torus import widest_range

# Of a normal penalty on each value, in log odds. It keeps the climb finite where there is no
# maximum, and moves one that exists by se × value / 900 of a standard error.
_PENALTY_SD = 30.0
# A standard error beyond this, in log odds, is the penalty's doing.
_FLAT = 5.0
# The most that a Monte Carlo error may be of its standard error.
_NOISIEST = 1 / 3


def fit_likelihood(
    scene: Scene | Any,
    structure: StructureLike | None = None,
    *,
    symmetry: str = "none",
    own_levels: bool = False,
    rng: RngLike = None,
) -> LikelihoodFit:
    """Maximise the likelihood by simulation, for any size, boundary and gaps.

    It is the quick way to a model of an image. The estimate is checked by simulating from coin
    tosses, and one that runs off to stripes or one colour is never called converged.

    Parameters
    ----------
    scene : Scene, array_like, or a list or dictionary of Scenes
        Several scenes share one model. Unobserved cells are summed out, with any evidence.
    structure : list, optional
        The clique types, as for `fit`; those in a tuple share one φ. By default they are chosen by
        score tests and BIC, from pairs and triples within five cells and shapes of four in 3 × 3.
    symmetry : {"none", "mirror", "full"}
        Which images of a type share its value, as in `Prior`.
    own_levels : bool
        Whether each of several scenes but the first has a shift of its log odds, as in `fit`.
    rng : optional
        What `numpy.random.default_rng` takes.

    Returns
    -------
    LikelihoodFit
        With ``.model``, ``.kappa``, ``.table`` and ``.converged``, and the means to simulate,
        predict and check.

    Warns
    -----
    ConvergenceWarning
        If the fit has not converged.

    Examples
    --------
    >>> cells = bmrf.Model.ising(0.4).sample((60, 60), rng=1)
    >>> estimate = bmrf.fit_likelihood(cells, symmetry="full", rng=1)
    >>> estimate.structure, estimate.converged
    ('empty | x | xx x/x', True)
    >>> pair = estimate.table.loc["xx"]
    >>> bool(abs(pair["estimate"] - 0.8) < 3 * pair["se"])
    True
    """
    if not isinstance(symmetry, str) or symmetry not in SYMMETRIES:
        raise ValueError(f"symmetry must be 'none', 'mirror' or 'full', not {symmetry!r}")
    scenes, generator = Scenes.gather(scene, own_levels), np.random.default_rng(rng)
    fixed = None if structure is None else _symmetric(Partition.parse(structure), symmetry)
    reach = _reach(scenes, fixed)
    tori = scenes.tori(max(reach, 1))
    _check_data(scenes, tori)

    start = independence(tori)
    climber = Climber(tori, start, tori.filled_at_random(generator), generator, _PENALTY_SD)
    choices = [(fixed, start)] if fixed else grow(climber, small_shapes(reach), symmetry)
    attempt = best_attempt(climber, choices)

    remarks = []
    if attempt.partition != choices[0][0]:
        remarks.append(
            f"The score tests chose {len(choices[0][0].structure.terms)} types, but that "
            "model did not pass the check from a fresh start, so this one has pairs alone."
        )
    if fault := _fault(attempt, tori, chosen=fixed is None):
        remarks.append(f"The fit has not converged: {fault}.")
        warnings.warn(remarks[-1], ConvergenceWarning, stacklevel=2)
    return LikelihoodFit(scenes, max(reach, 1), attempt, fault is None, remarks)


def _symmetric(partition: Partition, symmetry: str) -> Partition:
    """With each type tied to its images too."""
    structure, tags = partition.structure, list(partition.group_of)
    images = {image for clique in structure.terms for image in orbit(clique, symmetry)}
    if missing := [str(image) for image in sorted(images - structure.members)]:
        raise ValueError(
            f"with symmetry={symmetry!r} the structure must hold each type's images; "
            f"add {listing(missing)}, or use symmetry='none'"
        )
    for k, clique in enumerate(structure.cliques):
        joined = {tags[structure.index[image]] for image in orbit(clique, symmetry)}
        tags = [tags[k] if tag in joined else tag for tag in tags]
    if len(set(tags)) == 1:
        raise ValueError("the structure has no value to estimate; give 'x' a group of its own")
    return Partition.from_tags(structure, tags)


def _reach(scenes: Scenes, fixed: Partition | None) -> int:
    if fixed is None:
        limits = (widest for scene in scenes if (widest := widest_range(scene)) is not None)
        return min([DEFAULT_RANGE, *limits])
    for scene in scenes:
        if scene.boundary == "torus":
            check_fits(scene.shape, fixed.structure)
    reach = fixed.structure.reach
    check_cell_count(3 * reach, 3 * reach, f"the torus for range {reach}")
    return reach


def _check_data(scenes: Scenes, tori: Tori) -> None:
    for k, scene in enumerate(scenes):
        if scene.visits is not None:
            raise ValueError(
                f"{scenes.mention(k)} has detections, and maximum likelihood here does not "
                "estimate their probability; use bmrf.fit, or give a known probability p as "
                "evidence, of visits × log(1 − p) at each cell with no detection"
            )
    if not any(torus.seen.any() for torus in tori):
        raise ValueError("no cell is observed, so there is no likelihood; give some zeros and ones")
    values = np.concatenate([torus.cells[torus.observed] for torus in tori])
    if len(set(values)) == 1 and not any((torus.seen & torus.latent).any() for torus in tori):
        raise ValueError(
            f"the likelihood has no maximum, as all {len(values):,} observed cells are "
            f"{values[0]}; use bmrf.fit, whose prior keeps values finite"
        )


def _fault(attempt: Attempt, tori: Tori, chosen: bool) -> str | None:
    """Why the fit has not converged, and what to do; or None if it has."""
    summit = attempt.summit
    errors = np.sqrt(np.diag(summit.covariance))
    names = [*tori.names, *(" ".join(map(str, group)) for group in attempt.partition.groups[1:])]
    # A chosen structure may well forbid a pattern that the image lacks, and be the better for it.
    judged = names[: len(tori.names)] if chosen else names
    flat = [name for name, error in zip(judged, errors, strict=False) if error > _FLAT]
    if all(map(is_regular, tori)):
        return (
            "the scene is a regular pattern, which any strong enough model explains; check that "
            "the right values were read"
        )
    if attempt.fault:
        other = "try symmetry='mirror' or a coarser grid"
        other = other if chosen else "leave out the structure to have one chosen, or use bmrf.fit"
        return f"{attempt.fault}. Do not trust its simulations or its standard errors; {other}"
    if flat:
        return (
            f"the likelihood is flat, or has no maximum, in {listing(flat)}; tie or drop some of "
            "these, or use bmrf.fit, whose prior keeps them finite"
        )
    if summit.hidden:
        return (
            "the gaps leave too little information to find the standard errors; use fewer clique "
            "types, or bmrf.fit"
        )
    if (noise := np.max(np.sqrt(np.diag(summit.noise)) / errors)) > _NOISIEST:
        return (
            f"a Monte Carlo error is {noise:.0%} of its standard error, and should be under "
            f"{_NOISIEST:.0%}; use fewer clique types, or bmrf.fit"
        )
    return None
