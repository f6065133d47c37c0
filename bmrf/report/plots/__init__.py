"""The pictures. Importing this needs matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("the pictures need matplotlib: pip install 'bmrf[plot]'") from error

from bmrf._base.checks import RngLike
from bmrf.clique import EMPTY, as_cliques
from bmrf.model import Model, Parameters, read_parameters
from bmrf.posterior import predictive
from bmrf.posterior.digest import listed_types
from bmrf.posterior.pool import Cliques, Pool
from bmrf.report.plots import checks, maps, parameters, structures
from bmrf.structure import StructureLike

if TYPE_CHECKING:
    import pandas as pd


class Plots:
    """The pictures of a posterior, reached as ``posterior.plot``.

    A picture with one panel takes ``ax=`` and returns its matplotlib ``Axes``. One with several
    returns its ``Figure``. Either has ``.figure.savefig(path)``.
    """

    def __init__(self, pool: Pool) -> None:
        self._draws = pool
        self._scene = pool.run.problem.scene

    def __repr__(self) -> str:
        names = (f"{name}()" for name in vars(Plots) if not name.startswith("_"))
        return f"<Pictures of a posterior: {', '.join(names)}>"

    @property
    def _pool(self) -> Pool:
        self._draws.require_draws("draw")
        return self._draws

    def scene(self, *, ax: Axes | None = None) -> Axes | Figure:
        """The data, and a further panel for each covariate unless `ax` is given."""
        return maps.scene_plot(self._scene, ax)

    def neighbourhood(self, *, ax: Axes | None = None) -> Axes:
        """Each offset's probability of being a neighbour of the centre cell."""
        return structures.neighbourhood_plot(self._pool, ax)

    def structure(self, structure: StructureLike | None = None, *, ax: Axes | None = None) -> Axes:
        """Clique types joined to their sub-shapes, coloured by the likeliest partition.

        `structure` is one that was visited, by default the likeliest.
        """
        return structures.structure_plot(self._pool, self._pool.find(structure), ax)

    def ties(self, cliques: Cliques = None, *, ax: Axes | None = None) -> Axes:
        """For each two types, the probability that both are on and share a value.

        By default the types are ``empty`` and those in the summary.
        """
        types = [EMPTY, *listed_types(self._pool)] if cliques is None else as_cliques(cliques)
        return structures.ties_plot(self._pool, types, ax)

    def phi(
        self,
        cliques: Cliques = None,
        *,
        truth: Model | Parameters | None = None,
        split: bool | str = False,
    ) -> Figure:
        """Histograms of φ − φ_empty.

        Parameters
        ----------
        cliques : label, Clique or several, optional
            By default, the types in the summary.
        truth : Model or mapping, optional
            True values to mark: a model's, or a mapping from labels to φ − φ_empty.
        split : {False, "structure", "on", True}
            Colour the draws of the likeliest structure apart from the rest; or those where the
            type is on apart from those where it is off; or, with True, first the one and then
            the other, as the paper's supplement does.
        """
        types = listed_types(self._pool) if cliques is None else as_cliques(cliques)
        if isinstance(truth, Model):
            values = {clique: truth.phi(clique) for clique in types}
        else:
            values = {} if truth is None else read_parameters("truth", truth)
        return parameters.phi_plot(self._pool, types, values, split)

    def hyperparameters(self) -> Figure:
        """η, p* and σ² against their priors."""
        return parameters.hyperparameters_plot(self._pool)

    def kappa(self, *, ax: Axes | None = None) -> Axes:
        """Each covariate's effect, with 50% and 95% intervals."""
        return parameters.kappa_plot(self._pool, ax)

    def trace(self) -> Figure:
        """Each chain's path, for each quantity in `Posterior.diagnostics`."""
        return parameters.trace_plot(self._pool)

    def expected_neighbours(self, *, ax: Axes | None = None) -> Axes:
        """The expected number of neighbours against η, with the prior and posterior of η.

        Before a fit, use `plot_expected_neighbours`.
        """
        eta = self._pool.hyper("eta")
        return parameters.expected_neighbours_plot(self._pool.run.problem.prior, eta, ax)

    def simulations(self, n: int = 3, *, rng: RngLike = None) -> Figure:
        """The data beside `n` scenes from `Posterior.simulate`."""
        return maps.simulations_plot(self._scene, predictive.simulate(self._pool, n, None, rng))

    def check(self, check: pd.DataFrame | None = None, *, rng: RngLike = None) -> Figure:
        """The data's statistics against those of simulated scenes.

        `check` is a result of `Posterior.check`. By default a new one is made.
        """
        if check is None:
            check = predictive.check(self._pool, 200, None, rng)
        return checks.check_plot(check)

    def prediction(self, *, ax: Axes | None = None) -> Axes:
        """P(1) in the unobserved cells, among the observed ones."""
        return maps.prediction_plot(self._scene, predictive.predict(self._draws), ax)
