"""Scenes from the posterior predictive, and how the data compare with them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from bmrf._base.checks import RngLike, draw_seed, whole_number
from bmrf._base.types import Floats, Mask
from bmrf._base.waiting import with_progress
from bmrf._core import gibbs
from bmrf.posterior.pool import Pool
from bmrf.sampler.draws import PROBABILITY_UNITS
from bmrf.structure import Partition

_SWEEPS = 500
DISTANCES = (1, 2, 3, 4, 6, 9)
DIRECTIONS = {"row": (0, 1), "column": (1, 0), "diagonal": (1, 1), "antidiagonal": (1, -1)}
PATTERNS = tuple(f"{code >> 2:02b}/{code & 3:02b}" for code in range(16))


def _scenes(pool: Pool, n: int, sweeps: int | None, rng: RngLike) -> Iterator[Mask]:
    pool.require_draws("simulate from")
    if sweeps is None:
        sweeps = max(_SWEEPS, 5 * max(pool.run.sweeps, default=0))
    sweeps = whole_number("sweeps", sweeps, 1)
    generator = np.random.default_rng(rng)
    torus = pool.run.problem.torus
    rows = generator.integers(pool.size, size=n)
    for row in with_progress(rows, "simulating"):
        label, values, kappa = pool.draw(int(row))
        partition = Partition.from_label(label)
        # Not from the data: whatever the sweeps failed to forget would flatter the model.
        cells = generator.integers(0, 2, torus.shape, np.uint8)
        cells[torus.half] = 0
        shapes, beta = partition.structure.shapes, partition.to_beta @ values
        gibbs.sweep(
            torus.free, cells, shapes, beta, torus.field(kappa), sweeps, draw_seed(generator)
        )
        yield cells[torus.window] == 1


def predict(pool: Pool) -> Floats:
    scene = pool.run.problem.scene
    predicted = np.array(scene.values, float)
    unobserved = np.isnan(predicted) & scene.region
    if unobserved.any():
        pool.require_draws("predict from")
        total = sum(chain.predicted for chain in pool.run.chains if len(chain))
        predicted[unobserved] = total / (PROBABILITY_UNITS * pool.size)
    return predicted


def simulate(pool: Pool, n: int, sweeps: int | None, rng: RngLike) -> Floats:
    region = pool.run.problem.scene.region
    scenes = np.empty((whole_number("n", n), *region.shape))
    for k, ones in enumerate(_scenes(pool, n, sweeps, rng)):
        scenes[k] = np.where(region, ones, np.nan)
    return scenes


def check(pool: Pool, n: int, sweeps: int | None, rng: RngLike) -> pd.DataFrame:
    n = whole_number("n", n, 1)
    values = pool.run.problem.scene.values
    seen = ~np.isnan(values)
    if not seen.any():
        raise ValueError("no cell of the scene is observed, so there is nothing to check")
    statistics = describe(values == 1, seen)
    observed = np.array(list(statistics.values()))
    simulated = np.array(
        [list(describe(ones, seen).values()) for ones in _scenes(pool, n, sweeps, rng)]
    )
    as_extreme = np.minimum((simulated <= observed).sum(0), (simulated >= observed).sum(0))
    low, median, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    p_value = np.minimum(2 * (as_extreme + 1) / (n + 1), 1)
    return pd.DataFrame(
        {"observed": observed, "2.5%": low, "50%": median, "97.5%": high, "p_value": p_value},
        pd.Index(list(statistics), name="statistic"),
    )


def describe(ones: Mask, seen: Mask) -> dict[str, float]:
    """Statistics of the `seen` cells, with no wrapping. Which there are depends on `seen` alone."""
    statistics = {"prevalence": float(ones[seen].mean())}
    for direction, (di, dj) in DIRECTIONS.items():
        for distance in DISTANCES:
            offset = di * distance, dj * distance
            both = np.logical_and(*_ends(seen, *offset))
            if pairs := np.count_nonzero(both):
                agree = np.count_nonzero(np.equal(*_ends(ones, *offset)) & both)
                statistics[f"agreement[{direction} {distance}]"] = agree / pairs

    codes = _blocks(ones)[_blocks(seen) == 15]
    if codes.size:
        shares = np.bincount(codes, minlength=16) / codes.size
        statistics |= {f"pattern[{p}]": share for p, share in zip(PATTERNS, shares, strict=True)}

    for value, cells in ((1, ones & seen), (0, ~ones & seen)):
        patches, count = ndimage.label(cells)
        sizes = np.bincount(patches[cells])
        statistics[f"patches[{value}]"] = count
        statistics[f"lone_cells[{value}]"] = float(np.count_nonzero(sizes == 1))
        statistics[f"mean_patch[{value}]"] = sizes.sum() / max(count, 1)
        statistics[f"largest_patch[{value}]"] = sizes.max(initial=0)
    return statistics


def _ends(cells: Mask, di: int, dj: int) -> tuple[Mask, Mask]:
    """The two ends of every pair of cells that lie `di` rows down and `dj` columns apart."""
    if dj < 0:
        cells, dj = cells[:, ::-1], -dj
    far = cells[di:, dj:]
    return cells[: far.shape[0], : far.shape[1]], far


def _blocks(cells: Mask) -> np.typing.NDArray[np.uint8]:
    """Each 2×2 block as a place in `PATTERNS`."""
    bits = cells.view(np.uint8)
    rows = 2 * bits[:, :-1] + bits[:, 1:]
    return np.asarray(4 * rows[:-1] + rows[1:])
