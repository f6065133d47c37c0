"""The factors of a formula, such as ``soil`` or ``poly(log(depth), 2)``.

A formula may come from someone else's run folder, so its text is never evaluated. It is parsed, and
a function is put together from the covariates, numbers, arithmetic and the functions listed here.
"""

from __future__ import annotations

import ast
import difflib
import inspect
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.scene import bases
from bmrf.scene.classes import Coding

# Covariates by the names that a scene has for them, all of one shape.
Layers = Mapping[str, Floats]

_ARITHMETIC: dict[type, np.ufunc] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
}
_OF_ONE_CELL: dict[str, np.ufunc] = {
    **{f.__name__: f for f in (np.log, np.log2, np.log10, np.log1p, np.exp, np.sqrt)},
    **{"abs": np.abs, "sin": np.sin, "cos": np.cos, "pmin": np.minimum, "pmax": np.maximum},
    "I": np.positive,
}
_RESCALINGS: dict[str, Callable[..., bases.Basis]] = {"center": bases.center, "scale": bases.scale}
_BASES: dict[str, Callable[..., bases.Basis]] = {
    f.__name__: f for f in (bases.poly, bases.ns, bases.cr, bases.bs)
}
_CLASSES = ("factor", "as.factor", "C")
FUNCTIONS = (*_OF_ONE_CELL, *_RESCALINGS, *_BASES, *_CLASSES)
_CONSTANTS = {"pi": np.pi} | dict.fromkeys(("TRUE", "True", "T"), 1.0)
_CONSTANTS |= dict.fromkeys(("FALSE", "False", "F"), 0.0)

_TOKEN = re.compile(
    r"""(?P<quoted>`[^`]+`|"[^"]+"|'[^']+')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
    |(?P<name>\w[\w.]*(?:\ +\w[\w.]*)*)
    |(?P<sign>\*\*|%in%|\S)""",
    re.VERBOSE,
)
_MOST_TOKENS, _MOST_CLASSES = 150, 51
# The squares of larger numbers could not be summed.
_LARGEST = 1e100


class Token(NamedTuple):
    """Of the `kind` ``name``, ``number`` or ``sign``."""

    kind: str
    text: str


def tokens_of(formula: str) -> list[Token]:
    """Words that only spaces part are one name, as is anything in quotes."""
    found = _TOKEN.finditer(composed(formula))
    return [
        Token("name", m[0][1:-1]) if m["quoted"] else Token(str(m.lastgroup), m[0]) for m in found
    ]


@dataclass(frozen=True, eq=False)
class Factor:
    """Columns that are a function of some covariates, with the knots and classes of the fit.

    Attributes
    ----------
    kind
        ``covariate`` as it stands, a ``transform`` of some, a ``basis``, or ``classes``.
    uses
        The scene's names of those covariates.
    codes
        If a covariate's numbers are taken for classes, each one by the name of its column.
    """

    label: str
    kind: str
    names: tuple[str, ...]
    uses: tuple[str, ...]
    function: Callable[[Layers], Floats]
    codes: Mapping[str, float] | None = None

    @classmethod
    def of(cls, name: str) -> Factor:
        return cls(name, "covariate", (name,), (name,), partial(_look_up, name))

    def columns(self, layers: Layers) -> list[Floats]:
        """NaN where a covariate is, or where the function has no value."""
        if self.kind == "covariate":
            return [self.function(layers)]
        with np.errstate(all="ignore"):
            values = self.function(layers)
            values = np.where(np.abs(values) < _LARGEST, values, np.nan)
        return [values] if self.kind == "transform" else list(np.moveaxis(values, -1, 0))

    def check(self, layers: Layers, where: str = "the scene") -> None:
        """Refuse cells whose covariates are known, and give no value."""
        known = ~np.isnan(sum(layers[name] for name in self.uses))
        if not (bad := known & np.isnan(sum(self.columns(layers)))).any():
            return
        if self.codes:
            raise ValueError(
                f"covariate {self.uses[0]!r} of {where} has "
                f"{listing(np.unique(layers[self.uses[0]][bad]).tolist())}, but the fit knows only "
                f"the classes {listing(list(self.codes.values()))}; recode those cells, or leave "
                "them out of the region"
            )
        example = " and ".join(f"{name!r} is {layers[name][bad][0]:.6g}" for name in self.uses)
        raise ValueError(
            f"{self.label} has no finite value in {bad.sum():,} of the cells of {where}, as where "
            f"{example}; shift or rescale the covariate, as in log(x + 1) for a count, or leave "
            "those cells out of the region"
        )


def read_factor(tokens: Sequence[Token], layers: Layers, coding: Coding) -> Factor:
    """Learn it from the fitted cells. `coding` has the covariates that were read as classes."""
    label = _label(tokens)
    if len(tokens) > _MOST_TOKENS:
        raise ValueError(f"{listing([label])} is too long; make it a covariate of the scene")
    try:
        tree = ast.parse(_as_python(tokens), mode="eval").body
    except SyntaxError:
        raise ValueError(f"{label} is not complete; check its brackets and operators") from None
    factor = _Reader(label, layers, coding).factor(tree)
    factor.check(layers)
    return factor


def _label(tokens: Sequence[Token]) -> str:
    """One spelling, whatever the spaces were."""
    label = ""
    for kind, text in tokens:
        if kind == "name":
            label += text if re.fullmatch(r"[^\W\d][\w.]*", text) else f"`{text}`"
        elif text in "+-*/" and label[-1:] not in " (=^[":
            label += f" {text} "
        else:
            label += {",": ", ", "**": "^"}.get(text, text)
    return label


def _as_python(tokens: Sequence[Token]) -> str:
    """Only to be parsed. A covariate's name becomes a string, so that any name will do."""
    words = []
    for (kind, text), after in zip(tokens, [*tokens[1:], None], strict=True):
        if kind == "name" and after == ("sign", "("):
            _check_function(text)
            words.append("factor" if text in _CLASSES else text)
        elif kind == "name" and after == ("sign", "="):
            words.append(re.sub(r"\W", "_", text))
        elif kind == "name":
            words.append(repr(text))
        elif kind == "number":
            words.append(repr(min(float(text), _LARGEST)))
        elif text in ("**", *"+-*/^(),=[]"):
            words.append(text.replace("^", "**"))
        else:
            raise not_allowed(text)
    return " ".join(words).replace("= =", "==")


def not_allowed(what: str) -> ValueError:
    return ValueError(
        f"{what} is not allowed: a formula holds only covariates, numbers, arithmetic and the "
        f"functions {', '.join(FUNCTIONS)}. Put a name with other signs in `backticks`, and work "
        "out anything else beforehand, as a covariate of the scene"
    )


def _check_function(name: str) -> None:
    if name in ("s", "te"):
        raise ValueError(f"there is no penalised smooth {name}(); use a spline, as in cr(x, df=4)")
    if name == "offset":
        raise ValueError(f"leave out offset(), and give what is in it as {argument('offset')}")
    if name not in (*FUNCTIONS, "c"):
        raise ValueError(
            f"there is no function {name!r}{guess(name, FUNCTIONS)}; a formula may use "
            f"{', '.join(FUNCTIONS)}"
        )


def guess(name: str, known: Iterable[str]) -> str:
    folded = {own.casefold(): own for own in known}
    close = difflib.get_close_matches(name.casefold(), folded, 1)
    return f" (did you mean {folded[close[0]]!r}?)" if close else ""


def composed(text: str) -> str:
    """An accent may be typed as part of its letter, or after it."""
    return unicodedata.normalize("NFC", text)


def own_names(covariates: Iterable[str], coding: Coding) -> list[str]:
    """As the user gave them: ``soil`` in place of ``soil=clay`` and ``soil=sand``."""
    family = {f"{name}={label}": name for name, classes in coding.items() for label in classes}
    return list(dict.fromkeys(family.get(name, name) for name in covariates))


class _Reader:
    """Turns a syntax tree into a function. What it does not know, it refuses."""

    def __init__(self, label: str, layers: Layers, coding: Coding) -> None:
        self._label, self._layers, self._coding = label, layers, coding
        self._names = {composed(name): name for name in (*coding, *layers)}

    def factor(self, node: ast.expr) -> Factor:
        match node:
            case ast.Constant(str(name)) if name in self._names:
                name = self._names[name]
                return Factor.of(name) if name in self._layers else self._classes(name)
            case ast.Call(ast.Name("factor"), [ast.Constant(str(name))], []):
                return self._classes(self._known(name))
            case ast.Call(ast.Name("factor")):
                raise ValueError(f"in {self._label}, give the name of one covariate and no more")
            case ast.Call(ast.Name(name)) if name in _BASES:
                basis, x = self._learned(_BASES[name], node)
                width = basis(np.zeros(1)).shape[1]
                names = tuple(f"{self._label}[{k + 1}]" for k in range(width))
                return Factor(
                    self._label, "basis", names, x.uses, partial(_call, basis, [x.function])
                )
        return self._transform(node)

    def _transform(self, node: ast.expr) -> Factor:
        function = self._number(node)
        if not (uses := self._uses(node)):
            raise ValueError(f"{self._label} uses no covariate; leave it out")
        return Factor(self._label, "transform", (self._label,), uses, function)

    def _uses(self, node: ast.expr) -> tuple[str, ...]:
        texts = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
        return tuple(dict.fromkeys(self._names[text] for text in texts if text in self._names))

    def _known(self, name: str) -> str:
        if name not in self._names:
            own = own_names(self._layers, self._coding)
            raise ValueError(
                f"there is no covariate {name!r}{guess(name, own)}; the scene has "
                f"{listing(own) or 'none'}. Any other must be read with {argument('covariates')}"
            )
        return self._names[name]

    def _number(self, node: ast.expr) -> Callable[[Layers], Floats]:
        match node:
            case ast.Constant(float(value)):
                return partial(_constant, value)
            case ast.Constant(str(name)) if name in _CONSTANTS and name not in self._names:
                return partial(_constant, _CONSTANTS[name])
            case ast.Constant(str(name)):
                if (name := self._known(name)) not in self._layers:
                    raise ValueError(
                        f"{name!r} holds classes, but {self._label} needs a number; use it by "
                        f"itself, or in an interaction such as x:{name}"
                    )
                return partial(_look_up, name)
            case ast.UnaryOp(sign, x) if type(sign) in _ARITHMETIC:
                return partial(_call, _ARITHMETIC[type(sign)], [self._number(x)])
            case ast.BinOp(x, sign, y) if type(sign) in _ARITHMETIC:
                return partial(_call, _ARITHMETIC[type(sign)], [self._number(x), self._number(y)])
            case ast.Call(ast.Name(name), given, named) if name in _OF_ONE_CELL:
                if named or len(given) != (n := _OF_ONE_CELL[name].nin):
                    wanted = "one argument" if n == 1 else "two arguments"
                    raise ValueError(f"in {self._label}, give {name}() just {wanted}")
                return partial(_call, _OF_ONE_CELL[name], list(map(self._number, given)))
            case ast.Call(ast.Name(name)) if name in _RESCALINGS:
                basis, inner = self._learned(_RESCALINGS[name], node)
                return partial(_only_column, basis, inner.function)
            case ast.Call(ast.Name(name)):
                raise ValueError(
                    f"{self._label} needs one number for each cell, which {name}() does not give; "
                    "make that a term of its own"
                )
        raise not_allowed(self._label)

    def _learned(
        self, learn: Callable[..., bases.Basis], call: ast.Call
    ) -> tuple[bases.Basis, Factor]:
        signature, named = inspect.signature(learn), {str(k.arg): k.value for k in call.keywords}
        try:
            nodes = signature.bind(*call.args, **named).arguments
        except TypeError:
            takes = ", ".join(["a covariate", *(f"{p}=" for p in list(signature.parameters)[1:])])
            raise ValueError(f"in {self._label}, {learn.__name__}() takes only {takes}") from None
        x = self._transform(nodes.pop("x"))
        x.check(self._layers)
        options = {name: self._option(name, node) for name, node in nodes.items()}
        (values,) = x.columns(self._layers)
        try:
            return learn(values[~np.isnan(values)], **options), x
        except ValueError as error:
            raise ValueError(f"in {self._label}, {error}") from None

    def _option(self, name: str, node: ast.expr) -> Any:
        if self._uses(node):
            raise ValueError(f"in {self._label}, {name} must be a number, not a covariate")
        match node:
            case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
                return np.array([self._number(item)({}) for item in items])
        return self._number(node)({})

    def _classes(self, name: str) -> Factor:
        if name not in self._layers:
            names = tuple(f"{name}={label or 'other'}" for label in self._coding[name])
            return Factor(name, "classes", names, names[1:], partial(_with_first, names[1:]))
        values = self._layers[name]
        codes = np.unique(values[~np.isnan(values)])
        if not 2 <= len(codes) <= _MOST_CLASSES:
            raise ValueError(
                f"{self._label} needs from 2 to {_MOST_CLASSES} classes, but {name!r} has "
                f"{len(codes):,}; recode it, or take it as a number"
            )
        named = {f"{name}={code:.12g}": code for code in codes.tolist()}
        function = partial(_indicators, name, np.array(list(named.values())))
        return Factor(f"factor({name})", "classes", tuple(named), (name,), function, named)


def _look_up(name: str, layers: Layers) -> Floats:
    return layers[name]


def _constant(value: float, layers: Layers) -> Any:
    return np.float64(value)


def _call(function: Any, arguments: Sequence[Callable[[Layers], Floats]], layers: Layers) -> Any:
    with np.errstate(all="ignore"):
        return function(*(each(layers) for each in arguments))


def _only_column(basis: bases.Basis, x: Callable[[Layers], Floats], layers: Layers) -> Floats:
    return basis(x(layers))[..., 0]


def _with_first(later: Sequence[str], layers: Layers) -> Floats:
    indicators = [layers[name] for name in later]
    return np.stack([1 - np.sum(indicators, axis=0), *indicators], axis=-1)


def _indicators(name: str, codes: Floats, layers: Layers) -> Floats:
    same = layers[name][..., None] == codes
    return np.where(same.any(axis=-1, keepdims=True), same, np.nan)
