"""The numbers behind the summary, as plain data."""

from __future__ import annotations

import itertools

import numpy as np

from bmrf._base.types import Floats, Mask, Plain
from bmrf.clique import Clique
from bmrf.posterior import trust
from bmrf.posterior.diagnostics import diagnoses, probability_error
from bmrf.posterior.pool import Pool
from bmrf.scene import counts_of
from bmrf.scene.layers import is_indicator

ROW, COLUMN = Clique("xx"), Clique("x/x")
DIAGONAL, ANTIDIAGONAL = Clique("x./.x"), Clique(".x/x.")

# A list holds the likeliest, and those of the next few that reach this probability.
_WORTH_LISTING = 0.02
_STRUCTURES, _PARTITIONS, _DOUBTFUL_TYPES = 8, 5, 6


def digest(pool: Pool) -> Plain:
    run, scene = pool.run, pool.run.problem.scene
    memory = trust.memory(run)
    plain: Plain = {
        "scene": {
            "shape": list(scene.shape),
            "boundary": scene.boundary,
            **counts_of(scene),
            "covariates": pool.covariates,
            "indicators": [n for n, c in scene.covariates.items() if is_indicator(c[scene.region])],
        },
        "run": {
            "method": run.settings.method,
            "prior": repr(run.problem.prior),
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
        "hyperparameters": {},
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
        plain["cliques"] = {str(clique): _clique(pool, clique) for clique in listed_types(pool)}
        plain["kappa"] = {name: estimate(pool.kappa(name)) for name in pool.covariates}
        plain["hyperparameters"] = {n: estimate(pool.hyper(n)) for n in pool.learned_hypers}
    return plain


def listed_types(pool: Pool) -> list[Clique]:
    """The likely types, and the likeliest few of the rest."""
    doubtful = (c for c, p in pool.inclusion.items() if _WORTH_LISTING <= p < 0.5)
    return sorted({*pool.likely(), *itertools.islice(doubtful, _DOUBTFUL_TYPES)})


def estimate(draws: Floats) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    moments = {"mean": float(draws.mean()), "sd": float(draws.std())}
    return moments | {"2.5%": low, "50%": median, "97.5%": high}


def _chance(pool: Pool, event: Mask) -> dict[str, float]:
    return {"probability": pool.probability(event), "mcse": probability_error(pool, event)}


def _clique(pool: Pool, clique: Clique) -> Plain:
    values = {"phi": estimate(pool.phi(clique)), "beta": estimate(pool.beta(clique))}
    return _chance(pool, pool.count([clique]) > 0) | values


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
    """These count only the types whose β is not 0, since the others leave the model as it is."""
    reach = np.zeros(len(pool.partitions), int)
    beyond_pairs = np.zeros(len(pool.partitions), bool)
    for clique in pool.inclusion:
        if clique.order >= 2:
            acts = pool.acts(clique)
            np.maximum(reach, clique.reach, out=reach, where=acts)
            if clique.order > 2:
                beyond_pairs |= acts

    def alike(first: Clique, second: Clique) -> float:
        return pool.probability(pool.tied(first, second) | ~(pool.acts(first) | pool.acts(second)))

    return {
        "dependence": pool.probability(reach > 0),
        "reach": (np.bincount(reach, pool.visits) / pool.size).tolist(),
        "rows_like_columns": alike(ROW, COLUMN),
        "diagonals_alike": alike(DIAGONAL, ANTIDIAGONAL),
        "beyond_pairs": pool.probability(beyond_pairs),
    }
