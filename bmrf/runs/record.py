"""A fit in progress: what each chain has drawn, and where it stands."""

from __future__ import annotations

import platform
from dataclasses import dataclass, replace

import numpy as np

import bmrf
from bmrf._base.types import Plain
from bmrf.sampler.advance import Job, experience, start
from bmrf.sampler.auto.pilot import Experience
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.draws import Draws, join
from bmrf.sampler.problem import Problem
from bmrf.sampler.run import Run
from bmrf.sampler.settings import Settings
from bmrf.scene.scene import counts_of

# The newest draws are copied at every block, in memory and on disk, until there are this many.
PART_DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class ChainRecord:
    """One chain. It is replaced and never changed, so that Ctrl-C cannot leave it half updated.

    Attributes
    ----------
    parts, tail
        Its draws: the stretches that are closed, then the one that still grows.
    state
        What it needs to go on, or None if it was saved by a sampler that works differently.
    """

    parts: tuple[Draws, ...]
    tail: Draws
    sweeps: int
    state: Plain | None

    @property
    def kept(self) -> int:
        return sum(map(len, self.parts)) + len(self.tail)

    @property
    def draws(self) -> Draws:
        return join([*self.parts, self.tail])

    def inherited(self) -> ChainRecord:
        """Mark any draws as the user's to keep, so that no new round drops them."""
        if not self.kept or self.state is None or self.state.get("inherited"):
            return self
        return replace(self, state=self.state | {"inherited": True})

    def plus(self, state: Plain, block: Draws) -> ChainRecord:
        parts, tail = self.parts, join([self.tail, block])
        if len(tail) >= PART_DRAWS:
            parts, tail = (*parts, tail), _no_draws(tail.kappa.shape[1], len(tail.predicted))
        return ChainRecord(parts, tail, state["sweeps"], state)


@dataclass(eq=False)
class Ledger:
    """The changing counterpart of a `Run`, whose attributes it shares.

    A `successor` is the next round. It takes this one's place once it has enough to be judged.
    """

    problem: Problem
    settings: Settings
    chains: list[ChainRecord]
    seed: int
    versions: dict[str, str]
    draws: int | None
    goal: int
    finished: bool = False
    tuning: Tuning | None = None
    round: int = 0
    successor: Ledger | None = None

    @classmethod
    def begin(cls, problem: Problem, settings: Settings, n_chains: int, seed: int) -> Ledger:
        """Start the chains, with nothing yet asked of them."""
        chains = _unstarted(problem, settings, [start(index, seed) for index in range(n_chains)])
        return cls(problem, settings, chains, seed, current_versions(), draws=None, goal=0)

    @classmethod
    def from_run(cls, run: Run) -> Ledger:
        empty = _no_draws(*draw_widths(run.problem))
        states = run.states or [None] * len(run.chains)
        chains = [
            ChainRecord((draws,), empty, sweeps, state)
            for draws, sweeps, state in zip(run.chains, run.sweeps, states, strict=True)
        ]
        goal = max(run.goal, *map(len, run.chains))
        known = run.problem, run.settings, chains, run.seed, run.versions, run.draws, goal
        return cls(*known, run.finished, run.tuning, run.round)

    def next_round(self, tuning: Tuning, goal: int, lengthened: bool) -> Ledger:
        """The same run with no draws, and chains that start afresh."""
        round_, states = self.round + 1, [chain.state or {} for chain in self.chains]
        fresh = [start(k, self.seed, round_, old["work"]) for k, old in enumerate(states)]
        marked = [state | {"lengthened": lengthened} for state in fresh]
        chains = _unstarted(self.problem, self.settings, marked)
        return replace(self, chains=chains, goal=goal, tuning=tuning, round=round_)

    def become(self, other: Ledger) -> None:
        """At one stroke, which Ctrl-C cannot cut in two."""
        self.__dict__.update(vars(other))

    def experiences(self) -> list[Experience]:
        """Of the chains that have begun. Draws tell nothing without the tuning that made them."""
        return [
            experience(self.problem, chain.state, chain.draws if self.tuning else None)
            for chain in self.chains
            if chain.state and chain.state["state"]
        ]

    def keep_draws(self) -> None:
        """From here on the run is only added to."""
        self.chains, self.successor = [chain.inherited() for chain in self.chains], None

    @property
    def inherited(self) -> bool:
        """Whether it has draws that no new round may drop."""
        return any(chain.state and chain.state.get("inherited") for chain in self.chains)

    @property
    def lengthened(self) -> bool:
        """Whether its auxiliary runs are longer than warm-up would choose, and are to stay so."""
        return any(chain.state and chain.state.get("lengthened") for chain in self.chains)

    @property
    def settled_sweeps(self) -> int | None:
        """The length of an auxiliary run, unless warm-up is to choose it."""
        return self.chains[0].sweeps if self.lengthened else self.settings.sweeps

    @property
    def job(self) -> Job:
        return Job(self.problem, self.settings, self.tuning)

    def to_run(self) -> Run:
        return Run(
            problem=self.problem,
            settings=self.settings,
            chains=tuple(chain.draws for chain in self.chains),
            sweeps=tuple(chain.sweeps for chain in self.chains),
            seed=self.seed,
            versions=self.versions,
            finished=self.finished,
            states=tuple(chain.state for chain in self.chains),
            draws=self.draws,
            goal=self.goal,
            tuning=self.tuning,
            round=self.round,
        )

    @property
    def iterations(self) -> int:
        """How many iterations take a chain from its start to the goal."""
        return self.settings.warmup + self.goal * self.settings.thin

    @property
    def reached(self) -> bool:
        """Whether every chain has come to the goal."""
        return all(chain.kept >= self.goal for chain in self.chains)


def _unstarted(problem: Problem, settings: Settings, states: list[Plain]) -> list[ChainRecord]:
    empty = _no_draws(*draw_widths(problem))
    return [ChainRecord((), empty, settings.sweeps or 0, state) for state in states]


def draw_widths(problem: Problem) -> tuple[int, int]:
    """How many covariates and unobserved cells a chain reports on."""
    unobserved = sum(counts_of(scene)["unobserved"] for scene in problem.scenes)
    return len(problem.scenes.design.names), unobserved


def _no_draws(n_covariates: int, n_unobserved: int) -> Draws:
    return Draws(
        labels=(),
        partition=np.zeros(0, np.int32),
        values=np.zeros(0),
        hyper=np.zeros((0, 3)),
        kappa=np.zeros((0, n_covariates)),
        predicted=np.zeros(n_unobserved, np.int64),
        proposed={},
        accepted={},
        memory=np.zeros((0, 2)),
    )


def current_versions() -> dict[str, str]:
    import scipy

    return {
        "bmrf": bmrf.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }
