"""What ``method="auto"`` settles before its first iteration, a piece at a time.

1. Climb to a model that fits, and anchor a surrogate there.
2. Survey the surrogate's modes.
3. Run the chain itself for a while, and lengthen the auxiliary runs whenever one remembers its
   start. If too few jumps are accepted, anchor again at the mean of the draws, and go back to 2.

The chain keeps the surrogate of every round, unless the scene is too large for that.
"""

from __future__ import annotations

from statistics import fmean
from typing import TYPE_CHECKING

from bmrf._base.checks import draw_seed
from bmrf._base.types import Plain
from bmrf.sampler.climb import Climb, climb_once, mean_law, pruned, spacing_for
from bmrf.sampler.memory import MAX_SWEEPS, forgetting_time
from bmrf.sampler.state import Law, Point
from bmrf.sampler.surrogate.cache import holds_every_round
from bmrf.sampler.surrogate.library import core_of, parsed
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.posterior import CEILING
from bmrf.sampler.survey import Survey, kept_promise

if TYPE_CHECKING:
    from bmrf.sampler.auto import AutoSampler

_BANK_SIZE = 2000
_PILOTS = (50, 150, 60)
_GOOD_ACCEPTANCE, _POOR_ACCEPTANCE = 0.6, 0.15
# A pilot ends early once it has done this much of `AutoSampler.work`.
_PILOT_WORK = 5e9
# With this much in each iteration, another round would cost more than it could save.
_HEAVY = 2e8


def prepare(sampler: AutoSampler) -> bool:
    """Do the next piece; False if none is left. Each stage keeps its notes in ``adapted``."""
    adapted = sampler.adapted
    if not adapted:
        adapted["climb"] = Climb.begin(sampler.problem, sampler.rng).to_plain()
    for stage, step in (("climb", _climb), ("survey", _survey), ("pilot", _pilot)):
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
    sampler.adapted.update(pilots=0, acceptance=1.0)
    _anchor(sampler, climb.recipe.anchor)
    state = sampler.state
    if sampler.problem.fixed is None and not kept_promise(
        sampler.surrogate.likelihood.at(state.point.law), sampler.true_fit(state.point.law)
    ):
        # The climb ended in a false mode, where the surrogate would be no help in getting out.
        state.point = Point.untied(climb.recipe.anchor)
    _begin_round(sampler, [str(state.point.partition)])


def _anchor(sampler: AutoSampler, anchor: Law) -> None:
    torus, rng, adapted = sampler.torus, sampler.rng, sampler.adapted
    time = forgetting_time(torus, sampler.state.cells, anchor, rng, MAX_SWEEPS // 4)
    # On a small torus a generous run costs next to nothing.
    ample = min(200, max(20, 200_000 // torus.cells.size))
    size = max(400, min(_BANK_SIZE, 400_000_000 // torus.cells.size))
    adapted.update(
        recipe=Recipe(anchor, size, spacing_for(time), draw_seed(rng)).to_plain(),
        time=time,
        sweeps=max(ample, 3 * time, adapted.get("sweeps", 0) // 2),
        ceiling=CEILING,
    )
    sampler.retune()


def _begin_round(sampler: AutoSampler, visited: list[str]) -> None:
    """Plan a survey and a pilot, given the partitions that the chain has been in."""
    adapted, partitions = sampler.adapted, list(map(parsed, visited))
    adapted["types"] = round(fmean(len(partition.structure) for partition in partitions))
    adapted["pilot"] = {"laws": [], "visited": [], "accepted": 0, "work": 0}
    if sampler.problem.fixed is None:
        cores = (str(core_of(partition)) for partition in partitions)
        known = sorted(adapted.pop("library", {}))
        sigma2 = sampler.state.hyper.sigma2
        adapted["survey"] = vars(Survey.begin(sampler.surrogate, sigma2, known, cores))


def _survey(sampler: AutoSampler, notes: Plain) -> None:
    survey = Survey(**notes)
    survey.extend(sampler.surrogate, sampler.true_fit, sampler.rng)
    if survey.done:
        sampler.adapted.update(library=survey.library, ceiling=survey.ceiling)
        sampler.retune()
    else:
        sampler.adapted["survey"] = vars(survey)


def _pilot(sampler: AutoSampler, notes: Plain) -> None:
    adapted, work_before = sampler.adapted, sampler.work
    notes["accepted"] += sampler.update(sampler.guides[-1])
    notes["laws"].append(sampler.state.point.law.to_plain())
    notes["visited"].append(str(sampler.state.point.partition))
    length = len(notes["laws"])
    if length % 4 == 0 and sampler.probe()[0] > 0.05:
        adapted["sweeps"] = min(MAX_SWEEPS, int(adapted["sweeps"] * 1.25))
    notes["work"] += sampler.work - work_before
    if length < _PILOTS[adapted["pilots"]] and (notes["work"] < _PILOT_WORK or length < _PILOTS[0]):
        adapted["pilot"] = notes
        return

    adapted["pilots"] += 1
    adapted.update(work=notes["work"] / length, acceptance=notes["accepted"] / length)
    rounds = 1 if sampler.problem.uninformative or adapted["work"] > _HEAVY else len(_PILOTS)
    if adapted["acceptance"] < _GOOD_ACCEPTANCE and adapted["pilots"] < rounds:
        laws = [Law.from_plain(law) for law in notes["laws"][length // 4 :]]
        goal = mean_law(laws)
        if adapted["acceptance"] < _POOR_ACCEPTANCE:
            # The pilot has seen too little to overrule the old anchor.
            goal = mean_law([goal, sampler.surrogate.recipe.anchor])
        if holds_every_round(sampler.problem, adapted["recipe"]):
            adapted["earlier"] = [guide.to_plain() for guide in sampler.guides]
        _anchor(sampler, pruned(goal, sampler.surrogate.likelihood))
        _begin_round(sampler, notes["visited"][length // 4 :])
