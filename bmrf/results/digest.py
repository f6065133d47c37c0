"""The numbers behind the summary, as plain data."""

from __future__ import annotations

import numpy as np

from bmrf._base.types import Floats, Mask, Plain
from bmrf.model.clique import Clique
from bmrf.model.prior import law_of
from bmrf.results import covariates, findings, odds, trust
from bmrf.results.beforehand import prior_findings, prior_inclusion
from bmrf.results.diagnostics import diagnoses, probability_error
from bmrf.results.findings import estimate
from bmrf.results.pool import Pool
from bmrf.results.predictive import effects, predicted_in_fit
from bmrf.scene.layers import is_indicator
from bmrf.scene.scene import Scene, counts_of

# A list holds the likeliest, and those of the next few that reach this probability.
_WORTH_LISTING = 0.02
_STRUCTURES, _PARTITIONS, _DOUBTFUL_TYPES = 8, 5, 6


def digest(pool: Pool) -> Plain:
    run, scenes = pool.run, pool.scenes
    memory, law = trust.memory(run), law_of(run.problem.prior)
    plain: Plain = {
        "scene": {
            **_together(list(map(_scene, scenes))),
            "covariates": list(scenes.scaling.measured),
            "indicators": [n for n in scenes.scaling.measured if is_indicator(scenes.covariate(n))],
        },
        "scenes": dict(zip(scenes.labels, map(_scene, scenes), strict=False)),
        "levels": scenes.levels,
        "run": {
            "method": run.settings.method,
            "prior": repr(run.problem.prior),
            "symmetry": law.symmetry,
            "fixed_structure": None if run.problem.fixed is None else str(run.problem.fixed),
            "draws": pool.lengths,
            "warmup": run.settings.warmup,
            "thin": run.settings.thin,
            "sweeps": [int(sweeps) for sweeps in run.sweeps],
            "memory": memory and memory._asdict(),
            "auxiliary_runs": trust.auxiliary_verdict(run),
            "finished": bool(run.finished),
        },
        "findings": {},
        "structures": [],
        "n_structures": len(pool.structures),
        "partitions": [],
        "cliques": {},
        "kappa": {},
        "effects": {},
        "held_down": [*covariates.far_from_zero(run.problem), *covariates.too_narrow(run.problem)],
        "hyperparameters": {},
        "detection": {},
        "diagnostics": {name: d._asdict() for name, d in diagnoses(pool).items()},
        "converged": trust.converged(pool),
    }
    if pool.size:
        plain["findings"] = _findings(pool)
        plain["structures"] = _structures(pool)
        plain["partitions"] = [
            {"partition": label, "probability": p}
            for k, (label, p) in enumerate(pool.partitions_of(pool.find(None)).items())
            if k == 0 or (k < _PARTITIONS and p >= _WORTH_LISTING)
        ]
        entries = {clique: _clique(pool, clique) for clique in listed_types(pool)}
        images = sorted(image for clique in entries for image in law.orbit(clique))
        plain["cliques"] = {str(image): entries[law.orbit(image)[0]] for image in images}
        plain["effects"] = effects(pool).to_dict("index")
        plain["kappa"] = {name: estimate(pool.kappa(name)) for name in pool.covariates}
        plain["hyperparameters"] = {n: estimate(pool.hyper(n)) for n in pool.learned_hypers}
        if (detection := pool.detection()) is not None:
            plain["detection"] = _detection(pool, detection)
    return plain


def _scene(scene: Scene) -> Plain:
    plain = {"shape": list(scene.shape), "boundary": scene.boundary, **counts_of(scene)}
    if scene.visits is not None and scene.detections is not None:
        plain |= {"detections": int(scene.detections.sum()), "visits": int(scene.visits.sum())}
    if scene.evidence is not None:
        plain["evidence"] = int(np.count_nonzero(scene.evidence))
    return plain


def _together(scenes: list[Plain]) -> Plain:
    """The counts added up, and the shape and the boundary if all have the same, or else None."""
    joined: Plain = {}
    for key in dict.fromkeys(key for scene in scenes for key in scene):
        each = [scene.get(key, 0) for scene in scenes]
        same = each[0] if each.count(each[0]) == len(each) else None
        joined[key] = same if key in ("shape", "boundary") else sum(each)
    return joined


def _detection(pool: Pool, detection: Floats) -> Plain:
    """Its probability, and the shares of the visited cells that were detected and that are 1."""
    chances = np.concatenate(
        [
            np.array([scene.values == 1, predicted])[:, scene.visits > 0]
            for scene, predicted in zip(pool.scenes, predicted_in_fit(pool), strict=True)
            if scene.visits is not None
        ],
        axis=1,
    )
    detected, occupied = chances.mean(axis=1).tolist()
    return estimate(detection) | {"detected": detected, "occupied": occupied}


def listed_types(pool: Pool) -> list[Clique]:
    """The likely types, and the likeliest few of the rest: one for each orbit."""
    leaders = law_of(pool.run.problem.prior).leaders
    doubtful = leaders(c for c, p in pool.inclusion.items() if _WORTH_LISTING <= p < 0.5)
    return sorted({*leaders(pool.likely()), *doubtful[:_DOUBTFUL_TYPES]})


def _chance(pool: Pool, event: Mask) -> dict[str, float]:
    return {"probability": pool.probability(event), "mcse": probability_error(pool, event)}


def _clique(pool: Pool, clique: Clique) -> Plain:
    values = {"phi": estimate(pool.phi(clique)), "beta": estimate(pool.beta(clique))}
    return _chance(pool, pool.count([clique]) > 0) | {"prior": _prior_on(pool, clique)} | values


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


def _findings(pool: Pool) -> Plain:
    problem, found = pool.run.problem, findings.probabilities(pool)
    prior = prior_findings(problem.prior) if problem.fixed is None else found | {"mcse": 0.0}
    table = odds.neighbour_odds(pool, odds.listed_pairs(pool)).to_dict("index")
    return found | {
        "prior": prior,
        "assumed": findings.assumed(pool, found),
        "differences": {q: list(findings.differences(pool, q)) for q in findings.COMPARISONS},
        "odds": {c: row | {"prior": _prior_on(pool, Clique(str(c)))} for c, row in table.items()},
    }


def _prior_on(pool: Pool, clique: Clique) -> float:
    problem = pool.run.problem
    if problem.fixed is not None:
        return float(clique in problem.fixed.structure)
    return prior_inclusion(problem.prior, clique)
