"""All that a jump is proposed from."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats, Plain
from bmrf._core.algebra import Quadratics
from bmrf.sampler.auto.library import Library
from bmrf.sampler.auto.menu import Indices, Menu
from bmrf.sampler.auto.shear import Shear
from bmrf.sampler.auto.surrogate import Surrogate
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.problem import Problem
from bmrf.sampler.proposal import pick_weighted
from bmrf.sampler.state import Point
from bmrf.simulate.law import Law


@dataclass(frozen=True, eq=False)
class Guide:
    """A surrogate on a menu; `births` and `library` are as `Walk` takes them."""

    menu: Menu
    surrogate: Surrogate
    births: Indices
    library: Library

    @cached_property
    def unwalled(self) -> Guide:
        return replace(self, surrogate=self.surrogate.unwalled)

    @cached_property
    def _unshifted(self) -> Library:
        """The shifts mend errors of the surrogate's likelihood, which a tether leaves out."""
        return self.library.shifted(np.zeros((len(self.library.keys), 0)))

    def vector(self, law: Law) -> Floats:
        """A law as the surrogate takes it."""
        return self.surrogate.shear.straight(self.menu.vector(law))

    def vectors(self, points: Iterable[Point]) -> Floats:
        return self.surrogate.shear.straight(self.menu.vectors(points))

    def straight(self, point: Point, sign: int = 1) -> Point:
        """A point in the walk's coordinates; or with a `sign` of −1, back from them."""
        shear = self.surrogate.shear
        # Only a shortcut, but every jump comes here four times.
        if not shear.matrix.size:
            return point
        lift = shear.lift(self.menu.vector(point.law))
        orders = np.array([group[0].order for group in point.partition.groups])
        return Point(point.partition, point.values + sign * lift * orders, point.kappa)

    def walk(
        self,
        start: Point,
        sigma2: float,
        kappa_sd: float,
        rng: np.random.Generator,
        stiffness: float = 0.0,
    ) -> Walk | None:
        """A new walk from a point, or None if that is off the menu.

        With a `stiffness` λ the walk is tethered, and leaves the surrogate's likelihood out. A
        point u is drawn about the start's vector θ, with λ times the trend's curvature as its
        precision. The walk then follows the prior times p(u given θ).
        """
        if (tags := self.menu.tags(start.partition)) is None:
            return None
        surrogate = self.surrogate.blind if stiffness else self.surrogate
        start = self.straight(start)
        vector, n_kappa = self.menu.vector(start.law), len(start.kappa)
        component = pick_weighted(surrogate.gates(vector), rng)
        pulls, room = np.zeros_like(surrogate.linear), n_kappa + self.menu.most_on
        if stiffness:
            root, noise = surrogate.roots[component], rng.standard_normal(len(vector))
            pulls[component] = root @ (stiffness * vector @ root + math.sqrt(stiffness) * noise)
        # The blind surrogate has the curvature once already.
        quadratics = Quadratics(
            surrogate.information, surrogate.linear, surrogate.constants, surrogate.heights,
            surrogate.slopes, surrogate.n_bumps, surrogate.width, surrogate.n_densities,
            *surrogate.shear, stiffness and stiffness - 1, pulls, room, room,
        )  # fmt: skip
        quadratics.precisions[:n_kappa] = kappa_sd**-2.0
        choices = self.births, self._unshifted if stiffness else self.library, draw_seed(rng)
        walk = Walk(self.menu.tables, quadratics, n_kappa, surrogate.n_components, *choices)
        # The walk's values are independent normals. A point knows only their differences.
        mean = rng.normal(0, math.sqrt(sigma2 / len(start.values)))
        walk.go_to(tags, component, sigma2, start.kappa, start.values - start.values.mean() + mean)
        return walk

    def point(self, walk: Walk) -> Point:
        """Where a walk stands, once it has accepted a step."""
        tags, (kappa, by_tag) = walk.tags(), walk.values()
        partition = self.menu.partition(tags)
        values = by_tag[tags[self.menu.places(group[0] for group in partition.groups)]]
        return self.straight(Point(partition, values - values[0], kappa), -1)

    def to_plain(self) -> Plain:
        library, surrogate = self.library, self.surrogate
        parts = {field.name: getattr(surrogate, field.name) for field in fields(Surrogate)}
        return {
            "menu": self.menu.to_plain(),
            "surrogate": parts | {"shear": list(surrogate.shear)},
            "births": self.births,
            "library": [library.entries, library.components, library.weights, library.shifts],
        }

    @classmethod
    def from_plain(cls, plain: Plain, problem: Problem) -> Guide:
        menu = Menu.from_plain(plain["menu"], problem)
        library = Library(menu, *plain["library"])
        parts = plain["surrogate"] | {"shear": Shear(*plain["surrogate"]["shear"])}
        return cls(menu, Surrogate(**parts), plain["births"], library)
