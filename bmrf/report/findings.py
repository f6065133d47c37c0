"""The part of the summary that answers a newcomer's questions."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bmrf._base.types import Plain
from bmrf.geo.spacing import Steps
from bmrf.model.clique import Clique, mirrored
from bmrf.report.compass import length_of, on_the_map
from bmrf.report.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    answer_to,
    counted,
    type_cell,
)
from bmrf.report.variation import variation
from bmrf.scene.past import DIRECTED, SPREAD

# How each covariate of spread is asked about, and the cells that it counts.
_SPREADS = {
    SPREAD: ("from date to date", "each of its nearest four"),
    DIRECTED[0]: ("along rows", "each of the two beside it"),
    DIRECTED[1]: ("across rows", "each of the two above and below it"),
}
_LONGEST_NAME = 40
_UNKNOWN = "Unknown: the data cannot show its effect"
# A prior probability whose standard error may be larger than this is said to be rough.
_ROUGH = 0.015


def what_was_found(plain: Plain) -> Iterator[Block]:
    yield Heading("What was found")
    yield from _odds(plain)
    varying = variation(plain, _steps(plain["findings"]))
    yield Table((), [*_dependence(plain), *varying, *_covariates(plain)], "<<")
    prior = plain["findings"]["prior"]
    if plain["run"].get("chosen"):
        words = "The structure was chosen by score tests, and the intervals take it as given."
        yield Paragraph(words, "aside")
    elif plain["run"]["fixed_structure"] is not None:
        words = "The structure and its ties were fixed, so only the values were learned."
        yield Paragraph(words, "aside")
    elif prior["neighbours"]:
        cancelled = prior["neighbours"] - prior["dependence"]
        ties = f", and {cancelled:.2f} to neighbours that ties cancel" * (cancelled >= 0.005)
        yield Paragraph(
            "Each probability has the prior's beside it, to show what the scene added. The prior "
            f"gives {1 - prior['neighbours']:.2f} to no neighbours at all{ties}.",
            "aside",
        )


def _steps(found: Plain) -> Steps | None:
    return Steps.from_plain(found["steps"]) if found["steps"] else None


def _odds(plain: Plain) -> Iterator[Block]:
    symmetry, steps = plain["run"]["symmetry"], _steps(plain["findings"])
    rows: list[list[Cell]] = [
        [
            type_cell(label, symmetry),
            _direction(entry["rows"], entry["cols"]),
            *([on_the_map(label, symmetry, steps)] if steps else []),
            *_odds_ratio(entry),
            f"{entry['probability']:.2f}",
            f"{entry['prior']:.2f}",
        ]
        for label, entry in plain["findings"]["odds"].items()
    ]
    where = ["pair", "a 1 that lies", *(["on the map"] if steps else [])]
    header = *where, "odds times", "95% interval", "P(on)", "prior"
    # An estimate has one structure, and no prior.
    shown = len(header) - 2 * ("estimates" in plain)
    yield Table(header[:shown], [row[:shown] for row in rows], ("<" * len(where)).ljust(shown, ">"))
    others = "any" if symmetry == "full" else "the opposite" if symmetry == "none" else "a mirrored"
    yield Paragraph(
        f"A 1 there, or as far in {others} direction, multiplies a cell's odds of being 1 by this "
        "much against a 0. It holds over all structures, and on average over the scene.",
        "caption",
    )


def _odds_ratio(entry: Plain) -> tuple[str, str]:
    """An interval of no width is a pair that is off, and not an effect that is known exactly."""
    if math.isclose(entry["2.5%"], entry["97.5%"], abs_tol=1e-9) and math.isclose(entry["2.5%"], 1):
        return "-", "not a neighbour" if entry["probability"] < 0.5 else "cancelled by ties"
    return _ratio(entry["odds_ratio"]), f"{_ratio(entry['2.5%'])} to {_ratio(entry['97.5%'])}"


def _ratio(ratio: float) -> str:
    return f"{ratio:.2f}" if 0.1 <= ratio < 1000 else f"{ratio:.2g}"


def _direction(rows: int, cols: int) -> str:
    across = f"{abs(cols)} {'right' if cols > 0 else 'left'}"
    return ", ".join([f"{rows} down"] * bool(rows) + [across] * bool(cols))


def _dependence(plain: Plain) -> Iterator[tuple[str, str]]:
    found = plain["findings"]
    question = "Do cells depend on each other?"
    for name in (spreads := _spreads(plain)):
        way, cells = _SPREADS[name]
        yield f"Does it spread {way}?", _spread(plain["kappa"][name], cells)
        question = "Beyond that, do cells of one date depend on each other?"
    if set(spreads).issuperset(DIRECTED):
        gap = plain["spread"]
        word = "Along" if gap["2.5%"] > 0 else "Across" if gap["97.5%"] < 0 else "Unclear"
        yield "More along rows, or across?", f"{word}: the first over the second is {_factor(gap)}"
    yield question, _verdict(found, "dependence")
    if found["dependence"] < 0.25:
        return
    yield "How far does that reach?", _reach(found)
    yield "Alike in rows and columns?", _likeness(found, "rows_like_columns")
    slanting = (e for c, e in plain["cliques"].items() if mirrored(Clique(c)) is not Clique(c))
    if found["diagonals_alike"] < 0.5 or any(e["probability"] >= 0.5 for e in slanting):
        yield "Alike on the two diagonals?", _likeness(found, "diagonals_alike")
    yield "Is anything beyond pairs needed?", _verdict(found, "beyond_pairs")


def _spreads(plain: Plain) -> list[str]:
    """The covariates of spread whose effect is simply their κ."""
    return [name for name in _SPREADS if name in plain["kappa"] and name not in plain["terms"]]


def _factor(log: Plain) -> str:
    mean, low, high = (_ratio(math.exp(min(log[key], 700))) for key in ("mean", "2.5%", "97.5%"))
    return f"{mean} ({low} to {high})"


def _spread(kappa: Plain, cells: str) -> str:
    if math.isnan(kappa["mean"]):
        return _UNKNOWN
    word = "Yes" if kappa["2.5%"] > 0 else "No" if kappa["97.5%"] < 0 else "Unclear"
    return (
        f"{word}: {cells} that was 1 on the date before multiplies a cell's odds by "
        f"{_factor(kappa)}"
    )


def _grounds(found: Plain, probability: float, prior: float) -> str:
    about = "about " * (found["prior"]["mcse"] > _ROUGH)
    return f"probability {probability:.2f}, prior {about}{prior:.2f}"


def _verdict(found: Plain, question: str) -> str:
    word = answer_to(found[question])
    if question in found["assumed"]:
        return f"{word} ({found['settled_by']})"
    return f"{word} ({_grounds(found, found[question], found['prior'][question])})"


def _reach(found: Plain) -> str:
    reaches = sorted(enumerate(found["reach"]), key=lambda item: -item[1])
    priors = dict(enumerate(found["prior"]["reach"]))
    told, steps = [], _steps(found)
    for reach, p in reaches:
        if reach and p >= 0.1:
            settled = "reach" in found["assumed"]
            grounds = found["settled_by"] if settled else _grounds(found, p, priors.get(reach, 0))
            length = f", {length_of(reach, steps)}" if steps else ""
            told.append(f"{counted(reach, 'cell')}{length} ({grounds})")
    return ", or ".join(told[:3]) or "Unclear"


def _likeness(found: Plain, question: str) -> str:
    """Only a difference whose sign is known counts against likeness.

    That two types are seldom exactly alike does not: a chain may choose either of two that serve
    equally well, or give each a value of its own that is all but the other's.
    """
    gaps = found["differences"][question]
    if found[question] >= 0.75:
        return _verdict(found, question)
    grounds = _grounds(found, found[question], found["prior"][question])
    # Where the structure is fixed, they are never exactly alike, before the fit or after it.
    grounds = "" if "dependence" in found["assumed"] else f" (exactly alike with {grounds})"
    if not gaps:
        return f"Unclear{grounds}"

    def sureness(gap: Plain) -> float:
        return float(max(gap["positive"], gap["negative"]))

    gap = max(gaps, key=lambda gap: (sureness(gap), abs(gap["mean"])))
    # Among many differences one will seem sure by chance.
    contenders = max(1, sum(gap["positive"] + gap["negative"] >= 0.5 for gap in gaps))
    if sureness(gap) >= 1 - 0.025 / contenders:
        word = "No"
    elif sureness(gap) >= 0.95:
        word = "Probably not"
    else:
        word, gap = "Unclear", max(gaps, key=lambda gap: gap["mean"] ** 2 + gap["sd"] ** 2)
    return (
        f"{word}{grounds}: beta of {gap['type']} less that of {gap['image']} is "
        f"{gap['mean']:z.2f} ({gap['2.5%']:z.2f} to {gap['97.5%']:z.2f})"
    )


def _matters(name: str, plain: Plain) -> str:
    found = plain["terms"].get(name)
    columns = found["columns"] if found else [name]
    if not columns:
        return "That is assumed: it is in the offset"
    if any(math.isnan(plain["kappa"][column]["mean"]) for column in columns):
        return _UNKNOWN
    if set(columns).intersection(plain.get("held_down", ())):
        return "Unclear: it is not standardised, and the prior holds its effect down"
    binary = name in plain["scene"]["indicators"]
    if not found:
        kappa = plain["kappa"][name]
        found = {"rises": kappa["2.5%"] > 0, "falls": kappa["97.5%"] < 0}
        return _which_way(found, binary) or "Unclear: its 95% interval holds 0"
    if not found["matters"]:
        beyond = " beyond the offset" * found["offset"]
        return f"Unclear: its terms, taken together, may have no effect{beyond}"
    if found["bends"]:
        return _curve(found)
    ways = ["be curved"] * found["curved"]
    ways += [f"depend on {' and '.join(found['with'])}"] if found["with"] else []
    how = f". Its effect may {', and '.join(ways)}" if ways else ""
    return (_which_way(found, binary) or "Yes") + how


def _curve(found: Plain) -> str:
    if not (found["rises"] and found["falls"]):
        way = _which_way(found, False)
        return f"{way}. Its effect is curved" if way else "Yes, and its effect is curved"
    turn = found["bends"]
    how = "rise to a peak" if turn["peak"] else "fall to a trough"
    return f"Yes, and its effect is curved: the odds {how} near {turn['at']:.3g}"


def _which_way(found: Plain, binary: bool) -> str | None:
    if found["rises"] and found["falls"]:
        return f"Yes: {'it' if binary else 'a rise'} gives more ones in some cells, fewer in others"
    if not (share := found["rises"] or found["falls"]):
        return None
    ones = "more ones" if found["rises"] else "fewer ones"
    words = f"{ones} where it is 1" if binary else f"the higher it is, the {ones}"
    return f"Yes: {words}" + (", in some cells at least" if share < 1 else "")


def _covariates(plain: Plain) -> Iterator[tuple[str, str]]:
    for name in plain["scene"]["covariates"]:
        if name in _spreads(plain):
            continue
        # The table of covariates has the whole name.
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        yield f"Does {short} matter?", _matters(name, plain)
    if found := plain["detection"]:
        yield (
            "How often is a 1 detected?",
            f"On {found['mean']:.0%} of visits ({found['2.5%']:.0%} to {found['97.5%']:.0%}). "
            f"About {found['occupied']:.0%} of the visited cells are 1, and "
            f"{found['detected']:.0%} had a detection",
        )
