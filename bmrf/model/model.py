"""A stationary binary Markov random field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bmrf._base.checks import RngLike, finite_number
from bmrf._base.types import Floats
from bmrf.model.clique import EMPTY, Clique, CliqueLike, subshapes
from bmrf.model.structure import Structure, closure, structure_of

if TYPE_CHECKING:
    from bmrf.scene.scene import Scene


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
        from bmrf.simulate import one_model

        return one_model.energy_of(self._structure, self._weights, x, kappa)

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
        from bmrf.simulate import one_model

        return one_model.conditional(self._structure, self._weights, x, kappa)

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
        from bmrf.simulate import one_model

        options = method, sweeps, field, init, given, rng
        return one_model.sample(self._structure, self._weights, shape, *options)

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

        return log_likelihood(self._structure, self._weights, scene, kappa)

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


def logistic(log_odds: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))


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
