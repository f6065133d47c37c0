"""Stock the library, by heating and cooling the surrogate's walk."""

from __future__ import annotations

import numpy as np

from bmrf.sampler.surrogate.library import Library, parsed
from bmrf.sampler.surrogate.posterior import Target
from bmrf.sampler.surrogate.walk import walk
from bmrf.structure import Partition

_TEMPERATURES = (1.6, 1.4, 1.2, 1.0, 1.0)
_WALKS, _STEPS = 24, 4
_MOST_KEPT = 400


def explore(
    target: Target, known: dict[str, float], start: Partition, rng: np.random.Generator
) -> tuple[dict[str, float], float]:
    """Add one cycle's finds to the known log posteriors. Also return the new share of the mass."""
    found = {str(start): target.log_posterior(start)} | known
    if known:
        # Unweighted, so that a minor mode is searched as well as the main one.
        start = parsed(sorted(known)[int(rng.integers(len(known)))])
    partition, limit = start, len(start.structure) + 8
    for temperature in _TEMPERATURES:
        for _ in range(_WALKS):
            partition = walk(
                target, Library({}), partition, _STEPS, rng, limit=limit, temperature=temperature
            )
            found[str(partition)] = target.log_posterior(partition)
    best = sorted(found, key=lambda label: (-found[label], label))[:_MOST_KEPT]
    weights = np.exp([found[label] - found[best[0]] for label in best])
    new_share = weights @ [label not in known for label in best] / weights.sum()
    return {label: found[label] for label in best}, float(new_share)
