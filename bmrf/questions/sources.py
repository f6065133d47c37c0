"""A source for each scene of a fit, and what a user may ask of them together."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike, whole_number
from bmrf._base.types import Floats
from bmrf._base.wording import listing
from bmrf.questions import checking, prediction, simulation
from bmrf.questions.source import DEFAULT_SWEEPS, Source
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Tori
from bmrf.simulate.torus import Torus


@dataclass(frozen=True, eq=False)
class Sources:
    """What is an array for one scene comes as `Scenes.by_name` gives it."""

    scenes: Scenes
    members: tuple[Source, ...]

    @classmethod
    def of(
        cls,
        scenes: Scenes,
        tori: Tori,
        laws: Sequence[Law],
        reach: int,
        sweeps: int = DEFAULT_SWEEPS,
        detection: Floats | None = None,
    ) -> Sources:
        """`tori` is ``scenes.tori(reach)``, and the rest is as in `Source`."""
        return cls(scenes, tuple(Source(laws, torus, reach, sweeps, detection) for torus in tori))

    def with_options(self, scene: Any, sweeps: int | None) -> Sources:
        """Take a user's ``scene=`` and ``sweeps=``; None leaves either as it is.

        A warning points at the line that called the caller's caller.
        """
        first, scenes, tori = self.members[0], self.scenes, [own.torus for own in self.members]
        if sweeps is not None:
            first = replace(first, sweeps=whole_number("sweeps", sweeps, 1))
        if scene is not None:
            scenes, fitted = Scenes.named(scene), tori
            tori = [self._torus(scenes, k) for k in range(len(scenes))]
            if beyond := list(_beyond_range(tori, fitted)):
                warnings.warn(
                    f"The scene goes outside what the fit has seen: {'; '.join(beyond)}. The "
                    "results there are extrapolations; check that the units are the same.",
                    stacklevel=3,
                )
        return Sources(scenes, tuple(replace(first, torus=torus) for torus in tori))

    def _torus(self, others: Scenes, k: int) -> Torus:
        """Another scene, as the fit would have seen it."""
        scene, first = others.members[k], self.members[0]
        scaling = first.torus.scaling
        if set(scene.covariates) != set(scaling.measured):
            raise ValueError(
                f"{others.mention(k)} must have the covariates of the fit, "
                f"{listing(scaling.measured) or 'which has none'}, but it has "
                f"{listing(list(scene.covariates)) or 'none'}; give it the same ones, in the same "
                "units"
            )
        if scene.visits is not None and first.detection is None:
            raise ValueError(
                f"{others.mention(k)} has visits, but the fit had none, and so knows no "
                "probability of detection; fit the two together, or give a known one as evidence="
            )
        label = others.labels[k] if others.names else None
        return Torus(scene, first.reach, scaling, self._level(scene, label))

    def _level(self, scene: Scene, label: str | None) -> str | None:
        """That of the fitted scene with this name; or, if there is no name, of this very scene."""
        if not self.scenes.levels:
            return None
        for known, own, source in zip(self.scenes.labels, self.scenes, self.members, strict=True):
            if known == label or (label is None and own == scene):
                return source.torus.level
        names = self.scenes.names or ()
        raise ValueError(
            f"with own_levels=True each fitted scene has a level of its own, and another scene "
            f"must borrow one; give it in a dictionary, as in {{{names[0]!r}: scene}}, under one "
            f"of the names {listing(names)}"
        )

    def predict(self, n: int | None, rng: RngLike) -> Any:
        generator = np.random.default_rng(rng)
        return self.scenes.by_name(prediction.predict(own, n, generator) for own in self.members)

    def fitted(self, n: int | None, rng: RngLike) -> Any:
        generator = np.random.default_rng(rng)
        return self.scenes.by_name(prediction.fitted(own, n, generator) for own in self.members)

    def simulate(self, n: int, conditional: bool, rng: RngLike, detected: bool = False) -> Any:
        return self.scenes.by_name(simulation.simulate(self.members, n, conditional, rng, detected))

    def check(self, n: int, rng: RngLike) -> pd.DataFrame:
        return checking.check(self.members, n, rng, self.scenes.labels)


def _beyond_range(new: Sequence[Torus], fitted: Sequence[Torus]) -> Iterator[str]:
    scaling = fitted[0].scaling
    for k, name in enumerate(scaling.measured):
        asked = np.concatenate([torus.covariates[k][torus.region] for torus in new])
        # The fit's own region is no news, even where it was not observed.
        own = np.concatenate([torus.covariates[k][torus.region] for torus in fitted])
        if asked.min() < own.min() or asked.max() > own.max():
            seen = np.concatenate([torus.covariates[k][torus.seen] for torus in fitted])
            known = seen if seen.size else own
            share = np.mean((asked < known.min()) | (asked > known.max()))
            low, high = scaling.centre[k] + scaling.scale[k] * np.array([known.min(), known.max()])
            amount = f"{share:.0%}" if share >= 0.01 else "under 1%"
            yield f"{name!r} is beyond {low:.4g} to {high:.4g} in {amount} of its cells"
