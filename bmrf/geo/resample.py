"""Bringing a layer from another grid or projection on to a scene's."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats
from bmrf.geo import crs
from bmrf.geo.coordinates import Coordinates, Layer
from bmrf.geo.grids import notify_sentinels

# GDAL wants a CRS even where both grids are in the same, unknown one.
_ANY_PLANE = 'LOCAL_CS["plane",UNIT["metre",1]]'
_POINTS_ON_A_SIDE = 21


def footprint(scene: Coordinates, other: Coordinates) -> tuple[Floats, Floats]:
    """The other grid's rows and columns at a lattice of points from edge to edge of the scene."""
    assert scene.transform
    assert other.transform
    sides = (np.linspace(-0.5, side - 0.5, _POINTS_ON_A_SIDE) for side in scene.shape)
    rows, cols = np.meshgrid(*sides, indexing="ij")
    x, y = scene.transform.centres(rows, cols)
    if scene.crs and other.crs and crs.differ(scene.crs, other.crs):
        warp = optional_module("rasterio.warp", "resampling")
        systems = crs.rasterio_crs(scene.crs), crs.rasterio_crs(other.crs)
        try:
            x, y = np.reshape(warp.transform(*systems, x.ravel(), y.ravel()), (2, *x.shape))
            if not np.isfinite(x + y).all():
                raise ValueError("a corner is off the map")
        # GDAL's errors have no public base class.
        except Exception as error:
            raise ValueError(
                f"the scene cannot be taken from its projection, {crs.name_of(scene.crs)}, into "
                f"{crs.name_of(other.crs)} ({error}); check that each is the right one"
            ) from None
    return other.transform.cells_at(x, y)


def resampled(name: str, layer: Layer, scene: Coordinates) -> NDArray[Any]:
    """Finer cells are averaged and coarser ones interpolated. Classes are voted on, or copied."""
    rasterio = optional_module("rasterio", "resampling")
    warp = optional_module("rasterio.warp", "resampling")
    source = layer.coordinates
    assert source
    cells, gaps = np.ma.getdata(layer.cells), np.ma.getmaskarray(layer.cells)
    names = None
    if cells.dtype.kind not in "biuf":
        if not layer.classes:
            raise ValueError(f"{name} holds text, which cannot be resampled; write plain numbers")
        names, codes = np.unique(cells.astype(str), return_inverse=True)
        cells = codes.reshape(cells.shape)

    notify_sentinels(name, cells[~gaps])
    i, j = footprint(scene, source)
    (i_down, i_across), (j_down, j_across) = np.gradient(i), np.gradient(j)
    covered = np.abs(i_down * j_across - i_across * j_down).mean() * (_POINTS_ON_A_SIDE - 1) ** 2
    finer = covered > 1.5 * np.prod(scene.shape)
    method = (("bilinear", "average"), ("nearest", "mode"))[layer.classes][bool(finer)]
    known = scene.crs and source.crs
    result = np.full(scene.shape, np.nan)
    warp.reproject(
        np.where(gaps, np.nan, cells.astype(np.float64)),
        result,
        src_transform=rasterio.Affine(*source.transform or ()),
        dst_transform=rasterio.Affine(*scene.transform or ()),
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
