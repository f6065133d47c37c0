"""How the data compare with scenes simulated under a source's laws."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike, whole_number
from bmrf._base.types import Mask
from bmrf.classical.simulation import scenes
from bmrf.classical.source import Source

# A band has no power if it spans this much of what a share can be, or this factor in a count.
_WIDEST_SHARE, _WIDEST_FACTOR = 0.5, 10
_SHARES = ("prevalence", "agreement", "pattern")

DEFAULT_SCENES = 200
DISTANCES = (1, 2, 3, 4, 6, 9)
DIRECTIONS = {"row": (0, 1), "column": (1, 0), "diagonal": (1, 1), "antidiagonal": (1, -1)}
PATTERNS = tuple(f"{code >> 2:02b}/{code & 3:02b}" for code in range(16))


def check(source: Source, n: int, rng: RngLike) -> pd.DataFrame:
    n, torus = whole_number("n", n, 1), source.torus
    seen = torus.observed[torus.window]
    if not seen.any():
        raise ValueError("no cell of the scene is observed, so there is nothing to check")
    statistics = describe(torus.cells[torus.window] == 1, seen)
    observed = np.array(list(statistics.values()))
    simulated = np.array(
        [list(describe(ones, seen).values()) for ones in scenes(source, n, False, rng)]
    )
    as_extreme = np.minimum((simulated <= observed).sum(0), (simulated >= observed).sum(0))
    low, median, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    p_value = np.minimum(2 * (as_extreme + 1) / (n + 1), 1)
    is_share = [name.startswith(_SHARES) for name in statistics]
    # Agreement by chance alone is at least a half, so it has half the room of another share.
    room = np.array([0.5 if name.startswith("agreement") else 1 for name in statistics])
    wide = np.where(is_share, high - low > _WIDEST_SHARE * room, high > _WIDEST_FACTOR * (low + 1))
    columns = {"observed": observed, "2.5%": low, "50%": median, "97.5%": high, "p_value": p_value}
    return pd.DataFrame(
        columns | {"has_power": ~wide}, pd.Index(list(statistics), name="statistic")
    )


def lack_of_power(check: pd.DataFrame) -> str | None:
    """Say so if the fit allows scenes so unlike each other that almost any data would pass."""
    if check["has_power"]["prevalence"]:
        return None
    low, high = check["2.5%"]["prevalence"], check["97.5%"]["prevalence"]
    return (
        f"The check has little power: the share of ones in the simulated scenes runs from "
        f"{low:.2f} to {high:.2f}, and {(~check['has_power']).sum()} of the {len(check)} bands "
        "are so wide that almost any scene would pass. Passing them says nothing for the model; "
        "validate it on held-out cells instead."
    )


def warn_of_no_power(check: pd.DataFrame) -> pd.DataFrame:
    """The warning points at the line that called the caller."""
    if words := lack_of_power(check):
        warnings.warn(words, stacklevel=3)
    return check


def describe(ones: Mask, seen: Mask) -> dict[str, float]:
    """Statistics of the `seen` cells, with no wrapping. Which there are depends on `seen` alone."""
    from scipy import ndimage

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
