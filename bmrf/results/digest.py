"""The numbers behind the summary, as plain data."""

from __future__ import annotations

import numpy as np

from bmrf._base.types import Mask, Plain
from bmrf.model.clique import Clique
from bmrf.model.prior import law_of
from bmrf.questions.changes import changes_in
from bmrf.results import covariates, findings, odds, terms, trust, variation
from bmrf.results.beforehand import prior_findings, prior_inclusion
from bmrf.results.diagnostics import diagnoses, probability_error
from bmrf.results.estimate import NormalSample
from bmrf.results.findings import estimate
from bmrf.results.pool import Pool
from bmrf.results.sample import Sample
from bmrf.scene.past import DIRECTED
from bmrf.scene.scene import Scene, counts_of
from bmrf.simulate.torus import Torus

# A list holds the likeliest, and those of the next few that reach this probability.
_WORTH_LISTING = 0.02
_STRUCTURES, _PARTITIONS, _DOUBTFUL_TYPES = 8, 5, 6


def run_digest(pool: Pool) -> Plain:
    run, memory = pool.run, trust.memory(pool.run)
    plain: Plain = _digest(pool) | {
        "structures": _structures(pool) if pool.size else [],
        "n_structures": len(pool.structures),
        "partitions": [],
        "held_down": [*covariates.far_from_zero(run.problem), *covariates.too_narrow(run.problem)],
        "hyperparameters": {},
        "diagnostics": {name: d._asdict() for name, d in diagnoses(pool).items()},
        "converged": trust.converged(pool),
    }
    plain["run"] |= {
        "method": run.settings.method,
        "prior": repr(run.problem.prior),
        "draws": pool.lengths,
        "warmup": run.settings.warmup,
        "thin": run.settings.thin,
        "sweeps": [int(sweeps) for sweeps in run.sweeps],
        "memory": memory and memory._asdict(),
        "auxiliary_runs": trust.auxiliary_verdict(run),
        "finished": bool(run.finished),
    }
    if pool.size:
        plain["partitions"] = [
            {"partition": label, "probability": p}
            for k, (label, p) in enumerate(pool.partitions_of(pool.find(None)).items())
            if k == 0 or (k < _PARTITIONS and p >= _WORTH_LISTING)
        ]
        for label, entry in plain["cliques"].items():
            entry["mcse"] = probability_error(pool, pool.count([Clique(label)]) > 0)
        plain["hyperparameters"] = {n: estimate(pool.hyper(n)) for n in pool.learned_hypers}
    return plain


def estimate_digest(sample: NormalSample) -> Plain:
    found = sample.estimate
    plain: Plain = _digest(sample) | {
        "estimates": found.table().to_dict("index"),
        "converged": found.converged,
    }
    plain["run"] |= {"method": "likelihood", "chosen": found.chosen, "sweeps": [found.sweeps]}
    plain["findings"]["settled_by"] = "by score tests" if found.chosen else "assumed"
    plain["kappa"] |= {name: dict.fromkeys(plain["kappa"][name], np.nan) for name in found.unknown}
    return plain


def _digest(sample: Sample) -> Plain:
    """What both kinds of fit have."""
    problem, scenes, law = sample.problem, sample.scenes, sample.problem.law
    each = [_scene(*pair) for pair in zip(scenes, problem.tori, strict=True)]
    changes = changes_in(scenes)
    plain: Plain = {
        "scene": {
            **_together(each),
            "covariates": list(changes),
            "indicators": [name for name, change in changes.items() if change.indicator],
        },
        "scenes": dict(zip(scenes.labels, each, strict=False)),
        "levels": scenes.levels,
        "formulas": scenes.formulas,
        "bases": terms.basis_columns(scenes.design),
        "run": {
            "symmetry": law.symmetry,
            "fixed_structure": None if problem.fixed is None else str(problem.fixed),
            "margin": problem.margin,
        },
        **{part: {} for part in ("findings", "cliques", "kappa", "effects", "terms", "detection")},
        **{part: {} for part in ("level_sd", "trend", "leftovers", "spread")},
    }
    if sample.size:
        plain["findings"] = _findings(sample)
        entries = {clique: _clique(sample, clique) for clique in listed_types(sample)}
        images = sorted(image for clique in entries for image in law.orbit(clique))
        plain["cliques"] = {str(image): dict(entries[law.orbit(image)[0]]) for image in images}
        plain["effects"] = sample.effects().to_dict("index")
        plain["kappa"] = {name: estimate(sample.kappa(name)) for name in sample.covariates}
        plain["terms"] = terms.findings(sample, changes)
        plain |= variation.digest(sample)
        if sample.detection:
            plain["detection"] = _detection(sample)
        plain["spread"] = _spread(sample)
    return plain


def _scene(scene: Scene, torus: Torus) -> Plain:
    plain = {"shape": list(scene.shape), "boundary": scene.boundary, **counts_of(scene)}
    if scene.visits is not None and scene.detections is not None:
        plain |= {"detections": int(scene.detections.sum()), "visits": int(scene.visits.sum())}
    if scene.evidence is not None:
        plain["evidence"] = int(np.count_nonzero(scene.evidence))
    if torus.has_unknown_past:
        plain["unknown_past"] = int(torus.held.sum())
    return plain


def _together(scenes: list[Plain]) -> Plain:
    """The counts added up, and the shape and the boundary if all have the same, or else None."""
    joined: Plain = {}
    for key in dict.fromkeys(key for scene in scenes for key in scene):
        each = [scene.get(key, 0) for scene in scenes]
        same = each[0] if each.count(each[0]) == len(each) else None
        joined[key] = same if key in ("shape", "boundary") else sum(each)
    return joined


def _detection(sample: Sample) -> Plain:
    """Its probability, and the shares of the visited cells that were detected and that are 1."""
    chances = np.concatenate(
        [
            np.array([scene.values == 1, predicted])[:, scene.visits > 0]
            for scene, predicted in zip(sample.scenes, sample.seen, strict=True)
            if scene.visits is not None
        ],
        axis=1,
    )
    detected, occupied = chances.mean(axis=1).tolist()
    mean, *slopes = map(estimate, sample.detection.values())
    terms = dict(zip(sample.scenes.design.detectors, slopes, strict=True))
    return mean | {"detected": detected, "occupied": occupied, "terms": terms}


def _spread(sample: Sample) -> Plain:
    """By how much κ of the spread along rows exceeds that across them."""
    if not set(sample.covariates).issuperset(DIRECTED):
        return {}
    return estimate(np.subtract(*map(sample.kappa, DIRECTED)))


def listed_types(sample: Sample) -> list[Clique]:
    """The likely types, and the likeliest few of the rest: one for each orbit."""
    leaders = law_of(sample.problem.prior).leaders
    doubtful = leaders(c for c, p in sample.inclusion.items() if _WORTH_LISTING <= p < 0.5)
    return sorted({*leaders(sample.likely()), *doubtful[:_DOUBTFUL_TYPES]})


def _chance(pool: Pool, event: Mask) -> dict[str, float]:
    return {"probability": pool.probability(event), "mcse": probability_error(pool, event)}


def _clique(sample: Sample, clique: Clique) -> Plain:
    chances = {"probability": sample.inclusion.get(clique, 0.0), "prior": _prior_on(sample, clique)}
    return chances | {"phi": estimate(sample.phi(clique)), "beta": estimate(sample.beta(clique))}


def _structures(pool: Pool) -> list[Plain]:
    listed: list[Plain] = []
    for place in pool.ranked_structures[:_STRUCTURES]:
        visits, best = pool.structure_visits[place], pool.best_partition[place]
        if listed and visits < _WORTH_LISTING * pool.size:
            break
        listed.append(
            {
                "structure": pool.structures[place],
                **_chance(pool, pool.structure_of == place),
                "partition": pool.partitions[best],
                "partition_probability": float(pool.visits[best] / visits),
                "n_neighbours": int(pool.n_neighbours[best]),
            }
        )
    return listed


def _findings(sample: Sample) -> Plain:
    problem, found = sample.problem, findings.probabilities(sample)
    prior = prior_findings(problem.prior) if problem.fixed is None else found | {"mcse": 0.0}
    table = odds.neighbour_odds(sample, odds.listed_pairs(sample)).to_dict("index")
    steps = odds.steps_in(sample)
    return found | {
        "steps": steps and steps.to_plain(),
        "prior": prior,
        "settled_by": "assumed",
        "assumed": findings.assumed(sample, found),
        "differences": {q: list(findings.differences(sample, q)) for q in findings.COMPARISONS},
        "odds": {c: row | {"prior": _prior_on(sample, Clique(str(c)))} for c, row in table.items()},
    }


def _prior_on(sample: Sample, clique: Clique) -> float:
    problem = sample.problem
    if problem.fixed is not None:
        return float(clique in problem.fixed.structure)
    return prior_inclusion(problem.prior, clique)
