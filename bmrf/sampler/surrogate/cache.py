"""Keep surrogates between blocks. Each can be rebuilt from its recipe, so this only saves time."""

from __future__ import annotations

import gc
import json
import threading

from bmrf._base.types import Plain
from bmrf.sampler.problem import Problem
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.posterior import Surrogate

# Four chains, with the surrogates of three rounds each.
_MOST_KEPT = 12
_MOST_BANK_BYTES = 300e6
_local = threading.local()


def surrogate_for(problem: Problem, recipe: Plain) -> Surrogate:
    """Build a surrogate, or find it among the last few that this thread has used."""
    kept: dict[tuple[str, str], Surrogate] = _local.__dict__.setdefault("kept", {})
    key = (problem.fingerprint, json.dumps(recipe, sort_keys=True))
    surrogate = kept.pop(key, None)
    room = _room(problem, recipe)
    for old in list(kept):
        if old[0] != key[0] or len(kept) >= room:
            del kept[old]
    # A surrogate's caches refer back to it, so only the collector frees its banks.
    if surrogate is None and room < _MOST_KEPT:
        gc.collect()
    kept[key] = surrogate or Surrogate(problem, Recipe.from_plain(recipe))
    return kept[key]


def holds_every_round(problem: Problem, recipe: Plain) -> bool:
    """Whether chains can keep the surrogates of all their rounds, and not rebuild them in turn."""
    return _room(problem, recipe) == _MOST_KEPT


def _room(problem: Problem, recipe: Plain) -> int:
    bank_bytes = recipe["size"] * problem.torus.cells.size / 4
    return min(_MOST_KEPT, int(_MOST_BANK_BYTES // bank_bytes))
