"""What a user gives to be fitted, as named scenes. A single scene is a list of one."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from bmrf.field.tori import Tori
from bmrf.scene import Scene
from bmrf.scene.layers import listing
from bmrf.scene.torus import Scaling, Torus

_T = TypeVar("_T")


@dataclass(frozen=True)
class Scenes:
    """Scenes that can share a model.

    Attributes
    ----------
    names
        A dictionary's keys, or a list's places. None for a scene that was given by itself.
    own_levels
        Whether each scene but the first has an indicator, as one more covariate.
    """

    members: tuple[Scene, ...]
    names: tuple[Hashable, ...] | None = None
    own_levels: bool = False

    @classmethod
    def gather(cls, given: Any, own_levels: bool = False) -> Scenes:
        """From a scene, anything that `Scene` takes, or a list or dictionary of scenes."""
        if own_levels not in (True, False):
            raise TypeError(f"own_levels must be True or False, not {own_levels!r}")
        if isinstance(given, Scenes):
            return given
        if (named := _named(given)) is None:
            if own_levels:
                raise ValueError(
                    "own_levels=True is for several scenes; give a list or a dictionary of "
                    "bmrf.Scene, or leave it out"
                )
            scenes = cls((given if isinstance(given, Scene) else Scene(given),))
        else:
            _check_members(named)
            scenes = cls(tuple(named.values()), tuple(named), bool(own_levels))
        _check_covariates(scenes)
        return scenes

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
    def scaling(self) -> Scaling:
        return Scaling.of(*self.members).with_levels(self.levels)

    def tori(self, reach: int) -> Tori:
        """Each scene in a torus that suits cliques of up to `reach` rows and columns."""
        levels = [None, *self.levels] if self.own_levels else [None] * len(self)
        pairs = zip(self.members, levels, strict=True)
        return Tori([Torus(scene, reach, self.scaling, level) for scene, level in pairs])

    def by_name(self, results: Iterable[_T]) -> _T | dict[Any, _T]:
        """A result for each scene, as users get it: in a dictionary, or else the only one."""
        if self.names is None:
            (only,) = results
            return only
        return dict(zip(self.names, results, strict=True))

    def mention(self, k: int) -> str:
        """What a message calls scene number `k`."""
        return "the scene" if self.names is None else f"scene {self.names[k]!r}"


def _named(given: Any) -> dict[Hashable, Any] | None:
    """None for what is one scene, as a list of rows is."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, ValuesView):
        given = list(given)
    if isinstance(given, str | bytes) or not isinstance(given, Sequence):
        return None
    grids = any(isinstance(item, Scene) or getattr(item, "ndim", 0) == 2 for item in given)
    return dict(enumerate(given)) if grids or not given else None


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
    if taken := [name for name in scenes.levels if name in first.covariates]:
        raise ValueError(f"own_levels=True needs the name {taken[0]!r}; rename that covariate")
    for name, scale in zip(scenes.scaling.names, scenes.scaling.scale, strict=True):
        if not scale > 0:
            raise ValueError(
                f"covariate {name!r} is the same in every cell, so it has no effect to learn; "
                "leave it out, or add a scene in which it differs"
            )
