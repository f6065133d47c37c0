"""From ``terms=`` and ``offset=`` to products of factors.

formulaic expands ``*``, ``:``, ``^``, ``/`` and ``-``, and chooses which classes a term leaves out.
It evaluates any Python that it is given, so it sees only stand-ins for the factors.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from bmrf._base.wording import argument, named
from bmrf.scene.classes import Coding
from bmrf.scene.factors import (
    Factor,
    Layers,
    Token,
    composed,
    not_allowed,
    own_names,
    read_factor,
    tokens_of,
)

# A column is a product: of each of some factors, the column at this place.
Column = tuple[tuple[Factor, int], ...]

_MOST_PIECES, _MOST_PRODUCTS, _MOST_COLUMNS = 400, 20_000, 500
_TILDE, _OPEN, _CLOSE = (Token("sign", sign) for sign in "~()")
_TOO_LARGE = "it has too many terms; use fewer interactions, classes or knots"


def read_offset(text: str, layers: Layers, coding: Coding) -> Factor:
    """Here ``+``, ``*`` and the rest are arithmetic."""
    with _reading("offset", text, "log(effort)") as tokens:
        offset = read_factor(tokens, layers, coding)
        if offset.kind not in ("covariate", "transform"):
            raise ValueError(
                f"it must give one number for each cell; put {offset.label} in {named('terms')}"
            )
        return offset


def read_terms(
    name: str, text: str, layers: Layers, coding: Coding, usual: Sequence[str]
) -> list[Column]:
    """That of the argument of this name. A dot stands for the `usual` covariates."""
    with _reading(name, text, "a + log(b)") as tokens:
        factors: dict[str, Factor] = {}

        def stand_in(own: Sequence[Token]) -> str:
            factor = read_factor(own, layers, coding)
            factors.setdefault(factor.label, factor)
            return f"f{list(factors).index(factor.label)}"

        pieces = []
        for piece in _pieces(tokens):
            if piece[0].kind == "name":
                pieces.append(stand_in(piece))
            elif piece[0].text == ".":
                each = (
                    stand_in([Token("name", composed(name))]) for name in own_names(usual, coding)
                )
                pieces.append(f"({' + '.join(each) or 1})")
            else:
                # R's %in% is a product, and formulaic's adds a term.
                pieces.append(piece[0].text.replace("%in%", ":"))
        return _expanded(" ".join(pieces), {f"f{k}": f for k, f in enumerate(factors.values())})


@contextmanager
def _reading(name: str, text: Any, example: str) -> Iterator[list[Token]]:
    if not isinstance(text, str):
        raise TypeError(
            f"{name} must be a formula in the names of the scene's covariates, such as "
            f"{example!r}, and not of type {type(text).__name__}"
        )
    tokens = tokens_of(text)
    tokens = tokens[1:] if tokens[:1] == [_TILDE] else tokens
    try:
        if not tokens:
            raise ValueError(
                "it is empty; leave it out" + ", or give '1' for none" * (name == "terms")
            )
        if _TILDE in tokens:
            raise ValueError("the scene's values are the response; leave out ~ and all before it")
        yield tokens
    except ValueError as error:
        shown = text if len(text) <= 200 else text[:200] + "..."
        raise ValueError(f"{argument(name, shown)}: {error}") from None


def _pieces(tokens: Sequence[Token]) -> Iterator[Sequence[Token]]:
    """Each factor, and each sign or number between them."""
    start = 0
    for _ in range(_MOST_PIECES):
        if start == len(tokens):
            return
        (kind, text), end = tokens[start], start + 1
        if kind == "name" and _OPEN in tokens[end : end + 1]:
            depths = itertools.accumulate((t == _OPEN) - (t == _CLOSE) for t in tokens[end:])
            end = next((k for k, depth in enumerate(depths, end + 1) if not depth), len(tokens))
        elif kind == "sign" and text == "|":
            raise ValueError(
                f"there are no random effects; for a level in each scene use"
                f" {argument('own_levels')}"
            )
        elif kind == "sign" and text not in ("**", "%in%", *"+-*/:^()."):
            raise not_allowed(text)
        yield tokens[start:end]
        start = end
    raise ValueError(_TOO_LARGE)


def _expanded(formula: str, factors: dict[str, Factor]) -> list[Column]:
    import pandas as pd
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        _most_terms(DefaultFormulaParser().get_ast(formula), factors)
        terms: Any = Formula(formula)
    except FormulaicError:
        raise ValueError(
            "it is not a sum of terms; check its brackets and operators, and put any arithmetic "
            "inside I(), as in I(x / 1000)"
        ) from None
    if "1" not in map(str, terms):
        raise ValueError("the intercept is the clique type x, and stays; leave out 0 or -1")
    if any(f.expr not in factors for term in terms if str(term) != "1" for f in term.factors):
        raise ValueError("a number is no term; put arithmetic inside I(), as in I(2 * x)")
    widths = {"1": 1} | {name: len(factor.names) for name, factor in factors.items()}
    if sum(math.prod(widths[f.expr] for f in term.factors) for term in terms) > _MOST_COLUMNS:
        raise ValueError(_TOO_LARGE)

    # Which classes are left out depends only on which factors are classes.
    frame = pd.DataFrame(
        {
            name: pd.Categorical([0, 1]) if factor.kind == "classes" else np.arange(2.0)
            for name, factor in factors.items()
        },
        index=[0, 1],
    )
    columns: list[Column] = []
    for term in terms.get_model_matrix(frame, context={}).model_spec.structure:
        for product in term.scoped_terms:
            parts = [(factors[part.factor.expr], int(part.reduced)) for part in product.factors]
            choices = ([(f, k) for k in range(first, len(f.names))] for f, first in parts)
            columns += filter(None, itertools.product(*choices))
    return columns


def _most_terms(node: Any, factors: dict[str, Factor]) -> int:
    """A bound, found before they are listed: a short formula can have billions."""
    if not hasattr(node, "operator"):
        return 1
    sizes, sign = [_most_terms(part, factors) for part in node.args], node.operator.symbol
    if sign in ("^", "**"):
        base, power = (str(getattr(part, "token", "")) for part in node.args)
        if base in factors:
            # R would silently drop the power.
            label = factors[base].label
            raise ValueError(f"^ crosses terms; for a power write I({label}^2) or poly({label}, 2)")
        if not power.isdigit():
            raise ValueError("^ takes a whole number; put any arithmetic inside I()")
        size = max(sizes[0], 2) ** min(int(power), _MOST_PRODUCTS.bit_length())
    else:
        size = sum(sizes) * (sign != ":") + math.prod(sizes) * (sign in "*:")
    if size > _MOST_PRODUCTS:
        raise ValueError(_TOO_LARGE)
    return int(size)
