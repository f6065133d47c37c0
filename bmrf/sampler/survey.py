"""Stock the library with the surrogate's modes, and check them against the true likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bmrf.sampler.moves.proposal import pick
from bmrf.sampler.state import Law
from bmrf.sampler.surrogate.explore import explore
from bmrf.sampler.surrogate.library import core_of, log_mass, parsed
from bmrf.sampler.surrogate.posterior import CEILING, Focused, Surrogate, Target

_MOST_KEPT = 600
_MAX_CYCLES = 40
# Cores with this share of the library's mass are checked, up to so many a cycle.
_WORTH_CHECKING, _MOST_CHECKS = 0.01, 12
# A mode is false if its true log-likelihood falls this far short of the promise.
_FALSE_MODE = 6.0
# The surrogate is believed up to this far above the best fit that has been confirmed.
_HEADROOM = 3.0


def kept_promise(promised: float, found: float) -> bool:
    return found > promised - _FALSE_MODE


@dataclass
class Survey:
    """The search between two cycles. Cores go by their labels.

    Attributes
    ----------
    library
        The log mass of each core, under the surrogate given `sigma2`.
    verdicts
        Whether each core that was checked kept its promise.
    quiet
        For how many cycles in a row next to nothing new was found.
    """

    sigma2: float
    ceiling: float
    library: dict[str, float]
    verdicts: dict[str, bool]
    cycles: int = 0
    quiet: int = 0

    @classmethod
    def begin(
        cls, surrogate: Surrogate, sigma2: float, known: Iterable[str], visited: Iterable[str]
    ) -> Survey:
        """Start from the cores of an earlier survey, and from those that the chain has visited."""
        verdicts = dict.fromkeys(visited, True)
        survey = cls(sigma2, CEILING, dict.fromkeys([*known, *verdicts], 0.0), verdicts)
        target = surrogate.given(sigma2, CEILING)
        fits = [target.gaussian(parsed(label)).fit for label in verdicts]
        survey.ceiling = max(CEILING, float(np.median(fits)) + _HEADROOM)
        survey._rescore(surrogate)
        return survey

    @property
    def misled(self) -> bool:
        """Whether the surrogate has so many false modes that none can be taken on trust."""
        return self._false > len(self.verdicts) / 4

    @property
    def _false(self) -> int:
        return list(self.verdicts.values()).count(False)

    @property
    def done(self) -> bool:
        hopeless = self.misled and self._false > 2 * _MOST_CHECKS
        return hopeless or self.quiet >= 4 + self.cycles // 2 or self.cycles >= _MAX_CYCLES

    def extend(
        self, surrogate: Surrogate, true_fit: Callable[[Law], float], rng: np.random.Generator
    ) -> None:
        """Make one cycle. `true_fit` estimates the log-likelihood, less that of the anchor."""
        known, ceiling = set(self.library), self.ceiling
        # Unweighted, so that a minor mode is searched as well as the main one.
        start = parsed(pick(sorted(known), rng))
        target = surrogate.given(self.sigma2, ceiling)
        for partition in explore(surrogate.given(self.sigma2, ceiling, Focused), start, rng):
            core = core_of(partition)
            if str(core) not in self.library and self.verdicts.get(str(core), True):
                self.library[str(core)] = log_mass(target, core)

        for _ in range(_MOST_CHECKS):
            if label := self._next_to_check():
                self._check(label, target, true_fit)
        if self.ceiling > ceiling:
            self._rescore(surrogate)

        shares, on_trust = self._shares(), 0 if self.misled else _MOST_KEPT
        kept = (label for k, label in enumerate(shares) if k < on_trust or label in self.verdicts)
        self.library = {label: self.library[label] for label in kept}
        news = sum(share for label, share in shares.items() if label not in known)
        self.quiet = self.quiet + 1 if news < 0.02 and self.ceiling == ceiling else 0
        self.cycles += 1

    def _rescore(self, surrogate: Surrogate) -> None:
        target = surrogate.given(self.sigma2, self.ceiling)
        self.library = {label: log_mass(target, parsed(label)) for label in self.library}

    def _shares(self) -> dict[str, float]:
        """Of the library's mass, largest first."""
        labels = sorted(self.library, key=lambda label: (-self.library[label], label))
        return dict(zip(labels, softmax([self.library[k] for k in labels]).tolist(), strict=True))

    def _next_to_check(self) -> str | None:
        large = (label for label, share in self._shares().items() if share > _WORTH_CHECKING)
        return next((label for label in large if label not in self.verdicts), None)

    def _check(self, label: str, target: Target, true_fit: Callable[[Law], float]) -> None:
        law = target.gaussian(parsed(label)).mean().law
        promised, found = target.surrogate.likelihood.at(law), true_fit(law)
        self.verdicts[label] = kept_promise(promised, found)
        if not self.verdicts[label]:
            del self.library[label]
        elif min(found, promised) + _HEADROOM > self.ceiling + 1:
            self.ceiling = min(found, promised) + _HEADROOM
