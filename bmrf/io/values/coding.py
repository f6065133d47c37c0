"""From what was recorded in each cell to 1, 0, unobserved and outside."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, listing
from bmrf.geo.marks import refuse_marks
from bmrf.io.request import Request, as_list
from bmrf.io.values.levels import Levels, gap_marks, keys_of, refuse_strays, without
from bmrf.io.values.numbers import to_numbers
from bmrf.io.values.sightings import is_count

# What an entry is, if it has no value.
_EMPTY, _WRITTEN_GAP = 1.0, 2.0
_NOT_VISITED = {-1.0, -9.0, -99.0, -999.0, -9999.0}


class Records(NamedTuple):
    """An entry for each line of a table, or for each cell of a grid."""

    # 0, 1 or NaN. With `visits`, the number of detections.
    values: Floats
    # _EMPTY, _WRITTEN_GAP or 0, which is also for a level that missing= names. NaN is unlisted.
    gaps: Floats
    visits: Floats | None = None

    def map(self, function: Callable[[Floats], Floats]) -> Records:
        visits = None if self.visits is None else function(self.visits)
        return Records(function(self.values), function(self.gaps), visits)

    def with_written_gaps(self) -> Records:
        return self._replace(gaps=np.where(self.gaps == _EMPTY, _WRITTEN_GAP, self.gaps))


def decode_records(
    entries: Mapping[str, pd.Series[Any]], kind: str, size: int, request: Request
) -> tuple[Records, dict[str, str]]:
    """From the column of values, or those of the visits, or none. Also gives notes."""
    if not entries:
        return Records(np.full(size, np.nan), np.zeros(size)), {}
    names = listing(list(entries))
    what = kind if kind == "the grid" else f"{kind}{'s' * (len(entries) > 1)} {names}"
    # The visits share one coding.
    column = pd.concat(entries.values()) if len(entries) > 1 else next(iter(entries.values()))
    if request.detections:
        request = _with_visits_not_made(column, what, request)
    values, coding = _binary(column, what, request)
    notes = {"coding": coding}
    if request.detections:
        found = values.reshape(len(entries), size)
        visits = np.sum(~np.isnan(found), axis=0, dtype=float)
        records = Records(np.nansum(found, axis=0), np.where(visits, 0, _EMPTY), visits)
        return records, {"visits": what} | notes
    gaps = np.zeros(size)
    if request.blank and (unknown := np.isnan(values)).any():
        rest = column[unknown]
        empty = (rest.isna() | (rest.astype(str).str.strip() == "")).to_numpy()
        named = Levels(rest).among(keys_of(request.missing))
        gaps[unknown] = np.where(empty, _EMPTY, np.where(named, 0, _WRITTEN_GAP))
    return Records(values, gaps), ({} if kind == "the grid" else {"value": what}) | notes


def _with_visits_not_made(column: pd.Series[Any], what: str, request: Request) -> Request:
    """Nothing is found −1 or −9 times, so these are gaps."""
    keys = (
        Levels(column, request.missing).labels.keys() - keys_of(request.one) - keys_of(request.zero)
    )
    negative = {key for key in keys if isinstance(key, float) and key < 0}
    if not negative or not negative <= _NOT_VISITED:
        return request
    if keys <= {-1.0, 1.0}:
        raise ValueError(
            f"{what} hold -1 and no 0; say {argument('missing', -1)} if that is a visit that was "
            f"not made, or {argument('zero', -1)} if it is one that found nothing"
        )
    return dataclasses.replace(request, missing=[*as_list(request.missing), *negative])


def _binary(column: pd.Series[Any], what: str, request: Request) -> tuple[Floats, str]:
    column = without(column, request.missing)
    if request.threshold is None:
        return Levels(column).binary(what, request.one, request.zero)
    settled = column.notna().to_numpy() & without(column, request.zero).isna().to_numpy()
    column = column.mask(settled)
    if (
        column.dtype.kind == "O"
        and request.threshold <= 1
        and (request.cell or is_count(column.name))
    ):
        # Birders write X for a species that was there, but not counted.
        column = column.astype(object).mask(Levels(column).among({"x"}), 1)
    numbers = to_numbers(column, what, request.decimal)
    if numbers is None:
        raise ValueError(
            f"{argument('threshold')} is for numbers, but {what} holds "
            f"{Levels(column).describe()}; name the levels that count as 1 with {argument('one')}"
        )
    marks = gap_marks(numbers)
    refuse_strays(what, [mark for mark in marks if mark < request.threshold])
    refuse_marks(what, marks)
    threshold = float(request.threshold)
    # In single precision, 0.7 is stored as a little less.
    if str(column.dtype).lower() == "float32" and abs(threshold) < 1e38:
        threshold = float(np.float32(threshold))
    values = np.where(np.isnan(numbers), np.nan, numbers >= threshold)
    values[settled] = 0
    if not (values == 1).any():
        notify(
            f"nothing in {what} reaches {argument('threshold', request.threshold)}, so there are "
            "no ones"
        )
    return values, f"{request.threshold:g} and more as 1; less as 0"


def fill_blanks(records: Records, blank: str | None) -> tuple[Floats, Mask]:
    """The values and the region of a grid of records."""
    unlisted = np.isnan(records.gaps)
    if blank is None:
        return records.values, ~unlisted
    blanks = unlisted | (records.gaps == _EMPTY)
    # Whoever wrote NA in some cells and left others empty did not mean 0 by both.
    if blank != "zero" or not blanks.any():
        blanks |= records.gaps == _WRITTEN_GAP
    values = np.where(blanks, 0.0, records.values) if blank == "zero" else records.values
    return values, ~blanks if blank == "outside" else np.ones_like(blanks)


def notify_no_zeros(scenes: Sequence[Floats], request: Request) -> None:
    expected = request.blank or request.detections or request.evidence is not None
    expected = expected or (request.cell and request.value is None)
    ones, zeros = (any((values == level).any() for values in scenes) for level in (1, 0))
    if ones and not zeros and not expected:
        notify(
            "there are ones and no zeros, so a fit can learn nothing; if cells that are no-data, "
            f"empty or not listed are absences, say so with {argument('blank', 'zero')}"
        )
