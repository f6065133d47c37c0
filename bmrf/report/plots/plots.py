"""The pictures. Importing this needs matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("the pictures need matplotlib: pip install 'bmrf[plot]'") from error

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats
from bmrf._base.wording import listing
from bmrf.model.clique import EMPTY, as_cliques
from bmrf.model.model import Model, Parameters, read_parameters
from bmrf.model.structure import StructureLike
from bmrf.questions import checking, prediction, simulation
from bmrf.questions.forecast import forecast
from bmrf.questions.others import check_there_are_gaps
from bmrf.questions.scenario import Scenario, response
from bmrf.report.document import counted
from bmrf.report.plots import checks, curves, maps, parameters, structures
from bmrf.results import odds
from bmrf.results.digest import listed_types
from bmrf.results.pool import Pool
from bmrf.results.sample import Cliques, Sample
from bmrf.results.variation import mean_trends
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS, _MOST_ROWS = 12, 4
# In log odds. The colours of a trend span no less, so that a slight one looks slight.
_LEAST_TREND = 0.5
# Draws a scene, given its number, on these axes or on new ones.
_Draw = Callable[[Scene, int, Axes | None], Axes | Figure]


class Plots:
    """The pictures of a fit, reached as ``posterior.plot``.

    A picture with one panel takes ``ax=`` and returns its matplotlib ``Axes``. One with several
    returns its ``Figure``. Either has ``.figure.savefig(path)``. Under a prior with a symmetry,
    one type is drawn for each orbit. A `LikelihoodFit` lacks those of the chains and the prior.

    After a fit of several scenes, a map has a panel for each of the first twelve.
    ``posterior.plot[name]`` has the same pictures, with the maps of that scene alone.
    """

    def __init__(self, sample: Sample, only: int | None = None) -> None:
        self._draws, self._only = sample, only

    def __getitem__(self, name: Hashable) -> Plots:
        names = self._draws.scenes.names or ()
        if name not in names:
            known = f"its scenes are {listing(names)}" if names else "it has one, with no name"
            raise ValueError(f"the fit has no scene {name!r}; {known}")
        return Plots(self._draws, names.index(name))

    def __reduce__(self) -> tuple[type[Plots], tuple[Sample, int | None]]:
        return Plots, (self._draws, self._only)

    def __repr__(self) -> str:
        names = (f"{name}()" for name in vars(Plots) if not name.startswith("_"))
        return f"<Pictures of a fit: {', '.join(names)}>"

    @property
    def _sample(self) -> Sample:
        self._draws.require_draws("draw")
        return self._draws

    @property
    def _pool(self) -> Pool:
        if not isinstance(sample := self._sample, Pool):
            raise ValueError("maximum likelihood has no chains and no prior to draw; use bmrf.fit")
        return sample

    def scene(self, *, ax: Axes | None = None) -> Axes | Figure:
        """The data, and for one scene a further panel for each layer, unless `ax` is given."""
        return self._map(self._draws.scenes, lambda scene, k, ax: maps.scene_plot(scene, ax), ax)

    def neighbourhood(self, *, ax: Axes | None = None) -> Axes:
        """Each offset's probability of being a neighbour of the centre cell."""
        return structures.neighbourhood_plot(self._sample, ax)

    def neighbour_odds(self, *, ax: Axes | None = None) -> Axes:
        """How the odds of a 1 change with a neighbour, for the pairs in the summary."""
        table = odds.neighbour_odds(self._sample, odds.listed_pairs(self._sample))
        symmetry = self._sample.problem.prior.symmetry
        return structures.odds_plot(table, symmetry, odds.steps_in(self._sample), ax)

    def structure(self, structure: StructureLike | None = None, *, ax: Axes | None = None) -> Axes:
        """Clique types joined to their sub-shapes, coloured by the likeliest partition.

        `structure` is one that was visited, by default the likeliest.
        """
        return structures.structure_plot(self._sample, self._sample.find(structure), ax)

    def ties(self, cliques: Cliques = None, *, ax: Axes | None = None) -> Axes:
        """For each two types, the probability that both are on and share a value.

        By default the types are ``empty`` and those in the summary.
        """
        types = [EMPTY, *listed_types(self._sample)] if cliques is None else as_cliques(cliques)
        return structures.ties_plot(self._sample, types, ax)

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
        types = listed_types(self._sample) if cliques is None else as_cliques(cliques)
        if isinstance(truth, Model):
            values = {clique: truth.phi(clique) for clique in types}
        else:
            values = {} if truth is None else read_parameters("truth", truth)
        return parameters.phi_plot(self._sample, types, values, split)

    def hyperparameters(self) -> Figure:
        """η, p* and σ² against their priors."""
        return parameters.hyperparameters_plot(self._pool)

    def kappa(self, *, ax: Axes | None = None) -> Axes:
        """Each covariate's effect, with 50% and 95% intervals."""
        return parameters.kappa_plot(self._sample, ax)

    def trace(self) -> Figure:
        """Each chain's path, for each quantity in `Posterior.diagnostics`."""
        return parameters.trace_plot(self._pool)

    def expected_neighbours(self, *, ax: Axes | None = None) -> Axes:
        """The expected number of neighbours against η, with the prior and posterior of η.

        Before a fit, use `plot_expected_neighbours`.
        """
        eta = self._pool.hyper("eta")
        return parameters.expected_neighbours_plot(self._sample.problem.prior, eta, ax)

    def effects(self, *, ax: Axes | None = None) -> Axes:
        """Each covariate's direct and total effect on the share of ones, with 95% intervals."""
        if not self._draws.scenes.design.covariates:
            raise ValueError("the scene has no covariates, so there is no effect to draw")
        return parameters.effects_plot(self._draws.scenes, self._sample.effects(), ax)

    def simulations(
        self,
        n: int = 3,
        *,
        scene: Scene | None = None,
        conditional: bool = False,
        rng: RngLike = None,
    ) -> Figure:
        """The data, or another `scene`, beside `n` scenes from `Posterior.simulate`.

        Of a scene with visits they show the cells that are detected, unless `conditional`.
        """
        ensemble = self._sample.ensemble.about(scene)
        scenes, chosen = ensemble.scenes, self._chosen(ensemble.scenes)[:_MOST_ROWS]
        shown = {label: scenes.members[k] for k, label in chosen}
        surveyed = not conditional and any(one.visits is not None for one in shown.values())
        tori = [ensemble.tori[k] for k, _ in chosen]
        simulated = simulation.simulate(ensemble, tori, n, conditional, rng, surveyed)
        total = len(scenes) if len(chosen) > 1 else 1
        return maps.simulations_plot(shown, dict(zip(shown, simulated, strict=True)), total)

    def check(self, check: pd.DataFrame | None = None, *, rng: RngLike = None) -> Figure:
        """The data's statistics against those of simulated scenes.

        `check` is a result of `Posterior.check`. By default a new one is made.
        """
        if check is None:
            check = checking.check(self._sample.ensemble, checking.DEFAULT_SCENES, rng)
        return checks.check_plot(check)

    def prediction(self, scene: Scene | None = None, *, ax: Axes | None = None) -> Axes | Figure:
        """P(1) in the unobserved cells of the fitted scene or of another, among the observed."""
        if scene is not None:
            check_there_are_gaps(Scenes.named(scene), self._draws.scenes)
        scenes, chances = self._draws.predict(scene)
        return self._map(scenes, lambda one, k, ax: maps.prediction_plot(one, chances[k], ax), ax)

    def fitted(self, *, ax: Axes | None = None) -> Axes | Figure:
        """P(1) in each cell given the others, from `Posterior.fitted`."""
        scenes = self._sample.scenes
        return self._chances(scenes, self._fitted, "P(1 given the other cells)", ax)

    def scenario(self, scenario: Scenario) -> Figure:
        """The maps before and after, and their difference, of a result of `Posterior.scenario`."""
        if not isinstance(scenario, Scenario):
            raise TypeError("give what scenario() returns: plot.scenario(fit.scenario(changes))")
        scenes = scenario._scenes
        each = (scenes.for_each("", y) for y in (scenario.before, scenario.after, scenario.outside))
        rows = list(zip(scenes, *each, strict=True))
        chosen = self._chosen(scenes)
        return maps.scenario_plot({label: rows[k] for k, label in chosen[:_MOST_ROWS]}, len(chosen))

    def response(
        self,
        name: str,
        values: Iterable[Any] | None = None,
        *,
        n: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """`Posterior.response` with its band. The rug has the ones above, and the zeros below."""
        curve = response(self._sample.uncertain, name, values, n, 0)
        return curves.response_plot(curve, self._draws.scenes, ax)

    def forecast(self, steps: int = 1, *, ax: Axes | None = None) -> Axes | Figure:
        """The maps from `Posterior.forecast`."""
        plots, chances = forecast(self._sample.uncertain, steps, None, 0)
        label = f"P(1), {counted(steps, 'date')} on"
        return self._chances(plots, chances.__getitem__, label, ax)

    def trend(self, *, ax: Axes | None = None) -> Axes | Figure:
        """The smooth surface from `Posterior.trend`. Several scenes share one scale."""
        trends = mean_trends(self._draws)
        limit = max(_LEAST_TREND, *(float(np.nanmax(np.abs(trend))) for trend in trends))
        scenes = self._draws.scenes
        return self._map(scenes, lambda one, k, ax: maps.trend_plot(one, trends[k], limit, ax), ax)

    def residuals(self, *, ax: Axes | None = None) -> Axes | Figure:
        """Each observed value less its fitted one. A patch of one colour is a misfit.

        For a cell that was seen with error, its chance of being 1 stands for its value.
        """
        seen = self._sample.seen

        def draw(scene: Scene, k: int, ax: Axes | None) -> Axes:
            return maps.residuals_plot(scene, seen[k] - self._fitted(k), ax)

        return self._map(self._sample.scenes, draw, ax)

    @cached_property
    def _fitted(self) -> Callable[[int], Floats]:
        """By the scene's number. Each is worked out once, and only if it is drawn."""
        ensemble = self._sample.ensemble
        return cache(lambda k: prediction.fitted(ensemble, ensemble.tori[k], None, 0))

    def _chosen(self, scenes: Scenes) -> list[tuple[int, str]]:
        """The number and the label of each scene to draw."""
        every = list(enumerate(scenes.labels or [""]))
        picked = self._only is not None and scenes is self._draws.scenes
        return [pair for pair in every if not picked or pair[0] == self._only]

    def _chances(
        self, scenes: Scenes, chances: Callable[[int], Floats], label: str, ax: Axes | None
    ) -> Axes | Figure:
        def draw(scene: Scene, k: int, ax: Axes | None) -> Axes:
            return maps.chances_plot(scene, chances(k), label, ax)

        return self._map(scenes, draw, ax)

    def _map(self, scenes: Scenes, draw: _Draw, ax: Axes | None) -> Axes | Figure:
        places = {label: k for k, label in self._chosen(scenes)[:_MOST_PANELS]}
        if len(places) == 1:
            (k,) = places.values()
            return draw(scenes.members[k], k, ax)
        if ax is not None:
            raise ValueError(
                f"ax= has room for one scene, and there are {len(scenes):,}; leave it out, or pick "
                "one with posterior.plot[name]"
            )
        shown = {label: scenes.members[k] for label, k in places.items()}
        return maps.side_by_side(
            shown, lambda label, panel: draw(shown[label], places[label], panel), len(scenes)
        )
