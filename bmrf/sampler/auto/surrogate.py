"""A stand-in for the log-likelihood, from its slopes and curvatures at the anchors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats
from bmrf.sampler.auto.anchors import Banks, squared_distances
from bmrf.sampler.auto.bumps import fit_bumps
from bmrf.sampler.auto.cliffs import mean_field, on_cliffs, rival_lead
from bmrf.sampler.auto.menu import Menu, in_use
from bmrf.sampler.auto.quadratics import components, fitted_quadratic
from bmrf.sampler.auto.shear import Shear, fit_shear
from bmrf.sampler.problem import Problem

# An anchor this far below every draw is no place for a component.
_IMPLAUSIBLE = 5.0
# Gates see distances shrunk by this, so that neighbouring components share much of their ground.
_SOFTNESS = 0.55
# A wall stands this far above the highest draw that it has to clear.
_HEADROOM = 2.0
# Within so many nats of the mean-field cliff, scenes may well be found in the other phase.
_NEAR = 10.0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A quadratic trend, plus bumps that mend it near the anchors, cut down at cliffs.

    The walk cannot integrate that, so it proposes from quadratic *components*, and corrects for the
    difference. A gate gives each component the ground near its own anchors.

    Attributes
    ----------
    constants, linear, roots
        Of each component and last of the trend: ``constant + linear @ θ − |θ @ root|² / 2``.
    heights, slopes, n_bumps, width, n_densities
        The gates, bumps, phases and walls, as `bmrf._core.algebra.Quadratics` takes them.
    borne_out
        Whether anchors have shown that the mean-field cliff is real.
    long_run
        Free and clamped: L times the covariance of the statistics' mean over L sweeps.
    shear
        It gives the straight coordinates that every method takes. Only the planes of the cliffs are
        in the law's own, where they are flat.
    """

    constants: Floats
    linear: Floats
    roots: Floats
    heights: Floats
    slopes: Floats
    n_bumps: int
    width: float
    n_densities: int
    borne_out: bool
    long_run: Floats
    shear: Shear

    @cached_property
    def information(self) -> Floats:
        return np.asarray(self.roots @ self.roots.mT)

    @cached_property
    def typical_information(self) -> float:
        """The trend's curvature along a middling axis."""
        return float(np.median(self.information[-1].diagonal()))

    @property
    def n_components(self) -> int:
        return len(self.constants) - 1

    @cached_property
    def blind(self) -> Surrogate:
        """One that knows only the trend's curvature: it is level at 0, and has no bump or wall."""
        size = self.linear.shape[1]
        level = np.zeros(2), np.zeros((2, size)), self.roots[[-1, -1]]
        planes = np.zeros(1), np.zeros((size, 1))
        return Surrogate(*level, *planes, 0, 1.0, 0, False, self.long_run, self.shear)

    @cached_property
    def unwalled(self) -> Surrogate:
        """Without the cliffs that are in doubt."""
        kept = self.n_densities if self.borne_out else 0
        planes = self.n_components + 2 * (self.n_bumps + kept)
        heights, slopes = self.heights[:planes], self.slopes[:, :planes].copy()
        return replace(self, heights=heights, slopes=slopes, n_densities=kept)

    def gates(self, vector: Floats) -> Floats:
        """The log of each component's share at a vector, but for a constant."""
        return self.heights[: self.n_components] + vector @ self.slopes[:, : self.n_components]

    def nearness(self, vectors: Floats) -> Floats:
        """The bumps' covariance between vectors and each anchor, along a last axis."""
        bumps = slice(self.n_components, self.n_components + self.n_bumps)
        planes = self.heights[bumps] + vectors @ self.slopes[:, bumps]
        return np.asarray(np.exp(planes - self._bend(vectors)[..., None] / self.width))

    def anchors_nearness(self) -> Floats:
        slopes = self.slopes[:, self.n_components :][:, : self.n_bumps]
        places = np.linalg.solve(self.roots[-1], slopes).T * self.width
        return np.asarray(np.exp(-squared_distances(places) / (2 * self.width)))

    def trend_at(self, vectors: Floats) -> Floats:
        return np.asarray(vectors @ self.linear[-1] - self._bend(vectors))

    def at(self, vectors: Floats) -> Floats:
        """At one vector, or at each along the last axis."""
        on, n, bumps = in_use(vectors), self.n_components, self.n_bumps
        bend = self._bend(vectors)
        planes = self.heights[n:] + vectors[..., on] @ self.slopes[on, n:]
        nearness = np.exp(planes[..., :bumps] - bend[..., None] / self.width)
        mended = self.constants[n] + vectors @ self.linear[n] - bend
        mended += np.vecdot(nearness, planes[..., bumps : 2 * bumps])
        cliffs, phases = planes[..., 2 * bumps :], 2 * self.n_densities
        if self.shear.matrix.size:
            along_x = self.slopes[self.shear.place, n + 2 * bumps :]
            cliffs -= self.shear.lift(vectors)[..., None] * along_x
        if phases:
            mended -= np.logaddexp(0, rival_lead(cliffs[..., :phases]))
        return np.asarray(np.minimum(mended, cliffs[..., phases:].min(axis=-1, initial=np.inf)))

    def _bend(self, vectors: Floats) -> Floats:
        on = in_use(vectors)
        places = vectors[..., on] @ self.roots[-1, on]
        return np.asarray(np.vecdot(places, places) / 2)


def fit_surrogate(
    problem: Problem,
    menu: Menu,
    draws: Banks,
    others: Banks,
    seen: Floats,
    borne_out: bool,
    depth: float,
    most_components: float = np.inf,
) -> Surrogate:
    """Fit anchors that are `draws` from the posterior, and `others` that lie about it.

    Mean-field theory foresees most cliffs. An anchor on any other gives a wall with its slope, set
    as low as clears the other anchors and every vector in `seen`, or else `depth` nats below its
    own anchor. `borne_out` is the last surrogate's: once proposals keep off the cliff, no anchor
    lies there to show it again.
    """
    tori, vectors = problem.tori, np.vstack([draws.vectors, others.vectors])
    gradients = np.vstack([draws.slopes, others.slopes])
    smooth = ~on_cliffs(draws, others, len(tori.names))
    draws, others = draws[smooth[: len(draws)]], others[smooth[len(draws) :]]
    # A lift moves φ by a type's order, and so would undo ties between orders.
    shear = Shear() if problem.law.ties == "any" else fit_shear(tori, [draws, others])
    draws, others = shear.straight_banks(draws), shear.straight_banks(others)
    trend = fitted_quadratic(tori, [draws], [others])
    linear, root = trend.linear, trend.root
    places = np.vstack([draws.vectors, others.vectors])
    bumps = fit_bumps(places, np.vstack([draws.slopes, others.slopes]), linear, root)
    phases = mean_field(tori, menu, seen)
    leads = rival_lead(phases.heights + vectors @ phases.slopes)
    mended = Surrogate(
        constants=np.zeros(2),
        linear=np.array([linear, linear]),
        roots=np.array([root, root]),
        heights=np.concatenate([[0.0], bumps.heights, phases.heights]),
        slopes=np.column_stack([0 * linear, bumps.slopes, phases.slopes]),
        n_bumps=len(bumps.heights) // 2,
        width=bumps.width,
        n_densities=len(phases.heights) // 2,
        borne_out=bool(borne_out + np.sum(~smooth & (leads > 0)) > np.sum(leads[smooth] > _NEAR)),
        long_run=draws.bridge_noise(),
        shear=shear,
    )

    cleared, walled = np.vstack([vectors[smooth], seen]), ~smooth & (leads < -_NEAR)
    levels, cliffs = mended.at(shear.straight(cleared)), gradients[walled].T
    edges = np.minimum(mended.at(shear.straight(vectors[walled])), levels.max())
    edges -= np.vecdot(vectors[walled], cliffs.T)
    clearing = (levels[:, None] - cleared @ cliffs).max(axis=0)
    walls = np.maximum(clearing + _HEADROOM, edges - depth)
    at_draws, at_others, _ = np.split(levels, np.cumsum([len(draws), len(others)]))
    plausible = at_others > at_draws.min() - _IMPLAUSIBLE
    levels = np.append(at_draws, at_others[plausible])
    fitted = components(tori, draws, others[plausible], levels, trend, most_components)
    constants, parts = zip(*fitted, strict=True)
    # A gate favours the nearest centre; squared distances differ by a plane.
    places = np.array([part.centre for part in parts]) @ root * _SOFTNESS
    gates = root @ places.T * _SOFTNESS
    return replace(
        mended,
        constants=np.append(constants, 0.0),
        linear=np.array([part.linear for part in (*parts, trend)]),
        roots=np.array([part.root for part in (*parts, trend)]),
        heights=np.concatenate([-np.vecdot(places, places) / 2, mended.heights[1:], walls]),
        slopes=np.ascontiguousarray(np.hstack([gates, mended.slopes[:, 1:], cliffs])),
    )
