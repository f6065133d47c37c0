"""A source of laws on a torus: all that simulation, prediction and checks need of a fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bmrf._base.types import Floats, Ints
from bmrf._base.waiting import with_progress
from bmrf.simulate.law import Law
from bmrf.simulate.torus import Torus

# Gibbs sweeps from coin tosses, unless a fit knows that it needs more.
DEFAULT_SWEEPS = 500


@dataclass(frozen=True, eq=False)
class Source:
    """Equally likely laws, and the torus that they act on.

    A posterior has a law for each draw, and a point estimate has one. A fit of several scenes has
    a source for each.

    Attributes
    ----------
    reach
        What `torus` was made for.
    sweeps
        How many it takes to forget a start from coin tosses.
    detection
        The probability of detection that goes with each law, if the fit had visits.
    """

    laws: Sequence[Law]
    torus: Torus
    reach: int
    sweeps: int = DEFAULT_SWEEPS
    detection: Floats | None = None

    def spread(self, n: int) -> Ints:
        """About `n` places in `laws`, evenly spread. Fewer laws than that all come as often."""
        size = len(self.laws)
        n -= n % size if n > size else 0
        return (2 * np.arange(n) + 1) * size // (2 * n)

    def each(self, places: Ints, doing: str) -> Iterator[tuple[Law, float | None]]:
        """The law and the probability of detection at each place."""
        for place in with_progress(places.tolist(), doing):
            yield self.laws[place], None if self.detection is None else float(self.detection[place])
