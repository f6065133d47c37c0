"""The draws as ArviZ takes them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf.model.clique import Clique
from bmrf.results.diagnostics import even_chains
from bmrf.results.pool import Pool

try:
    import xarray as xr
except ImportError as error:
    raise ImportError("to_xarray needs xarray: pip install 'bmrf[xarray]'") from error


def to_dataset(pool: Pool, cliques: list[Clique]) -> xr.Dataset:
    pool.require_draws("put in a dataset")
    chains, length = even_chains(pool)
    rows = pool.bounds[chains, None] + np.arange(length)

    def stack(dimension: str, columns: Iterable[NDArray[Any]]) -> tuple[Any, ...]:
        return ("chain", "draw", dimension), np.stack([c[rows] for c in columns], axis=-1)

    variables = {}
    coordinates: dict[str, Any] = {"chain": chains, "draw": np.arange(length)}
    if cliques:
        coordinates["clique"] = list(map(str, cliques))
        variables["phi"] = stack("clique", map(pool.phi, cliques))
        variables["beta"] = stack("clique", map(pool.beta, cliques))
    if pool.covariates:
        coordinates["covariate"] = pool.covariates
        variables["kappa"] = stack("covariate", map(pool.kappa, pool.covariates))
    for name, draws in pool.scalars().items():
        variables[name] = ("chain", "draw"), draws[rows]
    for name, size in pool.sizes.items():
        variables[name] = ("chain", "draw"), size[pool.partition[rows]]
    versions = {"inference_library": "bmrf"}
    if "bmrf" in pool.run.versions:
        versions["inference_library_version"] = pool.run.versions["bmrf"]
    return xr.Dataset(variables, coordinates, versions)
