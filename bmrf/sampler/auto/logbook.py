"""What a chain notes for the next warm-up, and for the rule on when to stop."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Plain
from bmrf.sampler.state import Point

# Over four chains, so many readings give the level of a mode to a few tenths of a nat.
_READINGS = 200


class Reading(NamedTuple):
    """The exchange algorithm's estimate of the log-likelihood ratio, new over old."""

    old: Point
    new: Point
    log_ratio: float


@dataclass
class Logbook:
    """It is plain data.

    Attributes
    ----------
    work
        The nominal seconds of the chain's iterations, in all rounds.
    wait, longest_wait, stuck_at
        For how many iterations no long jump has been accepted; the record; and a point in it.
    unwalled, fallen
        How many long jumps ignored the walls, and how many of those ended in a false mode.
    n_read, sample
        How many readings the jumps have made, and a uniform sample of them.
    """

    work: float = 0.0
    wait: int = 0
    longest_wait: int = 0
    stuck_at: Plain | None = None
    unwalled: int = 0
    fallen: int = 0
    false_modes: list[Plain] = field(default_factory=list)
    n_read: int = 0
    sample: list[Plain] = field(default_factory=list)

    def note(self, reading: Reading, rng: np.random.Generator) -> None:
        self.n_read += 1
        slot = len(self.sample) if len(self.sample) < _READINGS else int(rng.random() * self.n_read)
        if slot < _READINGS:
            points = {"old": reading.old.to_plain(), "new": reading.new.to_plain()}
            self.sample[slot : slot + 1] = [{**points, "log_ratio": reading.log_ratio}]

    def readings(self) -> list[Reading]:
        return [
            Reading(Point.from_plain(r["old"]), Point.from_plain(r["new"]), r["log_ratio"])
            for r in self.sample
        ]
