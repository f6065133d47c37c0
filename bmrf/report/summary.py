"""The summary: what was found, the tables behind it, and whether to trust the run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from bmrf._base.types import Plain
from bmrf._base.wording import either
from bmrf.model.clique import Clique, orbit
from bmrf.model.structure import Partition
from bmrf.report import display
from bmrf.report.concerns import concerns, notes
from bmrf.report.document import Block, Cell, Drawn, Heading, Paragraph, Table, counted, type_cell
from bmrf.report.findings import what_was_found
from bmrf.report.margin import margin_notes
from bmrf.report.variation import leftover_notes
from bmrf.results.digest import estimate_digest, run_digest
from bmrf.results.estimate import NormalSample
from bmrf.results.pool import Pool
from bmrf.results.sample import Sample
from bmrf.results.trust import MAX_MEMORY, MAX_R_HAT, MIN_ESS

_MOST_SCENES = 8
_HYPERS = {
    "eta": ("η", "how fast the chance of being a neighbour falls with distance"),
    "p_star": ("p*", "the chance that a possible type beyond pairs is on"),
    "sigma2": ("σ²", "the variance of the values"),
}
# By the verdict on the auxiliary runs, where nothing failed.
_TRUSTED = {
    "passed": "Yes: no check of the sampling failed.",
    "inconclusive": (
        "The chains have converged, but the check of the auxiliary runs is inconclusive: it is too "
        "noisy to show that they are long enough. A longer run measures them better."
    ),
    "not measured": (
        "The chains have converged, but whether the auxiliary runs are long enough was not "
        "measured. See whether a fit with four times the sweeps gives the same answer."
    ),
}
_TRUSTED_ESTIMATE = "Yes: the maximum was found, and scenes simulated afresh bear it out."
_STRUCTURE = "A structure is a set of clique types: the shapes whose cells interact."
_ERRORS = "P(partition) is given the structure, and +/- is the Monte Carlo standard error."
_ORBITS = (
    "The prior assumes that a type and its images are on together and share one value, so one of "
    "them stands for all. The number in brackets counts the others."
)
_EFFECTS = (
    "{kappa} acts on one cell, given its neighbours, and is not the effect on the map. The direct "
    "effect holds the neighbours as they are; the total is the change once they have followed."
)
_INDICATORS = " For an indicator, each is the change from 0 everywhere to 1 everywhere."
_AVERAGED = (
    " A covariate changes in all its terms at once. Each effect is a mean over the region, in "
    "which a rise in some cells may cancel a fall in others."
)
_BETA = (
    "{beta} is added to a cell's log odds of being 1 when the rest of such a clique is 1, so a "
    "pair with a positive {beta} attracts."
)
_VALUES = (
    f"Means over all draws, on or off. {_BETA} "
    "{phi} is the energy of a scene that is 1 on that clique alone, less that of the empty scene."
)


class Summary:
    """What a fit's ``summary()`` returns. It prints as text, and shows as HTML in a notebook."""

    def __init__(self, sample: Sample) -> None:
        self._plain: Plain
        if isinstance(sample, Pool):
            self._plain = run_digest(sample) | {
                "warnings": concerns(sample),
                "notes": notes(sample),
            }
        else:
            assert isinstance(sample, NormalSample)
            remarks, sound = list(sample.estimate.remarks), sample.estimate.converged
            told = {
                "warnings": [] if sound else remarks[-1:],
                "notes": remarks if sound else remarks[:-1],
            }
            self._plain = estimate_digest(sample) | told
        self._plain["notes"] += leftover_notes(self._plain["leftovers"], sample.scenes)
        self._plain["notes"] += margin_notes(sample)

    def to_dict(self) -> dict[str, Any]:
        """The same numbers, ready for `json.dumps`. What cannot be estimated is None."""
        return dict(_finite(self._plain))

    def _blocks(self) -> Iterator[Block]:
        plain = self._plain
        yield _overview(plain)
        sections = [what_was_found, _structures, _cliques, _covariates, _hyperparameters, _trust]
        if "estimates" in plain:
            sections = [what_was_found, _estimates, _covariates, _trust_in_estimate]
        for section in sections if plain["findings"] else [_trust]:
            yield from section(plain)
        yield from (Paragraph(note, "aside") for note in plain["notes"])

    def __repr__(self) -> str:
        return "\n".join(block.text() for block in self._blocks())

    def _repr_html_(self) -> str:
        return display.styled("".join(block.html() for block in self._blocks()))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _span(numbers: list[int]) -> str:
    low, high = min(numbers), max(numbers)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _scene(scene: Plain) -> str:
    counts = [f"{scene[kind]:,} {kind}" for kind in ("ones", "zeros", "unobserved") if scene[kind]]
    parts = [", ".join(counts)]
    if "visits" in scene:
        parts.append(f"{scene['detections']:,} detections in {scene['visits']:,} visits")
    if "evidence" in scene:
        parts.append(f"evidence at {scene['evidence']:,} cells")
    if scene.get("unknown_past"):
        parts.append(
            f"{scene['unknown_past']:,} have an unknown past, and serve only as neighbours"
        )
    if scene["shape"] and scene["boundary"]:
        rows, cols = scene["shape"]
        parts[0] = f"{rows} x {cols}, {scene['boundary']} boundary: {parts[0]}"
    return "; ".join(parts)


def _overview(plain: Plain) -> Table:
    run, scenes = plain["run"], list(plain["scenes"].items())
    lines = [(f"Scene {label}", _scene(scene)) for label, scene in scenes[:_MOST_SCENES]]
    if len(scenes) != 1:
        lines.append((f"All {len(scenes):,}" if scenes else "Scene", _scene(plain["scene"])))
    lines += [(name.capitalize(), text) for name, text in plain["formulas"].items()]
    if "estimates" in plain:
        how = f"maximum likelihood, with the structure {'chosen' if run['chosen'] else 'given'}"
    else:
        chains = f"{counted(len(run['draws']), 'chain')} of {_span(run['draws'])} draws"
        how = f"{chains}, method {run['method']!r}, {run['prior']}"
    caution = " See the warnings at the end before you use it." if plain["warnings"] else ""
    lines.append(("Run", f"{how}.{caution}"))
    return Table((), lines, "<<")


def _with_error(entry: Plain) -> str:
    error = f"{entry['mcse']:.3f}" if math.isfinite(entry["mcse"]) else "?"
    return f"{entry['probability']:.3f} +/- {error}"


def _leads(clique: Clique, plain: Plain) -> bool:
    return orbit(clique, plain["run"]["symmetry"])[0] is clique


def _partition(label: str, plain: Plain) -> Drawn:
    """The text lists every type, and the drawing shows each orbit once."""
    groups = Partition.from_label(label).groups
    return Drawn(label, display.partition_svg([c for c in g if _leads(c, plain)] for g in groups))


def _structures(plain: Plain) -> Iterator[Block]:
    listed = plain["structures"]
    rows: list[list[Cell]] = []
    for entry in listed:
        partition = Partition.from_label(entry["partition"])
        rows.append(
            [
                _with_error(entry),
                Drawn(
                    str(entry["n_neighbours"]),
                    display.neighbourhood_svg(partition.structure.neighbours),
                ),
                f"{entry['partition_probability']:.3f}",
                _partition(entry["partition"], plain),
            ]
        )
    yield Heading(f"Structures: the likeliest {len(listed)} of {plain['n_structures']:,} visited")
    header = ("probability", "neighbours", "P(partition)", "likeliest partition")
    yield Table(header, rows, ">>><")
    yield Paragraph(
        f"{_STRUCTURE} A label draws one: x is a cell, . a gap, and / ends a row, so xx is a pair "
        "in a row and x/x one in a column; empty has no cell. The partition says which types share "
        f"a value: those between two bars. {_ERRORS}",
        "aside",
        f"{_STRUCTURE} Filled boxes draw one, and ∅ has no cell. The partition says which types "
        f"share a value: those in one frame. {_ERRORS}",
    )
    if len(plain["partitions"]) > 1:
        rows = [
            [f"{p:.3f}", _partition(label, plain)]
            for label, p in ((e["partition"], e["probability"]) for e in plain["partitions"])
        ]
        yield Heading("Partitions of the likeliest structure")
        yield Table(("probability", "partition"), rows, "><")


def _estimate(entry: Plain, centre: str = "mean", form: str = "z.3f") -> tuple[str, str]:
    if math.isnan(entry[centre]):
        return "unknown", ""
    return f"{entry[centre]:{form}}", f"{entry['2.5%']:{form}} to {entry['97.5%']:{form}}"


def _cliques(plain: Plain) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [
            type_cell(label, plain["run"]["symmetry"]),
            _with_error(entry),
            f"{entry['prior']:.3f}",
            *_estimate(entry["phi"]),
            *_estimate(entry["beta"]),
        ]
        for label, entry in plain["cliques"].items()
        if _leads(Clique(label), plain)
    ]
    phi, beta = Drawn("phi", "φ − φ<sub>∅</sub>"), Drawn("beta", "β")
    yield Heading("Clique types")
    yield Table(
        ("type", "P(on)", "prior", phi, "95% interval", beta, "95% interval"), rows, "<>>>>>>"
    )
    yield Paragraph(
        _VALUES.format(beta="beta", phi="phi"), "aside", _VALUES.format(beta="β", phi="φ")
    )
    if plain["run"]["symmetry"] != "none":
        yield Paragraph(_ORBITS, "aside")


def _number(value: float) -> str:
    return f"{value:z.3f}" if math.isfinite(value) else "unknown"


def _estimates(plain: Plain) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [
            type_cell(label, plain["run"]["symmetry"]),
            *(_number(plain["estimates"][label][column]) for column in ("estimate", "se", "mcse")),
        ]
        for label in plain["cliques"]
        if label in plain["estimates"] and _leads(Clique(label), plain)
    ]
    yield Heading("Clique types")
    header = ("type", Drawn("beta", "β"), "standard error", "Monte Carlo error")
    yield Table(header, rows, "<>>>")
    yield Paragraph(_BETA.format(beta="beta"), "aside", _BETA.format(beta="β"))


def _covariates(plain: Plain) -> Iterator[Block]:
    # One column of a spline or a polynomial means nothing by itself.
    if shown := {name: e for name, e in plain["kappa"].items() if name not in plain["bases"]}:
        rows = [[name, *_estimate(entry, form="#.3g")] for name, entry in shown.items()]
        what = "term" if "terms" in plain["formulas"] else "covariate"
        yield Heading(f"{what.capitalize()}s: the change in log odds for each unit")
        yield Table((what, Drawn("kappa", "κ"), "95% interval"), rows, "<>>")
        if any("=" in name for name in plain["scene"]["indicators"]):
            yield Paragraph("Each level is set against the level that is not listed.", "aside")
        if plain["levels"]:
            first = next(iter(plain["scenes"]))
            yield Paragraph(f"Each scene is set against scene {first}.", "aside")
    if terms := plain["detection"].get("terms"):
        rows = [[name, *_estimate(entry, form="#.3g")] for name, entry in terms.items()]
        yield Heading("Detection: the change in its log odds for each unit")
        yield Table(("term", "mean", "95% interval"), rows, "<>>")
    if plain["effects"]:
        rows = [
            [name, *_effect(entry, "direct"), *_effect(entry, "total")]
            for name, entry in plain["effects"].items()
        ]
        yield Heading("Effects on the map: the change in the share of ones for each unit")
        yield Table(("covariate", "direct", "95% interval", "total", "95% interval"), rows, "<>>>>")
        words = _EFFECTS + _INDICATORS * bool(plain["scene"]["indicators"])
        words += _AVERAGED * bool(plain["terms"])
        yield Paragraph(words.format(kappa="kappa"), "aside", words.format(kappa="κ"))


def _effect(entry: Plain, kind: str) -> tuple[str, str]:
    ends = {level: entry[f"{kind} {level}"] for level in ("2.5%", "97.5%")}
    return _estimate(ends | {"mean": entry[kind]}, form="#.3g")


def _hyperparameters(plain: Plain) -> Iterator[Block]:
    if plain["hyperparameters"]:
        rows: list[list[Cell]] = [
            [Drawn(name, _HYPERS[name][0]), *_estimate(entry, "50%", ".2f"), _HYPERS[name][1]]
            for name, entry in plain["hyperparameters"].items()
        ]
        yield Heading("Hyper-parameters")
        yield Table(("name", "median", "95% interval", "meaning"), rows, "<>><")


def _trust(plain: Plain) -> Iterator[Block]:
    run, diagnoses = plain["run"], plain["diagnostics"].values()
    yield Heading("Can the run be trusted?")
    yield from _verdict(plain, _TRUSTED.get(run["auxiliary_runs"], ""))
    if plain["findings"]:
        r_hat = max(d["r_hat"] for d in diagnoses)
        ess = min(min(d["ess_bulk"], d["ess_tail"]) for d in diagnoses)
        remembered = "how much they remember of their start was not measured"
        if run["memory"]:
            remembered = (
                f"they remember {run['memory']['share']:z.2f} +/- {run['memory']['mcse']:.2f} of "
                f"their start (should be at most {MAX_MEMORY}): {run['auxiliary_runs']}"
            )
        rows = [
            ("Largest R-hat", f"{r_hat:.3f} (should be below {MAX_R_HAT})"),
            ("Smallest ESS", f"{int(ess):,} (should be at least {MIN_ESS})"),
            ("Auxiliary sweeps", f"{_span([s for s in run['sweeps'] if s] or [0])}; {remembered}"),
        ]
        yield Table((), rows, "<<")


def _trust_in_estimate(plain: Plain) -> Iterator[Block]:
    yield Heading("Can the estimate be trusted?")
    yield from _verdict(plain, _TRUSTED_ESTIMATE)


def _verdict(plain: Plain, trusted: str) -> Iterator[Block]:
    if plain["warnings"]:
        yield Paragraph("Not as it stands.")
        yield from (Paragraph(warning, "warning") for warning in plain["warnings"])
    else:
        yield Paragraph(
            f"{trusted} Whether the model fits the scene is another question, which "
            f"{either('check()', 'bmrf check')} and the report answer."
        )
