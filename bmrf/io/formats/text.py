"""From bytes to text, and from delimited text to fields."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import charset_normalizer
import numpy as np
import pandas as pd

from bmrf._base.wording import argument, listing
from bmrf.io.values.levels import ONES, ZEROS, key_of
from bmrf.io.values.numbers import GAPS, LINE, parse, tidy

BLANKS = " "
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", BLANKS: "blanks"}

# The layout is judged from this many lines at the top, and this many fields of each.
HEAD_LINES = 100
_HEAD_FIELDS = 50
_MOST_COMMENTS = 10_000
# pandas spends a tenth of a millisecond on each column, however short.
_MOST_SEPARATORS = 200_000

# The likeliest first. A guess among all code pages would garble a table with few words.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
# An accented letter of a word, in UTF-8.
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf](?:[a-z]|(?<=[A-Za-z]{2}..))")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
_GAP_SPELLINGS = sorted({spell(gap) for gap in GAPS for spell in (str, str.upper)} | {"NaN"})


def decode(data: bytes, encoding: str | None, whole: bool = True) -> tuple[str, str]:
    """The text, with plain line ends and blanks, and the name of its encoding.

    Unless the data are the `whole` file, they may stop in the middle of a character.
    """
    is_guess = not encoding
    try:
        if encoding:
            text = data.decode(encoding, "strict" if whole else "replace")
        else:
            readings = charset_normalizer.from_bytes(
                data, threshold=np.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
            )
            first = min(readings, key=lambda reading: _ENCODINGS.index(reading.encoding))
            text, encoding = str(first), first.encoding
    except LookupError:
        raise ValueError(f"{argument('encoding')} names {encoding!r}, which is not known") from None
    except UnicodeError as error:
        raise ValueError(
            f"it is not {encoding} text ({error}); check {argument('encoding')}"
        ) from None
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or len(_CONTROLS.findall(text, 0, 1000)) > min(len(text), 1000) / 10:
        raise ValueError(
            "it is damaged, or a binary file in a format that bmrf does not read; save it as CSV "
            "or GeoTIFF or, if it is UTF-16 text with no byte-order mark, name that with "
            f"{argument('encoding')}"
        )
    if is_guess and whole and encoding[:3] != "utf" and (letter := _UTF8_LETTER.search(data)):
        raise ValueError(
            f"line {len(data[: letter.end()].splitlines())} is UTF-8 and other lines are not, so "
            "one word may be spelt in two ways; save it all in one encoding or, if its accented "
            f"text is not used, say {argument('encoding', encoding)}"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " "), encoding.replace("_", "-")


class Line(NamedTuple):
    number: int
    offset: int
    text: str


def lines_of(text: str) -> Iterator[Line]:
    """Every line, without splitting the whole text."""
    offset = 0
    for number in itertools.count(1):
        if offset >= len(text):
            return
        end = text.find("\n", offset)
        end = len(text) if end < 0 else end
        yield Line(number, offset, text[offset:end])
        offset = end + 1


def is_cell(field: str) -> bool:
    """Whether a field is a number or a word of a binary coding."""
    key = key_of(field)
    return isinstance(key, float) or key in ONES or key in ZEROS


def is_comment(line: str) -> bool:
    """A bare "#" is not enough: "#N/A" and "#12" are data. Markdown's fence is no data."""
    return line == "#" or line.startswith(("# ", "##", "```"))


class Delimited:
    """Text whose lines are split into fields by one separator."""

    def __init__(self, text: str, decimal: str | None, separator: str | None = None) -> None:
        self.text = text
        filled = (line for line in lines_of(text) if line.text.strip())
        # However long a preamble of comments is, its end may be the header.
        self.head: list[Line] = []
        for line in itertools.islice(filled, _MOST_COMMENTS):
            self.head = [*self.head[-HEAD_LINES // 2 :], line]
            if not is_comment(line.text):
                break
        self.head += itertools.islice(filled, HEAD_LINES - 1)
        # Whether NA and its like stay text, so that they can be told from an empty field.
        self.keeps_written_gaps = False
        if not self.head:
            raise ValueError("it is empty")
        sample = [line.text[:1000] for line in self.head if not is_comment(line.text)]
        self.separator = separator or _separator(sample)
        if max(line.text.count(self.separator) for line in self.head) > _MOST_SEPARATORS:
            raise ValueError(
                f"a line has over {_MOST_SEPARATORS:,} separators; write each row on a line of its "
                "own, or save the array as .npy"
            )
        self.decimal = decimal or _decimal_mark(sample, self.separator)

    def fields(self, line: str) -> list[str]:
        return _split(line, self.separator)

    def usual_width(self, lines: Iterable[Line]) -> int:
        rows = (self.fields(line.text) for line in lines if not is_comment(line.text))
        widths = Counter(len(fields) for fields in rows if any(fields))
        return widths.most_common(1)[0][0] if widths else 0

    def read(self, first: Line, width: int, pad: bool = False) -> pd.DataFrame:
        """The lines from `first` on, indexed by line number.

        Each must have `width` fields, unless short ones are to be padded.
        """
        body = self.text[first.offset :].rstrip("\n")
        if "#" in body or "`" in body:
            body = re.sub(r"(?m)^(?:#|(?:# |##|```).*)$", "", body)
        needs_no_quotes = '"' in body and self._all_full(body, width)
        if needs_no_quotes:
            # Exports of sightings quote nothing, so there a quotation mark is only a character.
            body = body.replace('"', "")
        elif len(self.fields(first.text)) != width:
            self._check_widths(body, first.number, width, pad)
        try:
            frame = pd.read_csv(
                io.BytesIO(body.encode(errors="replace")),
                sep=r"\s+" if self.separator == BLANKS else self.separator,
                decimal="." if self.separator == "," else self.decimal or ".",
                header=None,
                names=range(width) if pad else None,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""] if self.keeps_written_gaps else _GAP_SPELLINGS,
                low_memory=False,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError, OverflowError) as error:
            self._check_widths(body, first.number, width, pad)
            raise _unreadable(error) from None
        # pandas refuses a long line, but fills a short one with gaps.
        may_be_short = frame.iloc[:, -1].hasnans and not needs_no_quotes
        if frame.shape[1] != width or (may_be_short and (pad or not self._fills(body, frame))):
            self._check_widths(body, first.number, width, pad)
        if frame.shape[1] != width:
            raise ValueError(f"line {first.number} has a stray quotation mark; remove it")
        frame.index = pd.RangeIndex(first.number, first.number + len(frame), name=LINE)
        if '"' in body and len(frame) <= body.count("\n"):
            self._check_joined_lines(frame)
        return frame

    def _fills(self, body: str, frame: pd.DataFrame) -> bool:
        """Whether it surely has a field for each entry. It is far quicker than going by lines."""
        if '"' in body:
            return False
        if self.separator == BLANKS:
            return len(body.encode(errors="replace").split()) == frame.size
        return body.count(self.separator) == frame.size - len(frame)

    def _all_full(self, body: str, width: int) -> bool:
        """Whether each line has all its fields, and no more, if quotation marks are passed over."""
        if self.separator == BLANKS or width < 2:
            return False
        return {line.count(self.separator) for line in body.split("\n") if line} == {width - 1}

    def _check_widths(self, body: str, first: int, width: int, pad: bool) -> None:
        lines = body.split("\n")
        rows = map(self.fields, lines) if self.separator == BLANKS else _csv(lines, self.separator)
        for number, fields in enumerate(rows, first):
            is_ragged = len(fields) > width if pad else len(fields) != width
            if is_ragged and "".join(fields).strip():
                cut = number == first + len(lines) - 1 and len(fields) < width
                remedy = "the file may be truncated" if cut else "mend it, and write NA for a gap"
                if len(fields) == 1 and not is_cell(fields[0]):
                    remedy = f"if {listing(fields)} is a remark, remove it or start it with '# '"
                raise ValueError(
                    f"the rows are ragged: line {number} has {len(fields):,} "
                    f"field{'s' * (len(fields) > 1)} and not {width:,}; {remedy}"
                )

    def _check_joined_lines(self, frame: pd.DataFrame) -> None:
        """A remark may run over several lines, but two stray quotes must not swallow cells."""
        for _, column in frame.select_dtypes(exclude=["number", "bool"]).items():
            for number, entry in column.items():
                lines = str(entry).split("\n")
                is_whole = len(lines) > 1 and str(entry).count(self.separator) >= frame.shape[1] - 1
                if is_whole or any(sum(map(is_cell, self.fields(line))) > 1 for line in lines[1:]):
                    raise ValueError(
                        f"a quotation mark near line {number} swallows whole lines; remove it"
                    )


def _csv(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(lines, delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise _unreadable(error) from None


def _unreadable(error: Exception) -> ValueError:
    return ValueError(f"its fields cannot be read ({str(error).strip()}); look for a stray quote")


def _split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        line = line.replace("\t", " ").strip(" ")
    if separator == "\t":
        # No field holds a tab, and a lone quotation mark must not hide those after it.
        line = line.replace('"', "")
    if '"' in line:
        return [field.strip() for field in next(_csv([line], separator), [])]
    if separator == BLANKS:
        return [field for field in line.split(" ") if field]
    return [field.strip() for field in line.split(separator)]


def _separator(sample: list[str]) -> str:
    """The separator that sets free the most numbers or, if there are none, the most fields."""

    def merit(separator: str) -> tuple[float, int]:
        rows = [_split(line, separator) for line in sample]
        rows = [fields[:_HEAD_FIELDS] for fields in rows if len(fields) > 1]
        cells = sum(is_cell(field) for fields in rows for field in fields)
        # Blanks also occur inside fields, so they have to win by a wide margin.
        return cells / (2 if separator == BLANKS else 1), len(rows)

    return max(SEPARATORS, key=merit)


def _decimal_mark(sample: list[str], separator: str) -> str | None:
    fields = {tidy(field) for line in sample for field in _split(line, separator)[:_HEAD_FIELDS]}
    point, comma = ({f for f in fields if parse(f, mark) is not None} for mark in ".,")
    if bool(point - comma) != bool(comma - point):
        return "." if point - comma else ","
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    if separator == ";" and point == comma and any("," in field for field in comma):
        return ","
    return None
