"""The proposal that the surrogate guides."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf.model.partitions import log_values_prior
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Partition
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.auto.modes import Modes
from bmrf.sampler.auto.outsiders import Outsiders
from bmrf.sampler.auto.summed_prior import summed_prior
from bmrf.sampler.auto.surrogate import Surrogate
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.proposal import Proposal
from bmrf.sampler.state import Point, State

# An outsider's β is taken to be pinned with this share of a middling candidate's precision: the
# data may favour it by chance.
_OUTSIDE_PRECISION = 0.5


class Guide(NamedTuple):
    """All that a jump is proposed from."""

    candidates: Candidates
    surrogate: Surrogate
    modes: Modes


class Jumper:
    """Proposes from one guide. Nothing that it keeps between calls bears on what it draws."""

    def __init__(self, prior: PriorLaw, guide: Guide) -> None:
        self._prior, (self._candidates, self._surrogate, _) = prior, guide
        self.walk = Walk(guide.candidates.tables, guide.surrogate, guide.modes)
        information = guide.surrogate.information.diagonal()
        precision = _OUTSIDE_PRECISION * float(np.median(information)) if information.size else 1
        self._outsiders = Outsiders(prior, guide.candidates, precision)
        self._tags = lru_cache(maxsize=None)(guide.candidates.tags)
        self._partition = lru_cache(maxsize=None)(self._find_partition)
        self.vector = lru_cache(maxsize=4)(guide.candidates.vector)

    def _find_partition(self, tags: bytes) -> Partition:
        return self._candidates.partition(np.frombuffer(tags, np.intc))

    def go_to(self, point: Point, sigma2: float, rng: np.random.Generator) -> Floats:
        """Put the walk at a point that the candidates hold, and give the weights there."""
        # The walk's values are independent normals. A point knows only their differences.
        values, weights = point.values, self._surrogate.weights(self.vector(point.law))
        shift = rng.normal(0, math.sqrt(sigma2 / len(values))) - values.sum() / len(values)
        self.walk.go_to(self._tags(point.partition), sigma2, weights, values + shift)
        return weights

    def point(self, weights: Floats | None = None) -> tuple[Point, Floats]:
        """Where the walk stands, and its weights; or with other `weights`."""
        tags, values, own = self.walk.where()
        point = Point(self._partition(tags.tobytes()), values - values[0], own[:0])
        weights = own if weights is None else weights
        if weights.size:
            kappa = self._surrogate.kappa(weights, self._candidates.vector(point.law))
            point = Point(point.partition, point.values, kappa)
        return point, weights

    def propose(
        self, state: State, duration: float, usual: float, stiffness: float, rng: np.random.Generator, power: float = 1.0, walled: bool = True
    ) -> Proposal | None:
        """Drop the outsiders; walk to a new partition, values, κ and σ²; draw outsiders, η and p*.

        The walk is reversible for the surrogate posterior π̃, so the proposal ratio is
        π̃(old) / π̃(new), however it went. Each is times the chance of what is drawn afterwards.

        A *short* jump has a `stiffness` λ above 0, and does not ask the surrogate, so it frees a
        chain from a place that the surrogate underrates. It draws a point about the old β, with λ
        times the surrogate's information as its precision. Then π̃ is the prior times the density
        of that point given β, which cancels against its draw.
        """
        old, hyper, walk = state.point, state.hyper, self.walk
        start = self._outsiders.dropped(old)
        if stiffness:
            root = self._surrogate.beta_root
            place = stiffness * self.vector(start.law)[len(old.kappa) :] @ root
            pull = root @ (place + math.sqrt(stiffness) * rng.standard_normal(len(root)))
            walk.aim(draw_seed(rng), 0, stiffness, pull)
        else:
            walk.aim(draw_seed(rng), power, 0, 0, walled)

        def log_surrogate(point: Point, weights: Floats) -> float:
            fit = (0 if stiffness else walk.log_fit()) - power * float(weights @ weights) / 2
            return walk.log_prior() + log_values_prior(point.values, walk.sigma2) + fit

        weights = self.go_to(start, hyper.sigma2, rng)
        back = log_surrogate(start, weights) + self._outsiders.added(start, hyper.sigma2, old)[1]
        walk.run(duration, usual)
        if stiffness:
            # As far as a value may move, by a step that keeps their standard normal law.
            kept, noise = stiffness / (stiffness + 1), rng.standard_normal(len(weights))
            end, weights = self.point(kept * weights + math.sqrt(1 - kept**2) * noise)
        else:
            end, weights = self.point()
        new, forth = self._outsiders.added(end, walk.sigma2, rng)
        if forth == -math.inf:
            return None
        forth += log_surrogate(end, weights)
        censuses = (self._prior.census(point.structure) for point in (old, new))
        hyper, log_ratio = summed_prior(self._prior).redraw(
            hyper._replace(sigma2=walk.sigma2), *censuses, rng
        )
        return Proposal(new, log_ratio + back - forth, hyper)
