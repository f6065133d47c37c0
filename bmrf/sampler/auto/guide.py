"""All that a jump is proposed from."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats, Plain
from bmrf._core.algebra import Quadratics
from bmrf.sampler.auto.library import Library
from bmrf.sampler.auto.menu import Indices, Menu
from bmrf.sampler.auto.surrogate import Surrogate
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.problem import Problem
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
        kappa_sd: float,
        sigma2: float,
        rng: np.random.Generator,
        stiffness: float = 0.0,
        pulls: Floats | None = None,
    ) -> Walk:
        """A new walk. One that is tethered, by `stiffness` and `pulls`, keeps to one component."""
        surrogate, n_kappa = self.surrogate, self.surrogate.linear.shape[1] - len(self.menu) + 1
        room = n_kappa + self.menu.most_on
        quadratics = Quadratics(
            *(surrogate.information, surrogate.linear, surrogate.constants),
            *(surrogate.heights, surrogate.slopes, surrogate.n_bumps, surrogate.width, stiffness),
            *(np.zeros_like(surrogate.linear) if pulls is None else pulls, room, room),
        )
        quadratics.precisions[:n_kappa], quadratics.precisions[n_kappa:] = (
            kappa_sd**-2.0,
            1 / sigma2,
        )
        n_components = 1 if stiffness else surrogate.n_components
        choices = self.births, self.library, draw_seed(rng)
        return Walk(self.menu.tables, quadratics, n_kappa, n_components, *choices)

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
