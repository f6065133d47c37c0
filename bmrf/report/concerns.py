"""Each reason not to trust a run, in words that name the measure, its limit and the remedy."""

from __future__ import annotations

import math

from bmrf._base.wording import argument, either, named
from bmrf.geo.spacing import spacing_of
from bmrf.model.prior import MAX_RANGE, law_of
from bmrf.report.unknown import why_unknown
from bmrf.results import covariates, trust
from bmrf.results.pool import Pool
from bmrf.results.trust import MAX_AT_EDGE, MAX_MEMORY, MAX_R_HAT, MIN_ESS
from bmrf.sampler.problem import Problem
from bmrf.sampler.run import Run
from bmrf.scene.scene import coordinates_of
from bmrf.simulate.torus import widest_range

# Chains that would need more draws than this each are not slow, but in different places.
_MOST_DRAWS_ADVISED = 20_000
# So many repeat visits give the probability of detection to about ±0.3.
_FEW_REPEATS = 10


def before_sampling(problem: Problem) -> list[str]:
    """What no run of this problem can mend."""
    checks = _uninformative, _few_repeats, _unknown, _collinear, _unstandardised, _unlike_cells
    found = (ask(problem) for ask in checks)
    return [concern for concern in found if concern]


def after_sampling(pool: Pool) -> list[str]:
    """What the draws show."""
    found = _unfinished(pool), *shortcomings(pool), _piled_up(pool)
    return [concern for concern in found if concern]


def shortcomings(pool: Pool) -> list[str]:
    """Those of `after_sampling` that a fit with no fixed length sets out to remove."""
    found = _stuck(pool), _not_converged(pool) or _neglected(pool), too_few_sweeps(pool.run)
    return [concern for concern in found if concern]


def concerns(pool: Pool) -> list[str]:
    return before_sampling(pool.run.problem) + after_sampling(pool)


def notes(pool: Pool) -> list[str]:
    """What is worth knowing, but is no reason for distrust."""
    found, reach = [], law_of(pool.run.problem.prior).reach
    if reach == 1 and trust.at_edge(pool) > MAX_AT_EDGE:
        found.append(
            f"With {argument('max_range', 1)}, neighbours farther than the nearest eight were not "
            "looked for."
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
        "of the model and on the prior. Add repeat visits, or give a known rate as "
        f"{argument('evidence')}."
    )


def _unknown(problem: Problem) -> str | None:
    reasons = "; and ".join(why_unknown(problem.unidentified))
    return reasons and (
        f"From these data {reasons}. What is given for it is the prior's doing. Merge such a "
        "class with another, or leave the covariate out."
    )


def _unlike_cells(problem: Problem) -> str | None:
    found = [spacing_of(coordinates_of(scene)) for scene in problem.scenes if min(scene.shape) > 1]
    spacings = list(filter(None, found))
    other = next((one for one in spacings if one.differs_from(spacings[0])), None)
    return other and (
        f"The scenes share one model, but some have cells of {spacings[0]} and some of {other}. "
        "Unless the model counts plants and not distances, put them on one grid or fit them apart."
    )


def _collinear(problem: Problem) -> str | None:
    explained = {
        k: v
        for k, v in covariates.collinear(problem).items()
        if k not in problem.unidentified.aliased
    }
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
        f"With {argument('standardize', False)} the prior pulls a covariate's effect towards 0: "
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
            ways.append(
                f"{either('Prior.isotropic()', '--isotropic')}, which takes all directions to be "
                "alike"
            )
        narrower = [argument("max_order", 2)] * (law.order > 2)
        narrower += [argument("max_range", 2)] * (law.reach > 2)
        if narrower:
            ways.append(f"a prior with {' or '.join(narrower)}")
        ways.append(f"one fixed {either('structure=...', '--structure')}")
    if run.settings.method == "paper":
        ways.insert(0, argument("method", "auto"))
    return ways


def _in_the_prior(name: str, value: object) -> str:
    return either(f"Prior({argument(name, value)})", argument(name, value))


def _try(ways: list[str]) -> str:
    return f"Try {'; or '.join(ways)}."


def _stuck(pool: Pool) -> str | None:
    stuck = trust.stuck_chains(pool)
    if not stuck:
        return None
    which = f"Chains {', '.join(map(str, stuck))} are" if stuck[1:] else f"Chain {stuck[0]} is"
    run = pool.run
    ways = [
        *_smaller_searches(run),
        argument("warmup", _round_up(max(4 * run.settings.warmup, 100))),
    ]
    if run.problem.law.hypers["sigma2"].centre > 1:
        ways.append(f"weaker models, with {_in_the_prior('sigma2', 1)}")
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
    within_reach, run = enough <= _MOST_DRAWS_ADVISED, pool.run
    longer = []
    if not run.finished and (run.draws is None or enough <= run.draws):
        longer = ["letting the run go on"]
    elif within_reach:
        longer = [argument("draws", enough)]
    # Only a fit that has no time limit gives up.
    if run.finished and run.draws is None:
        longer.insert(0, f"a {named('time_limit')}, with which a fit goes on until that time is up")
    smaller = _smaller_searches(run)
    ways = longer + smaller if within_reach and not disagree else smaller + longer
    hopeless = "" if within_reach else " More draws are unlikely to be enough."
    otherwise = f"maximum likelihood, with {either('bmrf.fit_likelihood', 'bmrf fit-likelihood')}"
    return (
        f"The chains have not converged: {'; '.join(faults)}.{hopeless} {_try(ways or [otherwise])}"
    )


def _neglected(pool: Pool) -> str | None:
    if (share := trust.neglected(pool)) <= trust.MAX_NEGLECT:
        return None
    ways = _smaller_searches(pool.run)
    if pool.run.draws is not None:
        ways.insert(0, f"a new fit without {named('draws')}, which adds such shapes as it goes")
    return (
        f"A shape of three or more cells that {share:.0%} of the draws allow was seldom proposed, "
        f"so its probability may read too low, by up to that much. {_try(ways)}"
    )


def _round_up(number: float) -> int:
    """To one significant figure."""
    unit: int = 10 ** int(math.log10(max(number, 1)))
    return math.ceil(number / unit) * unit


def too_few_sweeps(run: Run) -> str | None:
    memory = trust.memory(run)
    if memory is None or trust.auxiliary_verdict(run) != "failed":
        return None
    sweeps = max(run.sweeps)
    if run.settings.sweeps is not None:
        remedy = f"A new fit without {named('sweeps')} finds the length that it needs."
    elif any(state and state.get("inherited") for state in run.states):
        remedy = (
            "The run keeps the draws that it had before it was extended. A fit into a new folder "
            "lengthens them as it needs."
        )
    elif not run.finished:
        remedy = "The run lengthens them when it goes on."
    else:
        remedy = (
            "To lengthen them takes longer than a fit allows itself: begin a new one with a "
            f"{named('time_limit')}."
        )
    return (
        f"The auxiliary runs are too short: after {sweeps} sweeps the statistics still remember "
        f"{memory.share:.0%} of their start, and should remember at most {MAX_MEMORY:.0%}. This "
        f"biases the answer, mostly towards wider intervals. {remedy}"
    )


def _piled_up(pool: Pool) -> str | None:
    problem = pool.run.problem
    reach, at_edge = law_of(problem.prior).reach, trust.at_edge(pool)
    if reach == 1 or at_edge <= MAX_AT_EDGE:
        return None
    ways = []
    if reach < MAX_RANGE:
        wider = min(reach + 2, MAX_RANGE)
        cramped = any(wider > (widest_range(scene) or wider) for scene in problem.scenes)
        padded = f" with {argument('boundary', 'padded')}" if cramped else ""
        ways.append(_in_the_prior("max_range", wider) + padded)
    return (
        f"Neighbours pile up at {argument('max_range', reach)}: one lies that far away with "
        f"probability {at_edge:.2f}, above {MAX_AT_EDGE}, so the dependence may reach farther. "
        f"{_try([*ways, 'a covariate for any large-scale trend'])}"
    )
