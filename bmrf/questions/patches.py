"""How well a scene's patches hang together, and whether a coarser grid would keep them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bmrf._base.types import Floats, Ints, Mask
from bmrf._base.wording import either

# Numbers of patches, or connectivities, within this factor of each other are much the same.
_ALIKE = 1.5
# A side is not made shorter than this, which would leave too little to fit.
_LEAST_SIDE = 30


def _sizes(cells: Mask) -> Ints:
    """Of the patches, which are joined by their sides."""
    from scipy import ndimage

    return np.bincount(ndimage.label(cells)[0][cells])[1:]


def _connectivity(sizes: Ints) -> float:
    return float(np.sum((sizes / max(sizes.sum(), 1)) ** 2))


def connectivities(ones: Mask, seen: Mask) -> dict[str, float]:
    """The chance that two cells of a value, picked at random, lie in one patch."""
    return {f"connectivity[{v}]": _connectivity(_sizes(seen & (ones == v))) for v in (1, 0)}


def coarsest_step(images: Sequence[Floats]) -> int:
    """The largest k up to which every k-th cell has the patches of the whole, of both values."""

    def patches(k: int) -> Floats:
        sizes = [np.hstack([_sizes(image[::k, ::k] == v) for image in images]) for v in (1, 0)]
        return np.array([(len(each) + 1, _connectivity(each)) for each in sizes])

    whole, most = patches(1), max(min(image.shape) for image in images) // _LEAST_SIDE
    for k in range(2, most + 1):
        coarse = patches(k)
        if (np.maximum(whole, coarse) > _ALIKE * np.minimum(whole, coarse)).any():
            return k - 1
    return max(most, 1)


def advice_to_coarsen(check: pd.DataFrame, images: Sequence[Floats]) -> str | None:
    """Say so if the model breaks up patches that are wider than they need be on this grid."""
    for value, name in ((1, "ones"), (0, "zeros")):
        count, joined = (check.loc[f"{kind}[{value}]"] for kind in ("patches", "connectivity"))
        too_many = count["2.5%"] > _ALIKE * count["observed"]
        too_loose = _ALIKE * joined["97.5%"] < joined["observed"]
        if (too_many or too_loose) and (most := coarsest_step(images)) > 1:
            call = either("scene.coarsen({})", "--coarsen {}").format
            return (
                f"The model breaks up the patches of {name}: the data have "
                f"{count['observed']:,.0f}, with a connectivity of {joined['observed']:.2f}, and "
                f"simulated scenes about {count['50%']:,.0f}, with {joined['50%']:.2f}. A coarser "
                "grid keeps the data's patches, and lets the model reach farther across them; "
                f"fit again with {call(2)}" + f", or up to {call(most)}" * (most > 2) + "."
            )
    return None
