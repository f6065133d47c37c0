"""Several scenes from one table, each perhaps with what the date before it held."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.geo.lattice import Indices
from bmrf.io.building import assembly
from bmrf.io.building.frame import LongTable
from bmrf.io.formats.opening import naming
from bmrf.io.request import Request
from bmrf.io.values import dates
from bmrf.io.values.coding import notify_no_zeros
from bmrf.io.values.levels import key_of
from bmrf.io.values.numbers import place, tidy
from bmrf.scene.contents import Contents
from bmrf.scene.past import LAGS, NAMES

_TIME_WORD = re.compile(
    r"(date|time|year|month|week|day|season|survey|visit|period|occasion|winter)s?|t|yr|doy|census"
    r"|datetime|timestamp|datum|jahr|fecha|ann[eé]e|(round|wave|session|assessment|rating)s?"
)
_PLOT_WORD = re.compile(
    r"(plot|field|site|block|rep|replicate|transect|orchard|vineyard|farm|station|location|area"
    r"|region|treatment|variety|species|parcel|scene|quadrat|subplot|stand|unit|grid)s?"
)
_MOST_SCENES = 10_000


def contents_by(
    frame: pd.DataFrame, request: Request, lag: bool | str, notes: dict[str, str]
) -> dict[Hashable, Contents]:
    table = LongTable(frame, request, notes)
    by = [table.frame.iloc[:, k] for k in table.by]
    time = _time_column(by) if lag else None
    dated = _kinds_of(by)[0] if time is None else [time]
    ranks, levels = zip(*(_ranked(c, k == time) for k, c in enumerate(by)), strict=True)
    groups: dict[Any, Any] = (
        pd.DataFrame(dict(enumerate(ranks))).groupby(list(range(len(by)))).indices
    )
    if len(groups) > _MOST_SCENES:
        raise ValueError(
            f"{argument('by')} makes {len(groups):,} scenes, and the limit is {_MOST_SCENES:,}; "
            "name the columns that tell plots or dates apart"
        )
    lines = dict(sorted((tuple(np.ravel(k).tolist()), np.asarray(v)) for k, v in groups.items()))

    def name_of(key: tuple[int, ...]) -> Any:
        names = tuple(found[k] for found, k in zip(levels, key, strict=True))
        return names if len(names) > 1 else names[0]

    # The scenes of a series share a grid: the dates of one plot, or all the lists of points.
    series: dict[Any, list[tuple[int, ...]]] = {}
    for key in lines:
        series.setdefault(key if time is None else key[:time] + key[time + 1 :], []).append(key)
    scenes = {}
    for keys in [list(lines)] if request.cell is not None else series.values():
        with naming(f"scene {name_of(keys[0])!r}"):
            grid = table.grid(np.concatenate([lines[key] for key in keys]))
        ends = np.cumsum([len(lines[key]) for key in keys])
        for key, cells in zip(keys, np.split(grid.cells, ends[:-1]), strict=True):
            scenes[key] = lines[key], grid._replace(cells=cells)
    drafts = dict(zip(scenes, table.drafts(list(scenes.values())), strict=True))

    unvisited = [
        key for key, draft in drafts.items() if request.detections and not draft.seen.any()
    ]
    if 0 < len(unvisited) < len(drafts):
        notify(
            f"no visit was made in scene {listing([name_of(key) for key in unvisited])}, which is "
            "left out"
        )
        drafts = {key: draft for key, draft in drafts.items() if key not in unvisited}
    pasts = {}
    if time is not None:
        for keys in series.values():
            _check_series([name_of(key) for key in keys], [key[time] for key in keys])
            plot = np.logical_or.reduce([drafts[key].region for key in keys])
            for before, now in itertools.pairwise(keys):
                pasts[now] = np.where(plot, _as_past(drafts[before], table.request), 0.0)
            del drafts[keys[0]]
    notify_no_zeros([draft.values for draft in drafts.values()], table.request)
    contents = {}
    for key in sorted(drafts):
        with naming(f"scene {name_of(key)!r}"):
            if lag and (taken := drafts[key].covariates.keys() & NAMES):
                raise ValueError(f"two covariates would be called {min(taken)!r}; rename one")
            made = assembly.finished(drafts[key], table.request)
            if time is not None:
                made = made.after(pasts[key], LAGS[lag])
            if dated:
                names = [levels[k][rank] for k, rank in enumerate(key) if k not in dated]
                made = replace(made, place=_place(names, made))
            contents[name_of(key)] = made
    return contents


def _as_past(draft: assembly.Draft, request: Request) -> Floats:
    """Without its covariates, which a first date need not have."""
    if draft.visits is None and draft.evidence is None:
        return draft.values
    return assembly.finished(replace(draft, covariates={}), request).as_past


def _place(plot: list[Any], contents: Contents) -> str:
    """With its first cell, as dates that were read onto grids of their own may not line up."""
    first = np.zeros(1, int)
    corner = [
        column.tolist()[0] for column in dict(contents.coordinates.columns(first, first)).values()
    ]
    return f"{tuple(map(key_of, plot))} from {tuple(corner)}"


def _kinds_of(by: list[pd.Series[Any]]) -> tuple[list[int], list[int]]:
    """The columns that hold dates or are named for them, and those that could be anything."""
    timed, free = [], []
    for k, column in enumerate(by):
        # The last word counts: "field season" is a time, and "survey plot" is not.
        # Failing that, a level such as "plot 1" may tell; but T1 may as well be a transect.
        level = " ".join(re.findall(r"[^\W\d_]{2,}", str(column.iloc[0])))
        label = tidy(f"{level} {column.name}")
        words = re.findall(r"[^\W\d_][^\W\d_A-Z]+|[^\W\d_]+", label)[::-1]
        kinds = (
            kind for w in words for kind in (_TIME_WORD, _PLOT_WORD) if kind.fullmatch(w.lower())
        )
        kind = next(kinds, None)
        if kind is _TIME_WORD or (
            kind is None and dates.are_dates(column.dropna().unique().tolist())
        ):
            timed.append(k)
        elif kind is None:
            free.append(k)
    return timed, free


def _time_column(by: list[pd.Series[Any]]) -> int:
    """The only one that holds dates or is named for them, or else the only one that could."""
    timed, free = _kinds_of(by)
    if len(timed) > 1:
        names = " and ".join(repr(by[k].name) for k in timed)
        raise ValueError(
            f"{argument('lag', True)} needs the date in one column, but {names} are both times; "
            "join them"
        )
    if len(timed or free) != 1:
        raise ValueError(
            f"{argument('lag', True)} needs to know which of "
            f"{listing([column.name for column in by])} is the date, so as never to run from one "
            f"plot to another; call that column 'date' or 'time', and name it in {argument('by')}"
        )
    return (timed or free)[0]


def _ranked(column: pd.Series[Any], is_time: bool) -> tuple[Indices, list[Any]]:
    """The rank of each line's level, and the levels in their order."""
    what = f"column {column.name!r}"
    codes, found = pd.factorize(column)
    keys = [key_of(level) for level in found.tolist()]
    if (gaps := np.array([key is None for key in (*keys, None)])[codes]).any():
        raise ValueError(
            f"{what} is missing at {place(column, int(gaps.argmax()))}, so that line is in no "
            "scene; mend or remove it"
        )
    # Spellings that differ only in letter case or blanks are one level, as they are for where=.
    first: dict[Any, Any] = {}
    for key, level in zip(keys, found.tolist(), strict=True):
        first.setdefault(key, level)
    levels = [_plain(level) for level in first.values()]
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        order = np.argsort(column.cat.categories.get_indexer(pd.Index(first.values()))).tolist()
    else:
        order = dates.in_order(levels, str(column.name), is_time)
    distinct = list(first)
    rank = {distinct[k]: n for n, k in enumerate(order)}
    return np.array([rank[key] for key in keys])[codes], [levels[k] for k in order]


def _plain(level: Any) -> Any:
    """A level as the key of a scene: a number, or text."""
    if isinstance(level, datetime.date):
        return str(level).removesuffix(" 00:00:00")
    if isinstance(level, float) and level.is_integer():
        return int(level)
    return level if isinstance(level, int | float) else tidy(level)


def _check_series(names: list[Any], ranks: list[int]) -> None:
    if len(names) < 2:
        raise ValueError(
            f"{argument('lag', True)} needs two dates or more, but scene {names[0]!r} has no "
            f"other; leave it out with {argument('where')}"
        )
    steps = np.diff(
        names if all(isinstance(name, int) and name < 10_000 for name in names) else ranks
    )
    usual = steps.min()
    # Dates need not be evenly spaced, but one that is missing from an even series is pointed out.
    if (steps == 1).sum() * 2 >= len(steps) and steps.max() > usual:
        k = int(steps.argmax())
        notify(f"a date is missing, so 'previous' in scene {names[k + 1]!r} is {names[k]!r}")
