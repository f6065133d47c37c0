"""What one round of warm-up leaves for the chain to steer by."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from bmrf._base.types import Plain
from bmrf.sampler.problem import Problem
from bmrf.sampler.surrogate.cache import surrogate_for
from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.posterior import Surrogate

_NOTES = ("recipe", "ceiling", "library", "time", "types", "acceptance")


@dataclass(frozen=True)
class Guide:
    """A surrogate, and what is known about using it.

    `notes` holds its ``recipe``, ``ceiling`` and ``library``, the forgetting ``time`` at its
    anchor, the typical number of ``types``, and the long jumps' ``acceptance`` in its pilot.
    """

    problem: Problem
    notes: Plain

    @cached_property
    def surrogate(self) -> Surrogate:
        return surrogate_for(self.problem, self.notes["recipe"])

    @cached_property
    def library(self) -> Library:
        return Library(self.notes.get("library", {}))

    def to_plain(self) -> Plain:
        return {name: self.notes[name] for name in _NOTES if name in self.notes}
