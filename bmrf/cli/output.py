"""Writing predictions and simulated scenes, in forms that `read_scene` and other programs read."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats
from bmrf.scene.scene import Scene

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {".csv": ",", ".tsv": "\t"}
_GEOTIFF = (".tif", ".tiff")
_RASTERS = (*_GEOTIFF, ".asc")
_DECIMALS = 6


def check_path(path: str, inputs: Iterable[str] = (), future_folder: str | None = None) -> None:
    """Find out, before any long work, that a file could not or should not be written."""
    target = Path(path)
    if target.is_dir() or not path or path.endswith(os.sep):
        raise ValueError(f"cannot write {path!r}: it names a folder; give a file's name")
    if target.exists() and any(os.path.exists(i) and target.samefile(i) for i in inputs):
        raise ValueError(f"writing {path} would overwrite the input; choose another name")
    if future_folder is not None and target.resolve() == Path(future_folder).resolve():
        raise ValueError(f"{path} is named for both the run and a file; choose another name")
    if not target.parent.is_dir():
        if future_folder is not None and target.parent.resolve() == Path(future_folder).resolve():
            return
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}; make it first")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: permission is denied; choose another place")


def check_layers_path(
    path: str | None,
    inputs: Iterable[str] = (),
    future_folder: str | None = None,
    several: bool = False,
) -> None:
    if path is None:
        return
    check_path(path, inputs, future_folder)
    suffixes = [*_TABLES, *_GEOTIFF, ".npy"] + [".asc", ".txt"] * (not several)
    if _suffix(path) not in suffixes:
        raise ValueError(
            f"cannot write {'several scenes' if several else 'a grid'} to {path}: "
            f"end its name in one of {', '.join(suffixes)}"
        )
    if _suffix(path) in _GEOTIFF:
        optional_module("rasterio", "writing a GeoTIFF")


def write_predictions(
    path: str, probabilities: Any, scene: Scene | Mapping[Hashable, Scene]
) -> None:
    """Of several scenes, a table holds them all, and any other format gets a file for each."""
    import pandas as pd

    if isinstance(scene, Scene):
        if _suffix(path) in _TABLES:
            _write_table(path, _prediction_table(probabilities, scene))
        elif _suffix(path) in _RASTERS:
            with naming(path):
                scene.write(path, {"probability": probabilities})
        else:
            _write_array(path, probabilities)
    elif _suffix(path) in _TABLES:
        tables = [_prediction_table(probabilities[name], part) for name, part in scene.items()]
        stacked = pd.concat(tables, keys=list(map(_spelt, scene)), names=["scene", None])
        _write_table(path, stacked.reset_index("scene"))
    else:
        for name, own in _file_each(path, scene).items():
            write_predictions(own, probabilities[name], scene[name])


def _file_each(path: str, names: Collection[Hashable]) -> dict[Hashable, str]:
    tags = [re.sub(r"[^\w.-]+", "_", _spelt(name)) for name in names]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [f"{k}-{tag}" for k, tag in enumerate(tags, 1)]
    files = (str(Path(path).with_stem(f"{Path(path).stem}-{tag}")) for tag in tags)
    return dict(zip(names, files, strict=True))


def _spelt(name: Hashable) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _prediction_table(probabilities: Floats, scene: Scene) -> pd.DataFrame:
    table = scene.to_frame(probabilities.round(_DECIMALS), name="probability")
    table["observed"] = (~np.isnan(scene.values[scene.region])).astype(int)
    return table


def write_scenes(
    path: str | None, scenes: Any, like: Scene | Mapping[Hashable, Scene] | None
) -> None:
    """Standard output gets a matrix, unless there are coordinates or several scenes to tell.

    If they are `like` several scenes, each of those gets a file.
    """
    import pandas as pd

    if isinstance(like, Mapping):
        if path is None:
            raise ValueError(f"each of the {len(like)} scenes gets a file; name them with --out")
        for name, own in _file_each(path, like).items():
            write_scenes(own, scenes[name], like[name])
        return
    single = len(scenes) == 1
    if path and _suffix(path) in _RASTERS:
        bands = {"value" if single else f"scene{k}": cells for k, cells in enumerate(scenes, 1)}
        with naming(path):
            (like or Scene(scenes[0])).write(path, bands)
        return
    if _suffix(path) not in _TABLES if path else single and like is None:
        _write_array(path, scenes[0] if single else scenes)
        return
    like = like or Scene(scenes[0])
    tables = [like.to_frame(cells).astype({"value": "Int32"}) for cells in scenes]
    stacked = pd.concat(tables, keys=range(1, len(scenes) + 1), names=["scene", None])
    _write_table(path, tables[0] if single else stacked.reset_index("scene"))


@contextmanager
def naming(path: str | None) -> Iterator[None]:
    """The system names a file that cannot be opened, but not one that cannot be filled."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = path or "standard output"
        raise


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _write_table(path: str | None, table: pd.DataFrame) -> None:
    from bmrf.io.writing import write_table

    separator = _TABLES[_suffix(path)] if path else ","
    with naming(path):
        write_table(table, path or sys.stdout, separator)


def _write_array(path: str | None, array: Floats) -> None:
    if path and _suffix(path) == ".npy":
        with naming(path), open(path, "wb") as file:
            np.save(file, array)
    else:
        with naming(path):
            np.savetxt(path or sys.stdout, array, fmt="%.6g")
