"""The draws of all the chains of a run."""

from __future__ import annotations

from typing import Any

import numpy as np

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats
from bmrf.model.hyper import NAMES
from bmrf.model.prior import law_of
from bmrf.questions.ensemble import DEFAULT_SWEEPS
from bmrf.results.sample import Sample
from bmrf.sampler.draws import PROBABILITY_UNITS
from bmrf.sampler.run import Run
from bmrf.scene.scenes import Scenes


class Pool(Sample):
    """A sample that also has hyper-parameters, and the predictions that its chains made."""

    def __init__(self, run: Run) -> None:
        sweeps = max(DEFAULT_SWEEPS, 5 * max(run.sweeps, default=0))
        super().__init__(run.problem, run.chains, sweeps)
        self.run = run

    def hyper(self, name: str) -> Floats:
        return np.concatenate([chain.hyper[:, NAMES.index(name)] for chain in self.run.chains])

    @property
    def learned_hypers(self) -> list[str]:
        laws = law_of(self.run.problem.prior).hypers
        return [name for name in NAMES if laws[name].log_density is not None]

    def scalars(self) -> dict[str, Floats]:
        """The probability of detection, the scales and the hyper-parameters that are learned."""
        hypers = {name: self.hyper(name) for name in self.learned_hypers}
        return self.detection | self.scales() | hypers

    def predict(
        self, scene: Any = None, n: int | None = None, sweeps: int | None = None, rng: RngLike = 0
    ) -> tuple[Scenes, list[Floats]]:
        """The chains have summed the fitted scenes' chances already, but they drew no past."""
        if scene is not None or self.scenes.has_unknown_past:
            return super().predict(scene, n, sweeps, rng)
        total = sum(chain.predicted for chain in self.chains if len(chain))
        maps, start = [], 0
        for own in self.scenes:
            maps.append(np.array(own.values, float))
            unobserved = np.isnan(own.values) & own.region
            if count := int(unobserved.sum()):
                self.require_draws("predict from")
                sums = np.asarray(total)[start : start + count]
                maps[-1][unobserved], start = sums / (PROBABILITY_UNITS * self.size), start + count
        return self.scenes, maps
