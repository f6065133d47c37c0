"""The distinct values of a column or a raster, and which of them count as 1."""

from __future__ import annotations

import difflib
import numbers
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, listing
from bmrf.geo.grids import is_no_data
from bmrf.geo.marks import marks_in
from bmrf.io.request import as_list
from bmrf.io.values.numbers import UNCALCULATED, UNCALCULATED_REMEDY, is_gap, parse_either, tidy

Key = float | str

ONES = frozenset({1.0, "y", "yes", "t", "present", "presence"})
ZEROS = frozenset({0.0, "n", "no", "f", "absent", "absence"})
# What spreadsheets show for a formula that failed, in any language.
_ERROR = re.compile(r"#[^\W\d_][\w/ ]*[!?]|#[¡¿].*|#getting_data|#{3,}|err:5\d\d")
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[ t]00:00(:00(\.0+)?)?$")
# Words that more likely mean "not known" than 0.
_DOUBTFUL = re.compile(
    r"unknown|unk|unsure|uncertain|missing|no[ _]?data|n[./]?[adsv]|.*\?.*|clouds?|-?inf"
    r"|(not|un)[ _-]?(surveyed|sampled|visited|recorded|assessed|checked|tested|known|scored)"
)
# How alike a word and its misspelling are, as difflib has it.
_NEARLY = 0.74


def key_of(level: object) -> Key | None:
    """What is left of a level once case, blanks and spelling are set aside; None for a gap."""
    if isinstance(level, numbers.Real | np.bool_):
        return None if level != level else float(level)
    text = tidy(level).casefold()
    if is_gap(text):
        return None
    if (number := parse_either(text)) is not None:
        return number
    # A date is the same with the midnight that spreadsheets and pandas add to it.
    text = _MIDNIGHT.sub("", text)
    # Neither full-width letters nor a full stop make another word.
    word = unicodedata.normalize("NFKC", text).removesuffix(".")
    return {"true": 1.0, "false": 0.0}.get(word, word)


def keys_of(levels: Any) -> set[Key | None]:
    return {key_of(level) for level in as_list(levels)}


def without(column: pd.Series[Any], missing: Any) -> pd.Series[Any]:
    """The column with gaps in place of these levels."""
    if missing is None:
        return column
    keys = keys_of(missing)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        marks = [key for key in keys if isinstance(key, float)]
        # A mark in single precision, or a huge one, is typed with fewer digits than it has.
        inexact = [mark for mark in marks if column.dtype == "f4" or abs(mark) > 1e15]
        found = [is_no_data(column.to_numpy(), mark) for mark in inexact]
        return column.mask(np.any([column.isin(marks).to_numpy(), *found], axis=0))
    return column.mask(Levels(column).among(keys))


class Levels:
    """A one-dimensional array, as its distinct levels."""

    def __init__(self, entries: pd.Series[Any] | NDArray[Any], missing: Any = None) -> None:
        self._codes, found = pd.factorize(entries)
        gaps = keys_of(missing)
        distinct = found.tolist()
        self._keys = [None if key in gaps else key for key in map(key_of, distinct)]
        # For each key, its first spelling.
        self.labels: dict[Key, Any] = {}
        for key, level in zip(self._keys, distinct, strict=True):
            if key is not None:
                self.labels.setdefault(key, level)

    def among(self, keys: Any) -> Mask:
        """Which entries have one of these keys. None stands for a gap."""
        return np.array([key in keys for key in (*self._keys, None)])[self._codes]

    def indicator(self, keys: Any) -> Floats:
        return np.where(self.among({None}), np.nan, self.among(keys))

    def sorted_keys(self) -> list[Key]:
        """Numbers by size, and then words by the alphabet."""
        return sorted(self.labels, key=lambda key: (isinstance(key, str), key))

    def describe(self, keys: Any = None) -> str:
        chosen = [key for key in self.sorted_keys() if keys is None or key in keys]
        return listing([self.labels[key] for key in chosen]) or "nothing"

    def refuse_errors(self, what: str) -> None:
        if UNCALCULATED in self.labels.values():
            raise ValueError(f"{what} holds {UNCALCULATED_REMEDY}")
        if errors := {k for k in self.labels if isinstance(k, str) and _ERROR.fullmatch(k)}:
            raise ValueError(
                f"{what} holds {self.describe(errors)}, a spreadsheet's mark of an error; mend "
                f"those cells, or make them unobserved with {argument('missing')}"
            )

    @property
    def is_usual_coding(self) -> bool:
        return self.labels.keys() <= ONES | ZEROS or self.labels.keys() <= {-1.0, 1.0}

    def binary(self, what: str, one: Any, zero: Any = None) -> tuple[Floats, str]:
        """0, 1 or NaN for each entry, and the coding in words."""
        settled = keys_of(zero)
        self.refuse_errors(what)
        if one is None:
            ones = self._default_ones(what, settled)
        else:
            ones = self._named_ones(what, one)
            if both := ones & settled:
                raise ValueError(
                    f"{argument('one')} and {argument('zero')} both name {self.describe(both)}"
                )
            refuse_strays(
                what, [self.labels[key] for key in self._strays(ones) if key not in settled]
            )
        zeros = self.labels.keys() - ones
        return self.indicator(ones), f"{self.describe(ones)} as 1; {self.describe(zeros)} as 0"

    def _named_ones(self, what: str, one: Any) -> set[Key]:
        absent = [level for level in as_list(one) if key_of(level) not in self.labels]
        if len(absent) == len(as_list(one)):
            raise ValueError(
                f"{argument('one')} names {listing(absent) or 'no level'}, but {what} holds "
                f"{self.describe()}"
            )
        if absent:
            notify(f"{argument('one')} names {listing(absent)}, which {what} does not hold")
        return {key for key in keys_of(one) if key is not None}

    def _strays(self, ones: set[Key]) -> list[Key]:
        """The other levels that are likelier to be gaps or slips than zeros."""
        zeros = self.labels.keys() - ones
        words = {key for key in zeros if isinstance(key, str)}
        strays: set[Key] = {w for w in words if _DOUBTFUL.fullmatch(w) or self._is_slip(w, ones)}
        numbers = np.array([key for key in self.labels if isinstance(key, float)])
        strays |= {*gap_marks(numbers), np.inf, -np.inf} & zeros
        is_yes_or_no = ones <= ONES and not zeros.isdisjoint(ZEROS)
        if (
            is_yes_or_no
            or 0.0 in zeros
            or (zeros - words and not any(isinstance(k, str) for k in ones))
        ):
            strays |= words - ZEROS
        # Classes 0, 1 and 2 are usual, but not 0, 1 and 9.
        if is_yes_or_no and len(third := zeros - words - {0.0}) == 1:
            strays |= third - {2.0}
        return [key for key in self.sorted_keys() if key in strays]

    def _is_slip(self, word: str, ones: set[Key]) -> bool:
        """Whether it is nearly a level that is 1, and either of the two is hardly there."""
        named = [key for key in ones if isinstance(key, str) and not word.endswith(key)]
        near = difflib.get_close_matches(word, named, 1, _NEARLY)
        # "type A" and "type B" differ on purpose, and so do colours.
        if not near or re.search(r"[0-9]|\b\w$", word):
            return False
        count, its = (self.among({key}).sum() for key in (word, near[0]))
        return bool(its == 0 or (len(self.labels) > 2 and 5 * count <= its))

    def _default_ones(self, what: str, settled: set[Key | None]) -> set[Key]:
        keys = {key for key in self.labels if key not in settled}
        if keys <= ONES | ZEROS or keys <= {-1.0, 1.0}:
            return keys & ONES
        numbers = np.array([key for key in keys if isinstance(key, float)])
        if len(keys) == 1 and settled & self.labels.keys() and not marks_in(numbers):
            return keys
        are_two = len(numbers) == len(keys) == 2 and np.isfinite(numbers).all()
        if are_two and numbers.min() >= 0 and not marks_in(numbers):
            if numbers.min() > 0:
                notify(
                    f"{what} holds {self.describe()}: the larger, {numbers.max():g}, is taken as "
                    f"1; use {argument('one')} to confirm or change that"
                )
            return {float(numbers.max())}
        count = len(self.labels)
        counts = f", or the least that does with {argument('threshold')}" * (
            len(numbers) == count > 2
        )
        raise ValueError(
            f"{what} is not in a known binary coding: it has {count:,} level{'s' * (count > 1)}, "
            f"{self.describe()}; name those that count as 1 with {argument('one')}{counts}, and "
            f"any that mean unobserved with {argument('missing')}"
        )


def gap_marks(numbers: Floats) -> list[float]:
    """Among a scene's values, so is one whole number such as −1 below counts or shares."""
    marks = marks_in(numbers)
    rest = numbers[np.isfinite(numbers) & ~np.isin(numbers, marks)]
    below, others = pd.unique(rest[rest < 0]), rest[rest >= 0]
    # Beside only one other level it is a coding, such as ±1.
    if len(below) == 1 and not below[0] % 1 and others.size and np.ptp(others):
        marks.append(float(below[0]))
    return marks


def refuse_strays(what: str, strays: list[Any]) -> None:
    if strays:
        raise ValueError(
            f"{what} holds {listing(strays)}, which may be a gap or a slip, and no observed 0; "
            f"mend it, or name it with {argument('missing')} if it is a gap, or with "
            f"{argument('zero')} if it is 0"
        )
