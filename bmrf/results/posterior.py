"""The result of a fit."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike, whole_number
from bmrf._base.types import Floats
from bmrf.model.clique import Clique, as_cliques
from bmrf.model.hyper import NAMES
from bmrf.model.model import Model
from bmrf.model.prior import Prior, arguments_of
from bmrf.model.structure import Partition, StructureLike
from bmrf.questions import checking
from bmrf.results.diagnostics import diagnoses
from bmrf.results.odds import neighbour_odds
from bmrf.results.pool import Cliques, Pool
from bmrf.results.predictive import effects, predicted_in_fit, sources_of
from bmrf.sampler.run import Run
from bmrf.scene.scene import Scene

if TYPE_CHECKING:
    import xarray as xr

    from bmrf.report.plots.plots import Plots
    from bmrf.report.summary import Summary

# By default, a frame of φ or β holds no more numbers than this.
_MAX_NUMBERS = 5_000_000


class Posterior:
    """What `fit` has learned from a scene. `fit` and `load` make these.

    Two posteriors are equal if they hold the same draws for the same scene, prior and settings.
    After a fit of several scenes, what is an array for one scene is a dictionary of arrays, with
    the scenes' names, or their places in the list, as keys.

    Examples
    --------
    A real run leaves out `draws`, and goes on until it has converged.

    >>> posterior = bmrf.fit(bmrf.example_scene("ising"), chains=1, draws=50, rng=1)
    >>> posterior.structures().index[0]
    'empty x xx x/x'
    >>> posterior.phi(["x", "xx"]).shape
    (50, 2)
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def _pool(self) -> Pool:
        return Pool(self._run)

    @property
    def scene(self) -> Any:
        """The `Scene` that was fitted, or a dictionary of them."""
        scenes = self._run.problem.scenes
        return scenes.by_name(scenes)

    @property
    def prior(self) -> Prior:
        """The prior, with the ``max_range`` that was used."""
        return self._run.problem.prior

    def _index(self) -> pd.MultiIndex:
        lengths = self._pool.lengths
        chain = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
        draw = np.concatenate([np.arange(n, dtype=np.int32) for n in lengths])
        levels: Any = [np.arange(len(lengths)), np.arange(max(lengths))]
        codes: Any = [chain, draw]
        return pd.MultiIndex(levels, codes, names=["chain", "draw"], verify_integrity=False)

    @property
    def trace(self) -> pd.DataFrame:
        """A frame with a row for each draw, indexed by ``(chain, draw)``.

        Its columns are ``structure``, ``partition``, ``n_cliques`` (with ``empty``), ``n_cells``
        (the number of groups of tied types), ``n_neighbours``, ``eta``, ``p_star``, ``sigma2``, and
        ``kappa[NAME]`` for each covariate. With ``own_levels`` there is ``kappa[scene=NAME]`` for
        each scene but the first, and with visits the probability of ``detection``.
        """
        pool, index = self._pool, self._index()
        labels = {"structure": pool.structures[pool.structure_of], "partition": pool.partitions}
        # As objects, a million rows share a few strings.
        columns: dict[str, Any] = {
            name: pd.Series(label[pool.partition], index, dtype=object, copy=False)
            for name, label in labels.items()
        }
        columns |= {name: size[pool.partition] for name, size in pool.sizes.items()}
        columns |= {name: pool.hyper(name) for name in NAMES}
        columns |= {f"kappa[{name}]": pool.kappa(name) for name in pool.covariates}
        if (detection := pool.detection()) is not None:
            columns["detection"] = detection
        return pd.DataFrame(columns, index, copy=False)

    def phi(self, cliques: Cliques = None) -> pd.DataFrame:
        """φ − φ_empty in each draw, with a column for each type, whether it is on or off.

        Parameters
        ----------
        cliques : label, Clique or several, optional
            By default ``x`` and every type that was ever on, lowest order first. If that makes
            over five million numbers, the least likely types are left out, but none that is on
            in half of the draws.
        """
        return self._by_type(self._pool.phi, cliques)

    def beta(self, cliques: Cliques = None) -> pd.DataFrame:
        """β in each draw, which is 0 where a type is off. The columns are chosen as in `phi`."""
        return self._by_type(self._pool.beta, cliques)

    def _by_type(self, column: Callable[[Clique], Floats], cliques: Cliques) -> pd.DataFrame:
        pool = self._pool
        if cliques is None:
            room = _MAX_NUMBERS // max(pool.size, 1)
            types = sorted({*pool.likely(), *list(pool.inclusion)[:room]})
        else:
            types = as_cliques(cliques)
        values = np.empty((len(types), pool.size))
        for k, clique in enumerate(types):
            values[k] = column(clique)
        return pd.DataFrame(values.T, self._index(), _labels(types, "clique"), copy=False)

    def inclusion(self) -> pd.Series[float]:
        """P(on) of each type that was ever on, highest first. ``empty`` is left out."""
        inclusion = self._pool.inclusion
        index = _labels(inclusion, "clique")
        return pd.Series(list(inclusion.values()), index, dtype=float, name="probability")

    def neighbour_odds(self) -> pd.DataFrame:
        """How the odds of a 1 change with a neighbour at each offset, over all structures.

        There is a row for each pair type that was ever on, nearest first. A 1 that lies ``rows``
        down and ``cols`` right of a cell, or as far the other way, multiplies that cell's odds
        by ``odds_ratio``, against a 0 there. That is a geometric mean, which ``2.5%`` and
        ``97.5%`` bound; ``probability`` is that of the pair being on. With types beyond pairs
        the change depends on the other neighbours, and its log is averaged over the scene.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((60, 60), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> posterior.neighbour_odds()["odds_ratio"].round().to_dict()
        {'xx': 2.0, 'x/x': 2.0}
        """
        return neighbour_odds(self._pool)

    def structures(self) -> pd.DataFrame:
        """The structures that were visited, likeliest first.

        The columns are the structure's ``probability``, its likeliest ``partition``, the
        ``partition_probability`` given the structure, and ``n_neighbours``.
        """
        pool = self._pool
        ranked = pool.ranked_structures
        visits, best = pool.structure_visits[ranked], pool.best_partition[ranked]
        columns = {
            "probability": visits / max(pool.size, 1),
            "partition": pool.partitions[best],
            "partition_probability": pool.visits[best] / visits,
            "n_neighbours": pool.n_neighbours[best],
        }
        return pd.DataFrame(columns, _labels(pool.structures[ranked], "structure"))

    def partitions(self, structure: StructureLike | None = None) -> pd.Series[float]:
        """The probability of each partition given its structure, highest first.

        Parameters
        ----------
        structure : str or list of labels, optional
            One that was visited, such as ``"empty x xx x/x"``. By default the likeliest.
        """
        pool = self._pool
        found = pool.partitions_of(pool.find(structure)) if pool.size or structure else {}
        index = _labels(found, "partition")
        return pd.Series(list(found.values()), index, dtype=float, name="probability")

    def model(self, chain: int, draw: int) -> Model:
        """One draw as a `Model`.

        With covariates, it holds where each is at its mean over the region, or at 0 if the scene
        has ``standardize=False``. With ``own_levels``, it is the model of the first scene.
        """
        pool = self._pool
        chain, draw = whole_number("chain", chain), whole_number("draw", draw)
        if chain >= len(pool.lengths) or draw >= pool.lengths[chain]:
            raise ValueError(
                f"there is no draw {draw} in chain {chain}: both count from 0, and the chains "
                f"have {', '.join(map(str, pool.lengths))} draws"
            )
        label, values, _ = pool.draw(pool.bounds[chain] + draw)
        partition = Partition.from_label(label)
        return Model(dict(zip(partition.structure.terms, partition.to_beta @ values, strict=True)))

    def acceptance(self) -> pd.DataFrame:
        """For each move tried after warm-up: ``proposals``, ``accepted`` and their ``rate``."""
        proposed: Counter[str] = Counter()
        accepted: Counter[str] = Counter()
        for chain in self._run.chains:
            proposed.update(chain.proposed)
            accepted.update(chain.accepted)
        moves = sorted(+proposed)
        columns = {
            "proposals": np.array([proposed[move] for move in moves], int),
            "accepted": np.array([accepted[move] for move in moves], int),
        }
        frame = pd.DataFrame(columns, _labels(moves, "move"))
        return frame.assign(rate=frame["accepted"] / frame["proposals"])

    def diagnostics(self) -> pd.DataFrame:
        """Rank-normalised split ``r_hat``, ``ess_bulk``, ``ess_tail``, and ``mcse`` of the mean.

        There is a row for φ of ``x`` and of each type that is on in half of the draws or more,
        for each κ, for ``detection``, for each hyper-parameter that is not fixed, and for
        ``n_cliques`` and ``n_cells``.

        A count that never changes, or a φ that is always 0, is certain, and has an
        R-hat of 1. Anything else that never changes, or has too few draws to judge, has an
        infinite one. Chains of unequal length are cut to the length that keeps most draws, and
        over 100,000 draws are thinned to that many, which can only understate the ESS.
        """
        found = diagnoses(self._pool)
        return pd.DataFrame(list(found.values()), _labels(found, "quantity"))

    def summary(self) -> Summary:
        """What was found and whether to trust it, as text, or as HTML in a notebook."""
        from bmrf.report.summary import Summary

        return Summary(self._pool)

    def fitted(self, *, n: int | None = None, rng: RngLike = 0) -> Any:
        """P(1) in each cell, given what was seen of the other cells, and the covariates.

        It is averaged over the draws, and is NaN outside the region. ``scene.values`` less this
        is a map of residuals. `n` and `rng` are as in `predict`; if no cell is unobserved or in
        the padding, nothing is simulated, and `n` is ten times as large by default.

        Examples
        --------
        >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
        >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> residuals = posterior.scene.values - posterior.fitted()
        >>> bool(abs(residuals.mean()) < 0.05)
        True
        """
        return sources_of(self._pool, "find fitted values from").fitted(n, rng)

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
            Another region, or the same one with changed covariates. It has the covariates of the
            fit, in the same units, and may be unobserved everywhere. Its observed cells inform
            their neighbours, but not the model. By default the fitted scene, for which the chains
            have the answer already, so that the other arguments are not used. After a fit with
            ``own_levels``, give a dictionary: each scene takes the level of its name.
        n : int, optional
            How many draws to average over, evenly spread. By default 400, and fewer for scenes of
            over 10,000 cells, down to 50.
        sweeps : int, optional
            As in `simulate`, for the first draw. Each later one gets a fifth as many.
        rng : optional
            What `numpy.random.default_rng` takes. The default gives the same answer each time.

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
        if scene is None:
            return self._pool.scenes.by_name(predicted_in_fit(self._pool))
        return sources_of(self._pool, "predict from").with_options(scene, sweeps).predict(n, rng)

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
        """Draw new scenes from the posterior predictive.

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
            Gibbs sweeps for each, from coin tosses. By default 500, or five times the length of
            the fit's auxiliary runs if that is more. Between sweeps the scene may flip to its
            negative, so that it does not stay in an unlikely phase.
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
        sources = sources_of(self._pool, "simulate from").with_options(scene, sweeps)
        return sources.simulate(n, conditional, rng, detected)

    def effects(self, *, n: int | None = None, rng: RngLike = 0) -> pd.DataFrame:
        """The change in the region's share of ones for each unit by which a covariate rises.

        κ acts on a cell's log odds given its neighbours. ``direct`` is what that does to the share
        of ones while the neighbours stay as they are, and ``total`` is the change once they have
        followed. Both are slopes at the scene's own covariates; for a large change, use `predict`.
        Several scenes count as one region.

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
            A row for each covariate, with the posterior means ``direct`` and ``total``, and the
            quantiles ``direct 2.5%``, ``direct 97.5%``, ``total 2.5%`` and ``total 97.5%``.

        Examples
        --------
        >>> scene = bmrf.example_scene("habitat")
        >>> posterior = bmrf.fit(scene, structure=["x", ("xx", "x/x")], chains=1, draws=20, rng=1)
        >>> effects = posterior.effects(n=10)
        >>> bool(effects.loc["woodland", "total"] > effects.loc["woodland", "direct"] > 0)
        True
        """
        return effects(self._pool, n, rng)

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
            2×2 patterns, and the number and sizes of patches. The columns are ``observed``, the
            predictive quantiles ``2.5%``, ``50%`` and ``97.5%``, a two-sided ``p_value``, which is
            never below 2 / (n + 1), and ``has_power``, which is False where the band is so wide
            that almost any scene would pass. Several scenes add the prevalence in each. Repeat
            visits add the ``detections`` in total, and the cells detected once and always.

        Warns
        -----
        UserWarning
            If not even the band for prevalence has power.
        """
        sources = sources_of(self._pool, "simulate from").with_options(None, sweeps)
        return checking.warn_of_no_power(sources.check(n, rng))

    @property
    def plot(self) -> Plots:
        """The pictures, as in ``posterior.plot.neighbourhood()``. They need matplotlib."""
        from bmrf.report.plots.plots import Plots

        return Plots(self._pool)

    def to_xarray(self, cliques: Cliques = None) -> xr.Dataset:
        """The numbers in `trace`, with φ and β, as a ``(chain, draw)`` dataset that ArviZ takes.

        ``phi`` and ``beta`` have a dimension ``clique``: by default ``x`` and the types that are
        on in half of the draws or more. ``kappa`` has a dimension ``covariate``. Fixed
        hyper-parameters are left out, and unequal chains are cut as in `diagnostics`.
        """
        from bmrf.results.dataset import to_dataset

        pool = self._pool
        return to_dataset(pool, pool.likely() if cliques is None else as_cliques(cliques))

    def report(self, path: str | os.PathLike[str], *, rng: RngLike = 0) -> None:
        """Write one self-contained HTML page with the summary and the pictures."""
        from bmrf.report.page import write_report

        write_report(self._pool, path, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a folder that `load` opens, in the format of ``fit(store=...)``."""
        from bmrf.runs.store import save_run

        save_run(self._run, path)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Posterior):
            return NotImplemented
        return _same(_content(self._run), _content(other._run))

    def __reduce__(self) -> tuple[type[Posterior], tuple[Run]]:
        return Posterior, (self._run,)

    def __repr__(self) -> str:
        what, chains = self._run.problem.scenes.description, self._run.chains
        return f"<Posterior of {what}: {sum(map(len, chains)):,} draws in {len(chains)} chains>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def run_of(posterior: Posterior) -> Run:
    """The record of the fit."""
    return posterior._run


def pool_of(posterior: Posterior) -> Pool:
    """The draws, indexed for questions."""
    return posterior._pool


def _labels(things: Iterable[object], name: str) -> pd.Index[str]:
    return pd.Index([str(thing) for thing in things], dtype=str, name=name)


def _content(run: Run) -> list[object]:
    return [
        run.problem.scenes,
        [
            (given.dist.name, tuple(given.args), given.kwds) if hasattr(given, "dist") else given
            for given in arguments_of(run.problem.prior).values()
        ],
        [run.problem.fixed, run.settings, run.sweeps, run.seed, run.finished],
        [[getattr(chain, field.name) for field in fields(chain)] for chain in run.chains],
    ]


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, list):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)
