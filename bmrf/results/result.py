"""The questions that either kind of fit answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike, whole_number
from bmrf._base.notices import notify
from bmrf._base.types import PathLike
from bmrf._base.wording import argument, either
from bmrf.questions import checking
from bmrf.questions.forecast import forecast
from bmrf.questions.others import check_there_are_gaps
from bmrf.questions.prediction import fitted
from bmrf.questions.scenario import Scenario, response, scenario
from bmrf.questions.simulation import simulate
from bmrf.questions.totals import total
from bmrf.results.odds import neighbour_odds
from bmrf.results.sample import Sample
from bmrf.results.variation import mean_trends
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes

if TYPE_CHECKING:
    from bmrf.report.plots.plots import Plots
    from bmrf.report.summary import Summary


class Result(ABC):
    """A fit, as a set of laws."""

    @property
    @abstractmethod
    def _sample(self) -> Sample: ...

    @abstractmethod
    def save(self, path: PathLike) -> None: ...

    @property
    def scene(self) -> Any:
        """The `Scene` that was fitted, or a dictionary of them."""
        scenes = self._sample.scenes
        return scenes.by_name(scenes)

    def neighbour_odds(self) -> pd.DataFrame:
        """How the odds of a 1 change with a neighbour at each offset, over all structures.

        There is a row for each pair type that was ever on, nearest first. A 1 that lies ``rows``
        down and ``cols`` right of a cell, or as far the other way, multiplies that cell's odds
        by ``odds_ratio``, against a 0 there. That is a geometric mean, which ``2.5%`` and
        ``97.5%`` bound; ``probability`` is that of the pair being on. With types beyond pairs
        the change depends on the other neighbours, and its log is averaged over the scene.

        On a map, that 1 lies at ``distance``, in the map's unit or for degrees in metres, and at
        ``bearing``, in degrees clockwise from north. Several scenes must agree on both.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((60, 60), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> posterior.neighbour_odds()["odds_ratio"].round().to_dict()
        {'xx': 2.0, 'x/x': 2.0}
        """
        return neighbour_odds(self._sample)

    def trend(self) -> Any:
        """The smooth surface of a fit with ``trend=True``: its mean, in log odds.

        It is NaN outside the region, and averages 0 over its place. It leaves out the covariates
        and the scene's level. Draws in which the trend is off count as 0 (:doc:`trend`).

        Raises
        ------
        ValueError
            If the fit has no trend.

        Examples
        --------
        >>> slope = np.tile(np.linspace(-2, 2, 16), (12, 1))
        >>> cells = np.random.default_rng(1).logistic(size=slope.shape) < slope
        >>> posterior = bmrf.fit(cells, structure=["x"], trend=True, chains=1, draws=20, rng=1)
        >>> bool(posterior.trend()[:, 0].mean() < 0 < posterior.trend()[:, -1].mean())
        True
        """
        return self._sample.scenes.by_name(mean_trends(self._sample))

    def summary(self) -> Summary:
        """What was found and whether to trust it, as text, or as HTML in a notebook."""
        from bmrf.report.summary import Summary

        return Summary(self._sample)

    def fitted(self, *, n: int | None = None, rng: RngLike = 0) -> Any:
        """P(1) in each cell, given what was seen of the other cells, and the covariates.

        It is NaN outside the region. ``scene.values`` less this is a map of residuals. `n` and
        `rng` are as in `predict`; if no cell is unobserved or in the margin, nothing is simulated,
        and `n` is ten times as large by default.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> residuals = posterior.scene.values - posterior.fitted()
        >>> bool(abs(residuals.mean()) < 0.05)
        True
        """
        ensemble, generator = self._sample.ensemble, np.random.default_rng(rng)
        return ensemble.scenes.by_name(fitted(ensemble, t, n, generator) for t in ensemble.tori)

    def predict(
        self,
        scene: Scene | Any = None,
        *,
        n: int | None = None,
        sweeps: int | None = None,
        rng: RngLike = 0,
    ) -> Any:
        """P(1) in each unobserved cell, the value in each observed one, and NaN outside.

        A cell's evidence counts, and so do visits on which it was not detected: for a scene that
        was seen with error, this is the cleaned map.

        Parameters
        ----------
        scene : Scene, or a list or dictionary of them, optional
            Another region. It has the covariates of the
            fit, in the same units, and may be unobserved everywhere. Its observed cells inform
            their neighbours, but not the model. By default the fitted scene, for which a
            posterior's chains have the answer already, so that it does not use the other arguments.
            A fitted scene or place keeps its level and its trend, and any other gets new draws of
            them (:doc:`trend`). After ``own_levels=True``, give a dictionary: each takes the level
            of its name.
        n : int, optional
            How many draws to average over, evenly spread. By default 400, and fewer for scenes of
            over 10,000 cells, down to 50.
        sweeps : int, optional
            As in `simulate`, for the first draw. Each later one gets a fifth as many.
        rng : optional
            What `numpy.random.default_rng` takes. The default gives the same answer each time.

        Raises
        ------
        ValueError
            If `scene` has no unobserved cell, a class that the fit never saw, or cells of another
            size.

        Warns
        -----
        UserWarning
            If a covariate goes outside the range that the fit has seen.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> chances = posterior.predict(bmrf.Scene([[1, np.nan, 1], [0, np.nan, 0]]))
        >>> bool(chances[0, 1] > chances[1, 1])
        True
        """
        if scene is not None:
            check_there_are_gaps(Scenes.named(scene), self._sample.scenes)
        elif not self._sample.scenes.has_gaps:
            notify(
                "Every cell was observed, so the prediction is the data. For each cell's chance "
                f"given the others, use {either('fitted()', 'bmrf fitted')}."
            )
        scenes, maps = self._sample.predict(scene, n, sweeps, rng)
        return scenes.by_name(maps)

    def simulate(
        self,
        n: int,
        *,
        scene: Scene | Any = None,
        conditional: bool = False,
        detected: bool = False,
        sweeps: int | None = None,
        rng: RngLike = None,
    ) -> Any:
        """Draw new scenes from the fit.

        Parameters
        ----------
        n : int
            How many. Each comes from a draw picked at random, which several scenes share.
        scene : Scene, or a list or dictionary of them, optional
            Whose grid, region, boundary and covariates to use, as in `predict`. By default the
            fitted scene's.
        conditional : bool
            Whether to keep that scene's observed cells, and draw the others given them and given
            their evidence and visits.
        detected : bool
            Whether to survey each new scene with that scene's visits, and return the number of
            detections in each cell, with NaN where there was no visit.
        sweeps : int, optional
            Gibbs sweeps for each, from coin tosses. By default an estimate's own ``sweeps``; for a
            posterior 500, or five times the length of its auxiliary runs if that is more. Between
            sweeps the scene may flip to its negative, so that it leaves an unlikely phase.
        rng : optional
            What `numpy.random.default_rng` takes.

        Returns
        -------
        ndarray
            ``[scene, row, column]``: 0 or 1 in the region, observed or not, and NaN outside.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> posterior.simulate(3, scene=[[1, np.nan], [np.nan, 0]], conditional=True)[:, 0, 0]
        array([1., 1., 1.])
        """
        ensemble = self._sample.ensemble.about(scene, sweeps)
        return ensemble.scenes.by_name(
            simulate(ensemble, ensemble.tori, n, conditional, rng, detected)
        )

    def effects(self, *, n: int | None = None, rng: RngLike = 0) -> pd.DataFrame:
        """The change in the region's share of ones for each unit by which a covariate rises.

        κ acts on a cell's log odds given its neighbours. ``direct`` is what that does to the share
        of ones while the neighbours stay as they are, and ``total`` is the change once they have
        followed. Several scenes count as one region.

        For an indicator, each is the change from 0 everywhere to 1 everywhere, and for a class it
        is from the first class to that one. For a covariate with more than two values, each is a
        slope at the scene's own covariates; for a large change in one, use `scenario`. With
        ``terms`` or ``offset``, the covariate changes in every term that uses it.

        Parameters
        ----------
        n : int, optional
            How many draws to simulate the response for. By default 100, and fewer for scenes of
            over 10,000 cells, down to 12.
        rng : optional
            What `numpy.random.default_rng` takes. The default gives the same answer each time.

        Returns
        -------
        DataFrame
            A row for each covariate, with the means ``direct`` and ``total``, and the
            quantiles ``direct 2.5%``, ``direct 97.5%``, ``total 2.5%`` and ``total 97.5%``.

        Examples
        --------
        >>> scene = bmrf.example_scene("habitat")
        >>> posterior = bmrf.fit(scene, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> effects = posterior.effects(n=10)
        >>> bool(effects.loc["woodland", "total"] > effects.loc["woodland", "direct"] > 0)
        True
        """
        return self._sample.effects(n, rng)

    def scenario(
        self,
        changes: Mapping[str, Any],
        *,
        scene: Scene | Any = None,
        n: int | None = None,
        rng: RngLike = 0,
    ) -> Scenario:
        """The map as it is and with some covariates changed, and the change in the number of ones.

        A change reaches every term that uses the covariate. No cell is taken as observed, and a
        fitted place keeps its level and its trend (:doc:`scenarios`).

        Parameters
        ----------
        changes : mapping
            From a covariate's name to a number, a class, an array, a raster, or a function of its
            array. With several scenes that may be a dictionary, with an entry for each.
        scene : Scene, or a list or dictionary of them, optional
            As in `predict`. By default the fitted scene.
        n : int, optional
            How many draws to simulate. By default 300, and fewer for scenes of over 10,000 cells.
        rng : optional
            What `numpy.random.default_rng` takes. The default gives the same answer each time.

        Warns
        -----
        UserWarning
            If a covariate goes outside the range that the fit has seen.

        Examples
        --------
        >>> scene = bmrf.example_scene("habitat")
        >>> posterior = bmrf.fit(scene, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> felled = posterior.scenario({"woodland": lambda w: np.minimum(w, 30)}, n=20)
        >>> bool(felled.table.loc["change", "97.5%"] < 0)
        True
        """
        sample = self._sample
        return scenario(sample.uncertain.about(scene), sample.scenes, changes, n, rng)

    def response(
        self,
        name: str,
        values: Iterable[Any] | None = None,
        *,
        n: int | None = None,
        rng: RngLike = 0,
    ) -> pd.DataFrame:
        """The region's expected share of ones, if a covariate had one value everywhere.

        Parameters
        ----------
        name : str
            The covariate. The others stay as they are, and the neighbours follow.
        values : list, optional
            By default its classes, or up to 13 values over its range.
        n, rng : optional
            As in `scenario`, with 80 draws by default.

        Returns
        -------
        DataFrame
            A row for each value, with ``mean``, ``2.5%`` and ``97.5%``.

        Examples
        --------
        >>> scene = bmrf.example_scene("habitat")
        >>> posterior = bmrf.fit(scene, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> posterior.response("woodland", [20, 60], n=20)["mean"].is_monotonic_increasing
        True
        """
        return response(self._sample.uncertain, name, values, n, rng)

    def total(
        self,
        scene: Scene | Any = None,
        *,
        zones: Any = None,
        steps: int = 0,
        n: int | None = None,
        rng: RngLike = 0,
    ) -> pd.DataFrame:
        """The number of ones: those that were observed, and those that the other cells hold.

        Parameters
        ----------
        scene : Scene, or a list or dictionary of them, optional
            As in `predict`. By default the fitted scene.
        zones : array or path, optional
            Each cell's label, with NaN or None for a cell in no zone; or a raster, or a file of
            polygons, whose field may follow a colon (:doc:`totals`).
        steps : int
            Count so many dates past the last one instead, as `forecast` sees them.
        n, rng : optional
            As in `scenario`, with 400 draws by default.

        Returns
        -------
        DataFrame
            ``mean``, ``2.5%`` and ``97.5%`` in the row ``all``, in a row ``scene=NAME`` for each of
            several scenes, and in a row for each zone.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> table = posterior.total([[1, np.nan], [1, 0]], zones=[["A", "B"], ["A", "B"]])
        >>> table["97.5%"].to_dict()
        {'all': 3.0, 'A': 2.0, 'B': 1.0}
        """
        if whole_number("steps", steps) and scene is not None:
            raise ValueError(
                f"{argument('steps')} goes on from the fitted scenes; leave out {argument('scene')}"
            )
        return total(self._sample.uncertain.about(scene), zones, steps, n, rng)

    def forecast(self, steps: int = 1, *, n: int | None = None, rng: RngLike = 0) -> Any:
        """P(1) in each cell, so many dates past the last one, after ``lag=True``.

        Each date is drawn from the one before it, with a level of its own. Other covariates stay as
        they were on the last date (:doc:`forecasts`). `n` and `rng` are as in `scenario`, with 600
        draws by default.

        Returns
        -------
        ndarray
            For several plots, a dictionary by plot.

        Raises
        ------
        ValueError
            If the scenes have no dates, or the fit has ``own_levels=True``.

        Examples
        --------
        >>> before, now = np.random.default_rng(1).random((2, 20, 20)) < 0.3
        >>> scene = bmrf.Scene(before | now, covariates={"previous": before})
        >>> posterior = bmrf.fit(scene, structure=["x"], chains=1, draws=20, rng=1)
        >>> bool(posterior.forecast(2).mean() > posterior.forecast().mean() > scene.values.mean())
        True
        """
        scenes, maps = forecast(self._sample.uncertain, steps, n, rng)
        return scenes.by_name(maps)

    def check(
        self, *, n: int = 200, sweeps: int | None = None, rng: RngLike = None
    ) -> pd.DataFrame:
        """Compare the observed cells with the same cells of `n` scenes from `simulate`.

        Where there were visits, the new scenes are surveyed likewise, and the cells that are
        detected are compared. Cells with evidence are drawn given the data, for each new scene.
        Several scenes are taken together.

        Returns
        -------
        DataFrame
            A row for each statistic: prevalence, agreement by distance and direction, the sixteen
            2×2 patterns, and the patches' number, sizes and connectivity. It has ``observed``, the
            predictive quantiles ``2.5%``, ``50%`` and ``97.5%``, a two-sided ``p_value``, which is
            never below 2 / (n + 1), and ``has_power``, which is False where the band is so wide
            that almost any scene would pass. Several scenes add the prevalence in each. Repeat
            visits add the ``detections`` in total, and the cells detected once and always.

        Warns
        -----
        UserWarning
            If not even the band for prevalence has power, or if `Scene.coarsen` would help.
        """
        table = checking.check(self._sample.ensemble.about(None, sweeps), n, rng)
        for words in checking.remarks(table, self._sample.scenes):
            notify(words)
        return table

    @property
    def plot(self) -> Plots:
        """The pictures, as in ``posterior.plot.neighbourhood()``. They need matplotlib."""
        from bmrf.report.plots.plots import Plots

        return Plots(self._sample)

    def report(self, path: PathLike, *, rng: RngLike = 0) -> None:
        """Write one self-contained HTML page with the summary and the pictures."""
        from bmrf.report.page import write_report

        write_report(self._sample, path, rng)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
