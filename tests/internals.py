"""All that the tests know of how the default sampler tunes itself, and of when it starts afresh."""

from dataclasses import replace

import numpy as np

from bmrf.model.clique import sort_key
from bmrf.model.structure import closure, structure_of
from bmrf.runs import stopping
from bmrf.sampler.auto import warmup
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.library import Library
from bmrf.sampler.auto.menu import Menu
from bmrf.sampler.auto.shear import Shear
from bmrf.sampler.auto.surrogate import Surrogate


def hurry_warm_up(monkeypatch):
    """One short pilot, for tests that do not care how good the tuning is."""
    for name in ("_FIRST_PILOTS", "_PILOTS"):
        monkeypatch.setattr(warmup, name, ((6, 0.0),))
    monkeypatch.setattr(warmup, "is_hard", lambda problem, past: False)


def force_rounds(monkeypatch, rounds):
    """Two chains start afresh at 8 draws each until the last round, which ends at 12."""
    constants = {"FIRST_CHECK": 4, "MAX_DRAWS": 12, "_WORTH_RENEWING": 0, "_ENOUGH_SEEN": 0}
    for name, value in (constants | {"_MOST_ROUNDS": rounds, "_LONG_WAIT": 10**9}).items():
        monkeypatch.setattr(stopping, name, value)


def alter_tuning(monkeypatch, change):
    """The chains get ``change(tuning, problem)`` in place of what warm-up made."""

    def altered(problem, *arguments, **options):
        return change(warmup.warm_up(problem, *arguments, **options), problem)

    monkeypatch.setattr("bmrf.runs.driver.warm_up", altered)


def with_wrong_surrogate(tuning, problem):
    """Its slope at 0 becomes a half in every direction, less half of what it should be.

    Every iteration makes a short jump too. Without that a chain stays for hundreds of iterations
    where this surrogate is too low, which is longer than the batches that measure its error.
    """
    surrogate = tuning.guide.surrogate
    wrong = replace(surrogate, linear=0.5 - surrogate.linear / 2, roots=0.7 * surrogate.roots)
    return replace(tuning, guide=replace(tuning.guide, surrogate=wrong), short_share=1.0)


def with_menu(cliques):
    """A change of tuning that leaves the walk only these types, and no knowledge of the scene."""
    return lambda tuning, problem: replace(
        tuning, guide=made_up_guide(problem, menu_of(problem, cliques), components=1, walls=0)
    )


def menu_of(problem, cliques, most_on=None):
    """The orbits of these types and their sub-shapes, with all the fringe that they support."""
    law = problem.law
    held = closure(image for clique in cliques for image in law.orbit(clique)).cliques
    fringe = [c for c in structure_of(held).higher if law.allows(c) and c not in held]
    leaders, fringe = (sorted(law.leaders(some), key=sort_key) for some in (held, fringe))
    return Menu(problem, leaders, fringe, most_on or len(leaders))


def made_up_guide(problem, menu, *, components=3, walls=4, library=(), strength=0.5, sheared=False):
    """A surrogate that owes nothing to any scene, with gates, bumps and cliffs that bite near 0.

    Births are uneven, as are the weights and shifts of the `library`'s partitions.
    """
    rng, size = np.random.default_rng(0), len(problem.tori.names) + len(menu) - 1
    noise = rng.normal(size=(components + 1, size, size)) / np.sqrt(size)
    # The gates, the exponents and factors of two bumps, two densities a phase, and the walls.
    heights = np.append(rng.normal(0, 0.5, components + 8), rng.normal(0.5, 0.3, walls))
    slopes = rng.normal(0, strength, (size, len(heights)))
    slopes[:, components : components + 2] /= 10
    bend = np.random.default_rng(1).normal(0, 0.4, (size, size))
    surrogate = Surrogate(
        constants=rng.normal(0, 0.5, components + 1),
        linear=rng.normal(0, strength, (components + 1, size)),
        roots=strength * (np.eye(size) + noise / 2),
        heights=heights,
        slopes=slopes,
        n_bumps=2,
        width=2.0,
        n_densities=2,
        borne_out=False,
        long_run=np.array([np.eye(size), np.zeros((size, size))]),
        shear=Shear(bend + bend.T, len(problem.tori.names)) if sheared else Shear(),
    )
    births = np.repeat(np.arange(1, len(menu)), rng.integers(1, 4, len(menu) - 1))
    tags = np.array([menu.tags(partition) for partition in library], np.intc)
    entries = np.repeat(tags.reshape(-1, len(menu)), components, axis=0)
    owners = np.arange(len(entries), dtype=np.intc) % components
    shelved = Library(menu, entries, owners, rng.lognormal(size=len(entries)))
    shelved = shelved.shifted(np.random.default_rng(2).normal(0, 0.5, shelved.shifts.shape))
    return Guide(menu, surrogate, births.astype(np.intc), shelved)


def _set(*path, to):
    def spoil(plain):
        for key in path[:-1]:
            plain = plain[key]
        plain[path[-1]] = to(plain[path[-1]]) if callable(to) else to

    return spoil


_MENU, _SURROGATE, _LIBRARY = (("guide", name) for name in ("menu", "surrogate", "library"))
# Ways in which a stored tuning may not hang together, for a prior with range 1 and ties="order".
SPOILERS = {
    "a birth off the menu": _set("guide", "births", 0, to=10**6),
    "a negative birth": _set("guide", "births", 0, to=-1),
    "the birth of empty": _set("guide", "births", 0, to=0),
    "no births": _set("guide", "births", to=lambda old: old[:0]),
    "births of another type": _set("guide", "births", to=lambda old: old.astype(np.int8)),
    "no room": _set(*_MENU, "most_on", to=1),
    "endless room": _set(*_MENU, "most_on", to=10**9),
    "a menu backwards": _set(*_MENU, "leaders", to=lambda old: old[::-1]),
    "an orbit twice": _set(*_MENU, "leaders", -1, to="x"),
    "an orbit out of range": _set(*_MENU, "fringe", to=["x........x"]),
    "a menu that is not dense": _set(*_MENU, "leaders", to=lambda old: old[:2] + old[3:]),
    "a group out of range": _set(*_LIBRARY, 0, (0, 1), to=10**9),
    "a negative group": _set(*_LIBRARY, 0, (0, 1), to=-2),
    "an entry without empty": _set(*_LIBRARY, 0, 0, to=-1),
    "an entry that is not dense": _set(*_LIBRARY, 0, (0, slice(1, 3)), to=[-1, 5]),
    "an entry that mixes orders": _set(*_LIBRARY, 0, 0, to=0),
    "short entries": _set(*_LIBRARY, 0, to=lambda old: old[:, :-1].copy()),
    "a component out of range": _set(*_LIBRARY, 1, 0, to=99),
    "too few components": _set(*_LIBRARY, 1, to=lambda old: old[:1]),
    "a weight of 0": _set(*_LIBRARY, 2, -1, to=0),
    "a narrow surrogate": _set(*_SURROGATE, "linear", to=lambda old: old[:, :2].copy()),
    "a surrogate of NaN": _set(*_SURROGATE, "roots", 0, to=np.nan),
    "no gates": _set(*_SURROGATE, "heights", to=np.zeros(0)),
    "too many bumps": _set(*_SURROGATE, "n_bumps", to=10**6),
    "too many densities": _set(*_SURROGATE, "n_densities", to=10**6),
    "bumps of no width": _set(*_SURROGATE, "width", to=0.0),
    "a narrow shear": _set(*_SURROGATE, "shear", 0, to=np.ones((2, 2))),
    "a shear of NaN": _set(*_SURROGATE, "shear", 0, 0, to=np.nan),
    "a shear of a pair": _set(*_SURROGATE, "shear", 1, to=lambda old: old + 1),
    "a shift of NaN": _set(*_LIBRARY, 3, 0, to=np.nan),
    "too few shifts": _set(*_LIBRARY, 3, to=lambda old: old[:1]),
    "no ticks": _set("gait", 0, to=0),
    "no size": _set("gait", 1, to=np.nan),
    "an endless lure": _set("gait", 2, to=np.inf),
    "a lure past any size": _set("gait", 3, to=10**12),
    "no work": _set("work", to=np.nan),
    "no sweeps": _set("sweeps", to=0),
    "no starts": _set("starts", to=[]),
    "a start that mixes orders": lambda plain: plain["starts"][0].update(
        partition="empty x xx", values=[0.0]
    ),
    "a start with a kappa too many": _set("starts", 0, "kappa", to=lambda old: [*old, 0.0]),
    "a start on another scene": _set("starts", 0, "cells", to=lambda old: old[:-1]),
    "a missing part": lambda plain: plain.pop("gait"),
}
