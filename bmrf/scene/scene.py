"""A binary scene, with its region, covariates and boundary."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bmrf._base.checks import positive_number, whole_number
from bmrf._base.types import Floats, Mask, PathLike
from bmrf.geo.align import Aligner
from bmrf.geo.coordinates import Axis, Coordinates, Layer
from bmrf.geo.crs import rasterio_crs
from bmrf.geo.spacing import spacing_of
from bmrf.scene.contents import Contents, gather, gather_detections

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Scene:
    """One binary scene on a grid. It keeps copies of its arrays, and cannot be changed.

    Parameters
    ----------
    values : 2-D array
        0/1, ±1 or booleans, indexed ``[row, column]``; NaN or masked where unobserved.
    covariates : mapping, optional
        From names to arrays of the same shape. They may be NaN where `values` is unobserved.
        One value that fills all the cells outside the region, if they are ten or more, is taken
        for filler and becomes NaN.
    region : 2-D array, optional
        True inside the study region. Values outside it are ignored.
    boundary : {"padded", "torus", "free"}
        Whether the field goes on unseen beyond the region, wraps round, or ends there.
    standardize : bool
        Whether a fit centres and scales the covariates, so that β of ``x`` holds at their means.
        Either way, κ is reported per unit of the covariate as it was given.
    fill_covariates : bool
        Whether to fill a covariate's gaps from the nearest cell.
    evidence : 2-D array, optional
        At unobserved cells, log P(what was seen | 1) − log P(what was seen | 0), as from an assay
        with known error rates. 0 or NaN where there is none.
    resample : bool
        Whether to bring layers that are on another grid or projection on to that of `values`.
    crs, transform : optional
        Where plain `values` lie on a map, as rasterio has them. `crs` may be a code, such as
        ``"EPSG:32618"``.

    Notes
    -----
    A pandas frame or an xarray array brings its coordinates, CRS and declared no-data value.
    Layers that have coordinates are paired by them, and others by position.

    Examples
    --------
    >>> bmrf.Scene([[1, 0, 0], [1, np.nan, 0]], boundary="free")
    <Scene 2 x 3, free: 2 ones, 3 zeros, 1 unobserved>
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        covariates: Mapping[str, ArrayLike] | None = None,
        region: ArrayLike | None = None,
        boundary: str = "padded",
        standardize: bool = True,
        fill_covariates: bool = False,
        evidence: ArrayLike | None = None,
        resample: bool = False,
        crs: Any = None,
        transform: Any = None,
    ) -> None:
        self._contents = gather(
            values,
            covariates=covariates,
            region=region,
            boundary=boundary,
            standardize=standardize,
            fill_covariates=fill_covariates,
            evidence=evidence,
            resample=resample,
            crs=crs,
            transform=transform,
        )

    @classmethod
    def from_detections(cls, detections: ArrayLike, visits: ArrayLike, **options: Any) -> Scene:
        """Make a scene from repeat visits, on each of which a cell that is 1 may be missed.

        A cell with a detection is 1, and every other is unobserved. A fit learns the
        probability of detection along with the field.

        Parameters
        ----------
        detections : 2-D array
            On how many visits each cell was found to be 1.
        visits : 2-D array or int
            How many visits each cell had. Where `detections` is NaN there were none.
        **options
            As for `Scene`. Covariates must be known wherever there was a visit.

        Examples
        --------
        >>> bmrf.Scene.from_detections([[2, 0, 0]], [[3, 3, 0]])
        <Scene 1 x 3, padded: 1 ones, 2 unobserved; 2 detections in 6 visits>
        """
        return scene_of(gather_detections(detections, visits, **options))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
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
        blank: str | None = None,
        threshold: float | None = None,
        categorical: str | Iterable[Hashable] = (),
        **options: Any,
    ) -> Scene:
        """Make a scene from a long table, with one line for each cell of the region.

        Parameters
        ----------
        frame : pandas.DataFrame
            A cell that has no line is outside the region. One with no value is unobserved.
        value : optional
            The column of values. By default, the only binary one.
        row, col : optional
            The columns of grid indices. The lowest row is at the top.
        x, y : optional
            Or the columns of evenly spaced map coordinates. The highest `y` is at the top.
            The usual names are found in any letter case: ``row``/``col``, ``x``/``y``,
            ``lon``/``lat`` and ``easting``/``northing``.
        one : optional
            The level, or a list of levels, that counts as 1. It is not needed for 0/1, ±1, Y/N,
            yes/no, true/false or present/absent. The other levels count as 0, but one that looks
            like a gap or a slip is refused.
        zero : optional
            A level, or a list of levels, that counts as 0 all the same.
        missing : optional
            A level, or a list of levels, that marks a gap in the values or the covariates, as
            an empty entry and NA do.
        covariates : list, optional
            Columns to take as covariates. Text and categories become indicators, named like
            ``soil=clay``, of each level but the first.
        where : mapping, optional
            From columns to the level, or list of levels, whose lines are to be used.
        blank : {"zero", "unobserved", "outside"}, optional
            What the cells are that have no line, an empty value, or a raster's no-data.
        threshold : float, optional
            For counts or shares, in place of `one`: a value of at least this is 1.
        categorical : list, optional
            The covariates whose numbers are classes, and so become indicators.
        **options
            `boundary`, `standardize`, `fill_covariates`, `region`, `resample` and `crs`, as for
            `Scene`; `detections` and `evidence`, as for `read_scene`.

        Examples
        --------
        >>> frame = pd.DataFrame({"x": [5, 15, 5], "y": [20, 20, 30], "seen": ["Y", "N", "N"]})
        >>> bmrf.Scene.from_frame(frame).values
        array([[ 0., nan],
               [ 1.,  0.]])
        """
        from bmrf.io.building.frame import contents_of_arguments

        named = {"value": value, "row": row, "col": col, "x": x, "y": y, "one": one}
        named |= {"missing": missing, "covariates": covariates, "where": where, "blank": blank}
        named |= {"threshold": threshold, "categorical": categorical, "zero": zero}
        return scene_of(contents_of_arguments(frame, named | options))

    @classmethod
    def from_points(
        cls,
        frame: pd.DataFrame,
        *,
        x: Hashable = None,
        y: Hashable = None,
        cell: float,
        bounds: Sequence[float] | None = None,
        region: Any = None,
        to_crs: Any = None,
        **options: Any,
    ) -> Scene:
        """Make a scene from a list of sightings: 1 in each square that holds one, and else 0.

        Parameters
        ----------
        frame : pandas.DataFrame
            One line for each point.
        x, y : optional
            The columns of map coordinates, if they do not have the usual names.
        cell : float
            The side of a square, in the unit of the grid's projection. A square holds its south and
            west edges.
        bounds : (west, south, east, north), optional
            The area that was searched. By default it is that of `region`, if that is on a map,
            or else the squares at multiples of `cell` that span the points.
        region : array or path, optional
            True in the squares that were searched, or a file of polygons round them.
        to_crs : optional
            The projection of the grid, and of `cell` and `bounds`. By default that of `region`, or
            else the points' own. With ``resample=True``, a raster comes to theirs instead.
        **options
            As for `Scene.from_frame`; covariates are rasters or arrays. If a column records
            absences, a square is 1 if any of its points is, and one with no point is unobserved,
            unless `blank` says otherwise. `value` names that column, and ``value=1`` says that
            every point is a sighting.

        Examples
        --------
        >>> nests = pd.DataFrame({"x": [3.2, 4.1, 27.0], "y": [18.5, 11.0, 2.4]})
        >>> bmrf.Scene.from_points(nests, x="x", y="y", cell=10).values
        array([[1., 0., 0.],
               [0., 0., 1.]])
        """
        from bmrf.io.building.frame import contents_of_arguments

        named = {"x": x, "y": y, "cell": positive_number("cell", cell), "bounds": bounds}
        named |= {"region": region, "to_crs": to_crs}
        return scene_of(contents_of_arguments(frame, named | options))

    @property
    def values(self) -> Floats:
        """0, 1, or NaN where a cell is unobserved or outside the region."""
        return self._contents.values

    @property
    def region(self) -> Mask:
        """True inside the study region."""
        return self._contents.region

    @property
    def covariates(self) -> dict[str, Floats]:
        """Each covariate by name, in its own units."""
        return dict(self._contents.covariates)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self._contents.coordinates.shape

    @property
    def boundary(self) -> str:
        """``"padded"``, ``"torus"`` or ``"free"``."""
        return self._contents.boundary

    @property
    def standardize(self) -> bool:
        """Whether a fit centres and scales the covariates."""
        return self._contents.standardize

    @property
    def evidence(self) -> Floats | None:
        """The log odds that were given for unobserved cells, with 0 elsewhere; or None."""
        return self._contents.evidence

    @property
    def detections(self) -> NDArray[np.int64] | None:
        """On how many visits each cell was found to be 1; or None."""
        return self._contents.detections

    @property
    def visits(self) -> NDArray[np.int64] | None:
        """How many visits each cell had; or None."""
        return self._contents.visits

    @property
    def crs(self) -> Any:
        """The coordinate reference system, as a ``rasterio.crs.CRS``; or None."""
        wkt = self._contents.coordinates.crs
        return None if wkt is None else rasterio_crs(wkt)

    @property
    def transform(self) -> Any:
        """The ``Affine`` from (column, row) to the map's (x, y), as rasterio has it; or None."""
        transform = self._contents.coordinates.transform
        return transform and transform.affine

    def coarsen(self, k: int) -> Scene:
        """Every k-th cell of every k-th row, from the top left, each in its place on the map.

        A model then reaches k times as far. Nothing is averaged: the other cells are dropped, with
        their covariates, evidence and visits.

        Examples
        --------
        >>> bmrf.Scene([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1]]).coarsen(2).to_frame()
           row  col  value
        0    0    0    1.0
        1    0    2    0.0
        2    2    0    0.0
        3    2    2    1.0
        """
        return scene_of(self._contents.coarsened(whole_number("the step to coarsen by", k, 1)))

    def to_frame(self, values: ArrayLike | None = None, *, name: str = "value") -> pd.DataFrame:
        """A long table of the region's cells, in the coordinates that the scene was read with.

        Parameters
        ----------
        values : array, optional
            An array of the scene's shape, such as ``posterior.predict()``, to tabulate instead of
            the scene's values and covariates.
        name : str
            The name of the column of values.

        Examples
        --------
        >>> bmrf.Scene([[1, 0]]).to_frame([[0.9, 0.2]], name="probability")
           row  col  probability
        0    0    0          0.9
        1    0    1          0.2
        """
        return self._contents.to_frame(
            self._layers(None if values is None else {name: values}, name)
        )

    def to_xarray(self, layers: ArrayLike | Mapping[str, ArrayLike] | None = None) -> xr.Dataset:
        """A dataset with the scene's coordinates and CRS, and NaN outside the region.

        Parameters
        ----------
        layers : array or mapping, optional
            As for `write`.

        Examples
        --------
        >>> bmrf.Scene([[1, 0]]).to_xarray({"p": [[0.9, 0.2]]})["p"].dims
        ('row', 'col')
        """
        from bmrf.io.dataset import dataset_of

        dataset: xr.Dataset = dataset_of(self._contents, self._layers(layers))
        return dataset

    def write(
        self, path: PathLike, layers: ArrayLike | Mapping[str, ArrayLike] | None = None
    ) -> None:
        """Write a map, in the scene's place and CRS. Cells outside the region have no data.

        The file is replaced whole or not at all. One that the scene was read from is refused.

        Parameters
        ----------
        path : str or path
            A GeoTIFF (``.tif``), an ESRI ASCII grid (``.asc``, with its ``.prj``), an SGeMS grid
            (``.sgems``) or a long table (``.csv``, ``.tsv``). An ASCII grid holds one layer.
        layers : array or mapping, optional
            An array of the scene's shape, such as ``posterior.predict()``, which is then called
            ``value``; or several by name. By default, the scene's values and covariates.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> scene = bmrf.Scene([[1, 0]], transform=(30, 0, 500000, 0, -30, 4100000), crs=32618)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     scene.write(pathlib.Path(folder, "map.tif"))
        ...     bmrf.read_scene(pathlib.Path(folder, "map.tif")).crs.to_epsg()
        32618
        """
        from bmrf.io.writing import write_map

        write_map(path, self._contents, self._layers(layers), own=layers is None)

    def _layers(self, layers: Any, name: str = "value") -> dict[str, NDArray[Any]]:
        """The scene's own arrays or, if some are given, those on its grid."""
        contents = self._contents
        if layers is None:
            return contents.layers(name)
        named = layers if isinstance(layers, Mapping) else {name: layers}
        if not named:
            raise ValueError("layers is empty; give at least one array, or None for the scene")
        where = contents.coordinates
        aligner = Aligner(Layer(contents.values, where, numbered=where.only_count))
        return {str(key): aligner.grid(f"layer {key!r}", array) for key, array in named.items()}

    def _to_plain(self) -> dict[str, Any]:
        return self._contents.to_plain()

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Scene:
        return scene_of(Contents.from_plain(plain))

    def __reduce__(self) -> tuple[Any, ...]:
        return Scene._from_plain, (self._to_plain(),)

    def __eq__(self, other: object) -> bool:
        """Whether a fit would see the same thing. Coordinates only label the cells."""
        if not isinstance(other, Scene):
            return NotImplemented
        mine, theirs = self._contents, other._contents
        return mine.settings() == theirs.settings() and all(
            np.array_equal(one, another, equal_nan=True)
            for one, another in zip(mine.arrays(), theirs.arrays(), strict=True)
        )

    def __hash__(self) -> int:
        return hash(self._contents.settings())

    def __repr__(self) -> str:
        parts = [", ".join(f"{n:,} {kind}" for kind, n in counts_of(self).items() if n)]
        if self.detections is not None and self.visits is not None:
            parts.append(f"{self.detections.sum():,} detections in {self.visits.sum():,} visits")
        if self.evidence is not None:
            parts.append(f"evidence at {np.count_nonzero(self.evidence):,} cells")
        if self.covariates:
            parts.append(f"covariates {', '.join(self.covariates)}")
        return f"<Scene {self.shape[0]} x {self.shape[1]}, {self.boundary}: {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        from bmrf.report import display

        spacing = spacing_of(self._contents.coordinates)
        return display.scene_html(self, spacing.down / spacing.across if spacing else 1)


# What the rest of the package needs of a scene, and users are not promised.


def scene_of(contents: Contents) -> Scene:
    scene = Scene.__new__(Scene)
    scene._contents = contents
    return scene


def contents_of(scene: Scene) -> Contents:
    """Its arrays and coordinates. ``scene_of(dataclasses.replace(...))`` makes a changed copy."""
    return scene._contents


def inputs_of(*given: Any) -> frozenset[str]:
    """The fingerprints of the files behind each scene, collection of scenes or None."""
    inputs: frozenset[str] = frozenset()
    for item in given:
        if isinstance(item, Scene):
            inputs |= item._contents.inputs
        elif item is not None:
            inputs |= inputs_of(*(item.values() if isinstance(item, Mapping) else item))
    return inputs


def coordinates_of(scene: Scene) -> Coordinates:
    return scene._contents.coordinates


def axes_of(scene: Scene) -> tuple[Axis, Axis]:
    """The name and the cell centres of the rows, top first, and of the columns, left first."""
    return scene._contents.coordinates.axes


def counts_of(scene: Scene) -> dict[str, int]:
    """How many cells are ``ones``, ``zeros``, ``unobserved`` and ``outside``."""
    ones, zeros = int(np.sum(scene.values == 1)), int(np.sum(scene.values == 0))
    inside = int(scene.region.sum())
    return {
        "ones": ones,
        "zeros": zeros,
        "unobserved": inside - ones - zeros,
        "outside": scene.region.size - inside,
    }
