"""Warm-up, saved as it goes.

Warm-up is a fixed sequence of seeded tasks, and little else. So the result of each is kept as plain
data, and a warm-up that is begun again reads those results in place of running their tasks.
"""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any

import bmrf
from bmrf.estimate.blocks import Blocks
from bmrf.model.clique import Clique
from bmrf.runs import vetting
from bmrf.runs.calls import Task
from bmrf.runs.record import Ledger
from bmrf.runs.store import Store
from bmrf.sampler.auto.banks import Banks, Simulated
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.auto.climbs import Summit
from bmrf.sampler.auto.design import Design
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.auto.marginal import EffectsSurrogate
from bmrf.sampler.auto.pilot import Experience
from bmrf.sampler.auto.search import Findings
from bmrf.sampler.auto.surrogate import Surrogate
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State
from bmrf.scene.random_effects import Effects, Scales

# All that a task's result may be made of, besides numbers, arrays, cliques and their collections.
# The first have a plain form of their own, which is vetted; the others are made of their fields.
_VETTED: dict[type, Any] = {
    Point: vetting.point_from,
    State: vetting.state_from,
    Candidates: vetting.candidates_from,
}
_RECORDS: tuple[type, ...] = Banks, Blocks, Design, Effects, EffectsSurrogate, Experience
_RECORDS += Findings, Scales, Simulated, Summit, Surrogate
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (*_VETTED, *_RECORDS, tuple, dict)}


class Journal:
    """The results of one warm-up's tasks, by their numbers. Without a store nothing is kept."""

    def __init__(self, store: Store | None, ledger: Ledger, round_: int, sweeps: int | None):
        self._store, self._problem, self._round = store, ledger.problem, round_
        # With the run itself, these decide every task. Results from any other start are no use.
        lengths = [chain.state["iteration"] for chain in ledger.chains if chain.state]
        self._start = [bmrf.__version__, vetting.TUNING_VERSION, sweeps, lengths]
        self._was_read = False

    def recall(self, number: int, task: Task) -> Any:
        """None if the task has to be run. A result that is damaged is simply worked out again."""
        if self._store is None:
            return None
        try:
            with self._store.reading_warm_up(self._round, number) as entry:
                if (entry["start"], entry["task"]) != (self._start, task.function.__name__):
                    return None
                result = _from_plain(entry["result"], self._problem)
        except ValueError:
            return None
        self._was_read = True
        return result

    def keep(self, number: int, task: Task, result: Any) -> None:
        if self._store is not None:
            entry = {"start": self._start, "task": task.function.__name__}
            self._store.write_warm_up(self._round, number, entry | {"result": _to_plain(result)})

    def vet(self, *made: Any) -> None:
        """Results that are each sound may still not go together. So check what was made of them."""
        if self._store is None or not self._was_read:
            return
        with self._store.blaming_warm_up():
            for thing in made:
                guide = thing.guide if isinstance(thing, Tuning) else thing
                if isinstance(guide, Guide):
                    vetting.guide_from(vetting.guide_to_plain(guide), self._problem)


def _to_plain(thing: Any) -> Any:
    kind = type(thing)
    if kind is list:
        return list(map(_to_plain, thing))
    if kind is Clique:
        return {"Clique": str(thing)}
    if kind not in _KINDS.values():
        return thing
    if kind in _VETTED:
        return {kind.__name__: thing.to_plain()}
    if is_dataclass(thing):
        thing = [getattr(thing, field.name) for field in fields(thing)]
    return {kind.__name__: list(map(_to_plain, thing.items() if kind is dict else thing))}


def _from_plain(plain: Any, problem: Problem) -> Any:
    if isinstance(plain, list):
        return [_from_plain(part, problem) for part in plain]
    if not isinstance(plain, dict):
        return plain
    [(name, content)] = plain.items()
    if name == "Clique":
        return Clique(content)
    kind = _KINDS[name]
    if kind in _VETTED:
        return _VETTED[kind](content, problem)
    parts = _from_plain(content, problem)
    return kind(*parts) if kind in _RECORDS else kind(parts)
