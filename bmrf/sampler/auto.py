"""Our sampler: long proposals from a surrogate, corrected by the bridged exchange algorithm."""

from __future__ import annotations

import math

import numpy as np

from bmrf._checks import draw_seed
from bmrf.clique import SINGLE, Clique
from bmrf.sampler.climb import Climb, climb_once
from bmrf.sampler.exchange import Effort
from bmrf.sampler.hyper import conditional, slice_update
from bmrf.sampler.memory import MAX_SWEEPS, forgetting_time, probe
from bmrf.sampler.moves.jump import jump, nudge
from bmrf.sampler.moves.proposal import Proposal, pick
from bmrf.sampler.paper import PaperSampler
from bmrf.sampler.state import Law, Point
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.posterior import Surrogate, surrogate_for
from bmrf.structure import closure

import os, json
K = dict(gain=3.0, walks=(0.5, 2, 4), bank=2000, cap=400, jumps=1) | json.loads(os.environ.get("K", "{}"))


class AutoSampler(PaperSampler):
    _climbing: Surrogate | None = None
    _surrogate: Surrogate | None = None

    @property
    def sweeps(self) -> int:
        return self.settings.sweeps or int(self.adapted.get("sweeps", 0))

    @property
    def surrogate(self) -> Surrogate:
        if self._surrogate is None:
            self._surrogate = surrogate_for(self.problem, self.adapted["recipe"])
        return self._surrogate

    def prepare(self) -> bool:
        adapted, state = self.adapted, self.state
        if "recipe" in adapted:
            return False
        climb = Climb.from_plain(adapted["climb"]) if adapted else Climb.begin(self.problem, self.rng)
        here = self._climbing or Surrogate(self.problem, climb.recipe)
        climb, self._climbing, goal = climb_once(
            climb, here, self.problem, state.point.partition, state.hyper, self.rng
        )
        state.point = goal or state.point
        self.update_hyper()
        adapted["climb"] = climb.to_plain()
        if climb.done:
            adapted["rounds"] = climb.rounds
            del adapted["climb"]
            self.scan_latent(50)
            self.anchor_at(climb.recipe.anchor, K["bank"] // 2)
        return True

    def anchor_at(self, anchor: Law, size: int) -> None:
        time = forgetting_time(self.torus, self.state.cells, anchor, self.rng)
        floor = min(200, max(20, 200_000 // self.torus.cells.size))
        self.adapted.update(
            recipe=Recipe(anchor, size, min(max(1, time // 2), 30), draw_seed(self.rng)).to_plain(),
            time=time,
            sweeps=max(self.sweeps, floor, 3 * time),
            types=len(anchor.structure),
            seen=[],
        )
        self._surrogate = None

    def iterate(self, iteration: int) -> None:
        state, rng, surrogate = self.state, self.rng, self.surrogate
        for _ in range(K["jumps"]):
            w = pick(K["walks"], rng)
            steps = 0 if self.problem.fixed else round(w * (self.adapted["types"] + 2))
            self.bridged(f"jump{w}", jump(state, surrogate, steps, rng))
            self.update_hyper()
        self.bridged("nudge", nudge(state, surrogate, rng))
        self.try_one_move()
        self.scan_latent(self.adapted["time"])
        warmup = self.settings.warmup
        if iteration < warmup:
            self.adapted["seen"].append(state.point.law.to_plain())
            if iteration % 4 == 0:
                left, _ = probe(self.torus, state.cells, state.point.law, self.sweeps, rng)
                if left > 0.05:
                    self.adapted["sweeps"] = min(MAX_SWEEPS, int(self.sweeps * 1.25))
            if iteration + 1 in (warmup // 3, warmup) and warmup >= 15:
                seen = [Law.from_plain(p) for p in self.adapted["seen"]]
                self.anchor_at(centre(seen[len(seen) // 4 :], surrogate), K["bank"] // (1 if iteration + 1 == warmup else 2))
        elif iteration % 10 == 0:
            self.memory.append(probe(self.torus, state.cells, state.point.law, self.sweeps, rng))

    def bridged(self, name: str, proposal: Proposal | None) -> None:
        self.attempt(name, proposal, self.bridge_effort)

    def bridge_effort(self, new: Point) -> Effort:
        time = self.adapted["time"]
        per_level = max(1, time // 4)
        distances = self.surrogate.likelihood.distances(self.state.point.law, new.law)
        levels, latent = (math.ceil(K["gain"] * time / per_level * min(d, K["cap"])) for d in distances)
        return Effort(self.sweeps, levels, latent if self.torus.has_latent else 0, per_level)

    def update_hyper(self) -> None:
        state = self.state
        for name, x in zip(state.hyper._fields, state.hyper, strict=True):
            if target := conditional(name, self.prior, state.point):
                state.hyper = state.hyper._replace(**{name: slice_update(x, target, self.rng)})


def centre(laws: list[Law], surrogate: Surrogate) -> Law:
    """The mean of some laws, projected on the types that are often on."""
    everything = closure(c for law in laws for c in law.structure.terms)
    mean = np.mean([law.vector_on(everything) for law in laws], axis=0)
    often = closure(
        [SINGLE, *(c for c in everything.terms if np.mean([c in law.structure for law in laws]) >= 0.2)]
    )
    both = everything.union(often)
    mean = Law.from_vector(everything, mean).vector_on(both)
    n_kappa = len(laws[0].kappa)
    own = [*range(n_kappa), *(n_kappa - 1 + both.index[c] for c in often.terms)]
    free = surrogate.likelihood.covariances(both)[0][own]
    return Law.from_vector(often, np.linalg.solve(free[:, own], free @ mean))
