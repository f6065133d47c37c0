"""How a fit centres and scales its covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.scene.scene import Scene


class Scaling(NamedTuple):
    """The covariates that a fit knows, and how it centred and scaled each.

    The last `n_levels` are not measured: each is 1 throughout one scene, and 0 in the others.
    """

    names: tuple[str, ...]
    centre: Floats
    scale: Floats
    n_levels: int = 0

    @classmethod
    def of(cls, *scenes: Scene) -> Scaling:
        """Over the regions of all these scenes together."""
        names, standardize = tuple(scenes[0].covariates), scenes[0].standardize
        inside = [np.concatenate([s.covariates[name][s.region] for s in scenes]) for name in names]
        centre = [np.nanmean(y) if standardize else 0.0 for y in inside]
        # Rounding must not pass for the spread of a constant.
        varies = [np.nanmax(y) > np.nanmin(y) for y in inside]
        scale = [
            np.nanstd(y) * v if standardize else 1.0 for y, v in zip(inside, varies, strict=True)
        ]
        return cls(names, np.array(centre), np.array(scale))

    def with_levels(self, levels: Sequence[str]) -> Scaling:
        n = len(levels)
        centre, scale = np.append(self.centre, np.zeros(n)), np.append(self.scale, np.ones(n))
        return Scaling((*self.names, *levels), centre, scale, n)

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the scenes' own covariates."""
        return self.names[: len(self.names) - self.n_levels]
