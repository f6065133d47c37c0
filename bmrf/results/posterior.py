"""The result of a fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bmrf._base.checks import whole_number
from bmrf._base.types import Floats, PathLike
from bmrf.model.clique import Clique, as_cliques
from bmrf.model.hyper import NAMES
from bmrf.model.model import Model
from bmrf.model.prior import Prior, arguments_of
from bmrf.model.structure import Partition, StructureLike
from bmrf.results.diagnostics import diagnoses
from bmrf.results.pool import Pool
from bmrf.results.result import Result
from bmrf.results.sample import Cliques
from bmrf.sampler.run import Run

if TYPE_CHECKING:
    import xarray as xr


# By default, a frame of φ or β holds no more numbers than this.
_MAX_NUMBERS = 5_000_000


class Posterior(Result):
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
    def _sample(self) -> Pool:
        return Pool(self._run)

    @property
    def prior(self) -> Prior:
        """The prior, with the ``max_range`` that was used."""
        return self._run.problem.prior

    def _index(self) -> pd.MultiIndex:
        lengths = self._sample.lengths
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
        ``kappa[NAME]`` for each covariate. Learned levels add ``level_sd``, and ``own_levels=True``
        adds ``kappa[scene=NAME]`` for each scene but the first. A trend adds ``trend_sd``, which is
        0 where it is off, and ``trend_length``, in cells. Visits add the mean chance of
        ``detection``, and a formula for it adds ``detection[TERM]``, in log odds for each unit.
        """
        pool, index = self._sample, self._index()
        labels = {"structure": pool.structures[pool.structure_of], "partition": pool.partitions}
        # As objects, a million rows share a few strings.
        columns: dict[str, Any] = {
            name: pd.Series(label[pool.partition], index, dtype=object, copy=False)
            for name, label in labels.items()
        }
        columns |= {name: size[pool.partition] for name, size in pool.sizes.items()}
        columns |= {name: pool.hyper(name) for name in NAMES}
        columns |= {f"kappa[{name}]": pool.kappa(name) for name in pool.covariates}
        columns |= pool.scales() | pool.detection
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
        return self._by_type(self._sample.phi, cliques)

    def beta(self, cliques: Cliques = None) -> pd.DataFrame:
        """β in each draw, which is 0 where a type is off. The columns are chosen as in `phi`."""
        return self._by_type(self._sample.beta, cliques)

    def _by_type(self, column: Callable[[Clique], Floats], cliques: Cliques) -> pd.DataFrame:
        pool = self._sample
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
        inclusion = self._sample.inclusion
        index = _labels(inclusion, "clique")
        return pd.Series(list(inclusion.values()), index, dtype=float, name="probability")

    def structures(self) -> pd.DataFrame:
        """The structures that were visited, likeliest first.

        The columns are the structure's ``probability``, its likeliest ``partition``, the
        ``partition_probability`` given the structure, and ``n_neighbours``.
        """
        pool = self._sample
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
        pool = self._sample
        found = pool.partitions_of(pool.find(structure)) if pool.size or structure else {}
        index = _labels(found, "partition")
        return pd.Series(list(found.values()), index, dtype=float, name="probability")

    def model(self, chain: int, draw: int) -> Model:
        """One draw as a `Model`.

        With covariates, it holds where each is at its mean over the region, or at 0 if the scene
        has ``standardize=False``. It leaves out the trend and the learned levels, so it holds where
        both are 0. With ``own_levels=True``, it is the model of the first scene.
        """
        pool = self._sample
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
        for each κ, for ``detection``, for each scale and hyper-parameter that is not fixed, for
        ``n_cliques`` and ``n_cells``, and ``inclusion[TYPE]`` for whether a type is on. That is
        left out if its probability is within 0.02 of 0 or 1, by two standard errors.

        A count that never changes, or a φ that is always 0, is certain, and has an
        R-hat of 1. Anything else that never changes, or has too few draws to judge, has an
        infinite one. Chains of unequal length are cut to the length that keeps most draws, and
        over 100,000 draws are thinned to that many, which can only understate the ESS.
        """
        found = diagnoses(self._sample)
        return pd.DataFrame(list(found.values()), _labels(found, "quantity"))

    def to_xarray(self, cliques: Cliques = None) -> xr.Dataset:
        """The numbers in `trace`, with φ and β, as a ``(chain, draw)`` dataset that ArviZ takes.

        ``phi`` and ``beta`` have a dimension ``clique``: by default ``x`` and the types that are
        on in half of the draws or more. ``kappa`` has a dimension ``covariate``. Fixed
        hyper-parameters are left out, and unequal chains are cut as in `diagnostics`.
        """
        from bmrf.results.dataset import to_dataset

        pool = self._sample
        return to_dataset(pool, pool.likely() if cliques is None else as_cliques(cliques))

    def save(self, path: PathLike) -> None:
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


def run_of(posterior: Posterior) -> Run:
    """The record of the fit."""
    return posterior._run


def pool_of(posterior: Posterior) -> Pool:
    """The draws, indexed for questions."""
    return posterior._sample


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
