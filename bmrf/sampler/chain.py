"""Run a chain in blocks, from plain state to plain state.

A chain's path does not depend on where its blocks are cut, nor on which process runs them.
"""

from __future__ import annotations

import copy
import math
import time
from array import array

import numpy as np

from bmrf._base.types import Plain
from bmrf._core import energy
from bmrf.model import logistic
from bmrf.sampler.auto import AutoSampler
from bmrf.sampler.base import Sampler
from bmrf.sampler.draws import PROBABILITY_UNITS, Draws
from bmrf.sampler.paper import PaperSampler
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import Settings
from bmrf.sampler.state import State
from bmrf.scene.torus import Torus
from bmrf.structure import Partition

ChainState = Plain
# Raise this when a stored ChainState would no longer be understood.
STATE_VERSION = 1

_SAMPLERS: dict[str, type[Sampler]] = {"auto": AutoSampler, "paper": PaperSampler}


def start(problem: Problem, settings: Settings, index: int, seed: int) -> ChainState:
    """Set up chain number `index`."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    kind = _SAMPLERS[settings.method]
    return _pack(kind(problem, settings, kind.start(problem, index, rng), {}, rng), 0, 0)


def advance(
    problem: Problem,
    settings: Settings,
    state: ChainState,
    *,
    draws: int,
    seconds: float = math.inf,
) -> tuple[ChainState, Draws]:
    """Go on until the chain has kept `draws` draws in all, or until `seconds` have passed."""
    deadline = time.monotonic() + seconds
    sampler = _unpack(problem, settings, state)
    record = _Record(problem.torus)
    iteration, kept = state["iteration"], state["kept"]
    while kept < draws:
        if sampler.prepare():
            sampler.forget_tallies()
        else:
            sampler.iterate(iteration)
            iteration += 1
            if iteration <= settings.warmup:
                sampler.forget_tallies()
            elif (iteration - settings.warmup) % settings.thin == 0:
                record.add(sampler.state)
                kept += 1
        if time.monotonic() >= deadline:
            break
    return _pack(sampler, iteration, kept), record.to_draws(sampler)


def work_so_far(state: ChainState) -> float:
    """About how many cell updates the iterations have taken, where the sampler keeps count."""
    return float(state["iteration"] * state["adapted"].get("work", 0))


def _pack(sampler: Sampler, iteration: int, kept: int) -> ChainState:
    return {
        "iteration": iteration,
        "kept": kept,
        "sweeps": sampler.sweeps,
        "state": sampler.state.to_plain(),
        "adapted": sampler.adapted,
        "generator": dict(sampler.rng.bit_generator.state),
    }


def _unpack(problem: Problem, settings: Settings, plain: ChainState) -> Sampler:
    rng = np.random.default_rng(0)
    rng.bit_generator.state = plain["generator"]
    state = State.from_plain(plain["state"], problem.torus.shape)
    adapted = copy.deepcopy(plain["adapted"])
    return _SAMPLERS[settings.method](problem, settings, state, adapted, rng)


class _Record:
    """The draws of one block, as they come."""

    def __init__(self, torus: Torus) -> None:
        self._torus = torus
        self._places: dict[str, int] = {}
        self._last: tuple[Partition | None, int] = (None, 0)
        self._partition = array("i")
        self._values, self._hyper, self._kappa = array("d"), array("d"), array("d")
        self._predicted = np.zeros(int(torus.unobserved.sum()), np.int64)

    def add(self, state: State) -> None:
        point, torus = state.point, self._torus
        if point.partition is not self._last[0]:
            place = self._places.setdefault(str(point.partition), len(self._places))
            self._last = point.partition, place
        self._partition.append(self._last[1])
        self._values.extend(point.values.tolist())
        self._hyper.extend(state.hyper)
        self._kappa.extend(point.kappa.tolist())
        if self._predicted.size:
            # The chance of a 1 has the same mean as the cell itself, with less noise.
            shapes, field = point.structure.shapes, torus.field(point.kappa)
            log_odds = energy.local(torus.free, state.cells, shapes, point.law.beta, field)
            chances = logistic(log_odds[torus.unobserved])
            self._predicted += np.rint(chances * PROBABILITY_UNITS).astype(np.int64)

    def to_draws(self, sampler: Sampler) -> Draws:
        n = len(self._partition)
        return Draws(
            labels=tuple(self._places),
            partition=np.array(self._partition, np.int32),
            values=np.array(self._values),
            hyper=np.array(self._hyper).reshape(n, 3),
            kappa=np.array(self._kappa).reshape(n, len(self._torus.names)),
            predicted=self._predicted,
            proposed=dict(sampler.proposed),
            accepted=dict(sampler.accepted),
            memory=np.array(sampler.memory, float).reshape(-1, 2),
        )
