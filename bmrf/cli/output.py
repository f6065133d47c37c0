"""Writing predictions and simulated scenes, in forms that `read_scene` and other programs read."""

from __future__ import annotations

import dataclasses
import io
import re
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats
from bmrf.io.placing import check_target, fingerprints, put_in_place
from bmrf.io.writing import RASTERS, TABLES, table_text
from bmrf.scene.scene import Scene, contents_of, inputs_of, scene_of

OneOrSeveral = Scene | Mapping[Hashable, Scene]

_GEOTIFF = (".tif", ".tiff")
_DECIMALS = 6


def check_layers_path(
    path: str | None,
    inputs: Iterable[str] = (),
    future_folder: str | None = None,
    several: bool = False,
) -> None:
    """Find out, before anything is read, that a file could not or should not be written."""
    if path is None:
        return
    target = Path(path).expanduser().resolve()
    folder = future_folder and Path(future_folder).expanduser().resolve()
    if target == folder:
        raise ValueError(f"{path} is named for both the run and a file; choose another name")
    if target.parent != folder or target.parent.is_dir():
        check_target(path, {mark for name in inputs for mark in fingerprints(name)})
    suffixes = [*TABLES, *_GEOTIFF, ".sgems", ".npy"] + [".asc", ".txt"] * (not several)
    if _suffix(path) not in suffixes:
        raise ValueError(
            f"cannot write {'several scenes' if several else 'a grid'} to {path}: "
            f"end its name in one of {', '.join(suffixes)}"
        )
    if _suffix(path) in _GEOTIFF:
        optional_module("rasterio", "writing a GeoTIFF")


def check_file_each(path: str | None, scene: OneOrSeveral, *others: OneOrSeveral) -> None:
    """Once the scenes are read, find out that one of their files could not be written."""
    # The folder may be that of a run which is still to be made.
    if path and isinstance(scene, Mapping) and Path(path).expanduser().parent.is_dir():
        _file_each(path, scene, inputs_of(scene, *others))


def check_predictions(path: str | None, scene: OneOrSeveral, *others: OneOrSeveral) -> None:
    if path and _suffix(path) not in TABLES:
        check_file_each(path, scene, *others)


def write_predictions(
    path: str, probabilities: Any, scene: OneOrSeveral, fitted_to: OneOrSeveral | None = None
) -> None:
    write_layers(path, {"probability": probabilities}, scene, inputs_of(scene, fitted_to))


def write_layers(
    path: str, layers: Mapping[str, Any], scene: OneOrSeveral, inputs: frozenset[str]
) -> None:
    """Of several scenes, a table holds them all, and any other format gets a file for each."""

    def own(name: Hashable) -> dict[str, Floats]:
        return {label: layer[name] for label, layer in layers.items()}

    if _suffix(path) in TABLES and isinstance(scene, Scene):
        _write_table(path, _layer_table(layers, scene), inputs)
    elif isinstance(scene, Scene):
        _write_grids(path, layers, scene, inputs)
    elif _suffix(path) in TABLES:
        tables = [_layer_table(own(name), part) for name, part in scene.items()]
        stacked = pd.concat(tables, keys=list(map(_spelt, scene)), names=["scene", None])
        _write_table(path, stacked.reset_index("scene"), inputs)
    else:
        for name, file in _file_each(path, scene, inputs).items():
            _write_grids(file, own(name), scene[name], inputs)


def _layer_table(layers: Mapping[str, Floats], scene: Scene) -> pd.DataFrame:
    rounded = {label: (1 * layer).round(_DECIMALS) for label, layer in layers.items()}
    table = contents_of(scene).to_frame(rounded)
    table["observed"] = (~np.isnan(scene.values[scene.region])).astype(int)
    return table


def write_scenes(
    path: str | None, scenes: Any, like: OneOrSeveral | None, fitted_to: OneOrSeveral | None = None
) -> None:
    """Standard output gets a matrix, unless there are coordinates or several scenes to tell.

    If they are `like` several scenes, each of those gets a file.
    """
    inputs = inputs_of(like, fitted_to)
    if not isinstance(like, Mapping):
        _write_simulations(path, scenes, like, inputs)
    elif path is None:
        raise ValueError(f"each of the {len(like)} scenes gets a file; name them with --out")
    else:
        for name, own in _file_each(path, like, inputs).items():
            _write_simulations(own, scenes[name], like[name], inputs)


def _write_simulations(
    path: str | None, scenes: Floats, like: Scene | None, inputs: frozenset[str]
) -> None:
    single, grid = len(scenes) == 1, like or Scene(scenes[0])
    if path is None and single and like is None:
        np.savetxt(sys.stdout, scenes[0], fmt="%.6g")
    elif path is None or _suffix(path) in TABLES:
        tables = [grid.to_frame(cells).astype({"value": "Int32"}) for cells in scenes]
        stacked = pd.concat(tables, keys=range(1, len(scenes) + 1), names=["scene", None])
        _write_table(path, tables[0] if single else stacked.reset_index("scene"), inputs)
    else:
        bands = {"value" if single else f"scene{k}": cells for k, cells in enumerate(scenes, 1)}
        _write_grids(path, bands, grid, inputs)


def _file_each(
    path: str, names: Collection[Hashable], inputs: frozenset[str]
) -> dict[Hashable, str]:
    """All are checked before any is written."""
    tags = [re.sub(r"[^\w.-]+", "_", _spelt(name)) for name in names]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [f"{k}-{tag}" for k, tag in enumerate(tags, 1)]
    files = [str(Path(path).with_stem(f"{Path(path).stem}-{tag}")) for tag in tags]
    for file in files:
        check_target(file, inputs)
    return dict(zip(names, files, strict=True))


def _spelt(name: Hashable) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _write_table(path: str | None, table: pd.DataFrame, inputs: frozenset[str]) -> None:
    if path is None:
        sys.stdout.write(table_text(table))
    else:
        put_in_place(path, table_text(table, TABLES[_suffix(path)]).encode(), inputs)


def _write_grids(
    path: str, grids: Mapping[str, Floats], like: Scene, inputs: frozenset[str]
) -> None:
    if _suffix(path) in RASTERS:
        return scene_of(dataclasses.replace(contents_of(like), inputs=inputs)).write(path, grids)
    stack, content = np.array(list(grids.values())), io.BytesIO()
    array = stack[0] if len(stack) == 1 else stack
    if _suffix(path) == ".npy":
        np.save(content, array)
    else:
        np.savetxt(content, array, fmt="%.6g")
    return put_in_place(path, content.getvalue(), inputs)
