"""Numbers and gaps, as people write them."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.types import Floats
from bmrf._base.wording import argument

# "None" and "-" are left out, as they are often levels: none/severe, +/-.
GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "<na>", ".", "?"})
# The name of the index of a table from a file, which holds line numbers.
LINE = "<line>"
# Stands for a workbook's formula whose result was not saved.
UNCALCULATED = "#UNCALCULATED!"
UNCALCULATED_REMEDY = (
    "formulas whose results were not saved; open the workbook in a spreadsheet and save it again"
)
# The label of a row or a column of totals.
SUMMARY = re.compile(
    r"((grand|row|col|column) ?)?(totals?|sums?|means?|average|all|summe|gesamt|totaal|totale|suma)"
    r"( .*|:)?",
    re.I,
)


def _grammar(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_UNGROUP = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_TYPOGRAPHY = str.maketrans(
    "−０１２３４５６７８９．－\xa0\u202f\u2009", "-0123456789.-   ", "\u200b\ufeff"
)


def tidy(text: object) -> str:
    return unicodedata.normalize("NFC", str(text)).translate(_TYPOGRAPHY).strip()


def is_gap(text: str) -> bool:
    return text.casefold() in GAPS


def parse(text: str, decimal: str) -> float | None:
    """The number that `text` spells with this decimal mark, or None."""
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_UNGROUP[decimal]))
    return None


def parse_either(text: str) -> float | None:
    """As `parse`, taking a lone point or comma for the decimal mark."""
    first, second = ",." if "," in text else ".,"
    number = parse(text, first)
    return parse(text, second) if number is None else number


def place(column: pd.Series[Any], position: int) -> str:
    """Where an entry is, for a message."""
    label = column.index[position]
    return f"line {label}" if column.index.name == LINE else f"index {label}"


def to_numbers(
    column: pd.Series[Any], what: str, decimal: str | None, gaps: bool = True
) -> Floats | None:
    """A column as floats, or None if it is text. A mixture of the two is an error.

    `gaps` says whether an entry may be missing.
    """
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind in "cmM":
        raise ValueError(f"{what} holds {column.dtype} values; turn them into real numbers")
    codes, entries = pd.factorize(column)
    texts = [tidy(int(entry) if isinstance(entry, bool) else entry) for entry in entries]
    if UNCALCULATED in texts:
        raise ValueError(f"{what} holds {UNCALCULATED_REMEDY}")
    readings = {
        mark: [np.nan if is_gap(text) else parse(text, mark) for text in texts] for mark in ".,"
    }
    whole = {mark: np.array(read) for mark, read in readings.items() if None not in read}
    if len(whole) == 2 and decimal is None and (commas := [t for t in texts if "," in t]):
        raise ValueError(
            f"{what} holds {commas[0]!r}, in which the comma may mark decimals or thousands; say "
            f"which with {argument('decimal', ',')} or {argument('decimal', '.')}"
        )
    if whole:
        numbers = whole.get(decimal or ".", next(iter(whole.values())))
        return np.asarray(np.append(numbers, np.nan)[codes], np.float64)

    best = min(readings.values(), key=lambda read: read.count(None))
    unread = [k for k, number in enumerate(best) if number is None]
    numeric = sum(bool(re.match(r"[-+<>$€£]?\.?[0-9]", text)) for text in texts)
    some_read = any(number is not None and not np.isnan(number) for number in best)
    with_units = all(re.fullmatch(r"[-+$€£]?[0-9.,]+ ?(%|°C?|[cmk]?m)?", texts[k]) for k in unread)
    if (some_read and numeric >= len(texts) - numeric) or with_units:
        where = place(column, int(np.argmax(codes == unread[0])))
        raise ValueError(
            f"{what} holds numbers, but {where} has {texts[unread[0]]!r}; write a plain number"
            + f", or name the mark of a gap with {argument('missing')}" * gaps
        )
    return None
