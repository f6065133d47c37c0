"""Whether a list of points holds only sightings, or records that say they are absences too."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.geo.coordinates import bare_name
from bmrf.io.values.levels import ONES, ZEROS, Key, Levels

# These match a whole name, as `bare_name` has it.
_COUNT = re.compile(
    r"(individual|observation)?counts?|howmany(atleast)?|abundance|individuals|organismquantity"
)
_PRESENCE = re.compile(
    r"value|status|pres(ent|ence)?(/?abs(ent|ence)?)?|p/?a|occ|occ(urrence|upancy|upied)(status)?"
    r"|(species)?(seen|found|detect(ed|ions?)|observed)"
)
# What exports of sightings say of a record, and not of the species.
_BOOKKEEPING = re.compile(
    r"^has(geo|coord|media)|approved|reviewed|allspecies|captive|obscured|repatriated|identification"
    r"|^sex$"
)
# A 0 in these is a measurement, unless they hold nothing but 0 and 1.
_MEASURES = re.compile(
    r"uncertain|accura|precision|elev|altitude|depth|hour|minute|duration|distance|effort|speed"
    r"|heading|confidence|^(z|f?id)$"
)
_PRESENT = ONES | {"x", "p", "+", "positive", "pos", "detected", "found", "seen", "occupied"}
_ABSENT = (
    ZEROS
    | {"negative", "neg", "undetected", "unoccupied", "nd", "notdetected", "notfound"}
    | {"notseen", "notobserved", "notpresent", "nondetection", "nondetect", "abs"}
    | {"pseudoabsence", "background", "healthy", "uninfected", "nein", "non"}
)
# A column of numbers with this share of zeros may well be counts.
_MANY_ZEROS = 0.1


def is_count(name: object) -> bool:
    return bool(_COUNT.fullmatch(bare_name(name)))


def _verdict(key: Key, levels: Levels, counts: bool) -> bool | None:
    """Whether a level says present or absent, if it says either."""
    if isinstance(key, float):
        if key == -1 and levels.labels.keys() <= {-1.0, 1.0} and not counts:
            return False
        return key > 0 if key in (0, 1) or (counts and key > 0) else None
    word = bare_name(key).replace("-", "")
    if word in _ABSENT or (key in ("a", "-") and levels.labels.keys() <= {*"ap+-"}):
        return False
    # A count may be a range, such as 2-5 or >10.
    return True if key in _PRESENT or (counts and re.match(r"[>~]?[1-9]", key)) else None


def _verdicts(column: pd.Series[Any], counts: bool, missing: Any) -> tuple[Floats, Floats]:
    """1, 0 or NaN for each record, and whether its entry says something else."""
    levels = Levels(column, missing)
    verdicts = {key: _verdict(key, levels, counts) for key in levels.labels}
    unread = levels.among({key for key, verdict in verdicts.items() if verdict is None})
    found = levels.indicator({key for key, verdict in verdicts.items() if verdict})
    return np.where(unread, np.nan, found), unread.astype(float)


def presences(
    columns: Mapping[Any, pd.Series[Any]], missing: Any, named: bool
) -> tuple[Floats, list[Any]] | None:
    """1, 0 or NaN for each record, and the columns that say so. None if all are sightings.

    `named` says that the user gave the column as the value.
    """
    told = {}
    for name, column in columns.items():
        if is_count(name) or _PRESENCE.fullmatch(bare_name(name)):
            found, unread = _verdicts(column, is_count(name), missing)
            if unread.any() and ((found == 0).any() or is_count(name)):
                raise ValueError(
                    f"column {name!r} says of some points neither present nor absent, but "
                    f"{Levels(column[unread > 0]).describe()}; name that with "
                    f"{argument('missing')} if it is a gap, or code the column with "
                    f"{argument('value', name)} and {argument('one')}"
                )
            if not unread.any() and not np.isnan(found).all():
                # Databases leave a sighting's count or status empty; people do so with an absence.
                is_optional = named or is_count(name) or "status" in bare_name(name)
                if np.isnan(found).any() and not (is_optional or (found == 0).any()):
                    raise _in_doubt([name])
                told[name] = found
    if told:
        stack = np.array(list(told.values()))
        present, absent = (stack == 1).any(axis=0), (stack == 0).any(axis=0)
        if (present & absent).any():
            raise _in_doubt(list(told))
        return (
            (np.select([present, absent], [1, 0], np.nan), list(told))
            if absent.any() or named
            else None
        )

    suspects = [name for name, column in columns.items() if _may_tell(name, column, missing)]
    if len(columns) > 1:
        # Exports have many columns that say the same of every record.
        suspects = [name for name in suspects if columns[name].nunique(dropna=False) > 1]
    if not suspects:
        return None
    found, unread = _verdicts(columns[suspects[0]], False, missing)
    # As in any table, the only column beside the coordinates is the value.
    if len(columns) > 1 or unread.any() or not (found == 1).any():
        raise _in_doubt(suspects)
    return found, suspects


def _may_tell(name: object, column: pd.Series[Any], missing: Any) -> bool:
    """Whether it holds yes and no, or counts with many zeros."""
    if _BOOKKEEPING.search(bare_name(name)) or column.iloc[:1000].nunique() > 200:
        return False
    found, unread = _verdicts(column, False, missing)
    present, absent = (found == 1).any(), (found == 0).any()
    if _MEASURES.search(bare_name(name)):
        return bool(present and absent and not unread.any())
    # Beside other levels, a lone N or F is likelier to be night or female.
    is_plain = present or column[found == 0].astype(str).str.fullmatch(r"\D{2,}").any()
    if absent and (unread.sum() <= 0.1 * column.count() or (is_plain and column.nunique() <= 3)):
        return True
    if column.dtype.kind in "iu" and len(column) > 2 and (np.diff(column) == 1).all():
        return False
    found, unread = _verdicts(column, True, missing)
    return not unread.any() and (found == 0).sum() >= max(_MANY_ZEROS * column.count(), 1)


def _in_doubt(names: list[Any]) -> ValueError:
    return ValueError(
        f"the column{'s' * (len(names) > 1)} {listing(names)} may mark some points as absences; "
        f"name the one that does, as in {argument('value', names[0])}, with {argument('one')} or "
        f"{argument('threshold')} if it is not 0 and 1; or say that every point is a sighting "
        f"with {argument('value', 1)}"
    )
