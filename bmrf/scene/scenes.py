"""What a user gives to be fitted, as named scenes. A single scene is a list of one."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf._base.wording import argument, either, listing
from bmrf.scene.classes import indicators_in, recoded, shared_coding
from bmrf.scene.design import Design, in_regions
from bmrf.scene.random_effects import RandomEffects
from bmrf.scene.scene import Scene, contents_of
from bmrf.scene.surfaces import Surface


class Own(NamedTuple):
    """What a scene has to itself: the indicator of ``own_levels=True``, and random effects."""

    indicator: str | None = None
    surface: Surface | None = None


@dataclass(frozen=True, eq=False)
class Scenes:
    """Scenes that can share a model.

    Attributes
    ----------
    names
        A dictionary's keys, or a list's places. None for a scene that was given by itself.
    own_levels
        Whether each scene but the first has an indicator, as one more column. With None, each has a
        level among the `random_effects`.
    trend
        Whether those hold a smooth surface for each place.
    terms, offset, detection
        The formulas, as the user wrote them.
    """

    members: tuple[Scene, ...]
    names: tuple[Hashable, ...] | None = None
    own_levels: bool | None = False
    terms: str | None = None
    offset: str | None = None
    trend: bool = False
    detection: str | None = None

    @classmethod
    def gather(
        cls,
        given: Any,
        own_levels: bool | None = False,
        terms: str | None = None,
        offset: str | None = None,
        trend: bool = False,
        detection: str | None = None,
    ) -> Scenes:
        """From a scene, anything that `Scene` takes, or a list or dictionary of scenes."""
        if own_levels not in (None, True, False):
            raise TypeError(f"own_levels must be None, True or False, not {own_levels!r}")
        if trend not in (True, False):
            raise TypeError(f"trend must be True or False, not {trend!r}")
        if isinstance(given, Scenes):
            return given
        scenes = replace(cls.named(given), terms=terms, offset=offset, trend=bool(trend))
        own_levels = None if own_levels is None and len(scenes) > 1 else bool(own_levels)
        scenes = replace(scenes, own_levels=own_levels, detection=detection)
        if detection is not None and not scenes.has_visits:
            raise ValueError(
                f"{argument('detection', detection)} needs repeat visits; read the scene with "
                f"{argument('detections')}, or leave it out"
            )
        if own_levels and scenes.names is None:
            several = either("give a list or a dictionary of bmrf.Scene", "name them with --by")
            raise ValueError(
                f"{argument('own_levels', True)} is for several scenes; {several}, or leave it out"
            )
        scenes = replace(scenes, members=_in_one_coding(scenes.members))
        _check_covariates(scenes)
        return scenes

    @classmethod
    def named(cls, given: Any) -> Scenes:
        """As `gather`, for scenes that are not to be fitted, and so need not go together."""
        if (named := _named(given)) is None:
            return cls((given if isinstance(given, Scene) else Scene(given),))
        _check_members(named)
        return cls(tuple(named.values()), tuple(named))

    def __eq__(self, other: object) -> bool:
        """Names count as they print, which is all that a run folder keeps of some."""
        if not isinstance(other, Scenes):
            return NotImplemented
        mine, theirs = (
            (s.labels, s.own_levels, s.trend, s.formulas, s.members) for s in (self, other)
        )
        return mine == theirs

    def __hash__(self) -> int:
        return hash(self.members)

    def __iter__(self) -> Iterator[Scene]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def labels(self) -> list[str]:
        """The names as text; none for a scene by itself."""
        return [str(name) for name in self.names or ()]

    @property
    def levels(self) -> list[str]:
        """The names of the indicators of `own_levels`."""
        return [f"scene={label}" for label in self.labels[1:]] if self.own_levels else []

    @cached_property
    def random_effects(self) -> RandomEffects | None:
        levels = self.own_levels is None
        return RandomEffects(self.members, levels, self.trend) if levels or self.trend else None

    @property
    def owns(self) -> list[Own]:
        """For each scene."""
        nothing, effects = [None] * len(self), self.random_effects
        indicators = [None, *self.levels] if self.own_levels else nothing
        return list(map(Own, indicators, effects.surfaces if effects else nothing))

    @property
    def formulas(self) -> dict[str, str]:
        """Those that were given."""
        each = {"terms": self.terms, "offset": self.offset, "detection": self.detection}
        return {name: text for name, text in each.items() if text is not None}

    @cached_property
    def design(self) -> Design:
        return Design.of(*self.members, **self.formulas).with_levels(self.levels)

    def by_name(self, results: Iterable[Any]) -> Any:
        """A result for each scene, as users get it: in a dictionary, or else the only one."""
        if self.names is None:
            (only,) = results
            return only
        return dict(zip(self.names, results, strict=True))

    def covariate(self, name: str) -> Floats:
        """In the user's units, at each cell of the regions where it is known."""
        inside = in_regions(self, [name])[name]
        return np.asarray(inside[~np.isnan(inside)])

    def columns(self) -> Iterator[tuple[str, Floats]]:
        """Likewise each column of the design."""
        design = self.design
        measured = design.evaluate(in_regions(self, design.covariates))
        for name, inside in zip(design.measured, measured, strict=False):
            yield name, inside[~np.isnan(inside)]
        sizes = [scene.region.sum() for scene in self]
        for k, name in enumerate(self.levels, 1):
            yield name, np.repeat(1.0 * (np.arange(len(self)) == k), sizes)

    def two_values(self, name: str) -> tuple[float, float] | None:
        """The lower and the higher, if a covariate has just two."""
        known = self.covariate(name)
        low, high = float(known.min()), float(known.max())
        return (low, high) if low < high and ((known == low) | (known == high)).all() else None

    @property
    def n_cells(self) -> int:
        """In the regions."""
        return sum(int(scene.region.sum()) for scene in self)

    def for_each(self, what: str, given: Any) -> list[Any]:
        """One thing for all the scenes, or a dictionary with one for each."""
        if not isinstance(given, Mapping):
            return [given] * len(self)
        if set(given) != set(self.names or ()) or not given:
            raise ValueError(
                f"{what} is a dictionary, so it needs an entry for each scene: "
                f"{listing(self.names or ()) or 'but there is just one, with no name'}"
            )
        return [given[name] for name in self.names or ()]

    @property
    def has_unknown_past(self) -> bool:
        pasts = (contents_of(scene).past for scene in self)
        return any(past is not None and np.isnan(past).any() for past in pasts)

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(scene.values[scene.region]).any() for scene in self)

    @property
    def has_visits(self) -> bool:
        return any(scene.visits is not None for scene in self)

    @property
    def description(self) -> str:
        if len(self) > 1:
            return f"{len(self):,} scenes"
        rows, cols = self.members[0].shape
        return f"a {rows} x {cols} scene"

    def mention(self, k: int) -> str:
        """What a message calls scene number `k`."""
        return "the scene" if self.names is None else f"scene {self.names[k]!r}"


def _named(given: Any) -> dict[Hashable, Any] | None:
    """None for what is one scene, as a list of rows is."""
    if isinstance(given, Mapping):
        return {_plain(name): scene for name, scene in given.items()}
    if isinstance(given, ValuesView):
        given = list(given)
    if isinstance(given, str | bytes) or not isinstance(given, Sequence):
        return None
    grids = any(isinstance(item, Scene) or getattr(item, "ndim", 0) == 2 for item in given)
    return dict(enumerate(given)) if grids or not given else None


def _plain(name: Hashable) -> Hashable:
    """An equal name that prints without NumPy's types, which ``groupby`` leaves in its keys."""
    if isinstance(name, tuple):
        return tuple(map(_plain, name))
    return name.item() if isinstance(name, np.integer | np.floating | np.str_ | np.bool_) else name


def _check_members(named: dict[Hashable, Any]) -> None:
    if not named:
        raise ValueError("the list or dictionary of scenes is empty; give at least one bmrf.Scene")
    for name, scene in named.items():
        if not isinstance(scene, Scene):
            raise TypeError(
                f"each of several scenes must be a bmrf.Scene, but scene {name!r} is of type "
                f"{type(scene).__name__}; make it one with bmrf.Scene(...) or bmrf.read_scene(...)"
            )
    labels: dict[str, Hashable] = {}
    for name in named:
        if (other := labels.setdefault(str(name), name)) is not name:
            raise ValueError(f"the scenes' names {other!r} and {name!r} print alike; change one")


def _check_covariates(scenes: Scenes) -> None:
    first = scenes.members[0]
    for k, scene in enumerate(scenes):
        if set(scene.covariates) != set(first.covariates):
            mine, theirs = (listing(list(s.covariates)) or "none" for s in (first, scene))
            raise ValueError(
                f"the scenes must have the same covariates, but {scenes.mention(0)} has {mine} "
                f"and {scenes.mention(k)} has {theirs}; give each the same ones, in the same units"
            )
        if scene.covariates and scene.standardize != first.standardize:
            raise ValueError(
                f"covariates are standardised over all the scenes or not at all, but "
                f"{scenes.mention(0)} has standardize={first.standardize} and {scenes.mention(k)} "
                f"has standardize={scene.standardize}; give each the same"
            )
    if taken := [name for name in scenes.levels if name in scenes.design.measured]:
        raise ValueError(
            f"{argument('own_levels', True)} needs the name {taken[0]!r}; rename that covariate"
        )
    for name, known in itertools.islice(scenes.columns(), len(scenes.design.measured)):
        if not known.size or known.min() == known.max():
            raise ValueError(
                f"covariate {name!r} is constant, so it has no effect to learn; "
                "leave it out, or add a scene in which it differs"
            )


def _in_one_coding(members: tuple[Scene, ...]) -> tuple[Scene, ...]:
    """Scenes that were read apart may each lack some classes, and set the rest against another."""
    for name, classes in shared_coding(members).items():
        if len(classes) == 1:
            raise ValueError(
                f"covariate {name!r} is constant ({classes[0]!r}), so it has no effect to learn; "
                "leave it out, or add a scene in which it differs"
            )
        members = tuple(
            scene
            if list(contents_of(scene).classes.get(name, classes)) == classes
            else recoded(scene, name, indicators_in(scene, name) or {}, classes)
            for scene in members
        )
    return members
