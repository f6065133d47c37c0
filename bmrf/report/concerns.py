"""Each reason not to trust a run, in words that name the measure, its limit and the remedy."""

from __future__ import annotations

import math

from bmrf.model.prior import law_of
from bmrf.results import covariates, trust
from bmrf.results.pool import Pool
from bmrf.results.trust import MAX_AT_EDGE, MAX_MEMORY, MAX_R_HAT, MIN_ESS
from bmrf.sampler.problem import Problem
from bmrf.sampler.run import Run
from bmrf.simulate.torus import widest_range

# Chains that would need more draws than this each are not slow, but in different places.
_MOST_DRAWS_ADVISED = 20_000
# So many repeat visits give the probability of detection to about ±0.3.
_FEW_REPEATS = 10


def before_sampling(problem: Problem) -> list[str]:
    """What no run of this problem can mend."""
    found = (ask(problem) for ask in (_uninformative, _few_repeats, _collinear, _unstandardised))
    return [concern for concern in found if concern]


def after_sampling(pool: Pool) -> list[str]:
    """What the draws show."""
    found = (
        _unfinished(pool),
        _stuck(pool),
        _not_converged(pool),
        _too_few_sweeps(pool.run),
        _piled_up(pool),
    )
    return [concern for concern in found if concern]


def concerns(pool: Pool) -> list[str]:
    return before_sampling(pool.run.problem) + after_sampling(pool)


def notes(pool: Pool) -> list[str]:
    """What is worth knowing, but is no reason for distrust."""
    found = []
    if law_of(pool.run.problem.prior).reach == 1 and trust.at_edge(pool) > MAX_AT_EDGE:
        found = ["With max_range=1, neighbours farther than the nearest eight were not looked for."]
    if (share := trust.neglected(pool)) > trust.MAX_NEGLECT:
        found.append(
            f"A shape of three or more cells that {share:.0%} of the draws allow was seldom "
            "proposed, so its probability may read too low. A smaller max_range leaves fewer."
        )
    if went_far_enough(pool):
        found.append("The run is not finished, but the draws so far have converged.")
    return found


def _uninformative(problem: Problem) -> str | None:
    reason = problem.uninformative
    subject = "The scene" if len(problem.scenes) == 1 else "The set of scenes"
    return reason and (
        f"{subject} says next to nothing about its model: {reason}. The results mostly reflect "
        "the prior. Check how the scene was read, or use a larger one."
    )


def _few_repeats(problem: Problem) -> str | None:
    repeats = covariates.repeat_visits(problem)
    if repeats is None or repeats >= _FEW_REPEATS:
        return None
    cause = f"the cells with a detection had only {repeats} repeat visits between them"
    if all(scene.visits is None or scene.visits.max() == 1 for scene in problem.scenes):
        cause = "there was only one visit to each cell"
    return (
        f"The probability of detection is barely identified: {cause}, so a rare species that is "
        "easy to find looks like a common one that is hard to find. The results rest on the form "
        "of the model and on the prior. Add repeat visits, or give a known rate as evidence=."
    )


def _collinear(problem: Problem) -> str | None:
    explained = covariates.collinear(problem)
    if not explained:
        return None
    return (
        f"Covariates are collinear: on the observed cells, a constant and the other covariates "
        f"explain up to {max(explained.values()):.1%} of {', '.join(map(repr, explained))}, above "
        f"{covariates.MAX_EXPLAINED:.0%}, so their effects cannot be told apart. Leave one out."
    )


def _unstandardised(problem: Problem) -> str | None:
    faults = [
        f"{name!r} lies {distance:,.1f} standard deviations from 0"
        for name, distance in covariates.far_from_zero(problem).items()
    ] + [
        f"{name!r} has a standard deviation of only {sd:.2g}"
        for name, sd in covariates.too_narrow(problem).items()
    ]
    if not faults:
        return None
    return (
        f"With standardize=False the prior pulls a covariate's effect towards 0: "
        f"{'; '.join(faults)}. Leave the covariates to be standardised, which still gives kappa "
        "for each of their own units, or centre and scale them yourself."
    )


def went_far_enough(pool: Pool) -> bool:
    """Whether a run that stopped short had converged. A chain with no draws could not disagree."""
    return not pool.run.finished and min(pool.lengths) > 0 and trust.converged(pool)


def _unfinished(pool: Pool) -> str | None:
    if (pool.run.finished and pool.size) or went_far_enough(pool):
        return None
    return (
        f"The run is not finished: its chains have {', '.join(map(str, pool.lengths))} draws. "
        "If it was written to a folder as it went, repeat the fit with that folder to resume it."
    )


def _smaller_searches(run: Run) -> list[str]:
    """What leaves the chains fewer places to disagree on, the likeliest to help first."""
    law, ways = law_of(run.problem.prior), []
    if run.problem.fixed is None:
        # The paper's sampler refuses that prior.
        if run.settings.method != "paper" and (law.symmetry, law.ties) != ("full", "none"):
            ways.append("Prior.isotropic(), which takes all directions to be alike")
        narrower = ["max_order=2"] * (law.order > 2) + ["max_range=2"] * (law.reach > 2)
        if narrower:
            ways.append(f"a prior with {' or '.join(narrower)}")
        ways.append("one fixed structure=...")
    if run.settings.method == "paper":
        ways.insert(0, "method='auto'")
    return ways


def _try(ways: list[str]) -> str:
    return f"Try {'; or '.join(ways)}."


def _stuck(pool: Pool) -> str | None:
    stuck = trust.stuck_chains(pool)
    if not stuck:
        return None
    which = f"Chains {', '.join(map(str, stuck))} are" if stuck[1:] else f"Chain {stuck[0]} is"
    ways = [*_smaller_searches(pool.run), "a longer warmup", "weaker models, with Prior(sigma2=1)"]
    return f"{which} stuck: the model is the same in every draw. {_try(ways)}"


def _not_converged(pool: Pool) -> str | None:
    if not pool.size:
        return None
    faults = []
    r_hat, name = trust.largest_r_hat(pool)
    if disagree := r_hat >= MAX_R_HAT:
        faults.append(f"R-hat of {name} is {r_hat:.3f}, and should be below {MAX_R_HAT}")
    ess, kind, name = trust.smallest_ess(pool)
    if ess < MIN_ESS:
        faults.append(f"{kind} ESS of {name} is {int(ess)}, and should be at least {MIN_ESS}")
    if pool.size < MIN_ESS and not faults:
        faults.append(f"an ESS of {MIN_ESS} needs more than the {pool.size} draws that there are")
    if not faults:
        return None

    enough = _round_up(1.5 * trust.shortfall(pool) * max(pool.lengths))
    longer = [f"draws={enough}"] if enough <= _MOST_DRAWS_ADVISED else []
    smaller = _smaller_searches(pool.run)
    ways = smaller + longer if disagree else longer + smaller
    hopeless = "" if longer else " More draws are unlikely to be enough."
    return (
        f"The chains have not converged: {'; '.join(faults)}.{hopeless} "
        f"{_try(ways or ['fewer clique types, or more of them tied'])}"
    )


def _round_up(number: float) -> int:
    """To one significant figure."""
    unit: int = 10 ** int(math.log10(max(number, 1)))
    return math.ceil(number / unit) * unit


def _too_few_sweeps(run: Run) -> str | None:
    memory = trust.memory(run)
    if memory is None or trust.auxiliary_verdict(run) != "failed":
        return None
    sweeps = max(run.sweeps)
    return (
        f"The auxiliary runs are too short: after {sweeps} sweeps the statistics still remember "
        f"{memory.share:.0%} of their start, and should remember at most {MAX_MEMORY:.0%}. This "
        f"biases the answer, mostly towards wider intervals. Try sweeps={_round_up(4 * sweeps)}."
    )


def _piled_up(pool: Pool) -> str | None:
    problem = pool.run.problem
    reach, at_edge = law_of(problem.prior).reach, trust.at_edge(pool)
    if reach == 1 or at_edge <= MAX_AT_EDGE:
        return None
    padded = " with boundary='padded'" if reach in map(widest_range, problem.scenes) else ""
    return (
        f"Neighbours pile up at max_range={reach}: one lies that far away with probability "
        f"{at_edge:.2f}, above {MAX_AT_EDGE}, so the dependence may reach farther. Try "
        f"Prior(max_range={reach + 2}){padded}, or add a covariate for any large-scale trend."
    )
