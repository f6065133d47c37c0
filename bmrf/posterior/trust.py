"""Whether a run can be trusted, and if not, why not and what to do."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bmrf.posterior.pool import Pool
from bmrf.prior import law_of
from bmrf.sampler.draws import Draws
from bmrf.sampler.run import Run
from bmrf.scene.torus import widest_range

if TYPE_CHECKING:
    from bmrf.posterior.posterior import Posterior

MAX_R_HAT = 1.01
MIN_ESS = 400
# The share of their start that the statistics may remember after an auxiliary run.
MAX_MEMORY = 0.1
# The probability of a neighbour at the very edge of the range.
MAX_AT_EDGE = 0.5
# The share of a covariate's variance that the others may explain.
MAX_EXPLAINED = 0.95

_MAX_SHORTFALL = 100.0
# A shorter chain may stand still by chance.
_STUCK_AFTER = 10


def converged(posterior: Posterior) -> bool:
    """Whether every chain moves, and every watched quantity has a good R-hat and ESS."""
    pool = posterior._pool
    return pool.size >= MIN_ESS and not _stuck_chains(pool) and not _faults(posterior)


def shortfall(posterior: Posterior) -> float:
    """About how many times its draws the run needs: at most 1 if converged, never over 100."""
    pool = posterior._pool
    if _stuck_chains(pool) or any(math.isinf(d.r_hat) for d in posterior._diagnoses.values()):
        return _MAX_SHORTFALL
    # The excess of R-hat over 1 falls in proportion to the number of draws.
    needs = (
        max((d.r_hat - 1) / (MAX_R_HAT - 1), MIN_ESS / min(d.ess_bulk, d.ess_tail, pool.size))
        for d in posterior._diagnoses.values()
    )
    return min(max(needs), _MAX_SHORTFALL)


def concerns(posterior: Posterior) -> list[str]:
    """Each reason not to trust the run, with its remedy."""
    pool, run = posterior._pool, posterior._run
    found = (
        _unfinished(pool),
        _uninformative(run),
        _stuck(pool),
        _not_converged(posterior),
        _too_few_sweeps(run),
        _piled_up(pool),
        _collinear(run),
    )
    return [concern for concern in found if concern]


def notes(posterior: Posterior) -> list[str]:
    """What is worth knowing, but is no reason for distrust."""
    pool = posterior._pool
    if law_of(pool.run.problem.prior).reach == 1 and _at_edge(pool) > MAX_AT_EDGE:
        return ["With max_range=1, neighbours farther than the nearest eight were not looked for."]
    return []


def _unfinished(pool: Pool) -> str | None:
    if pool.run.finished and pool.size:
        return None
    return (
        f"The run is not finished: its chains have {', '.join(map(str, pool.lengths))} draws. "
        "If it was written to a folder as it went, repeat the fit with that folder to resume it."
    )


def _uninformative(run: Run) -> str | None:
    reason = run.problem.uninformative
    return reason and (
        f"The scene says next to nothing about its model: {reason}. The results mostly reflect "
        "the prior. Check how the scene was read, or use a larger one."
    )


def _stands_still(pool: Pool, chain: Draws) -> bool:
    if len(chain) < _STUCK_AFTER or np.ptp(chain.partition):
        return False
    parameters = np.hstack([chain.values.reshape(len(chain), -1)[:, 1:], chain.kappa])
    if not parameters.size:
        # With one cell and no covariate, there is no value to move.
        if pool.run.problem.fixed is not None:
            return False
        parameters = chain.hyper
    return not np.ptp(parameters, axis=0).any()


def _stuck_chains(pool: Pool) -> list[int]:
    return [k for k, chain in enumerate(pool.run.chains) if _stands_still(pool, chain)]


def _stuck(pool: Pool) -> str | None:
    stuck = _stuck_chains(pool)
    if not stuck:
        return None
    which = f"Chains {', '.join(map(str, stuck))} are" if stuck[1:] else f"Chain {stuck[0]} is"
    return (
        f"{which} stuck: the model is the same in every draw. Use a longer warmup and more "
        "draws, or a prior that allows less, such as Prior(max_order=2, sigma2=1)."
    )


def _faults(posterior: Posterior) -> list[str]:
    """The worst quantity by each measure that fails."""
    diagnoses = posterior._diagnoses
    faults = []
    r_hat, name = max((d.r_hat, name) for name, d in diagnoses.items())
    if r_hat >= MAX_R_HAT:
        faults.append(f"R-hat of {name} is {r_hat:.3f}, and should be below {MAX_R_HAT}")
    ess, kind, name = min(
        (ess, kind, name)
        for name, d in diagnoses.items()
        for kind, ess in (("bulk", d.ess_bulk), ("tail", d.ess_tail))
    )
    if ess < MIN_ESS:
        faults.append(f"{kind} ESS of {name} is {int(ess)}, and should be at least {MIN_ESS}")
    return faults


def _not_converged(posterior: Posterior) -> str | None:
    size = posterior._pool.size
    if not size:
        return None
    faults = _faults(posterior)
    if size < MIN_ESS and not faults:
        faults = [f"an ESS of {MIN_ESS} needs more than the {size} draws that there are"]
    if not faults:
        return None
    times = shortfall(posterior)
    longest = max(posterior._pool.lengths)
    enough = _round_up(1.5 * times * longest)
    remedy = f"Try draws={enough}" if times < _MAX_SHORTFALL else "Use many more draws"
    return (
        f"The chains have not converged: {'; '.join(faults)}. {remedy}, or narrow the search "
        "with structure=... or Prior(max_range=..., max_order=...)."
    )


def _round_up(number: float) -> int:
    """To one significant figure."""
    unit: int = 10 ** int(math.log10(max(number, 1)))
    return math.ceil(number / unit) * unit


def memory(run: Run) -> tuple[float, float] | None:
    """The share of their start that auxiliary runs remember, and its standard error."""
    kept, whole = np.concatenate([chain.memory for chain in run.chains]).T
    if len(kept) < 2 or whole.sum() <= 0:
        return None
    ratio = kept.sum() / whole.sum()
    error = math.sqrt(len(kept)) * np.std(kept - ratio * whole, ddof=1) / whole.sum()
    return float(ratio), float(error)


def _too_few_sweeps(run: Run) -> str | None:
    ratio, error = memory(run) or (0.0, 0.0)
    if ratio - 2 * error <= MAX_MEMORY:
        return None
    sweeps = max(run.sweeps)
    return (
        f"The auxiliary runs are too short: after {sweeps} sweeps the statistics still remember "
        f"{ratio:.0%} of their start, and should remember at most {MAX_MEMORY:.0%}. This biases "
        f"the answer, mostly towards wider intervals. Try sweeps={_round_up(4 * sweeps)}."
    )


def _at_edge(pool: Pool) -> float:
    problem = pool.run.problem
    if problem.fixed is not None:
        return 0.0
    edge = [c for c in pool.inclusion if c.order == 2 and c.reach == law_of(problem.prior).reach]
    return pool.probability(pool.count(edge) > 0)


def _piled_up(pool: Pool) -> str | None:
    problem = pool.run.problem
    reach, at_edge = law_of(problem.prior).reach, _at_edge(pool)
    if reach == 1 or at_edge <= MAX_AT_EDGE:
        return None
    padded = " with boundary='padded'" if widest_range(problem.scene) == reach else ""
    return (
        f"Neighbours pile up at max_range={reach}: one lies that far away with probability "
        f"{at_edge:.2f}, above {MAX_AT_EDGE}, so the dependence may reach farther. Try "
        f"Prior(max_range={reach + 2}){padded}, or add a covariate for any large-scale trend."
    )


def _collinear(run: Run) -> str | None:
    scene = run.problem.scene
    observed = ~np.isnan(scene.values)
    if not scene.covariates or observed.sum() <= len(scene.covariates) + 1:
        return None
    torus = run.problem.torus
    columns = torus.covariates[:, torus.observed].T
    columns = columns - columns[0]
    columns -= columns.mean(axis=0)
    norms = np.linalg.norm(columns, axis=0)
    columns /= np.where(norms > 0, norms, 1)
    explained = {}
    for k, name in enumerate(torus.names):
        others = np.delete(columns, k, axis=1)
        left = columns[:, k] - others @ np.linalg.lstsq(others, columns[:, k])[0]
        if (share := 1 - left @ left) > MAX_EXPLAINED:
            explained[name] = share
    if not explained:
        return None
    return (
        f"Covariates are collinear: on the observed cells, a constant and the other covariates "
        f"explain up to {max(explained.values()):.1%} of {', '.join(map(repr, explained))}, above "
        f"{MAX_EXPLAINED:.0%}, so their effects cannot be told apart. Leave one out."
    )
