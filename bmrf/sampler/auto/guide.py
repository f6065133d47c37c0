"""All that a jump is proposed from."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Plain
from bmrf._core.algebra import Quadratics
from bmrf.sampler.auto.library import Library
from bmrf.sampler.auto.menu import Indices, Menu
from bmrf.sampler.auto.surrogate import Surrogate
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.problem import Problem
from bmrf.sampler.proposal import pick_weighted
from bmrf.sampler.state import Point


@dataclass(frozen=True, eq=False)
class Guide:
    """A surrogate on a menu; `births` and `library` are as `Walk` takes them."""

    menu: Menu
    surrogate: Surrogate
    births: Indices
    library: Library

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
            stiffness and stiffness - 1, pulls, room, room,
        )  # fmt: skip
        quadratics.precisions[:n_kappa] = kappa_sd**-2.0
        choices = self.births, self.library, draw_seed(rng)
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
        return Point(partition, values - values[0], kappa)

    def to_plain(self) -> Plain:
        library = self.library
        return {
            "menu": self.menu.to_plain(),
            "surrogate": {f.name: getattr(self.surrogate, f.name) for f in fields(Surrogate)},
            "births": self.births,
            "library": [library.entries, library.components, library.weights],
        }

    @classmethod
    def from_plain(cls, plain: Plain, problem: Problem) -> Guide:
        menu = Menu.from_plain(plain["menu"], problem)
        library = Library(menu, *plain["library"])
        return cls(menu, Surrogate(**plain["surrogate"]), plain["births"], library)
