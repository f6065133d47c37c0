"""Headings, paragraphs and tables, each of which can be laid out as text or as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from bmrf.model.clique import Clique, orbit
from bmrf.report.display import clique_svg, table_html

_WIDTH = 96
_INDENT = "  "
_VERDICTS = (
    (0.95, "Yes"),
    (0.75, "Probably"),
    (0.25, "Unclear"),
    (0.05, "Probably not"),
    (0, "No"),
)


@dataclass(frozen=True)
class Drawn:
    """The content of a table's cell, where HTML can do better than the text."""

    text: str
    html: str


Cell = str | Drawn


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def answer_to(probability: float) -> str:
    return next(word for least, word in _VERDICTS if probability >= least)


def type_cell(label: str, symmetry: str) -> Drawn:
    """A type, with the number of images that it stands for too."""
    others = len(orbit(Clique(label), symmetry)) - 1
    more = f" (+{others})" if others else ""
    return Drawn(label + more, f"{clique_svg(label)} <code>{label}</code>{more}")


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text


def _html(cell: Cell) -> str:
    return escape(cell).replace("+/-", "±") if isinstance(cell, str) else cell.html


def _wrap(words: str, first: str, rest: str) -> str:
    return textwrap.fill(
        words,
        max(_WIDTH, len(first) + 30),
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


@dataclass(frozen=True)
class Heading:
    words: str

    def text(self) -> str:
        return f"\n{self.words}"

    def html(self) -> str:
        return f"<h3>{escape(self.words)}</h3>"


@dataclass(frozen=True)
class Paragraph:
    """`kind` is a class in the style sheet. `html_words` stand in for `words` beside drawings."""

    words: str
    kind: str = ""
    html_words: str | None = None

    def text(self) -> str:
        if self.kind == "warning":
            return _wrap(self.words, f"{_INDENT}! ", f"{_INDENT}  ")
        gap = "\n" if self.kind == "aside" else ""
        return gap + _wrap(self.words, _INDENT, _INDENT) + "\n" * (self.kind == "caption")

    def html(self) -> str:
        return f'<p class="{self.kind}">{_html(self.html_words or self.words)}</p>'


@dataclass(frozen=True)
class Table:
    """`align` has ``<`` or ``>`` for each column. As text, a last column of words is wrapped."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    align: str

    def text(self) -> str:
        lines = [list(map(_text, row)) for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        laid_out = []
        for line in lines:
            *cells, last = map("{:{}{}}".format, line, self.align, widths)
            start = _INDENT + "".join(f"{cell}   " for cell in cells)
            wraps = self.align.endswith("<")
            laid_out.append(_wrap(last, start, " " * len(start)) if wraps else start + last)
        return "\n".join(laid_out)

    def html(self) -> str:
        rows = [list(map(_html, row)) for row in self.rows]
        return table_html(list(map(_html, self.header)), rows, self.align)


Block = Heading | Paragraph | Table
