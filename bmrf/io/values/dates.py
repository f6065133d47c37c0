"""The order in time of a column's levels. It is either certain, or refused."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.io.values.numbers import tidy

# Every mark between the parts is first turned into one blank.
_DAYS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d",
    "%d %m %y", "%m %d %y", "%y %m %d", "%d %b %y", "%b %d %y",
)  # fmt: skip
_MONTHS = ("%Y %m", "%m %Y", "%m %y", "%b %Y", "%Y %b", "%b %y")
_YEARLESS = ("%d %b", "%b %d", "%b", "%d %m", "%m %d")
_TIMES = ("", " %H %M", " %H %M %S", " %I %M %p", " %I %M %S %p")
_LAYOUTS = (*(day + time for time in _TIMES for day in _DAYS), *_MONTHS, *_YEARLESS)
# Dates that a table shows as numbers: how to write the number, and its layouts.
_NUMBER_LAYOUTS = {
    "04.0f": ("%d%m", "%m%y"),
    "06.0f": ("%Y%m", "%m%Y", "%y%m%d", "%d%m%y", "%m%d%y"),
    "08.0f": ("%Y%m%d", "%d%m%Y", "%m%d%Y"),
    ".2f": ("%d.%m", "%m.%y", "%Y.%m"),
    ".4f": ("%m.%Y",),
    ".10g": ("%d.%m", "%Y.%m"),
}
_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.I)
_ORNAMENT = re.compile(r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.I)
_PERIODS = {"month": 12, "week|wk": 52.2, "day|doy|julian": 366, "year|yr|winter|date": 100}
_CENTURY = 36525
_YEARS = range(1700, 2200)
_REMEDY = "write the dates as YYYY-MM-DD, or number them 1, 2, 3"


class Reading(NamedTuple):
    """A time for each level. If they name no year or century, its length: perhaps infinite."""

    times: Floats
    period: float | None = None

    @property
    def order(self) -> tuple[int, ...]:
        return tuple(np.argsort(self.times, kind="stable").tolist())

    @property
    def follows_the_file(self) -> bool:
        return bool(abs(np.sign(np.diff(self.times)).sum()) == len(self.times) - 1)

    @property
    def may_cross_a_new_year(self) -> bool:
        """Whether the year could as well start between two levels, or the file starts it there."""
        if self.period is None:
            return False
        gaps = np.diff(np.sort(self.times))
        ways = (self.times, self.times[::-1]) if len(gaps) > 1 else (self.times,)
        jump = max((t[0] - t[-1] for t in ways if (np.diff(t) < 0).sum() == 1), default=0)
        if self.period == np.inf:
            usual = np.sort(gaps)[-2] if len(gaps) > 1 else 3
            return bool(self.times.max() <= 366 and jump > 3 * usual)
        rest_of_year = self.period - np.ptp(self.times)
        # Months differ in length by up to this ratio.
        return bool(gaps.max() > 1.15 * rest_of_year or 1.15 * jump > rest_of_year)


def are_dates(levels: Sequence[Any]) -> bool:
    """Whether they cannot well be anything else."""
    texts = [tidy(level) for level in levels]
    telling = all(re.search(r"[a-z]{3}|\d{4}|\d\D\d+\D\d", text, re.I) for text in texts)
    return telling and bool(_of_dates(levels))


def _parsed(texts: Sequence[str], layouts: Sequence[str]) -> list[Reading]:
    readings = []
    for layout in layouts:
        # A leap year, so that a date with no year may be 29 February.
        year, period = ("", None) if re.search("%y|ISO", layout, re.I) else ("2000 ", 366)
        period = _CENTURY if "%y" in layout else period
        dated = [year + text for text in texts]
        stamps = pd.to_datetime(
            dated, format="%Y " * bool(year) + layout, errors="coerce", utc=True
        )
        if not stamps.hasnans and stamps.year.isin(_YEARS).all():
            days = (stamps - stamps.min()) / pd.Timedelta(days=1)
            readings.append(Reading(np.asarray(days, float), period))
    if not readings:
        return []
    # Where a year has two digits, a day may pass for it, and scatter the dates over decades.
    closest = min(readings, key=lambda reading: reading.times.max())
    limit = max(10 * closest.times.max(), 3 * 365) if closest.follows_the_file else np.inf
    return [reading for reading in readings if reading.times.max() <= limit]


def _of_dates(levels: Sequence[Any]) -> list[Reading]:
    if not all(isinstance(level, str | datetime.date) for level in levels):
        return []
    texts = [tidy(level) for level in levels]
    if all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts):
        return _parsed(texts, ["ISO8601"])
    texts = [_ORNAMENT.sub("", text) for text in texts]
    parts = [re.sub(r"[\W_]+", " ", _MONTH_NAME.sub(r" \1 ", text)).strip() for text in texts]
    return _parsed(parts, _LAYOUTS)


def _of_numbers(counts: Floats, words: str) -> list[Reading]:
    """Their own order, and then each reading as dates that lost their marks or their zeros."""
    periods = (n for name, n in _PERIODS.items() if re.search(name, words, re.I))
    # Days, weeks and months that count from 0 are not the calendar's.
    period = next(
        (n for n in periods if counts.min() >= (n != 100) and counts.max() <= n + 1), np.inf
    )
    readings = [Reading(counts, period)]
    if not np.isin(counts, _YEARS).all():
        for form, layouts in _NUMBER_LAYOUTS.items():
            texts = [format(count, form) for count in counts]
            if np.array_equal(np.array(texts, float), counts):
                readings += _parsed(texts, layouts)
    return readings


def _of_labels(levels: Sequence[Any], name: str) -> list[Reading]:
    """Those that differ in one number, as "week 9" does, or start with a year, like "2019/20"."""
    texts = [tidy(level).casefold() for level in levels]
    counts = [[int(digits) for digits in re.findall(r"[0-9]{1,12}", text)] for text in texts]
    if len({re.sub(r"[0-9]+", "0", text) for text in texts}) > 1:
        return []
    if all(len(found) == 1 for found in counts):
        return _of_numbers(np.array(counts, float)[:, 0], f"{name} {texts[0]}")
    if all(len(found) == 2 and found[0] in _YEARS for found in counts):
        return [Reading(np.array(counts, float) @ [1e6, 1])]
    return []


def in_order(levels: Sequence[Any], name: str, strict: bool) -> list[int]:
    """The positions of a column's levels, which are given as they first come, earliest first.

    Levels with no certain order are refused if it is `strict`.
    """
    what, as_they_came = f"column {name!r}", list(range(len(levels)))
    if len(levels) == 1:
        return as_they_came
    are_numbers = all(isinstance(level, numbers.Real) for level in levels)
    if are_numbers and not strict:
        return sorted(as_they_came, key=levels.__getitem__)
    readings = _of_numbers(np.array(levels, float), name) if are_numbers else _of_dates(levels)
    if readings and (twins := pd.Index(readings[0].times).duplicated(keep=False)).any():
        alike = listing([level for level, twin in zip(levels, twins, strict=True) if twin])
        raise ValueError(f"{what} spells one date in several ways ({alike}); {_REMEDY}")
    readings = readings or _of_labels(levels, name)
    doubt = _doubt(readings, are_numbers)
    if doubt and strict:
        raise ValueError(
            f"{argument('lag', True)} needs dates that can be put in order, but {what} holds "
            f"{listing(levels)}{doubt}; {_REMEDY}"
        )
    return as_they_came if doubt else list(readings[0].order)


def _doubt(readings: list[Reading], are_numbers: bool) -> str | None:
    if not readings:
        return ", which are no dates"
    first = readings[0]
    fractions = are_numbers and (first.times % 1).any() and not first.follows_the_file
    if fractions or len({reading.order for reading in readings}) > 1:
        return ", which are ambiguous: they may start with the day, the month or the year"
    if any(reading.may_cross_a_new_year for reading in readings):
        return ", which name no year or no century, and may run over the end of one"
    return None
