"""All that the tests know of how the default sampler tunes itself, and of when it starts afresh."""

from dataclasses import replace

import numpy as np

from bmrf.model.clique import sort_key
from bmrf.model.structure import Partition, closure, structure_of
from bmrf.runs import stopping
from bmrf.sampler.auto import adaptation
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.auto.modes import Modes
from bmrf.sampler.auto.surrogate import Surrogate


def hurry_warm_up(monkeypatch):
    """One window and short pilots, for tests that do not care how good the tuning is."""
    for name, value in {"_MOST_WINDOWS": 1, "_FIRST_PILOT": 6, "_PILOT": 6}.items():
        monkeypatch.setattr(adaptation, name, value)


def force_rounds(monkeypatch, rounds):
    """Two chains start afresh at 8 draws each until the last round, which ends at 12."""
    constants = {"FIRST_CHECK": 4, "MAX_DRAWS": 12, "_WORTH_RENEWING": 0, "_MOST_ROUNDS": rounds}
    for name, value in constants.items():
        monkeypatch.setattr(stopping, name, value)


def alter_tuning(monkeypatch, change):
    """The chains get ``change(tuning, problem)`` in place of what warm-up made."""

    def altered(problem, *arguments, **options):
        return change(adaptation.warm_up(problem, *arguments, **options), problem)

    monkeypatch.setattr("bmrf.runs.driver.warm_up", altered)


def with_wrong_surrogate(tuning, problem):
    """Its slope at 0 becomes a half in every direction, less half of what it should be."""
    surrogate = tuning.guide.surrogate
    wrong = {"linear": 0.5 - surrogate.linear / 2, "information": surrogate.information / 2}
    return replace(tuning, guide=tuning.guide._replace(surrogate=replace(surrogate, **wrong)))


def with_candidates(cliques):
    """A change of tuning that leaves the walk only these types, and no knowledge of the scene."""
    return lambda tuning, problem: replace(
        tuning, guide=made_up_guide(problem, candidates_of(problem, cliques, 96), bounds=0)
    )


def candidates_of(problem, cliques, most_on=None):
    """The orbits of these types and their sub-shapes, with all the fringe that they support."""
    law = problem.law
    held = closure(image for clique in cliques for image in law.orbit(clique)).cliques
    fringe = [c for c in structure_of(held).higher if law.allows(c) and c not in held]
    leaders, fringe = (sorted(law.leaders(some), key=sort_key) for some in (held, fringe))
    return Candidates(problem, leaders, fringe, most_on or len(leaders))


def made_up_guide(problem, candidates, *, bounds=4, modes=(), strength=0.5):
    """A surrogate that owes nothing to any scene, with radial terms and bounds that bite near 0.

    The `modes` have uneven weights, and so have the births.
    """
    rng, n_kappa = np.random.default_rng(0), len(problem.tori.names)
    size = n_kappa + len(candidates) - 1
    root = strength * (np.eye(size) + rng.normal(size=(size, size)) / np.sqrt(4 * size))
    information = root @ root.T + np.diag(np.arange(size) < n_kappa) / problem.law.kappa_sd**2
    # The exponents and factors of two radial terms, and the bounds.
    heights = np.append(rng.normal(0, 0.5, 4), rng.normal(0.5, 0.3, bounds))
    slopes = rng.normal(0, strength, (size, len(heights)))
    slopes[:, :2] /= 10
    correction = {"heights": heights, "slopes": slopes, "width": 2.0, "n_terms": 2}
    long_run = np.array([np.eye(size), np.zeros((size, size))])
    linear = rng.normal(0, strength, size)
    surrogate = Surrogate(n_kappa, linear, information, None, **correction, long_run=long_run)
    tags = np.array([candidates.tags(mode) for mode in modes or [Partition.from_label("empty")]])
    return Guide(candidates, surrogate, Modes(candidates, tags, rng.normal(0, 2, len(tags))))


def _set(*path, to):
    def spoil(plain):
        for key in path[:-1]:
            plain = plain[key]
        plain[path[-1]] = to(plain[path[-1]]) if callable(to) else to

    return spoil


_CANDIDATES, _SURROGATE, _MODES = (("guide", name) for name in ("candidates", "surrogate", "modes"))
# Ways in which a stored tuning may not hang together, for a prior with range 1 and ties="order".
SPOILERS = {
    "no room": _set(*_CANDIDATES, "most_on", to=1),
    "endless room": _set(*_CANDIDATES, "most_on", to=10**9),
    "candidates backwards": _set(*_CANDIDATES, "leaders", to=lambda old: old[::-1]),
    "an orbit twice": _set(*_CANDIDATES, "leaders", -1, to="x"),
    "an orbit out of range": _set(*_CANDIDATES, "fringe", to=["x........x"]),
    "candidates that are not dense": _set(*_CANDIDATES, "leaders", to=lambda c: c[:2] + c[3:]),
    "a group out of range": _set(*_MODES, 0, (0, 1), to=10**9),
    "a negative group": _set(*_MODES, 0, (0, 1), to=-2),
    "a mode without empty": _set(*_MODES, 0, 0, to=-1),
    "a mode that is not dense": _set(*_MODES, 0, (0, slice(1, 3)), to=[-1, 5]),
    "a mode that mixes orders": _set(*_MODES, 0, 0, to=0),
    "short modes": _set(*_MODES, 0, to=lambda old: old[:, :-1].copy()),
    "modes of another type": _set(*_MODES, 0, to=lambda old: old.astype(np.int8)),
    "no modes": _set(*_MODES, to=lambda old: [part[:0] for part in old]),
    "too few masses": _set(*_MODES, 1, to=lambda old: old[:1]),
    "a mass of NaN": _set(*_MODES, 1, -1, to=np.nan),
    "a narrow surrogate": _set(*_SURROGATE, "linear", to=lambda old: old[:2].copy()),
    "a surrogate of NaN": _set(*_SURROGATE, "information", 0, to=np.nan),
    "a surrogate with no peak": _set(*_SURROGATE, "information", to=lambda old: -old),
    "another covariate": _set(*_SURROGATE, "n_kappa", to=2),
    "no planes": _set(*_SURROGATE, "heights", to=np.zeros(0)),
    "too many radial terms": _set(*_SURROGATE, "n_terms", to=10**6),
    "radial terms of no width": _set(*_SURROGATE, "width", to=0.0),
    "random effects": _set(*_SURROGATE, "effects", to={}),
    "no steps": _set("steps", to=0),
    "no work": _set("work", to=np.nan),
    "no sweeps": _set("sweeps", to=0),
    "no starts": _set("starts", to=[]),
    "a start that mixes orders": lambda plain: plain["starts"][0].update(
        partition="empty x xx", values=[0.0]
    ),
    "a start with a kappa too many": _set("starts", 0, "kappa", to=lambda old: [*old, 0.0]),
    "a start on another scene": _set("starts", 0, "cells", to=lambda old: old[:-1]),
    "a missing part": lambda plain: plain.pop("steps"),
}
