"""From a column or a layer to covariates: numbers, or an indicator of each class."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.geo.marks import marks_in, refuse_marks
from bmrf.io.request import Request
from bmrf.io.values.levels import Levels, key_of, without
from bmrf.io.values.numbers import parse_either, tidy, to_numbers

# In a column this long, a level that comes only once is likely a typing error.
_LONG = 50
MAX_INDICATORS = 50
_CLASS_NAME = re.compile(
    r"class|type|code|categ|land.?(cover|use)|soil$|habitat|geol|litho|facies|zone|biome|veg"
    r"|nlcd|corine|(^|[\W_])(lc|lu|lulc|clc)([\W_\d]|$)",
    re.I,
)
_MOST_CODES, _MOST_CONSECUTIVE_CODES, _GLANCE = 30, 9, 2000


class Coded(NamedTuple):
    """Covariates by name, and the classes of any that became indicators."""

    layers: dict[str, Floats]
    classes: dict[str, list[str]]


def covariate_entries(column: pd.Series[Any], name: str, classes: bool, request: Request) -> Coded:
    """A column as numbers or, if it holds text or classes, as an indicator of each later level."""
    what = f"covariate {name!r}"
    column = without(column, request.missing)
    ordered = isinstance(column.dtype, pd.CategoricalDtype)
    numbers = None if ordered or classes else to_numbers(column, what, request.decimal)
    if numbers is not None:
        return Coded({name: numbers}, {})

    levels = Levels(column)
    levels.refuse_errors(what)
    # Codes 0 and 1 may be some of the classes that another scene has.
    are_codes = all(parse_either(tidy(label)) is not None for label in levels.labels.values())
    if levels.is_usual_coding and not (are_codes and levels.labels):
        return Coded({name: levels.binary(what, None)[0]}, {})
    if len(levels.labels) > MAX_INDICATORS + 1:
        raise ValueError(
            f"{what} is {'categorical' if classes else 'text'}, which needs at most "
            f"{MAX_INDICATORS + 1} levels to become indicators, but it has "
            f"{len(levels.labels):,} ({levels.describe()}); recode it or leave it out"
        )
    codes = np.array([key for key in levels.labels if isinstance(key, float)])
    refuse_marks(what, [mark for mark in marks_in(codes) if not 0 < mark < 1e19])
    if column.count() >= _LONG and (
        lone := [label for key, label in levels.labels.items() if levels.among({key}).sum() == 1]
    ):
        notify(
            f"{what} has {listing(lone)} in one cell only, which cannot show a level's effect; "
            "if that is a slip, mend it"
        )
    order = map(key_of, column.cat.categories) if ordered else levels.sorted_keys()
    keys = [key for key in dict.fromkeys(order) if key is not None and key in levels.labels]
    spelt = {key: _spelt(levels.labels[key]) for key in keys}
    indicators = {f"{name}={spelt[key]}": levels.indicator({key}) for key in keys[1:]}
    return Coded(indicators, {name: list(spelt.values())})


def _spelt(level: object) -> str:
    return f"{level:.12g}" if isinstance(level, float) else tidy(level)


def hint_at_classes(name: str, entries: NDArray[Any]) -> None:
    """Point out numbers that look like class codes. Counts, which start at 0, do not."""
    if entries.dtype.kind not in "iuf" or len(np.unique(entries[:_GLANCE])) > _MOST_CODES + 1:
        return
    known = entries[~np.isnan(entries)]
    codes = np.sort(pd.unique(known)).astype(float)
    if not 3 <= len(codes) <= min(_MOST_CODES, len(known) / 3) or marks_in(codes):
        return
    if codes[0] < 0 or (codes != codes.round()).any():
        return
    steps = np.diff(codes)
    numbered = codes[0] == 1 and codes[-1] <= _MOST_CONSECUTIVE_CODES
    # Legends such as 11, 21, 41, 42, 82 or 10, 20, 30, 80 leave most numbers unused.
    legend = codes[0] > 0 and codes[-1] < 1000 and steps.mean() > 3
    legend &= len(set(steps)) > 1 or codes[0] == steps[0] == 10
    if _CLASS_NAME.search(name) or numbered or legend:
        notify(
            f"covariate {name!r} holds only {listing(codes.tolist())}, and is taken as a quantity; "
            f"if those are class codes, say so with {argument('categorical', name)}"
        )
