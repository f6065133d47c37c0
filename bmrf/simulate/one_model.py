"""One model on a plain torus: its energy, its conditional chances, and scenes drawn from it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bmrf._base.checks import RngLike, check_cell_count, draw_seed, finite_number, whole_number
from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing, named
from bmrf._core import energy, gibbs
from bmrf._core.lattice import Lattice
from bmrf._core.statistics import count
from bmrf.model.clique import EMPTY, Clique, CliqueLike, as_cliques
from bmrf.model.model import logistic
from bmrf.model.structure import Structure, shapes_of
from bmrf.scene.design import Design
from bmrf.scene.scene import Scene
from bmrf.simulate.perfect import perfect_sample

if TYPE_CHECKING:
    import pandas as pd


DEFAULT_SWEEPS = 1000


def statistics(x: ArrayLike, cliques: CliqueLike | Iterable[CliqueLike]) -> pd.Series[int]:
    """Count, for each clique type, its translates on the torus whose nodes are all 1.

    The count for ``empty`` is 1.

    Examples
    --------
    >>> bmrf.statistics([[1, 1, 0], [0, 1, 0], [0, 0, 0]], ["x", "xx", "xx/.x"]).to_dict()
    {'x': 3, 'xx': 1, 'xx/.x': 1}
    """
    import pandas as pd

    types = as_cliques(cliques)
    cells = _complete_cells(x, types)
    counts = np.ones(len(types), np.int64)
    counted = [k for k, clique in enumerate(types) if clique is not EMPTY]
    counts[counted] = count(_lattice(cells), cells, shapes_of(types[k] for k in counted))
    return pd.Series(counts, pd.Index(list(map(str, types)), name="clique"), name="count")


def energy_of(structure: Structure, weights: Floats, x: Scene | ArrayLike, kappa: Any) -> float:
    cells, field = _complete_cells(x, structure.terms), _covariate_field(x, kappa)
    total = count(_lattice(cells), cells, structure.shapes) @ weights
    return float(total if field is None else total + np.sum(field * cells))


def conditional(structure: Structure, weights: Floats, x: Scene | ArrayLike, kappa: Any) -> Floats:
    cells, field = _complete_cells(x, structure.terms), _covariate_field(x, kappa)
    return logistic(energy.local(_lattice(cells), cells, structure.shapes, weights, field))


def sample(
    structure: Structure,
    weights: Floats,
    shape: tuple[int, int],
    method: str,
    sweeps: int | None,
    field: ArrayLike | None,
    init: ArrayLike | None,
    given: ArrayLike | None,
    rng: RngLike,
) -> NDArray[np.uint8]:
    """The arguments are those of `Model.sample`."""
    if method not in ("gibbs", "perfect"):
        raise ValueError(f"method must be 'gibbs' or 'perfect', not {method!r}")
    shape = _read_shape(shape)
    terms = structure.terms
    _check_fit(shape, terms)
    site_field = None if field is None else _read_field(field, shape)
    known = None if given is None else _read_given(given, shape)
    generator = np.random.default_rng(rng)
    if method == "perfect":
        if sweeps is not None or init is not None:
            raise ValueError(
                f"{argument('method', 'perfect')} chooses its own start; leave out "
                f"{named('sweeps')} and any start"
            )
        offsets = [clique.offsets for clique in terms]
        return perfect_sample(shape, offsets, weights, site_field, known, generator)

    sweeps = DEFAULT_SWEEPS if sweeps is None else whole_number("sweeps", sweeps)
    if init is None:
        cells = generator.integers(0, 2, shape, np.uint8)
    else:
        cells = _complete_cells(init, terms)
        if cells.shape != shape:
            raise ValueError(f"init has shape {cells.shape}; it must have shape {shape}")
    shapes, seed = structure.shapes, draw_seed(generator)
    free = None if known is None else np.isnan(known, order="C")
    if known is not None:
        np.copyto(cells, known == 1, where=~np.isnan(known))
    gibbs.sweep(Lattice(shape, update=free), cells, shapes, weights, site_field, sweeps, seed)
    return cells


def _lattice(cells: NDArray[np.uint8]) -> Lattice:
    return Lattice((cells.shape[0], cells.shape[1]))


def _read_shape(shape: tuple[int, int]) -> tuple[int, int]:
    if np.shape(shape) != (2,):
        raise ValueError(f"a scene is 2-D: shape must be (rows, columns), not {shape!r}")
    rows, cols = (whole_number("each side of shape", side, 1) for side in shape)
    check_cell_count(rows, cols)
    return rows, cols


def _read_field(field: ArrayLike, shape: tuple[int, int]) -> Floats:
    values: Floats = np.ma.filled(np.ma.asarray(field, dtype=float), np.nan)
    if values.shape not in ((), shape):
        raise ValueError(f"field has shape {values.shape}; it must be a number or of shape {shape}")
    if not np.isfinite(values).all():
        raise ValueError("field must be finite in every cell")
    return np.ascontiguousarray(np.broadcast_to(values, shape))


def _check_fit(shape: tuple[int, ...], cliques: Iterable[Clique]) -> None:
    for clique in cliques:
        if clique.shape[0] > shape[0] or clique.shape[1] > shape[1]:
            raise ValueError(
                f"a {shape[0]} x {shape[1]} torus is too small for clique type {str(clique)!r}, "
                f"which needs at least {clique.shape[0]} x {clique.shape[1]} cells"
            )


def _complete_cells(x: Scene | ArrayLike, cliques: Iterable[Clique]) -> NDArray[np.uint8]:
    """A fresh copy of a scene with no unobserved cell, as the kernels take it."""
    values = (x if isinstance(x, Scene) else Scene(x)).values
    if missing := int(np.isnan(values).sum()):
        raise ValueError(f"every cell must be 0 or 1 here, but {missing} are unobserved; fill them")
    _check_fit(values.shape, cliques)
    return np.array(values, np.uint8, order="C")


def read_kappa(kappa: Any, scene: Scene | ArrayLike) -> Floats:
    names = list(scene.covariates) if isinstance(scene, Scene) else []
    if kappa is not None and not hasattr(kappa, "items"):
        raise TypeError(f"kappa must map each covariate's name to a number, not be {kappa!r}")
    given = {} if kappa is None else dict(kappa.items())
    if given.keys() != set(names):
        raise ValueError(
            f"kappa must give a number (0 for no effect) for each of the scene's covariates, "
            f"{listing(names) or 'of which it has none'}, but it names "
            f"{listing(list(given)) or 'none'}"
        )
    return np.array([finite_number(f"kappa of {name!r}", given[name]) for name in names])


def _covariate_field(x: Scene | ArrayLike, kappa: Any) -> Floats | None:
    """What a scene's covariates add to each cell's β_x, about their means if it standardises."""
    if kappa is None:
        if isinstance(x, Scene) and x.covariates:
            notify(
                f"The scene's covariates, {listing(list(x.covariates))}, are left out, as no kappa "
                "was given. Give kappa={name: value}, with 0 for no effect.",
            )
        return None
    per_unit = read_kappa(kappa, x)
    if not isinstance(x, Scene) or not x.covariates:
        return None
    terms = zip(per_unit, x.covariates.values(), Design.of(x).centre, strict=True)
    return np.ascontiguousarray(sum(k * (y - centre) for k, y, centre in terms), float)


def _read_given(given: ArrayLike, shape: tuple[int, int]) -> Floats:
    if isinstance(given, Scene) and (given.evidence is not None or given.visits is not None):
        raise ValueError(
            "given keeps known cells, and cannot weigh evidence or visits; give scene.values, and "
            "add the log odds of the other cells to field="
        )
    try:
        values = (given if isinstance(given, Scene) else Scene(given)).values
    except ValueError as error:
        raise ValueError(f"given must be 0, 1, or NaN where a cell is free: {error}") from None
    if values.shape != shape:
        raise ValueError(f"given has shape {values.shape}; it must have shape {shape}")
    return values
