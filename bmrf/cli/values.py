"""Reading the values of flags."""

from __future__ import annotations

import argparse
import ast
import re
from typing import Any


def items(text: str) -> list[str]:
    """``a,b``."""
    found = [item.strip() for item in text.split(",") if item.strip()]
    if not found:
        raise argparse.ArgumentTypeError("it is empty")
    return found


def setting(text: str) -> tuple[str, str]:
    """``name=anything``."""
    name, equals, rest = text.partition("=")
    if not (name and equals and rest):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), rest.strip()


def assignment(text: str) -> tuple[str, list[str]]:
    """``name=a,b``."""
    name, rest = setting(text)
    return name, items(rest)


def parameters(text: str) -> list[tuple[str, float]]:
    """``x=-1,xx=0.5``."""
    pairs = [item.partition("=") for item in items(text)]
    try:
        return [(label.strip(), float(number)) for label, _, number in pairs]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it like x=-1,xx=0.5, not {text!r}") from None


def structure(text: str) -> str:
    """``x | xx x/x``. Commas do as well as blanks, since the other lists have them."""
    return text.replace(",", " ")


def shape(text: str) -> tuple[int, int]:
    """``50x80``, or ``100`` for a square."""
    sides = re.fullmatch(r"([0-9]+)(?:\s*[xX,]\s*([0-9]+))?", text.strip())
    if not sides:
        raise argparse.ArgumentTypeError(f"write ROWSxCOLUMNS, like 50x80, not {text!r}")
    return int(sides[1]), int(sides[2] or sides[1])


def seed(text: str) -> int:
    if not re.fullmatch(r"[0-9]+", text):
        raise argparse.ArgumentTypeError(f"a seed is a whole number from 0 up, not {text!r}")
    return int(text)


def hyperprior(text: str) -> Any:
    """A number, or a SciPy distribution such as ``gamma(3, scale=2)``. Nothing is evaluated."""
    try:
        return float(text)
    except ValueError:
        import scipy.stats

    try:
        call = ast.parse(text.strip(), mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            family = getattr(scipy.stats, call.func.id, None)
            if isinstance(family, scipy.stats.rv_continuous):
                named = {str(k.arg): float(ast.literal_eval(k.value)) for k in call.keywords}
                return family(*(float(ast.literal_eval(a)) for a in call.args), **named)
    except (SyntaxError, ValueError, TypeError):
        pass
    raise argparse.ArgumentTypeError(
        "give a number, or a continuous distribution of scipy.stats with its parameters, "
        f"like 'gamma(3, scale=2)', not {text!r}"
    )
