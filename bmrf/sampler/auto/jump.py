"""The proposal that the surrogate guides."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf.model.partitions import log_values_prior
from bmrf.model.structure import Partition
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.auto.effects import Carried
from bmrf.sampler.auto.modes import Modes
from bmrf.sampler.auto.outsiders import Outsiders
from bmrf.sampler.auto.summed_prior import summed_prior
from bmrf.sampler.auto.surrogate import Factored, Surrogate
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.problem import Problem
from bmrf.sampler.proposal import Proposal
from bmrf.sampler.state import Point, State

# An outsider's β is taken to be pinned with this share of a middling candidate's precision: the
# data may favour it by chance.
_OUTSIDE_PRECISION = 0.5
# The stiffness of a jump that has all caution.
_STIFFEST = 4.0


class Guide(NamedTuple):
    """All that a jump is proposed from."""

    candidates: Candidates
    surrogate: Surrogate
    modes: Modes


class Jumper:
    """Proposes from one guide. Nothing that it keeps between calls bears on what it draws."""

    def __init__(self, problem: Problem, guide: Guide) -> None:
        self._prior, self._effects = problem.law, problem.scenes.random_effects
        self._candidates, self._surrogate, _ = guide
        self.walk = Walk(guide.candidates.tables, guide.surrogate, guide.modes)
        information = guide.surrogate.quadratic.information.diagonal()
        precision = _OUTSIDE_PRECISION * float(np.median(information)) if information.size else 1
        self._outsiders = Outsiders(self._prior, guide.candidates, precision)
        self._tags = lru_cache(maxsize=None)(guide.candidates.tags)
        self._partition = lru_cache(maxsize=None)(self._find_partition)
        self.vector = lru_cache(maxsize=4)(guide.candidates.vector)

    def _find_partition(self, tags: bytes) -> Partition:
        return self._candidates.partition(np.frombuffer(tags, np.intc))

    def carry(
        self, point: Point, power: float, rng: np.random.Generator
    ) -> tuple[Carried | None, Factored]:
        """A point's random effects after some steps of their scales, and the quadratic there."""
        surrogate = self._surrogate
        if not (self._effects and surrogate.effects and point.effects):
            return None, surrogate.quadratic
        carried = Carried(
            self._effects, surrogate.effects, point.effects, self.vector(point.law), power, rng
        )
        return carried, surrogate.given(self._effects.sds(carried.scales))

    def go_to(
        self, point: Point, sigma2: float, quadratic: Factored, rng: np.random.Generator
    ) -> None:
        """Put the walk at a point that the candidates hold."""
        # The walk's values are independent normals. A point knows only their differences.
        values, weights = point.values, quadratic.weights(self.vector(point.law))
        shift = rng.normal(0, math.sqrt(sigma2 / len(values))) - values.sum() / len(values)
        self.walk.go_to(self._tags(point.partition), sigma2, weights, values + shift)

    def point(self, quadratic: Factored) -> Point:
        """Where the walk stands, without random effects."""
        tags, values, weights = self.walk.where()
        point = Point(self._partition(tags.tobytes()), values - values[0], weights[:0])
        if weights.size:
            point = replace(
                point, kappa=quadratic.kappa(weights, self._candidates.vector(point.law))
            )
        return point

    def propose(
        self, state: State, steps: int, caution: float, rng: np.random.Generator
    ) -> Proposal | None:
        """Drop the outsiders; walk to a new partition, values, κ and σ²; draw outsiders, η and p*.

        The walk is reversible for the surrogate posterior π̃, so the proposal ratio is
        π̃(old) / π̃(new), however it went. Each is times the chance of what is drawn afterwards.

        A `caution` c above 0 frees a chain from a place that the surrogate underrates. In π̃ the
        surrogate then has the power 1 − c. And a point is drawn about the old β, closer for more
        caution; the walk follows π̃ times its density given β, which cancels against its draw.
        """
        old, hyper, walk = state.point, state.hyper, self.walk
        start = self._outsiders.dropped(old)
        carried, quadratic = self.carry(start, 1 - caution, rng)
        stiffness, pull = _STIFFEST * caution**3, np.zeros(())
        if caution:
            root = quadratic.beta_root
            place = stiffness * self.vector(start.law)[len(old.kappa) :] @ root
            pull = root @ (place + math.sqrt(stiffness) * rng.standard_normal(len(root)))
        walk.aim(quadratic, draw_seed(rng), 1 - caution, stiffness, pull)

        def log_surrogate(point: Point) -> float:
            total = walk.log_prior() + log_values_prior(point.values, walk.sigma2) + walk.log_fit()
            if caution:
                beta = self.vector(point.law)[len(point.kappa) :]
                total -= beta @ (pull - stiffness * (quadratic.information @ beta) / 2)
            return float(total)

        self.go_to(start, hyper.sigma2, quadratic, rng)
        log_ratio = log_surrogate(start) + self._outsiders.added(start, hyper.sigma2, old)[1]
        walk.run(steps)
        end = self.point(quadratic)
        log_ratio -= log_surrogate(end)
        if carried is not None:
            effects, log_carried = carried.set_down(self.vector(end.law), rng)
            end, log_ratio = replace(end, effects=effects), log_ratio + log_carried
        new, log_outsiders = self._outsiders.added(end, walk.sigma2, rng)
        if log_outsiders == -math.inf:
            return None
        before, after = (self._prior.census(point.structure) for point in (old, new))
        hyper, log_hyper = summed_prior(self._prior).redraw(
            hyper._replace(sigma2=walk.sigma2), before, after, rng
        )
        return Proposal(new, log_ratio - log_outsiders + log_hyper, hyper)
