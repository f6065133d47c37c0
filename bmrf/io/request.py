"""What the user asked of a reader, and how a reader answers back."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from bmrf._base.checks import MAX_CELLS, finite_number, positive_number
from bmrf._base.wording import argument, named

_SCENE_OPTIONS = ("boundary", "standardize", "fill_covariates", "region", "resample", "crs")
_BLANKS = ("zero", "unobserved", "outside")


@dataclass(frozen=True)
class Request:
    """The arguments of `read_scene`, which documents them."""

    value: Hashable = None
    row: Hashable = None
    col: Hashable = None
    x: Hashable = None
    y: Hashable = None
    one: Any = None
    missing: Any = None
    covariates: Any = ()
    where: Mapping[Any, Any] | None = None
    sheet: str | None = None
    shape: tuple[int, int] | None = None
    encoding: str | None = None
    decimal: str | None = None
    blank: str | None = None
    threshold: float | None = None
    categorical: Any = ()
    cell: float | None = None
    bounds: Any = None
    detections: Any = None
    evidence: Any = None
    by: Any = None
    zero: Any = None
    to_crs: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    # The fingerprints of the files that have been opened for it.
    inputs: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """From keywords, among which are those that go on to `Scene`."""
        own = {entry.name for entry in fields(cls)} - {"options", "inputs"}
        options = {name: given for name, given in arguments.items() if name not in own}
        return cls(**{name: arguments[name] for name in own & arguments.keys()}, options=options)

    def __post_init__(self) -> None:
        for name in self.options:
            if name not in _SCENE_OPTIONS:
                raise TypeError(f"there is no argument {name!r}; see help(bmrf.read_scene)")
        for name in ("value", "row", "col", "x", "y"):
            if not isinstance(getattr(self, name), Hashable):
                raise TypeError(f"{name} must be the name of one column")
        if self.given("row", "col") and self.given("x", "y"):
            raise ValueError(
                f"give either {argument('row')} and {argument('col')}, or {argument('x')} and "
                f"{argument('y')}, not some of each"
            )
        if self.where is not None and not isinstance(self.where, Mapping):
            raise TypeError(f"where must be like {{'field': 'F2'}}, not {self.where!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.blank is not None and (
            not isinstance(self.blank, str) or self.blank not in _BLANKS
        ):
            raise ValueError(f"blank must be 'zero', 'unobserved' or 'outside', not {self.blank!r}")
        if self.threshold is not None:
            finite_number("threshold", self.threshold)
        if self.cell is not None:
            positive_number("cell", self.cell)
        elif for_points := self.given("bounds", "to_crs"):
            raise ValueError(
                f"{argument(for_points[0])} is for a list of points; give the side of a square as "
                f"{argument('cell')}"
            )
        for name in ("detections", "by"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _column_names(name, getattr(self, name)))
        for pair in (("one", "threshold"), ("value", "detections"), ("cell", "detections")):
            if len(self.given(*pair)) == 2:
                raise ValueError(f"give either {' or '.join(map(argument, pair))}, not both")
        if self.detections and self.blank == "zero":
            raise ValueError(
                f"with {argument('detections')}, an empty entry is a visit that was not made, so "
                f"{argument('blank')} cannot be 'zero'; write 0 for a visit that found nothing"
            )

    def given(self, *names: str) -> list[str]:
        """Those of these arguments that the user set."""
        return [name for name in names if getattr(self, name) is not None]


def as_list(items: Any) -> list[Any]:
    """Read an argument that takes nothing, one thing or several."""
    if items is None:
        return []
    several = isinstance(items, Iterable) and not isinstance(items, str | bytes)
    return list(items) if several else [items]


def _column_names(flag: str, given: Any) -> list[Hashable]:
    names = as_list(given)
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise TypeError(f"{named(flag)} must name one column or more, not be {given!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"{argument(flag)} names a column twice; name each once")
    return names


class RefusedError(ValueError):
    """Our own objection, as opposed to a decoder's."""


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Decoders raise and warn in every manner on a damaged file; make it one clear error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (RefusedError, ImportError):
        raise
    except BaseException as error:
        # A panic of Rust is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if "DecompressionBomb" in type(error).__name__:
            raise ValueError(f"it has more cells than the limit, {MAX_CELLS:,}") from None
        raise damaged(what, error) from None


def damaged(what: str, error: BaseException) -> ValueError:
    # rasterio keeps GDAL's own words in the cause, with the name of our copy of the file.
    reason = re.sub(r"\S*(raster|mask)\.\w+\S* ?", "", str(error.__cause__ or error))
    return ValueError(f"it is truncated, damaged or an unusual kind of {what}: {reason}")
