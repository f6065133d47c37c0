"""Bringing a layer from another grid or projection on to a scene's."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import optional_module
from bmrf.geo import crs
from bmrf.geo.coordinates import Coordinates, Layer
from bmrf.geo.marks import marks_in, refuse_marks
from bmrf.geo.windows import POINTS_ON_A_SIDE, footprint

# GDAL wants a CRS even where both grids are in the same, unknown one.
_ANY_PLANE = 'LOCAL_CS["plane",UNIT["metre",1]]'


def resampled(name: str, layer: Layer, scene: Coordinates) -> NDArray[Any]:
    """Finer cells are averaged and coarser ones interpolated. Classes are voted on, or copied."""
    warp = optional_module("rasterio.warp", "resampling")
    source = layer.coordinates
    assert source
    assert source.transform
    assert scene.transform
    cells, gaps = np.ma.getdata(layer.cells), np.ma.getmaskarray(layer.cells)
    names = None
    if cells.dtype.kind not in "biuf":
        if not layer.classes:
            raise ValueError(f"{name} holds text, which cannot be resampled; write plain numbers")
        names, codes = np.unique(cells.astype(str), return_inverse=True)
        cells = codes.reshape(cells.shape)

    if not layer.classes:
        refuse_marks(name, marks_in(cells[~gaps]))
    i, j = source.transform.cells_at(*footprint(scene, source))
    (i_down, i_across), (j_down, j_across) = np.gradient(i), np.gradient(j)
    covered = np.abs(i_down * j_across - i_across * j_down).mean() * (POINTS_ON_A_SIDE - 1) ** 2
    finer = covered > 1.5 * np.prod(scene.shape)
    method = (("bilinear", "average"), ("nearest", "mode"))[layer.classes][bool(finer)]
    known = scene.crs and source.crs
    result = np.full(scene.shape, np.nan)
    warp.reproject(
        np.where(gaps, np.nan, cells.astype(np.float64)),
        result,
        src_transform=source.transform.affine,
        dst_transform=scene.transform.affine,
        src_crs=crs.rasterio_crs(str(source.crs) if known else _ANY_PLANE),
        dst_crs=crs.rasterio_crs(str(scene.crs) if known else _ANY_PLANE),
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=warp.Resampling[method],
    )
    gaps = np.isnan(result)
    if names is not None:
        return np.ma.array(names.astype(object)[np.nan_to_num(result).astype(int)], mask=gaps)
    return np.ma.array(result, mask=gaps)
