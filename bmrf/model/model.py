"""A stationary binary Markov random field."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bmrf._base.checks import RngLike, check_cell_count, draw_seed, finite_number, whole_number
from bmrf._base.types import Floats
from bmrf._base.wording import listing
from bmrf._core import energy, gibbs
from bmrf._core.lattice import Lattice
from bmrf._core.statistics import count
from bmrf.model.clique import EMPTY, Clique, CliqueLike, as_cliques, subshapes
from bmrf.model.structure import Structure, closure, shapes_of, structure_of
from bmrf.scene.scene import Scene
from bmrf.simulate.torus import Scaling

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SWEEPS = 1000

Parameters = Mapping[str, float] | Mapping[Clique, float] | Mapping[CliqueLike, float]


class Model:
    """A binary Markov random field: p(x) ∝ exp(Σ β_c s_c(x)).

    s_c(x) counts the translates of clique type c whose nodes are all 1.

    Parameters
    ----------
    beta : mapping or pandas.Series
        From labels to β. Sub-shapes that are left out get 0.

    Examples
    --------
    >>> model = bmrf.Model({"x": -1.0, "xx": 0.5})
    >>> model.phi("xx")
    -1.5
    >>> model.sample((20, 30), rng=1).shape
    (20, 30)
    """

    def __init__(self, beta: Parameters) -> None:
        given = read_parameters("beta", beta)
        if given.pop(EMPTY, 0.0) != 0:
            raise ValueError("beta of 'empty' only adds a constant to the energy; leave it out")
        self._structure = closure(given)
        self._weights = np.array([given.get(clique, 0.0) for clique in self._structure.terms])

    @classmethod
    def from_phi(cls, phi: Parameters) -> Model:
        """Make a model from φ, the energy of a scene that is 1 on one clique alone.

        The types must be dense. φ of ``empty`` is 0 unless it is given.

        Examples
        --------
        >>> bmrf.Model.from_phi({"x": -1.0, "xx": -1.5}).beta
        {'x': -1.0, 'xx': 0.5}
        """
        given = {EMPTY: 0.0} | read_parameters("phi", phi)
        beta = {
            clique: sum(
                (-1) ** (clique.order - part.order) * number * given[part]
                for part, number in subshapes(clique).items()
            )
            for clique in structure_of(given).terms
        }
        return cls(beta)

    @classmethod
    def ising(cls, strength: float) -> Model:
        """The Ising model, with energy `strength` for each pair of equal neighbours.

        Examples
        --------
        >>> bmrf.Model.ising(0.4).beta
        {'x': -1.6, 'xx': 0.8, 'x/x': 0.8}
        """
        pair = 2 * finite_number("strength", strength)
        return cls({"x": -2 * pair, "xx": pair, "x/x": pair})

    @property
    def beta(self) -> dict[str, float]:
        """β of each type that is on, by label."""
        return dict(zip(map(str, self._structure.terms), self._weights.tolist(), strict=True))

    def phi(self, clique: CliqueLike) -> float:
        """φ − φ_empty of any type, on or off."""
        return float(self._structure.subshape_counts([Clique(clique)])[0] @ self._weights)

    def energy(self, x: Scene | ArrayLike, *, kappa: Any = None) -> float:
        """U(x) = Σ β_c s_c(x) + Σ κ y x, on a torus. The arguments are those of `conditional`."""
        cells, field = _complete_cells(x, self._structure.terms), _covariate_field(x, kappa)
        total = count(_lattice(cells), cells, self._structure.shapes) @ self._weights
        return float(total if field is None else total + np.sum(field * cells))

    def conditional(self, x: Scene | ArrayLike, *, kappa: Any = None) -> Floats:
        """P(x_ij = 1 given all the other cells), for each cell of a torus.

        Parameters
        ----------
        x : Scene or array
            With every cell observed.
        kappa : mapping, optional
            From the name of each of the scene's covariates to its κ, per unit. If the scene
            standardises them, β of ``x`` holds at their means. Without `kappa` they are left
            out, with a warning.

        Examples
        --------
        >>> scene = bmrf.Scene([[0, 1, 1]], covariates={"height": [[10, 20, 30]]})
        >>> bmrf.Model({"x": 0}).conditional(scene, kappa={"height": 0.1}).round(2)
        array([[0.27, 0.5 , 0.73]])
        """
        cells, field = _complete_cells(x, self._structure.terms), _covariate_field(x, kappa)
        return logistic(
            energy.local(_lattice(cells), cells, self._structure.shapes, self._weights, field)
        )

    def sample(
        self,
        shape: tuple[int, int],
        *,
        method: str = "gibbs",
        sweeps: int | None = None,
        field: ArrayLike | None = None,
        init: ArrayLike | None = None,
        given: ArrayLike | None = None,
        rng: RngLike = None,
    ) -> NDArray[np.uint8]:
        """Simulate a scene on a torus.

        Parameters
        ----------
        shape : (int, int)
            Rows and columns.
        method : {"gibbs", "perfect"}
            Gibbs sweeps, or an exact draw by coupling from the past. The latter raises
            ValueError for a model too strong to coalesce.
        sweeps : int, optional
            The number of Gibbs sweeps, by default 1000. Strong models need more.
        field : array or number, optional
            Added to each cell's β_x.
        init : array, optional
            The scene that the sweeps start from; by default, coin tosses.
        given : array, optional
            0 or 1 in the cells that are known, and NaN in the others. The known cells are kept,
            and the others are drawn given them, by either method.
        rng : optional
            What `numpy.random.default_rng` takes.

        Examples
        --------
        >>> wells = np.full((20, 30), np.nan)
        >>> wells[:, 4] = 1
        >>> bool(bmrf.Model.ising(0.4).sample((20, 30), given=wells, rng=1)[:, 4].all())
        True
        """
        if method not in ("gibbs", "perfect"):
            raise ValueError(f"method must be 'gibbs' or 'perfect', not {method!r}")
        shape = _read_shape(shape)
        terms = self._structure.terms
        _check_fit(shape, terms)
        site_field = None if field is None else _read_field(field, shape)
        known = None if given is None else _read_given(given, shape)
        generator = np.random.default_rng(rng)
        if method == "perfect":
            from bmrf.simulate.perfect import perfect_sample

            if sweeps is not None or init is not None:
                raise ValueError(
                    "method='perfect' chooses its own start; leave out sweeps and init"
                )
            offsets = [clique.offsets for clique in terms]
            return perfect_sample(shape, offsets, self._weights, site_field, known, generator)

        sweeps = DEFAULT_SWEEPS if sweeps is None else whole_number("sweeps", sweeps)
        if init is None:
            cells = generator.integers(0, 2, shape, np.uint8)
        else:
            cells = _complete_cells(init, terms)
            if cells.shape != shape:
                raise ValueError(f"init has shape {cells.shape}; it must have shape {shape}")
        shapes, seed = self._structure.shapes, draw_seed(generator)
        free = None if known is None else np.isnan(known, order="C")
        if known is not None:
            np.copyto(cells, known == 1, where=~np.isnan(known))
        gibbs.sweep(
            Lattice(shape, update=free), cells, shapes, self._weights, site_field, sweeps, seed
        )
        return cells

    def log_likelihood(self, scene: Scene | ArrayLike, *, kappa: Any = None) -> float:
        """The exact log-likelihood of a narrow scene, with unobserved cells summed out.

        Parameters
        ----------
        scene : Scene
            With a free or a torus boundary. One that is too wide raises ValueError.
        kappa : mapping, optional
            From each covariate's name to its κ, per unit of that covariate.
        """
        from bmrf.estimate.exact import log_likelihood

        return log_likelihood(self._structure, self._weights, scene, _read_kappa(kappa, scene))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.beta == other.beta

    def __hash__(self) -> int:
        return hash(tuple(self.beta.items()))

    def __repr__(self) -> str:
        return f"Model({self.beta})"

    def _repr_html_(self) -> str:
        from bmrf.report import display

        return display.model_html((c, beta, self.phi(c)) for c, beta in self.beta.items())


def terms_of(model: Model) -> tuple[Structure, Floats]:
    """The structure, and β of its terms."""
    return model._structure, model._weights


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


def logistic(log_odds: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))


def _lattice(cells: NDArray[np.uint8]) -> Lattice:
    return Lattice((cells.shape[0], cells.shape[1]))


def read_parameters(name: str, parameters: Parameters) -> dict[Clique, float]:
    if not hasattr(parameters, "items"):
        raise TypeError(
            f"{name} must map labels to numbers, as in {{'x': -1, 'xx': 0.5}}, not {parameters!r}"
        )
    read: dict[Clique, float] = {}
    for label, value in parameters.items():
        if Clique(label) in read:
            raise ValueError(f"{name} names {str(label)!r} twice; name each type once")
        read[Clique(label)] = finite_number(f"{name} of {str(label)!r}", value)
    return read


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


def _read_kappa(kappa: Any, scene: Scene | ArrayLike) -> Floats:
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
            warnings.warn(
                f"The scene's covariates, {listing(list(x.covariates))}, are left out, as no kappa "
                "was given. Give kappa={name: value}, with 0 for no effect.",
                stacklevel=3,
            )
        return None
    per_unit = _read_kappa(kappa, x)
    if not isinstance(x, Scene) or not x.covariates:
        return None
    terms = zip(per_unit, x.covariates.values(), Scaling.of(x).centre, strict=True)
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
