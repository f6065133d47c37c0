"""Scenes from files."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from bmrf.io.bands import scene_from_raster
from bmrf.io.formats import Table, naming, read_file
from bmrf.io.frame import scene_from_frame
from bmrf.io.request import Request, as_list
from bmrf.scene import Scene


def read_scene(
    path: str | os.PathLike[str],
    *,
    value: Hashable = None,
    row: Hashable = None,
    col: Hashable = None,
    x: Hashable = None,
    y: Hashable = None,
    one: Any = None,
    missing: Any = None,
    covariates: str | Iterable[Hashable] | Mapping[str, Any] = (),
    where: Mapping[Any, Any] | None = None,
    sheet: str | None = None,
    shape: tuple[int, int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Scene:
    """Read a scene from a long table, a matrix, a raster or an image.

    The format is told from the content: delimited text, Excel (.xlsx), NumPy (.npy), ESRI ASCII
    grid, GeoTIFF, PNG, PBM, GSLIB or SGeMS. A raster's no-data cells are outside the region.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed with gzip.
    value, row, col, x, y, one, missing
        As for `Scene.from_frame`. `value` also picks one variable or band of a raster.
    covariates : list or mapping, optional
        Columns of the table, or raster files on the same grid. A mapping gives them names, and
        may hold arrays too.
    where : mapping, optional
        From columns to the level, or list of levels, whose lines are to be read.
    sheet : str, optional
        The sheet of a workbook, if several are filled.
    shape : (int, int), optional
        The rows and columns of a GSLIB grid whose header does not give them.
    encoding : str, optional
        By default, what the file's byte-order mark says, else UTF-8, else Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, for a file that leaves it in doubt.
    **options
        `boundary`, `standardize`, `fill_covariates` and `region`, as for `Scene`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plot.csv")
    ...     _ = path.write_text("Row;Col;Rot\\n1;1;yes\\n1;2;no\\n2;1;NA\\n2;2;no\\n")
    ...     bmrf.read_scene(path, boundary="free")
    <Scene 2 x 2, free: 1 ones, 2 zeros, 1 unobserved>
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must name a file, not be a {type(path).__name__}; "
            "bmrf.Scene takes an array, and Scene.from_frame a table"
        )
    request = Request(
        value, row, col, x, y, one, missing, covariates,
        where, sheet, shape, encoding, decimal, options,
    )  # fmt: skip
    with naming(path):
        content = read_file(os.path.expanduser(path), request)
        if isinstance(content, Table):
            request = dataclasses.replace(request, decimal=content.decimal)
            scene = scene_from_frame(content.frame, request, content.notes)
        else:
            scene = scene_from_raster(content, request)
        if shape is not None and as_list(shape) != list(scene.shape):
            raise ValueError(
                f"it is laid out as {scene.shape[0]} x {scene.shape[1]}; leave out shape=, which "
                "is for a GSLIB grid whose header has no size"
            )
    return scene
