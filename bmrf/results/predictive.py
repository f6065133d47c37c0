"""A posterior as a source of laws, and what only a posterior can add to their predictions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats
from bmrf.model.structure import Partition
from bmrf.questions import prediction
from bmrf.questions.source import DEFAULT_SWEEPS
from bmrf.questions.sources import Sources
from bmrf.results.pool import Pool
from bmrf.sampler.draws import PROBABILITY_UNITS
from bmrf.simulate.law import Law

_EFFECTS = ["direct", "direct 2.5%", "direct 97.5%", "total", "total 2.5%", "total 97.5%"]


class DrawnLaws(Sequence[Law]):
    """The law of each row of a pool, made when it is asked for."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    def __len__(self) -> int:
        return self._pool.size

    def __getitem__(self, row: Any) -> Any:
        label, values, kappa = self._pool.draw(range(len(self))[row])
        partition = Partition.from_label(label)
        return Law(partition.structure, partition.to_beta @ values, kappa)


def sources_of(pool: Pool, purpose: str) -> Sources:
    """`purpose` ends the sentence "the run has no draws to ..."."""
    pool.require_draws(purpose)
    problem = pool.run.problem
    sweeps = max(DEFAULT_SWEEPS, 5 * max(pool.run.sweeps, default=0))
    laws, reach = DrawnLaws(pool), problem.law.reach
    return Sources.of(problem.scenes, problem.tori, laws, reach, sweeps, pool.detection())


def predicted_in_fit(pool: Pool) -> list[Floats]:
    """The prediction for each fitted scene, which the chains made as they went."""
    total = sum(chain.predicted for chain in pool.run.chains if len(chain))
    maps, start = [], 0
    for scene in pool.scenes:
        maps.append(np.array(scene.values, float))
        unobserved = np.isnan(scene.values) & scene.region
        if count := int(unobserved.sum()):
            pool.require_draws("predict from")
            own = np.asarray(total)[start : start + count]
            maps[-1][unobserved], start = own / (PROBABILITY_UNITS * pool.size), start + count
    return maps


def effects(pool: Pool, n: int | None = None, rng: RngLike = 0) -> pd.DataFrame:
    """Each effect is κ times a response, which is simulated for only some of the draws.

    Every other draw borrows the response of the one nearest to it in κ. So the intervals rest on
    all the draws, and hold 0 just when that of κ does.
    """
    rows, names = [], pool.scenes.scaling.measured
    if names:
        found = prediction.responses(sources_of(pool, "find effects from").members, n, rng)
    for name in names:
        kappa = pool.kappa(name)
        order = np.argsort(kappa[found.places], kind="stable")
        known = kappa[found.places][order]
        nearest = order[np.searchsorted((known[1:] + known[:-1]) / 2, kappa)]
        row: list[float] = []
        for response in (found.direct, found.total):
            # Equal κ, as of a draw that was simulated more than once, share the mean response.
            same = np.unique(kappa[found.places], return_inverse=True)[1]
            means = (np.bincount(same, response) / np.bincount(same))[same]
            draws = kappa * means[nearest]
            row += [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
        rows.append(row)
    index = pd.Index(names, dtype=str, name="covariate")
    return pd.DataFrame(rows, index, _EFFECTS, dtype=float)
