"""Tunings, their parts and chain states as they come off the disk.

The compiled walk checks no index. A checksum shows damage, but not a file that was edited or
wrongly written, so all that the walk takes for granted is checked here.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bmrf._base.checks import whole_number
from bmrf._base.types import Plain
from bmrf.model.clique import EMPTY, SINGLE, Clique, faces, sort_key
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.library import SHIFTED
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.menu import OFF, Indices, Menu
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State

# Raise this when a stored tuning would no longer be understood. Its run then warms up again.
TUNING_VERSION = 3
# The walk's tables grow with the square of `most_on`, which may exceed a small menu's length.
_MOST_ROOM = 1024


def tuning_from(plain: Plain, problem: Problem) -> Tuning:
    """A tuning that is safe to sample with."""
    menu = menu_from(plain["guide"]["menu"], problem)
    check_guide(plain["guide"], menu, problem)
    for name in ("time", "sweeps"):
        _require(whole_number(name, plain[name], 1) < 2**62, f"{name} is too large")
    _check_gait(Gait(*plain["gait"]), menu)
    _require(0 <= plain["work"] < np.inf, "work is out of range")
    for name in ("short_share", "unwalled_share"):
        _require(0 <= plain[name] <= 1, f"{name} is not a share")
    _require(len(plain["starts"]) > 0, "it has no starts")
    for start in plain["starts"]:
        state_from(start, problem)
    for point in (*plain["landmarks"], *plain["false_modes"]):
        point_from(point, problem)
    return Tuning.from_plain(plain, problem)


def guide_from(plain: Plain, problem: Problem) -> Guide:
    check_guide(plain, menu_from(plain["menu"], problem), problem)
    return Guide.from_plain(plain, problem)


def check_guide(plain: Plain, menu: Menu, problem: Problem) -> None:
    n_components = _check_surrogate(plain["surrogate"], menu, problem)
    # The death of ``empty`` would leave the walk nothing to stand on.
    _check_indices("births", plain["births"], int(problem.fixed is None), len(menu))
    _require(plain["births"].ndim == 1 and len(plain["births"]) > 0, "births is not a list")
    _check_library(*plain["library"], menu=menu, n_components=n_components)


def check_chain(state: Plain, problem: Problem) -> None:
    """Refuse a chain's state that does not belong to this problem."""
    for name in ("index", "iteration", "kept", "sweeps"):
        whole_number(name, state[name])
    np.random.default_rng(0).bit_generator.state = state["generator"]
    if state["state"] is not None:
        state_from(state["state"], problem)
    logbook_from(state["logbook"], problem)


def logbook_from(plain: Plain, problem: Problem) -> Logbook:
    logbook = Logbook(**plain)
    for point in filter(None, (logbook.stuck_at, *logbook.false_modes)):
        point_from(point, problem)
    whole_number("n_read", logbook.n_read)
    for old, new, log_ratio in logbook.readings():
        _check_point(old, problem)
        _check_point(new, problem)
        _require(np.isfinite(log_ratio), "a reading is not finite")
    return logbook


def point_from(plain: Plain, problem: Problem) -> Point:
    _check_point(point := Point.from_plain(plain), problem)
    return point


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _check_indices(name: str, array: Indices, low: int, high: int) -> None:
    _require(array.dtype == np.intc and array.flags.c_contiguous, f"{name} has the wrong type")
    _require(np.all((low <= array) & (array < high)), f"{name} is out of range")


def _check_floats(name: str, array: Any, *shape: int) -> None:
    _require(array.shape == shape, f"{name} has shape {array.shape}, not {shape}")
    _require(array.dtype == float and np.isfinite(array).all(), f"{name} is not finite")


def _check_point(point: Point, problem: Problem) -> None:
    objection = problem.law.objection(point.partition)
    _require(objection is None, f"a partition {objection}, which the prior rules out")
    _require(problem.fixed in (None, point.partition), "a partition is not the fixed one")
    _check_floats("values", point.values, point.partition.n_groups)
    _check_floats("kappa", point.kappa, len(problem.tori.names))


def state_from(plain: Plain, problem: Problem) -> State:
    _require(len(plain["cells"]) == -(-problem.tori.size // 8), "cells is not the scene's size")
    state = State.from_plain(plain, problem.tori)
    _check_point(state.point, problem)
    eta, p_star, sigma2 = state.hyper
    _require(0 < eta < np.inf and 0 <= p_star <= 1 and 0 < sigma2 < np.inf, "hyper is out of range")
    if state.detection is not None:
        _require(problem.scenes.has_visits and 0 < state.detection < 1, "detection is out of range")
    return state


def _check_gait(gait: Gait, menu: Menu) -> None:
    sizes = gait.usual, whole_number("lured_to", gait.lured_to)
    _require(all(0 <= size <= _MOST_ROOM + len(menu) for size in sizes), "a size is out of range")
    _require(0 < gait.ticks < 2**62 and 0 <= gait.lure < np.inf, "the gait is out of range")


def menu_from(plain: Plain, problem: Problem) -> Menu:
    law = problem.law
    leaders, fringe = (list(map(Clique, plain[name])) for name in ("leaders", "fringe"))
    listed, members = [*leaders, *fringe], set(leaders)
    first = [EMPTY, SINGLE] if problem.fixed is None else [EMPTY]
    in_order = leaders[: len(first)] == first and leaders == sorted(leaders, key=sort_key)
    _require(in_order and len(set(listed)) == len(listed), "the menu is out of order")
    _require(law.leaders(filter(law.allows, listed)) == listed, "the menu is not the prior's")
    dense = all(law.orbit(face)[0] in members for clique in listed for face in faces(clique))
    _require(dense and all(clique.order > 1 for clique in fringe), "the menu is not dense")
    most_on = whole_number("most_on", plain["most_on"], 1)
    _require(most_on <= max(len(leaders), _MOST_ROOM), "most_on is too large")
    return Menu.from_plain(plain, problem)


def _check_surrogate(plain: Plain, menu: Menu, problem: Problem) -> int:
    """Gives the number of components."""
    size = len(problem.tori.names) + len(menu) - 1
    count, n_planes = len(plain["constants"]), len(plain["heights"])
    needed = count - 1 + 2 * sum(whole_number(n, plain[n]) for n in ("n_bumps", "n_densities"))
    _require(count > 1 and needed <= n_planes, "the surrogate has too few planes")
    _require(plain["width"] > 0, "the bumps have no width")
    shapes = {
        "constants": (count,),
        "linear": (count, size),
        "roots": (count, size, size),
        "heights": (n_planes,),
        "slopes": (size, n_planes),
        "long_run": (2, size, size),
    }
    for name, shape in shapes.items():
        _check_floats(name, plain[name], *shape)
    matrix, place = plain["shear"]
    side = size if matrix.size and problem.law.ties != "any" else 0
    _check_floats("shear", matrix, side, side)
    is_of_x = whole_number("place", place) == len(problem.tori.names) < size
    _require(not side or is_of_x, "the shear does not lift x")
    return count - 1


def _check_library(
    entries: Indices,
    components: Indices,
    weights: Any,
    shifts: Any,
    *,
    menu: Menu,
    n_components: int,
) -> None:
    count, tables = len(entries), menu.tables
    shapes = entries.shape, components.shape
    _require(shapes == ((count, len(menu)), (count,)), "the library does not fit the menu")
    _check_indices("a group in the library", entries, OFF, menu.most_on)
    _check_indices("a component in the library", components, 0, n_components)
    _check_floats("the library's weights", weights, count)
    _check_floats("the library's shifts", shifts, count, SHIFTED)
    _require(np.all(weights > 0) and weights.sum() < np.inf, "a weight is out of range")

    on = entries != OFF
    _require(np.all(on.sum(axis=1) <= menu.most_on), "an entry of the library is too large")
    holders = np.repeat(np.arange(len(menu)), np.diff(tables.face_starts[: len(menu) + 1]))
    dense = on[:, 0].all() and np.all(on[:, holders] <= on[:, tables.faces[: len(holders)]])
    _require(dense, "an entry of the library is not dense")
    rows, orbits = np.nonzero(on)
    groups = rows * menu.most_on + entries[on]
    # Where no two orbits may share a group, each is a kind of its own.
    kinds = tables.kinds[orbits] if tables.may_tie else orbits
    unmixed = len(np.unique(groups * (kinds.max(initial=0) + 1) + kinds)) == len(np.unique(groups))
    _require(unmixed, "an entry of the library has ties that the prior rules out")
