"""Refusing a text file that is past the limits, before it is read into memory."""

from __future__ import annotations

import re
from typing import IO

import numpy as np

from bmrf._base.checks import MAX_CELLS, check_cell_count
from bmrf.io.formats import gslib, table, textgrids
from bmrf.io.formats.text import Delimited, decode
from bmrf.io.request import Request

_HEAD = 1 << 20


def head_of(stream: IO[bytes], request: Request) -> str | None:
    """The start of a long text. None if it is short enough to be read whole in any case."""
    head, more = stream.read(_HEAD), stream.read(1)
    stream.seek(0)
    return decode(head, request.encoding, whole=False)[0] if more else None


def check_text(head: str, stream: IO[bytes], request: Request) -> None:
    """By the header if there is one, and otherwise by a count of the lines."""
    if grid := textgrids.header_of(head):
        return check_cell_count(*grid.shape, "the header's grid")
    variables = gslib.header_of(head)
    if variables and not gslib.holds_points(variables, request):
        return check_cell_count(*gslib.shape_of(variables, request))
    # Each cell takes a byte at least.
    size = stream.seek(0, 2)
    stream.seek(0)
    if size <= MAX_CELLS:
        return None
    lines = _count_lines(stream)
    if re.fullmatch(r"\s*[01]{2}[01\n]*", head):
        return check_cell_count(lines, (size - 2 * lines) // lines, "the matrix")
    text = Delimited(head, request.decimal)
    if variables or table.find_header(text, request):
        return check_lines(lines - len(text.head), request)
    # Titles, a header and row names are not cells.
    width = text.usual_width(text.head)
    titles = sum(len(text.fields(line.text)) < width for line in text.head[:-1])
    return check_cell_count(lines - titles - 1, max(width - 1, 1), "the matrix")


def check_lines(lines: int, request: Request) -> None:
    """A table of one scene has a line for each cell at most."""
    if lines > MAX_CELLS and not request.given("where", "by", "cell"):
        raise ValueError(
            f"the table has over {lines // 10**5 * 10**5:,} lines, and the limit is "
            f"{MAX_CELLS:,} cells; crop it or make it coarser"
        )


def _count_lines(stream: IO[bytes]) -> int:
    """Those that are not empty, whatever ends them."""
    count, last = 0, b"\n"
    while chunk := stream.read(1 << 22):
        codes = np.frombuffer(last + chunk.replace(b"\0", b""), np.uint8)
        ends = (codes == ord("\n")) | (codes == ord("\r"))
        count += int(np.count_nonzero(ends[:-1] & ~ends[1:]))
        last = codes[-1:].tobytes()
    stream.seek(0)
    return max(count, 1)
