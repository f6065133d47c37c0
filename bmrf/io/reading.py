"""Scenes from files."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from bmrf._base.wording import argument, either
from bmrf.geo.crs import as_wkt, differ, name_of
from bmrf.io.building.bands import contents_of_raster
from bmrf.io.building.frame import contents_of_frame
from bmrf.io.building.series import contents_by
from bmrf.io.formats.content import Purpose, Raster, Table
from bmrf.io.formats.opening import naming, open_file
from bmrf.io.request import Request, as_list
from bmrf.scene.past import LAGS
from bmrf.scene.scene import Scene, scene_of


def read_scene(
    path: str | os.PathLike[str],
    *,
    value: Hashable = None,
    row: Hashable = None,
    col: Hashable = None,
    x: Hashable = None,
    y: Hashable = None,
    one: Any = None,
    zero: Any = None,
    missing: Any = None,
    covariates: str | Iterable[Hashable] | Mapping[str, Any] = (),
    where: Mapping[Any, Any] | None = None,
    sheet: str | None = None,
    shape: tuple[int, int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    blank: str | None = None,
    threshold: float | None = None,
    categorical: str | Iterable[Hashable] = (),
    resample: bool = False,
    cell: float | None = None,
    bounds: Sequence[float] | None = None,
    to_crs: Any = None,
    detections: Iterable[Hashable] | None = None,
    evidence: Any = None,
    **options: Any,
) -> Scene:
    """Read a scene from a long table, a matrix, a raster, an image or a layer of points.

    The format is told from the content: delimited text, Excel, Parquet, GeoTIFF, NetCDF,
    GeoPackage, shapefile, GeoJSON, ESRI, GRASS and Surfer grids, GSLIB, SGeMS, NumPy (.npy), PNG or
    PBM. A raster's no-data cells are outside the region, unless `blank` says otherwise.

    Parameters
    ----------
    path : str or path
        The file, which may be zipped, or compressed with gzip, bzip2 or xz.
    value, row, col, x, y, one, zero, missing, blank, threshold, categorical
        As for `Scene.from_frame`. `value` also picks one variable or band of a raster.
    covariates : list or mapping, optional
        Columns of the table, bands of the raster, or other files. A file with several bands gives
        them all, and ``"stack.tif:elevation"`` gives one. A mapping names them, and may hold
        arrays too.
    where : mapping, optional
        From columns to the level, or list of levels, whose lines are to be read.
    sheet : str, optional
        The sheet of a workbook, the file in a zip archive or the layer of points in a GeoPackage,
        if there are several.
    shape : (int, int), optional
        The rows and columns of a GSLIB grid whose header does not give them.
    encoding : str, optional
        By default, what the file's byte-order mark says, else UTF-8, else Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, for a file that leaves it in doubt.
    resample : bool
        Whether to bring layers that are on another grid or projection on to the scene's.
    cell, bounds, to_crs : optional
        Read the table as a list of points, as `Scene.from_points` does.
    detections : list, optional
        Columns or bands with the outcome of one visit each, empty where it was not made. See
        `Scene.from_detections`.
    evidence : optional
        The column, band, file or array with the log odds of unobserved cells. See `Scene`.
    **options
        `boundary`, `standardize`, `fill_covariates`, `crs` and `region`, as for `Scene`. `region`
        may be a file too: a raster, whose cells are inside unless they are 0 or no-data, or
        polygons, which hold the centres of the cells that are inside.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plot.csv")
    ...     _ = path.write_text("Row;Col;Rot\\n1;1;yes\\n1;2;no\\n2;1;NA\\n2;2;no\\n")
    ...     bmrf.read_scene(path, boundary="free")
    <Scene 2 x 2, free: 1 ones, 2 zeros, 1 unobserved>
    """
    request = Request(
        value, row, col, x, y, one, missing, covariates, where, sheet, shape, encoding, decimal,
        blank, threshold, categorical, cell, bounds, detections, evidence,
        zero=zero, to_crs=to_crs, options=options | {"resample": resample},
    )  # fmt: skip
    with naming(_checked(path)), open_file(path, request, Purpose()) as content:
        if isinstance(content, Table):
            request = _as_stated(request, content)
            scene = scene_of(contents_of_frame(content.frame, request, content.notes))
        else:
            assert isinstance(content, Raster)
            scene = scene_of(contents_of_raster(content, request))
        if shape is not None and as_list(shape) != list(scene.shape):
            raise ValueError(
                f"it is laid out as {scene.shape[0]} x {scene.shape[1]}; leave out "
                f"{argument('shape')}, which is for a GSLIB grid whose header has no size"
            )
    return scene


def read_scenes(
    path: str | os.PathLike[str],
    *,
    by: Hashable | Sequence[Hashable],
    lag: bool | str = False,
    **options: Any,
) -> dict[Hashable, Scene]:
    """Read several scenes from one long table, such as those of several plots or dates.

    All share one coding and the same covariates, so that `fit` can take them together.

    Parameters
    ----------
    path : str or path
        A long table, in any format that `read_scene` reads.
    by : str or list
        The column or columns whose levels tell the scenes apart.
    lag : bool or "directions"
        Whether to drop the first date, and give each later one the covariates ``previous``, its
        value on the date before, and ``previous_neighbours``, the number of ones that were then
        among its nearest four. Of several columns in `by`, the date is the one that holds dates
        or is named for them; each level of the others has its own series. With
        ``"directions"``, ``previous_in_row`` and ``previous_in_column`` count two of the four each.
    **options
        As for `read_scene`.

    Returns
    -------
    dict
        The scenes by level, or by tuple of levels. Numbers and dates are in their order.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> lines = ["year,row,col,value", "2021,0,0,1", "2021,0,1,1", "2020,0,0,1", "2020,0,1,0"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plot.csv")
    ...     _ = path.write_text("\\n".join([*lines, "2022,0,0,0", "2022,0,1,1"]))
    ...     scenes = bmrf.read_scenes(path, by="year", lag=True)
    >>> list(scenes), scenes[2021].covariates["previous"]
    ([2021, 2022], array([[1., 0.]]))
    """
    if lag not in (False, *LAGS):
        raise TypeError(f"lag must be True, False or 'directions', not {lag!r}")
    request = Request.of(options | {"by": () if by is None else by})
    with naming(_checked(path)), open_file(path, request, Purpose()) as content:
        if isinstance(content, Raster):
            raise ValueError(
                f"{argument('by')} is for long tables, and this is {content.format}; "
                + either("read each scene with read_scene, and put them in a list", "leave it out")
            )
        assert isinstance(content, Table)
        found = contents_by(content.frame, _as_stated(request, content), lag, content.notes)
    return {name: scene_of(contents) for name, contents in found.items()}


def _as_stated(request: Request, table: Table) -> Request:
    """With what the file says of itself."""
    given = request.options.get("crs")
    if table.crs and differ(table.crs, as_wkt(given)):
        raise ValueError(
            f"its own projection is {name_of(table.crs)}; leave out {argument('crs')}, which does "
            f"not reproject as {argument('to_crs')} does"
        )
    options = {**request.options, "crs": table.crs or given}
    return dataclasses.replace(request, decimal=table.decimal or request.decimal, options=options)


def _checked(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must name a file, not be a {type(path).__name__}; "
            "bmrf.Scene takes an array, and Scene.from_frame a table"
        )
    return path
