"""The pictures. Importing this needs matplotlib."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("the pictures need matplotlib: pip install 'bmrf[plot]'") from error

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats
from bmrf.classical import checking, prediction, simulation
from bmrf.clique import EMPTY, as_cliques
from bmrf.model import Model, Parameters, read_parameters
from bmrf.posterior import odds
from bmrf.posterior.digest import listed_types
from bmrf.posterior.pool import Cliques, Pool
from bmrf.posterior.predictive import effects, predicted_in_fit, source_of
from bmrf.report.plots import checks, maps, parameters, structures
from bmrf.scene import Scene
from bmrf.structure import StructureLike

if TYPE_CHECKING:
    import pandas as pd


class Plots:
    """The pictures of a posterior, reached as ``posterior.plot``.

    A picture with one panel takes ``ax=`` and returns its matplotlib ``Axes``. One with several
    returns its ``Figure``. Either has ``.figure.savefig(path)``. Under a prior with a symmetry,
    one type is drawn for each orbit.
    """

    def __init__(self, pool: Pool) -> None:
        self._draws = pool
        self._scene = pool.run.problem.scene

    def __reduce__(self) -> tuple[type[Plots], tuple[Pool]]:
        return Plots, (self._draws,)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Read a pickle of bmrf 0.1.0."""
        self.__dict__.update(vars(state["_posterior"].plot))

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

    def neighbour_odds(self, *, ax: Axes | None = None) -> Axes:
        """How the odds of a 1 change with a neighbour, for the pairs in the summary."""
        table = odds.neighbour_odds(self._pool, odds.listed_pairs(self._pool))
        return structures.odds_plot(table, self._pool.run.problem.prior.symmetry, ax)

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

    def effects(self, *, ax: Axes | None = None) -> Axes:
        """Each covariate's direct and total effect on the share of ones, with 95% intervals."""
        if not self._scene.covariates:
            raise ValueError("the scene has no covariates, so there is no effect to draw")
        return parameters.effects_plot(self._scene, effects(self._pool), ax)

    def simulations(
        self,
        n: int = 3,
        *,
        scene: Scene | None = None,
        conditional: bool = False,
        rng: RngLike = None,
    ) -> Figure:
        """The data, or another `scene`, beside `n` scenes from `Posterior.simulate`."""
        shown = self._shown(scene)
        source = source_of(self._draws, "draw").with_options(scene, None)
        return maps.simulations_plot(shown, simulation.simulate(source, n, conditional, rng))

    def check(self, check: pd.DataFrame | None = None, *, rng: RngLike = None) -> Figure:
        """The data's statistics against those of simulated scenes.

        `check` is a result of `Posterior.check`. By default a new one is made.
        """
        if check is None:
            check = checking.check(source_of(self._draws, "draw"), checking.DEFAULT_SCENES, rng)
        return checks.check_plot(check)

    def prediction(self, scene: Scene | None = None, *, ax: Axes | None = None) -> Axes:
        """P(1) in the unobserved cells of the fitted scene or of another, among the observed."""
        if scene is None:
            return maps.prediction_plot(self._scene, predicted_in_fit(self._draws), ax)
        source = source_of(self._draws, "draw").with_options(scene, None)
        return maps.prediction_plot(self._shown(scene), prediction.predict(source, None, 0), ax)

    def fitted(self, *, ax: Axes | None = None) -> Axes:
        """P(1) in each cell given the others, from `Posterior.fitted`."""
        return maps.fitted_plot(self._scene, self._fitted, ax)

    def residuals(self, *, ax: Axes | None = None) -> Axes:
        """Each observed value less its fitted one. A patch of one colour is a misfit."""
        return maps.residuals_plot(self._scene, self._fitted, ax)

    @cached_property
    def _fitted(self) -> Floats:
        return prediction.fitted(source_of(self._draws, "draw"), None, 0)

    def _shown(self, scene: Scene | None) -> Scene:
        if scene is None:
            return self._scene
        return scene if isinstance(scene, Scene) else Scene(scene)
