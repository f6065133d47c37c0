"""What warm-up hands to the chains."""

from __future__ import annotations

from dataclasses import dataclass

from bmrf._base.types import Plain
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State


@dataclass(frozen=True, eq=False)
class Tuning:
    """Everything that the default sampler's kernel depends on. It never changes during a round.

    Attributes
    ----------
    time
        The sweeps in which a Gibbs run forgets nine tenths of its start.
    sweeps
        The length of an auxiliary run.
    gait
        That of a long jump.
    short_share
        The share of iterations that make a short jump too.
    unwalled_share
        The share of long jumps that ignore the walls.
    work
        The nominal seconds that warm-up took, for each of its pieces.
    starts
        States far apart, for the chains to begin from.
    landmarks, false_modes
        For the next round: points that spanned the posterior, and proposals that fell far short.
    """

    guide: Guide
    time: int
    sweeps: int
    gait: Gait
    short_share: float
    unwalled_share: float
    work: float
    starts: tuple[State, ...] = ()
    landmarks: tuple[Point, ...] = ()
    false_modes: tuple[Point, ...] = ()

    def to_plain(self) -> Plain:
        lists = {name: [item.to_plain() for item in getattr(self, name)] for name in _LISTS}
        return {**vars(self), "guide": self.guide.to_plain(), "gait": list(self.gait), **lists}

    @classmethod
    def from_plain(cls, plain: Plain, problem: Problem) -> Tuning:
        return cls(
            Guide.from_plain(plain["guide"], problem),
            *(plain["time"], plain["sweeps"], Gait(*plain["gait"])),
            *(plain["short_share"], plain["unwalled_share"], plain["work"]),
            tuple(State.from_plain(state, problem.tori) for state in plain["starts"]),
            tuple(map(Point.from_plain, plain["landmarks"])),
            tuple(map(Point.from_plain, plain["false_modes"])),
        )


_LISTS = ("starts", "landmarks", "false_modes")
