"""The distinct values of a column or a raster, and which of them count as 1."""

from __future__ import annotations

import numbers
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import listing
from bmrf.geo.grids import SENTINELS, is_no_data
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
    r"unknown|unk|missing|no ?data|n\.?[ds]|\?+|(not|un) ?(surveyed|sampled|visited|recorded)"
)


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
        found = [is_no_data(column.to_numpy(), mark) for mark in marks if column.dtype == "f4"]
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
                "those cells, or make them unobserved with missing="
            )

    @property
    def holds_zeros(self) -> bool:
        return not ZEROS.isdisjoint(self.labels)

    @property
    def is_usual_coding(self) -> bool:
        return self.labels.keys() <= ONES | ZEROS or self.labels.keys() <= {-1.0, 1.0}

    def binary(self, what: str, one: Any) -> tuple[Floats, str]:
        """0, 1 or NaN for each entry, and the coding in words."""
        self.refuse_errors(what)
        ones = self._default_ones(what) if one is None else self._named_ones(what, one)
        zeros = self.labels.keys() - ones
        return self.indicator(ones), f"{self.describe(ones)} as 1; {self.describe(zeros)} as 0"

    def _named_ones(self, what: str, one: Any) -> frozenset[Any]:
        ones = keys_of(one)
        absent = [level for level in as_list(one) if key_of(level) not in self.labels]
        if len(absent) == len(as_list(one)):
            raise ValueError(
                f"one= names {listing(absent) or 'no level'}, but {what} holds {self.describe()}"
            )
        if absent:
            notify(f"one= names {listing(absent)}, which {what} does not hold")
        if doubtful := self._doubtful_zeros(ones):
            notify(
                f"{what} holds {self.describe(doubtful)}, which counts as 0; if it is a gap, name "
                "it with missing=, and if it is 1, with one="
            )
        return frozenset(ones - {None})

    def _doubtful_zeros(self, ones: set[Key | None]) -> set[Key]:
        """Marks of a gap, and strays in a column that is otherwise numbers, or yes and no."""
        zeros = self.labels.keys() - ones
        words = {key for key in zeros if isinstance(key, str)}
        doubtful: set[Key] = {word for word in words if _DOUBTFUL.fullmatch(word)}
        doubtful |= {k for k in zeros if isinstance(k, float) and not max(SENTINELS) < k < 1e37}
        numeric = zeros - words and all(isinstance(key, float) for key in ones)
        if numeric or 0.0 in zeros or (ones <= ONES and zeros & ZEROS):
            doubtful |= words - ZEROS
        return doubtful

    def _default_ones(self, what: str) -> frozenset[Any]:
        if self.is_usual_coding:
            return ONES
        numeric = [key for key in self.labels if isinstance(key, float) and np.isfinite(key)]
        if len(numeric) == len(self.labels) == 2 and min(numeric) not in SENTINELS:
            notify(
                f"{what} holds {self.describe()}: the larger, {max(numeric):g}, is taken as 1; "
                "use one= to confirm or change that"
            )
            return frozenset({max(numeric)})
        count = len(self.labels)
        counts = ", or the least that does with threshold=" * (len(numeric) == count)
        raise ValueError(
            f"{what} is not in a known binary coding: it has {count:,} "
            f"level{'s' * (count > 1)}, {self.describe()}; name those that count as 1 with one="
            f"{counts}, and any that mean unobserved with missing="
        )
