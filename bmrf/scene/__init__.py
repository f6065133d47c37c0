"""A binary scene, with its region, covariates and boundary."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bmrf._base.types import Floats, Mask
from bmrf.scene.layers import as_binary, as_covariates, as_grid, as_region

if TYPE_CHECKING:
    import pandas as pd

BOUNDARIES = ("padded", "torus", "free")


class Axis(NamedTuple):
    """The user's name for the rows or the columns, and the coordinate of each."""

    name: str
    positions: NDArray[Any]


class Scene:
    """One binary scene on a grid. It keeps copies of its arrays, and cannot be changed.

    Parameters
    ----------
    values : 2-D array
        0/1, ±1 or booleans, indexed ``[row, column]``; NaN or masked where unobserved.
    covariates : mapping, optional
        From names to arrays of the same shape. They may be NaN where `values` is unobserved.
        Set them to NaN outside the region too, unless they are real measurements there.
    region : 2-D array, optional
        True inside the study region. Values outside it are ignored.
    boundary : {"padded", "torus", "free"}
        Whether the field goes on unseen beyond the region, wraps round, or ends there.
    standardize : bool
        Whether a fit centres and scales the covariates, so that β of ``x`` holds at their means.
        Either way, κ is reported per unit of the covariate as it was given.
    fill_covariates : bool
        Whether to fill a covariate's gaps from the nearest cell.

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
    ) -> None:
        if not isinstance(boundary, str) or boundary not in BOUNDARIES:
            raise ValueError(f"boundary must be 'padded', 'torus' or 'free', not {boundary!r}")
        for name, flag in (("standardize", standardize), ("fill_covariates", fill_covariates)):
            if flag not in (True, False):
                raise TypeError(f"{name} must be True or False, not {flag!r}")
        grid = as_grid("values", values)
        if not grid.size:
            raise ValueError(f"values has shape {grid.shape}; a scene needs at least one cell")
        self._region = as_region(region, grid.shape)
        self._values = as_binary(grid, self._region)
        self._covariates = as_covariates(covariates, self._values, self._region, fill_covariates)
        self._boundary = str(boundary)
        self._standardize = bool(standardize)
        for array in (self._region, self._values, *self._covariates.values()):
            array.flags.writeable = False
        # A reader replaces these three. On a map, the rows' coordinate falls from north to south.
        self._axes = Axis("row", np.arange(grid.shape[0])), Axis("col", np.arange(grid.shape[1]))
        self._is_map = False
        self._notes: dict[str, str] = {}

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
        missing: Any = None,
        covariates: str | Iterable[Hashable] | Mapping[str, Any] = (),
        where: Mapping[Any, Any] | None = None,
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
            yes/no, true/false or present/absent.
        missing : optional
            A level, or a list of levels, that marks a gap in the values or the covariates, as
            an empty entry and NA do.
        covariates : list, optional
            Columns to take as covariates. Text and categories become indicators, named like
            ``soil=clay``, of each level but the first.
        where : mapping, optional
            From columns to the level, or list of levels, whose lines are to be used.
        **options
            `boundary`, `standardize` and `fill_covariates`, as for `Scene`.

        Examples
        --------
        >>> frame = pd.DataFrame({"x": [5, 15, 5], "y": [20, 20, 30], "seen": ["Y", "N", "N"]})
        >>> bmrf.Scene.from_frame(frame).values
        array([[ 0., nan],
               [ 1.,  0.]])
        """
        from bmrf.io.frame import scene_from_frame
        from bmrf.io.request import Request

        request = Request(value, row, col, x, y, one, missing, covariates, where, options=options)
        return scene_from_frame(frame, request, {})

    @property
    def values(self) -> Floats:
        """0, 1, or NaN where a cell is unobserved or outside the region."""
        return self._values

    @property
    def region(self) -> Mask:
        """True inside the study region."""
        return self._region

    @property
    def covariates(self) -> dict[str, Floats]:
        """Each covariate by name, in its own units."""
        return dict(self._covariates)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self._values.shape[0], self._values.shape[1]

    @property
    def boundary(self) -> str:
        """``"padded"``, ``"torus"`` or ``"free"``."""
        return self._boundary

    @property
    def standardize(self) -> bool:
        """Whether a fit centres and scales the covariates."""
        return self._standardize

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
        import pandas as pd

        cells = np.nonzero(self._region)
        columns = [(a.name, a.positions[k]) for a, k in zip(self._axes, cells, strict=True)]
        if self._is_map:
            columns.reverse()
        if values is None:
            layers = [(name, self._values), *self._covariates.items()]
        else:
            layers = [(name, as_grid("values", values, self.shape))]
        columns += [(label, layer[cells]) for label, layer in layers]
        # A trend in `y` makes that column both a coordinate and a covariate; it is written once.
        table = dict(columns)
        if sum(label == name for label, _ in columns) > 1:
            raise ValueError(f"the table already has a column {name!r}; choose another with name=")
        return pd.DataFrame(table)

    def _to_plain(self) -> dict[str, Any]:
        """JSON values and arrays. Saved runs hold this, so keys may be added but not changed."""
        return {
            "values": self._values,
            "region": self._region,
            "covariate_names": list(self._covariates),
            "covariates": np.array(list(self._covariates.values())).reshape(-1, *self.shape),
            "boundary": self._boundary,
            "standardize": self._standardize,
            "axis_names": [axis.name for axis in self._axes],
            "row_positions": self._axes[0].positions,
            "col_positions": self._axes[1].positions,
            "is_map": self._is_map,
        }

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Scene:
        scene = cls(
            plain["values"],
            covariates=dict(zip(plain["covariate_names"], plain["covariates"], strict=True)),
            region=plain["region"],
            boundary=plain["boundary"],
            standardize=plain["standardize"],
        )
        row_name, col_name = plain["axis_names"]
        scene._axes = (
            Axis(row_name, np.array(plain["row_positions"])),
            Axis(col_name, np.array(plain["col_positions"])),
        )
        scene._is_map = bool(plain["is_map"])
        return scene

    def __reduce__(self) -> tuple[Any, ...]:
        return Scene._from_plain, (self._to_plain(),)

    def __eq__(self, other: object) -> bool:
        """Whether a fit would see the same thing. Coordinates only label the cells."""
        if not isinstance(other, Scene):
            return NotImplemented
        return self._settings() == other._settings() and all(
            np.array_equal(mine, theirs, equal_nan=True)
            for mine, theirs in zip(self._arrays(), other._arrays(), strict=True)
        )

    def __hash__(self) -> int:
        return hash(self._settings())

    def _settings(self) -> tuple[Hashable, ...]:
        return self.shape, self._boundary, self._standardize, *self._covariates

    def _arrays(self) -> list[NDArray[Any]]:
        return [self._values, self._region, *self._covariates.values()]

    def _counts(self) -> dict[str, int]:
        """How many cells are ``ones``, ``zeros``, ``unobserved`` and ``outside``."""
        ones, zeros = int(np.sum(self._values == 1)), int(np.sum(self._values == 0))
        inside = int(self._region.sum())
        return {
            "ones": ones,
            "zeros": zeros,
            "unobserved": inside - ones - zeros,
            "outside": self._region.size - inside,
        }

    def __repr__(self) -> str:
        counts = ", ".join(f"{n:,} {kind}" for kind, n in self._counts().items() if n)
        covariates = f"; covariates {', '.join(self._covariates)}" if self._covariates else ""
        return f"<Scene {self.shape[0]} x {self.shape[1]}, {self._boundary}: {counts}{covariates}>"

    def _repr_html_(self) -> str:
        from bmrf.report import display

        return display.scene_html(self)
