"""Run a chain in blocks, from plain state to plain state.

A chain's path does not depend on where its blocks are cut, nor on which process runs them.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Plain
from bmrf.sampler.auto.pilot import Experience
from bmrf.sampler.auto.sampler import AutoSampler
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.chain import Chain
from bmrf.sampler.draws import Draws, Recorder
from bmrf.sampler.memory import probe
from bmrf.sampler.paper import sampler as paper
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import Settings
from bmrf.sampler.state import State

ChainState = Plain
# Raise this when a stored ChainState would no longer be understood, and teach `upgraded` the old.
STATE_VERSION = 3
# A probe costs as much as four auxiliary runs. So after a chain's first draws, fewer are probed.
_FIRST_DRAWS, _PROBE_FIRST, _PROBE_LATER = 1000, 10, 40
# So many of a chain's draws are enough for the next warm-up.
_REMEMBERED = 150


class Job(NamedTuple):
    """What is the same for every block of a round. The paper's sampler has no tuning."""

    problem: Problem
    settings: Settings
    tuning: Tuning | None


def start(index: int, seed: int, round_: int = 0, work: float = 0.0) -> ChainState:
    """Chain number `index`, which takes up its starting point when it first advances."""
    key = (index, round_) if round_ else (index,)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    return {
        "index": index,
        "iteration": 0,
        "kept": 0,
        "sweeps": 0,
        "state": None,
        "work": work,
        "generator": dict(rng.bit_generator.state),
    }


def upgraded(state: ChainState | None, version: int, index: int) -> ChainState | None:
    """A stored state in today's layout, or None if its layout is unknown."""
    if state is None or version not in (1, 2):
        return state if version == STATE_VERSION else None
    fresh = start(index, 0, work=state["logbook"]["work"] if version == 2 else 0.0)
    kept = {name: entry for name, entry in state.items() if name in (*fresh, "lengthened")}
    return fresh | kept | {"inherited": state["kept"] > 0}


def advance(
    job: Job, state: ChainState, *, draws: int, seconds: float = math.inf
) -> tuple[ChainState, Draws]:
    """Go on until the chain has kept `draws` draws in all, or until `seconds` have passed."""
    deadline = time.monotonic() + seconds
    problem, settings, tuning = job
    chain = _chain(job, state)
    sampler = (
        AutoSampler(chain, tuning, state["work"]) if tuning else paper.PaperSampler(chain, settings)
    )
    recorder = Recorder(chain)
    iteration, kept = state["iteration"], state["kept"]
    while kept < draws:
        sampler.iterate()
        iteration += 1
        if iteration <= settings.warmup:
            chain.forget_tallies()
        elif (iteration - settings.warmup) % settings.thin == 0:
            recorder.add()
            if tuning and kept % (_PROBE_FIRST if kept < _FIRST_DRAWS else _PROBE_LATER) == 0:
                here = chain.state.cells, chain.state.point.law
                recorder.memory.append(probe(problem.tori, *here, tuning.sweeps, chain.rng))
            kept += 1
        if time.monotonic() >= deadline:
            break
    moved = {
        "iteration": iteration,
        "kept": kept,
        "sweeps": sampler.sweeps,
        "state": chain.state.to_plain(),
        "work": sampler.work,
        "generator": dict(chain.rng.bit_generator.state),
    }
    return state | moved, recorder.draws()


def _chain(job: Job, plain: ChainState) -> Chain:
    problem, _, tuning = job
    rng = np.random.default_rng(0)
    rng.bit_generator.state = plain["generator"]
    if plain["state"] is not None:
        return Chain(problem, State.from_plain(plain["state"], problem.tori), rng)
    if tuning is None:
        return Chain(problem, paper.start(problem, plain["index"], rng), rng)
    first = tuning.starts[plain["index"] % len(tuning.starts)]
    chain = Chain(problem, first.copy(), rng)
    chain.scan_latent(tuning.sweeps)
    return chain


def experience(problem: Problem, state: ChainState, draws: Draws | None) -> Experience:
    """What a chain that has begun can teach warm-up: its state, and its draws if they are given."""
    here = State.from_plain(state["state"], problem.tori)
    if draws is None:
        return Experience(here, [here.point])
    acceptance = draws.accepted["long jump"] / draws.proposed["long jump"]
    points = draws.points(np.unique(np.linspace(0, len(draws) - 1, _REMEMBERED).astype(int)))
    return Experience(here, points, acceptance)
