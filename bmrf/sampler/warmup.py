"""What ``method="auto"`` settles before its first iteration, a piece at a time.

1. Climb to a model that fits, and anchor a surrogate there.
2. Run the chain itself for a while. If too few jumps are accepted, anchor again at the mean of its
   draws, and repeat for longer. Lengthen the auxiliary runs whenever one remembers its start.
3. Explore the surrogate, and stock the library.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from bmrf._checks import draw_seed
from bmrf.sampler.climb import Climb, climb_once, mean_law, pruned, spacing_for
from bmrf.sampler.memory import MAX_SWEEPS, forgetting_time
from bmrf.sampler.state import Law, Plain
from bmrf.sampler.surrogate.explore import explore
from bmrf.sampler.surrogate.moments import Recipe

if TYPE_CHECKING:
    from bmrf.sampler.auto import AutoSampler

_BANK_SIZE = 2000
_PILOTS = (40, 120, 240)
_GOOD_ACCEPTANCE = 0.6
_MAX_EXPLORATIONS = 16
# A pilot ends early once it has done this much of `AutoSampler.work`.
_PILOT_WORK = 5e9


def prepare(sampler: AutoSampler) -> bool:
    """Do the next piece; False if none is left. Each stage keeps its notes in ``adapted``."""
    adapted = sampler.adapted
    if not adapted:
        adapted["climb"] = Climb.begin(sampler.problem, sampler.rng).to_plain()
    for stage, step in (("climb", _climb), ("pilot", _pilot), ("explore", _explore)):
        if stage in adapted:
            step(sampler, adapted.pop(stage))
            return True
    return False


def _climb(sampler: AutoSampler, notes: Plain) -> None:
    climb = climb_once(Climb.from_plain(notes), sampler.problem, sampler.state, sampler.rng)
    if not climb.done:
        sampler.adapted["climb"] = climb.to_plain()
        return
    sampler.scan_latent(20 * climb.recipe.spacing)
    _anchor(sampler, climb.recipe.anchor, len(sampler.state.point.structure))
    sampler.adapted["pilot"] = {"stage": 0, "laws": [], "accepted": 0, "work": 0}


def _anchor(sampler: AutoSampler, anchor: Law, types: int) -> None:
    torus, rng = sampler.torus, sampler.rng
    time = forgetting_time(torus, sampler.state.cells, anchor, rng, MAX_SWEEPS // 4)
    # On a small torus a generous run costs next to nothing.
    ample = min(200, max(20, 200_000 // torus.cells.size))
    size = max(400, min(_BANK_SIZE, 400_000_000 // torus.cells.size))
    sampler.adapted.update(
        recipe=Recipe(anchor, size, spacing_for(time), draw_seed(rng)).to_plain(),
        time=time,
        sweeps=max(ample, 3 * time, sampler.adapted.get("sweeps", 0) // 2),
        types=types,
    )
    sampler.retune()


def _pilot(sampler: AutoSampler, notes: Plain) -> None:
    adapted, work_before = sampler.adapted, sampler.work
    notes["accepted"] += sampler.update()
    notes["laws"].append(sampler.state.point.law.to_plain())
    length = len(notes["laws"])
    if length % 4 == 0 and sampler.probe()[0] > 0.05:
        adapted["sweeps"] = min(MAX_SWEEPS, int(adapted["sweeps"] * 1.25))
    notes["work"] += sampler.work - work_before
    if length < _PILOTS[notes["stage"]] and (notes["work"] < _PILOT_WORK or length < _PILOTS[0]):
        adapted["pilot"] = notes
        return

    adapted["work"] = notes["work"] / length
    good = notes["accepted"] >= _GOOD_ACCEPTANCE * length
    if not good and notes["stage"] + 1 < len(_PILOTS):
        laws = [Law.from_plain(law) for law in notes["laws"][length // 4 :]]
        types = round(sum(len(law.structure) for law in laws) / len(laws))
        _anchor(sampler, pruned(mean_law(laws), sampler.surrogate.likelihood), types)
        adapted["pilot"] = {"stage": notes["stage"] + 1, "laws": [], "accepted": 0, "work": 0}
    elif sampler.problem.fixed is None:
        adapted["explore"] = {"cycles": 0, "quiet": 0, "sigma2": sampler.state.hyper.sigma2}


def _explore(sampler: AutoSampler, notes: Plain) -> None:
    adapted, target = sampler.adapted, sampler.surrogate.given(notes["sigma2"], wary=True)
    adapted["library"], new_share = explore(
        target, adapted.get("library", {}), sampler.state.point.partition, sampler.rng
    )
    notes["cycles"] += 1
    notes["quiet"] = notes["quiet"] + 1 if new_share < 0.02 else 0
    if notes["quiet"] < 2 + notes["cycles"] // 4 and notes["cycles"] < _MAX_EXPLORATIONS:
        adapted["explore"] = notes
    sampler.retune()
