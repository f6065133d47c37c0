"""Numbers such as −9999 that stand for a gap, though nothing declares them to."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.wording import either, named

_TYPED = re.compile(r"-9|-?99+(\.9+)?|-999\.25|-777+|-888+|-[67]999|-9998|-1e\+[0-9]+")
_ENDS_OF_INTEGERS = {
    -128, 254, 255, -32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1,
}  # fmt: skip
_HUGE = 9e19


def marks_in(numbers: NDArray[Any]) -> list[float]:
    """The customary marks of a gap that lie at either end of these numbers, apart from the rest."""
    rest, marks = numbers[np.isfinite(numbers)], []
    while rest.size:
        ends = (end for end in (rest.min(), rest.max()) if _is_customary(float(end)))
        mark = next((end for end in ends if _stands_apart(float(end), rest[rest != end])), None)
        if mark is None:
            break
        marks.append(float(mark))
        rest = rest[rest != mark] if abs(marks[-1]) < _HUGE else rest[np.abs(rest) < _HUGE]
    return marks


def _is_customary(number: float) -> bool:
    return (
        abs(number) >= _HUGE
        or number in _ENDS_OF_INTEGERS
        or bool(_TYPED.fullmatch(f"{number:.7g}"))
    )


def _stands_apart(mark: float, others: NDArray[Any]) -> bool:
    """A measurement is likelier to hit a small mark, so that must lie further from the rest."""
    if mark <= -9999 or abs(mark) >= _HUGE:
        return True
    if not others.size:
        return mark <= -999
    low, high = float(others.min()), float(others.max())
    if mark < 0:
        return low >= (0 if mark == -9 else mark * (0.9 if mark <= -999 else 0.5))
    # A mask of 0 and 255 has no gap.
    is_mask = low == high and mark in _ENDS_OF_INTEGERS
    return not is_mask and high < mark * (0.9 if mark >= 9999 else 0.5)


def refuse_marks(what: str, marks: Sequence[float]) -> None:
    if marks:
        mark = f"{marks[0]:.7g}" if marks[0] % 1 or abs(marks[0]) >= _HUGE else f"{marks[0]:.0f}"
        # With a blank before it, -1e+30 would be taken for a flag.
        naming = f"name it with {named('missing')}={mark}"
        raise ValueError(
            f"{what} holds {mark}, which lies apart from its other numbers and is a usual mark of "
            f"a gap; {either(f'{naming} when reading a file, or put NaN in its place', naming)}; "
            "if it is a measurement, give the numbers in other units"
        )
