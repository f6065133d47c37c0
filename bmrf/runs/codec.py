"""Scenes, priors, settings and draws as plain data, laid out as in docs/run-format.rst."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bmrf._base.checks import whole_number
from bmrf._base.types import Plain
from bmrf.model.hyper import NAMES, HyperLike
from bmrf.model.prior import Prior, arguments_of, law_of
from bmrf.model.structure import Partition
from bmrf.sampler.draws import Draws
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import PaperTuning, Settings
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes
from bmrf.simulate.margin import WIDTHS


def scenes_to_plain(scenes: Scenes) -> Plain:
    members = [scene._to_plain() for scene in scenes]
    model: Plain = dict(scenes.formulas)
    if model:
        model["columns"] = _columns(scenes)
    if scenes.trend:
        model["trend"] = True
    if scenes.names is None:
        return {"scene": members[0], **model}
    names = [name if _survives_json(name) else str(name) for name in scenes.names]
    return {"scenes": members, "names": names, "own_levels": scenes.own_levels, **model}


def scenes_from_plain(plain: Plain) -> Scenes:
    """A formula is checked and learned again, just as if the user had given it."""
    given: Scene | dict[Hashable, Scene]
    if "scenes" in plain:
        members, own_levels = map(Scene._from_plain, plain["scenes"]), plain["own_levels"]
        given = dict(zip(map(_as_key, plain["names"]), members, strict=True))
    else:
        given, own_levels = Scene._from_plain(plain["scene"]), False
    formulas = plain.get("terms"), plain.get("offset")
    scenes = Scenes.gather(
        given, own_levels, *formulas, plain.get("trend", False), plain.get("detection")
    )
    if scenes.formulas and plain["columns"] != _columns(scenes):
        raise ValueError("its formula does not give the columns that were fitted")
    return scenes


def _columns(scenes: Scenes) -> list[str]:
    return [*scenes.design.measured, *scenes.design.detectors]


def _survives_json(name: Hashable) -> bool:
    if type(name) is tuple:
        return all(map(_survives_json, name))
    return type(name) in (str, int, float, bool)


def _as_key(name: Any) -> Hashable:
    return tuple(map(_as_key, name)) if isinstance(name, list) else name


def problem_to_plain(problem: Problem) -> Plain:
    """All but its scenes."""
    structure = None if problem.fixed is None else str(problem.fixed).split(" | ")
    return {
        "prior": prior_to_plain(problem.prior),
        "structure": structure,
        "margin": problem.margin,
    }


def problem_from_plain(scenes: Scenes, plain: Plain) -> Problem:
    problem = Problem.pose(scenes, prior_from_plain(plain["prior"]), plain["structure"])
    return replace(problem, kept_margin=margin_from_plain(plain, problem.prior))


def margin_from_plain(plain: Plain, prior: Prior) -> int:
    """Before format 3, a margin was just as wide as the range."""
    margin = whole_number("margin", plain.get("margin", 0))
    if margin > max(*WIDTHS, 2 * law_of(prior).reach):
        raise ValueError("its margin is out of range")
    return margin


def prior_to_plain(prior: Prior) -> Plain:
    return {
        name: _law_to_plain(name, given) if name in NAMES else given
        for name, given in arguments_of(prior).items()
    }


def prior_from_plain(plain: Plain) -> Prior:
    return Prior(**{**plain, **{name: _law_from_plain(plain[name]) for name in NAMES}})


def same_prior(first: Prior, second: Prior) -> bool:
    """Whether two priors that can be saved are equal, however their arguments were spelled."""
    return _spelled_out(first) == _spelled_out(second)


def _spelled_out(prior: Prior) -> Plain:
    plain = {**prior_to_plain(prior), "max_order": law_of(prior).order}
    for name in NAMES:
        if isinstance(law := plain[name], dict):
            shapes = (_family(law["scipy"]).shapes or "").replace(",", " ").split()
            by_name = dict(zip([*shapes, "loc", "scale"], law["args"], strict=False))
            plain[name] = law["scipy"], {"loc": 0, "scale": 1, **by_name, **law["kwds"]}
    return plain


def _law_to_plain(name: str, given: HyperLike) -> Any:
    if given is None:
        return None
    if isinstance(given, numbers.Real):
        return _number(given)
    family = _family(given.dist.name)
    if type(family) is not type(given.dist):
        raise ValueError(
            f"the distribution of {name} cannot be saved: a run folder holds no code, only the "
            "name and parameters of one of scipy.stats' own continuous distributions; use one of "
            "those, such as scipy.stats.gamma(3), or keep this fit in memory"
        )
    return {
        "scipy": family.name,
        "args": [_number(value) for value in given.args],
        "kwds": {key: _number(value) for key, value in given.kwds.items()},
    }


def _law_from_plain(plain: Any) -> HyperLike:
    if not isinstance(plain, dict):
        return plain
    family = _family(plain["scipy"])
    if family is None:
        raise ValueError(f"scipy.stats has no continuous distribution {plain['scipy']!r}")
    return family(*plain["args"], **plain["kwds"])


def _family(name: str) -> Any:
    """SciPy's continuous distribution of that name, or None. Nothing else is ever called."""
    from scipy import stats

    found = vars(stats).get(name)
    return found if isinstance(found, stats.rv_continuous) else None


def _number(value: Any) -> int | float:
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def settings_to_plain(settings: Settings) -> Plain:
    return asdict(settings)


def settings_from_plain(plain: Plain) -> Settings:
    return Settings.choose(
        plain["method"],
        warmup=plain["warmup"],
        thin=plain["thin"],
        sweeps=plain["sweeps"],
        tuning=PaperTuning(**plain["tuning"]) if plain["method"] == "paper" else None,
    )


def draws_to_plain(draws: Draws) -> Plain:
    return {name: column for name, column in vars(draws).items() if column is not None}


def draws_from_plain(plain: Plain, scenes: Scenes, n_covariates: int, n_unobserved: int) -> Draws:
    """Rebuild draws, and check that their columns go together."""

    def column(name: str, dtype: type, *shape: int) -> Any:
        array = plain[name].astype(dtype, casting="equiv", copy=False)
        if array.shape != shape:
            raise ValueError(f"{name} has shape {array.shape}, not {shape}")
        return array

    def counts(name: str) -> dict[str, int]:
        return {move: whole_number(name, count) for move, count in plain[name].items()}

    labels = tuple(plain["labels"])
    n, effects = len(plain["partition"]), scenes.random_effects
    slopes = len(scenes.design.detectors)
    partition = column("partition", np.int32, n)
    if n and not 0 <= partition.min() <= partition.max() < len(labels):
        raise ValueError("a draw refers to a partition that is not listed")
    n_cells = np.array([Partition.from_label(label).n_groups for label in labels], int)
    return Draws(
        labels=labels,
        partition=partition,
        values=column("values", np.float64, int(n_cells[partition].sum())),
        hyper=column("hyper", np.float64, n, len(NAMES)),
        kappa=column("kappa", np.float64, n, n_covariates),
        predicted=column("predicted", np.int64, n_unobserved),
        proposed=counts("proposed"),
        accepted=counts("accepted"),
        memory=column("memory", np.float64, len(plain["memory"]), 2),
        detection=column("detection", np.float64, n) if scenes.has_visits and n else None,
        detection_slopes=column("detection_slopes", np.float64, n, slopes)
        if slopes and n
        else None,
        scales=column("scales", np.float64, n, 3) if effects and n else None,
        weights=column("weights", np.float32, n, *effects.shape) if effects and n else None,
    )
