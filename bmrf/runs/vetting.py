"""Tunings, their parts and chain states as they come off the disk.

The compiled walk checks no index. A checksum shows damage, but not a file that was edited or
wrongly written, so all that the walk takes for granted is checked here.
"""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from bmrf._base.checks import whole_number
from bmrf._base.types import Plain
from bmrf.estimate.blocks import Blocks
from bmrf.model.clique import EMPTY, SINGLE, Clique, faces, sort_key
from bmrf.sampler.auto.candidates import OFF, Candidates, Indices
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.auto.marginal import EffectsSurrogate
from bmrf.sampler.auto.modes import Modes
from bmrf.sampler.auto.surrogate import Surrogate
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State

# Raise this when a stored tuning would no longer be understood. Its run then warms up again.
TUNING_VERSION = 4
# The walk's tables grow with the square of `most_on`, which may exceed the number of candidates.
_MOST_ROOM = 1024
_POINTS = ("design", "surrogate_draws")


def tuning_to_plain(tuning: Tuning) -> Plain:
    lists = {name: [p.to_plain() for p in getattr(tuning, name)] for name in ("starts", *_POINTS)}
    leads = {str(clique): chance for clique, chance in tuning.leads.items()}
    # As a list, since their order bears on the next window.
    return vars(tuning) | lists | {"guide": guide_to_plain(tuning.guide), "leads": [*leads.items()]}


def guide_to_plain(guide: Guide) -> Plain:
    candidates, surrogate, modes = guide
    return {
        "candidates": candidates.to_plain(),
        "surrogate": asdict(surrogate),
        "modes": [modes.tags, modes.log_masses],
    }


def tuning_from(plain: Plain, problem: Problem) -> Tuning:
    """A tuning that is safe to sample with."""
    for name in ("time", "sweeps", "steps"):
        _require(whole_number(name, plain[name], 1) < 2**62, f"{name} is too large")
    _require(0 <= plain["work"] < np.inf, "work is out of range")
    _require(len(plain["starts"]) > 0, "it has no starts")
    parts: Plain = {name: tuple(point_from(p, problem) for p in plain[name]) for name in _POINTS}
    parts["starts"] = tuple(state_from(start, problem) for start in plain["starts"])
    parts["leads"] = {Clique(label): float(chance) for label, chance in plain["leads"]}
    parts["guide"] = guide_from(plain["guide"], problem)
    return Tuning(**plain | parts)


def guide_from(plain: Plain, problem: Problem) -> Guide:
    candidates = candidates_from(plain["candidates"], problem)
    surrogate = _surrogate_from(plain["surrogate"], problem, len(candidates) - 1)
    _check_modes(*plain["modes"], candidates=candidates)
    return Guide(candidates, surrogate, Modes(candidates, *plain["modes"]))


def check_chain(state: Plain, problem: Problem) -> None:
    """Refuse a chain's state that does not belong to this problem."""
    for name in ("index", "iteration", "kept", "sweeps"):
        whole_number(name, state[name])
    _require(0 <= state["work"] < np.inf, "work is out of range")
    np.random.default_rng(0).bit_generator.state = state["generator"]
    if state["state"] is not None:
        state_from(state["state"], problem)


def point_from(plain: Plain, problem: Problem) -> Point:
    _check_point(point := Point.from_plain(plain), problem)
    return point


def state_from(plain: Plain, problem: Problem) -> State:
    _require(len(plain["cells"]) == -(-problem.tori.size // 8), "cells is not the scene's size")
    state = State.from_plain(plain, problem.tori)
    _check_point(state.point, problem)
    eta, p_star, sigma2 = state.hyper
    _require(0 < eta < np.inf and 0 <= p_star <= 1 and 0 < sigma2 < np.inf, "hyper is out of range")
    if state.detection is not None:
        chance, slopes = state.detection
        suits = problem.scenes.has_visits and len(slopes) == len(problem.scenes.design.detectors)
        _require(suits and 0 < chance < 1 and np.isfinite(sum(slopes)), "detection is out of range")
    return state


def candidates_from(plain: Plain, problem: Problem) -> Candidates:
    law = problem.law
    leaders, fringe = (list(map(Clique, plain[name])) for name in ("leaders", "fringe"))
    listed, members = [*leaders, *fringe], set(leaders)
    first = [EMPTY, SINGLE] if problem.fixed is None else [EMPTY]
    in_order = leaders[: len(first)] == first and leaders == sorted(leaders, key=sort_key)
    _require(in_order and len(set(listed)) == len(listed), "the candidates are out of order")
    _require(
        law.leaders(filter(law.allows, listed)) == listed, "the candidates are not the prior's"
    )
    dense = all(law.orbit(face)[0] in members for clique in listed for face in faces(clique))
    _require(dense and all(clique.order > 1 for clique in fringe), "the candidates are not dense")
    most_on = whole_number("most_on", plain["most_on"], 1)
    _require(most_on <= max(len(leaders), _MOST_ROOM), "most_on is too large")
    return Candidates.from_plain(plain, problem)


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _check_floats(name: str, array: Any, *shape: int) -> None:
    _require(array.shape == shape, f"{name} has shape {array.shape}, not {shape}")
    _require(array.dtype == float and np.isfinite(array).all(), f"{name} is not finite")


def _check_point(point: Point, problem: Problem) -> None:
    objection = problem.law.objection(point.partition)
    _require(objection is None, f"a partition {objection}, which the prior rules out")
    _require(problem.fixed in (None, point.partition), "a partition is not the fixed one")
    _check_floats("values", point.values, point.partition.n_groups)
    _check_floats("kappa", point.kappa, len(problem.tori.names))
    effects = problem.scenes.random_effects
    _require((effects is None) == (point.effects is None), "the random effects are not the model's")
    if effects and point.effects:
        (*sizes, length), weights = point.effects
        _check_floats("weights", weights, *effects.shape)
        on_grid = length in effects.lengths or not effects.trend
        _require(on_grid and all(0 <= size < np.inf for size in sizes), "a scale is out of range")


def _surrogate_from(plain: Plain, problem: Problem, n_beta: int) -> Surrogate:
    n_kappa, n_planes, part = len(problem.tori.names), len(plain["heights"]), plain["effects"]
    size, effects = n_kappa + n_beta, problem.scenes.random_effects
    _require(plain["n_kappa"] == n_kappa, "the surrogate has other covariates")
    _require(2 * whole_number("n_terms", plain["n_terms"]) <= n_planes, "there are too few planes")
    _require(plain["width"] > 0, "the correction has no width")
    shapes = {
        "linear": (size,),
        "information": (size, size),
        "heights": (n_planes,),
        "slopes": (size, n_planes),
        "long_run": (2, size, size),
    }
    for name, shape in shapes.items():
        _check_floats(name, plain[name], *shape)
    _require((effects is None) == (part is None), "the random effects are not the model's")
    if effects is not None:
        block, blocks = effects.shape, part["blocks"]
        for name, more in {"information": block[1:], "cross": (size,), "pull": ()}.items():
            _check_floats(name, blocks[name], *block, *more)
        for name in ("vector", "log_gain", "weights", "sds"):
            _check_floats(name, part[name], *(block if name in ("weights", "sds") else (size,)))
        _require(np.isfinite(part["bend"]), "bend is not finite")
        part = EffectsSurrogate(**part | {"blocks": Blocks(**blocks)})
    surrogate = Surrogate(**plain | {"effects": part})
    _require(np.isfinite(surrogate.quadratic.peak).all(), "the surrogate has no peak")
    return surrogate


def _check_modes(tags: Indices, log_masses: Any, *, candidates: Candidates) -> None:
    tables, n = candidates.tables, len(candidates)
    _check_floats("the modes' masses", log_masses, len(tags))
    _require(len(tags) and tags.shape[1:] == (n,), "the modes do not fit the candidates")
    _require(tags.dtype == np.intc, "the modes have the wrong type")
    _require(np.all((tags >= OFF) & (tags < tables.most_on)), "a group of a mode is out of range")
    on = tags != OFF
    _require(np.all(on.sum(axis=1) <= tables.most_on), "a mode is too large")
    holders = np.repeat(np.arange(n), np.diff(tables.face_starts[: n + 1]))
    dense = on[:, 0].all() and np.all(on[:, holders] <= on[:, tables.faces[: len(holders)]])
    _require(dense, "a mode is not dense")
    rows, orbits = np.nonzero(on)
    groups = rows * tables.most_on + tags[on]
    # Where no two orbits may share a group, each is a kind of its own.
    kinds = tables.kinds[orbits] if tables.may_tie else orbits
    unmixed = len(np.unique(groups * (kinds.max(initial=0) + 1) + kinds)) == len(np.unique(groups))
    _require(unmixed, "a mode has ties that the prior rules out")
