"""A source of laws on a torus: all that simulation, prediction and checks need of a fit."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bmrf._base.checks import whole_number
from bmrf._base.types import Ints
from bmrf._base.waiting import with_progress
from bmrf.field.law import Law
from bmrf.scene import Scene
from bmrf.scene.layers import listing
from bmrf.scene.torus import Torus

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
    """

    laws: Sequence[Law]
    torus: Torus
    reach: int
    sweeps: int = DEFAULT_SWEEPS

    def with_options(self, scene: Scene | ArrayLike | None, sweeps: int | None) -> Source:
        """Take a user's ``scene=`` and ``sweeps=``; None leaves either as it is.

        A warning points at the line that called the caller's caller.
        """
        source = self if sweeps is None else replace(self, sweeps=whole_number("sweeps", sweeps, 1))
        if scene is None:
            return source
        scene = scene if isinstance(scene, Scene) else Scene(scene)
        if set(scene.covariates) != set(self.torus.names):
            raise ValueError(
                f"the scene must have the covariates of the fit, "
                f"{listing(list(self.torus.names)) or 'which has none'}, but it has "
                f"{listing(list(scene.covariates)) or 'none'}; give it the same ones, in the same "
                "units"
            )
        torus = Torus(scene, self.reach, self.torus.scaling)
        if beyond := list(_beyond_range(torus, self.torus)):
            warnings.warn(
                f"The scene goes outside what the fit has seen: {'; '.join(beyond)}. The results "
                "there are extrapolations; check that the units are the same.",
                stacklevel=3,
            )
        return replace(source, torus=torus)

    def spread(self, n: int) -> Ints:
        """About `n` places in `laws`, evenly spread. Fewer laws than that all come as often."""
        size = len(self.laws)
        n -= n % size if n > size else 0
        return (2 * np.arange(n) + 1) * size // (2 * n)

    def each(self, places: Ints, doing: str) -> Iterator[Law]:
        return (self.laws[place] for place in with_progress(places.tolist(), doing))


def _beyond_range(new: Torus, fitted: Torus) -> Iterator[str]:
    seen = fitted.observed if fitted.observed.any() else fitted.region
    for k, name in enumerate(fitted.names):
        known, asked = fitted.covariates[k][seen], new.covariates[k][new.region]
        # The fit's own region is no news, even where it was not observed.
        own = fitted.covariates[k][fitted.region]
        if asked.min() < own.min() or asked.max() > own.max():
            share = np.mean((asked < known.min()) | (asked > known.max()))
            low, high = fitted.centre[k] + fitted.scale[k] * np.array([known.min(), known.max()])
            amount = f"{share:.0%}" if share >= 0.01 else "under 1%"
            yield f"{name!r} is beyond {low:.4g} to {high:.4g} in {amount} of its cells"
