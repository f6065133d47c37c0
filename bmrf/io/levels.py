"""The distinct values of a column or a raster, and which of them count as 1."""

from __future__ import annotations

import numbers
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf.io.numbers import is_gap, parse_either, tidy
from bmrf.io.request import as_list, notify
from bmrf.scene.layers import listing

Key = float | str

ONES = frozenset({1.0, "y", "yes", "t", "present", "presence"})
ZEROS = frozenset({0.0, "n", "no", "f", "absent", "absence"})
# Customary marks of a gap. They are not taken as such unasked, but they do not pass in silence.
SENTINELS = (-999.0, -9999.0, -99999.0, -32768.0)


def key_of(level: object) -> Key | None:
    """What is left of a level once case, blanks and spelling are set aside; None for a gap."""
    if isinstance(level, numbers.Real | np.bool_):
        return None if level != level else float(level)
    text = tidy(level).casefold()
    if is_gap(text):
        return None
    if (number := parse_either(text)) is not None:
        return number
    # Neither full-width letters nor a full stop make another word.
    word = unicodedata.normalize("NFKC", text).removesuffix(".")
    return {"true": 1.0, "false": 0.0}.get(word, word)


def keys_of(levels: Any) -> set[Key | None]:
    return {key_of(level) for level in as_list(levels)}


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

    def describe(self, keys: Any = None) -> str:
        chosen = [key for key in self.labels if keys is None or key in keys]
        chosen.sort(key=lambda key: (isinstance(key, str), key))
        return listing([self.labels[key] for key in chosen]) or "nothing"

    @property
    def is_usual_coding(self) -> bool:
        return self.labels.keys() <= ONES | ZEROS or self.labels.keys() <= {-1.0, 1.0}

    def binary(self, what: str, one: Any) -> tuple[Floats, str]:
        """0, 1 or NaN for each entry, and the coding in words."""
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
        for sentinel in (self.labels.keys() - ones).intersection(SENTINELS):
            notify(f"{what} holds {sentinel:g}, which counts as 0; if it is a gap, use missing=")
        return frozenset(ones - {None})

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
        raise ValueError(
            f"{what} is not in a known binary coding: it has {count:,} "
            f"level{'s' * (count > 1)}, {self.describe()}; name those that count as 1 with one=, "
            "and any that mean unobserved with missing="
        )
