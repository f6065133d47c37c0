"""The paper's sampler."""

from __future__ import annotations

import itertools
from bisect import bisect
from functools import cached_property

from bmrf.sampler.base import Sampler
from bmrf.sampler.hyper import conditional, metropolis_update
from bmrf.sampler.moves.birth_death import birth_or_death_alone, birth_or_death_tied
from bmrf.sampler.moves.proposal import Move
from bmrf.sampler.moves.random_walk import shift_kappa, shift_value
from bmrf.sampler.moves.replace import replace_type
from bmrf.sampler.moves.split_merge import split_or_merge
from bmrf.sampler.moves.switch_group import switch_group
from bmrf.sampler.start import fitted_start

# In the order of PaperTuning.move_weights.
MOVES: dict[str, Move] = {
    "value": shift_value,
    "switch cell": switch_group,
    "split or merge": split_or_merge,
    "replace type": replace_type,
    "birth or death, tied": birth_or_death_tied,
    "birth or death, alone": birth_or_death_alone,
    "kappa": shift_kappa,
}
_WEIGHTS = (0.1, 0.15, 0.15, 0.15, 0.2, 0.25)
_WEIGHTS_WITH_KAPPA = (0.1, 0.1, 0.15, 0.15, 0.2, 0.25, 0.05)


class PaperSampler(Sampler):
    """Each iteration tries one move, scans the latent cells, and updates the hyper-parameters."""

    start = staticmethod(fitted_start)

    @property
    def sweeps(self) -> int:
        assert self.settings.sweeps is not None
        return self.settings.sweeps

    def iterate(self, iteration: int) -> None:
        self.try_one_move()
        self.scan_latent(1)
        state = self.state
        for name, x in zip(state.hyper._fields, state.hyper, strict=True):
            if target := conditional(name, self.prior, state.point):
                updated = metropolis_update(name, x, target, self.settings.tuning, self.rng)
                self.tally(name, updated != x)
                if updated != x:
                    state.hyper = state.hyper._replace(**{name: updated})

    def try_one_move(self) -> None:
        names, cumulative = self._menu
        name = names[bisect(cumulative, self.rng.random() * cumulative[-1])]
        self.attempt(name, MOVES[name](self.state.point, self.context))

    @cached_property
    def _menu(self) -> tuple[list[str], list[float]]:
        default = _WEIGHTS_WITH_KAPPA if self.torus.names else _WEIGHTS
        weights = dict(zip(MOVES, self.settings.tuning.move_weights or default, strict=False))
        # Without its move κ would silently stay at its start.
        weights["kappa"] = weights.get("kappa") or sum(weights.values()) / 19
        names = ["value"] if self.problem.fixed else list(MOVES)[:-1]
        names += ["kappa"] if self.torus.names else []
        return names, list(itertools.accumulate(weights[name] for name in names))
