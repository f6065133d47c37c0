"""Reading a scene, for every command that takes one, and ``bmrf inspect``."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf._base.wording import named
from bmrf.cli import values
from bmrf.cli.parser import Command, given, unique

if TYPE_CHECKING:
    from bmrf import Scene

SCENE_USAGE = "(FILE | --example NAME) [options]"
_READING = "value row col x y one zero missing covariates where sheet shape encoding decimal "
_READING += "blank threshold categorical resample crs region cell bounds to_crs "
_READING += "detections evidence by lag"
_FOR_TABLES = "row col x y where cell bounds to_crs"
_SCENE = "boundary standardize fill_covariates"
_INSPECT_EXAMPLES = """
  bmrf inspect field.csv
  bmrf inspect survey.xlsx --x lon --y lat --value status --one breeding,probable
  bmrf inspect burnt.tif --blank zero --covariates dem.tif,cover.tif --categorical cover
  bmrf inspect sightings.csv --cell 1000 --crs EPSG:27700
  bmrf inspect sites.shp --cell 1000 --region park.geojson --to-crs EPSG:32632
  bmrf inspect vineyard.csv --by year --lag"""


def inspect(arguments: Namespace) -> int:
    from bmrf.cli.inspection import describe_scene

    found, source = read_scenes(arguments), arguments.file or f"example {arguments.example}"
    if isinstance(found, dict):
        print("\n\n".join(describe_scene(s, f"{source}: {name}") for name, s in found.items()))
    else:
        print(describe_scene(found, source))
    return 0


def add_scene_flags(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("file", nargs="?", metavar="FILE", help="a table, points, a matrix, a raster or an image")
    add("--example", choices=("ising", "2x2", "habitat"), help="a built-in simulated scene")
    add_reading_flags(parser)


def add_reading_flags(parser: ArgumentParser) -> None:
    """For a command that has its own way to set ``file``."""
    parser.set_defaults(example=None)
    listed: dict[str, Any] = {"type": values.items, "action": "extend"}
    add = parser.add_argument_group("reading the file").add_argument
    add("--value", metavar="COL",
        help="the scene's column (the only binary one), or 1 for bare sightings")  # fmt: skip
    add("--row", metavar="COL", help="the column of row indices")
    add("--col", metavar="COL", help="the column of column indices")
    add("--x", metavar="COL", help="or the column of eastward map coordinates")
    add("--y", metavar="COL", help="and that of northward ones")
    add("--one", metavar="LEVELS", help="the level or levels that count as 1", **listed)
    add("--zero", metavar="LEVELS", help="levels that are 0, though they look like gaps", **listed)
    add("--missing", metavar="LEVELS", help="levels that mark a gap, as NA does", **listed)
    add("--threshold", metavar="N", type=float, help="or the least value that counts as 1")
    add("--blank", choices=("zero", "unobserved", "outside"),
        help="what no-data, empty and unlisted cells are")  # fmt: skip
    add("--covariates", metavar="A,B", help="columns, rasters, or NAME=RASTER (none)", **listed)
    add("--categorical", metavar="A,B", help="covariates whose numbers are classes", **listed)
    add("--where", metavar="COL=LEVELS", type=values.assignment, action="append",
        help="read only these lines of a table")  # fmt: skip
    add("--sheet", metavar="NAME", help="a workbook's sheet, a zip's file, a GeoPackage's layer")
    add("--shape", metavar="RxC", type=values.shape, help="the size of a bare GSLIB grid")
    add("--encoding", metavar="NAME", help="the code page (UTF-8, else Windows-1252)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', if that is in doubt")

    add = parser.add_argument_group("maps and points").add_argument
    add("--region", metavar="FILE", help="polygons, or a raster that is 0 or no-data outside it")
    add("--resample", action="store_true", default=None,
        help="bring rasters on another grid or projection on to the scene's")  # fmt: skip
    add("--crs", metavar="CODE", help="the projection of a file that has none, like EPSG:32618")
    add("--cell", metavar="SIDE", type=float, help="read a list of points into squares")
    add("--bounds", nargs=4, metavar=("W", "S", "E", "N"), type=float,
        help="the area that was searched for points")  # fmt: skip
    add(
        "--to-crs", metavar="CODE", help="the projection of their grid (the region's, or their own)"
    )

    add = parser.add_argument_group("several scenes, and cells seen with error").add_argument
    add("--by", metavar="COLS", help="the columns that tell scenes apart", **listed)
    # With an optional value, --lag would take a FILE that follows it.
    add("--lag", action="store_true", default=None,
        help="give each date the one before it as covariates")  # fmt: skip
    add("--lag-directions", dest="lag", action="store_const", const="directions",
        help="likewise, with the spread along rows and across them apart")  # fmt: skip
    add("--detections", metavar="COLS", help="a column for each visit's outcome", **listed)
    add("--evidence", metavar="COL", help="the column or raster of unobserved cells' log odds")

    add = parser.add_argument_group("the scene").add_argument
    add("--boundary", choices=("padded", "torus", "free"),
        help="whether the field goes on unseen, wraps round, or ends (padded)")  # fmt: skip
    add("--no-standardize", dest="standardize", action="store_false", default=None,
        help="do not centre and scale the covariates")  # fmt: skip
    add("--fill-covariates", action="store_true", default=None,
        help="fill a covariate's gaps from the nearest cell")  # fmt: skip
    add("--coarsen", metavar="K", type=int, help="keep every K-th cell of every K-th row")


def read_scene(arguments: Namespace) -> Scene:
    """For a command that takes one scene."""
    found = read_scenes(arguments)
    if isinstance(found, dict):
        raise ValueError("this command takes one scene; pick it with --where in place of --by")
    return found


def read_scenes(arguments: Namespace) -> Scene | dict[Hashable, Scene]:
    """The scene or, with --by, the scenes by name."""
    found, k = _as_given(arguments), arguments.coarsen
    if k is None:
        return found
    if isinstance(found, dict):
        return {name: scene.coarsen(k) for name, scene in found.items()}
    return found.coarsen(k)


def _as_given(arguments: Namespace) -> Scene | dict[Hashable, Scene]:
    reading, options = given(arguments, _READING), given(arguments, _SCENE)
    if arguments.example is not None:
        if reading:
            raise ValueError(f"{named(next(iter(reading)))} is for a file, not for --example")
        example = bmrf.example_scene(arguments.example)
        options = {"boundary": example.boundary} | options
        return bmrf.Scene(
            example.values, covariates=example.covariates, region=example.region, **options
        )
    reading["covariates"] = unique("--covariates", covariates_in(arguments))
    if arguments.where:
        reading["where"] = unique("--where", arguments.where)
    if arguments.by:
        return bmrf.read_scenes(arguments.file, **reading, **options)
    if arguments.lag:
        raise ValueError("--lag needs the column of dates; name it with --by")
    return bmrf.read_scene(arguments.file, **reading, **options)


def read_with_other(arguments: Namespace, other: str) -> tuple[Any, Any]:
    """FILE and another file. If only one is a table, the flags for tables go to that one."""
    from bmrf.io.formats.opening import count_bands
    from bmrf.io.request import Request

    pair = [vars(arguments), vars(arguments) | {"file": other, "example": None}]
    request = Request(**given(arguments, "row col x y encoding decimal shape sheet"))
    if given(arguments, _FOR_TABLES + " value"):
        bands = [1 if flags["example"] else count_bands(flags["file"], request) for flags in pair]
        if bands.count(0) == 1:
            k = int(not bands[0])
            pair[k] = pair[k] | dict.fromkeys(_FOR_TABLES.split() + ["value"] * (bands[k] == 1))
    return read_scenes(Namespace(**pair[0])), read_scenes(Namespace(**pair[1]))


def input_files(arguments: Namespace) -> list[str]:
    names = [arguments.file, arguments.region, arguments.evidence]
    names += [source for _, source in covariates_in(arguments)]
    # A band may follow a file's name, after a colon.
    return [file for name in names if name for file in (name, name.rpartition(":")[0]) if file]


def covariates_in(arguments: Namespace) -> list[tuple[str, str]]:
    """The name and the column or file of each covariate."""
    pairs = []
    for item in arguments.covariates or ():
        name, _, source = item.partition("=")
        pairs.append((name, source) if source and not os.path.isfile(item) else (item, item))
    return pairs


COMMANDS = [
    Command(inspect, SCENE_USAGE, "show how a file is read", _INSPECT_EXAMPLES, add_scene_flags)
]
