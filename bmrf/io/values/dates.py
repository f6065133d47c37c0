"""The order in time of a column's levels."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bmrf._base.wording import listing
from bmrf.io.values.numbers import tidy

# Every mark between the parts is first turned into one blank.
_DAYS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d",
    "%d %m %y", "%m %d %y", "%d %b %y",
)  # fmt: skip
_MONTHS = ("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y", "%d %b", "%b %d", "%b")
_TIMES = ("", " %H %M", " %H %M %S", " %I %M %p", " %I %M %S %p")
_FORMATS = (*(day + time for time in _TIMES for day in _DAYS), *_MONTHS)
_MONTH_NAME = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.I)
_REMEDY = "write the dates as YYYY-MM-DD, or number them"


def readings(levels: Sequence[Any]) -> list[list[Any]]:
    """Each way in which all the levels can be read as dates."""
    texts = [tidy(level) for level in levels]
    if not all(isinstance(level, str | datetime.date) for level in levels):
        return []
    if all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts):
        stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        return [] if stamps.hasnans else [list(stamps)]
    parts = [re.sub(r"[\W_]+", " ", _MONTH_NAME.sub(r" \1 ", text)).strip() for text in texts]
    found = []
    for layout in _FORMATS:
        # A leap year, so that a date with no year may be 29 February.
        year = "" if "%y" in layout.lower() else "2000 "
        try:
            stamp = datetime.datetime.strptime
            found.append([stamp(year + part, "%Y " * bool(year) + layout) for part in parts])
        except (ValueError, re.error):
            continue
    return found


def in_order(levels: Sequence[Any], what: str, strict: bool) -> list[int]:
    """The positions of the levels, earliest first.

    Levels with no certain order are refused if it is `strict`, and otherwise stay as they came.
    """
    positions = list(range(len(levels)))
    if len(levels) == 1 or all(isinstance(level, numbers.Real) for level in levels):
        return sorted(positions, key=levels.__getitem__)
    if dates := readings(levels):
        orders = {tuple(sorted(positions, key=reading.__getitem__)) for reading in dates}
        if len(orders) > 1 and strict:
            raise ValueError(
                f"the order of the dates in {what} is ambiguous, as {listing(levels)} may have the "
                f"day or the month first; {_REMEDY}"
            )
        if len(set(dates[0])) < len(levels):
            twins = [k for k in positions if dates[0].count(dates[0][k]) > 1]
            raise ValueError(
                f"{what} spells one date in several ways ({listing([levels[k] for k in twins])}); "
                + _REMEDY
            )
        return list(orders.pop()) if len(orders) == 1 else positions
    # Labels that differ in one number only, as "week 9" and "week 10" do, or that start with a
    # year, as "2019/20" does.
    texts = [tidy(level).casefold() for level in levels]
    counts = [[int(digits) for digits in re.findall(r"[0-9]{1,18}", text)] for text in texts]
    alike = len({re.sub(r"[0-9]+", "0", text) for text in texts}) == 1
    if alike and all(len(n) == 1 or (len(n) == 2 and n[0] > 999) for n in counts):
        return sorted(positions, key=counts.__getitem__)
    if strict:
        raise ValueError(
            f"lag= needs dates that can be put in order, but {what} holds {listing(levels)}; "
            + _REMEDY
        )
    return positions
