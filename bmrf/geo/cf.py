"""What the attributes of an xarray array say, by the CF conventions and those of rioxarray."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats, Mask
from bmrf.geo.coordinates import map_role
from bmrf.geo.crs import as_wkt
from bmrf.geo.grids import is_no_data, unpacked

_NO_DATA = ("_FillValue", "missing_value", "nodata", "nodatavals", "FillValue", "fill_value")
_NO_OBSERVATION = re.compile(
    r"(missing|fill)(_data|_value)?|no_?data|unknown|(not_|un)(observed|surveyed|sampled)", re.I
)
# What the netCDF library leaves in cells that were never written. Bytes have none.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_ROLES = {
    "x": re.compile(r"x|projection_x_coordinate|(grid_)?longitude|degrees?_?e(ast)?", re.I),
    "y": re.compile(r"y|projection_y_coordinate|(grid_)?latitude|degrees?_?n(orth)?", re.I),
}
_METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1000.0, r"100 ?km": 1e5}
_CRS_KEYS = ("crs_wkt", "spatial_ref", "esri_pe_string")
_CODE_KEYS = ("epsg_code", "EPSG_code", "proj4", "proj4text", "proj4string", "crs")


def decoded(array: Any) -> NDArray[Any]:
    """The numbers in their own units: NaN where invalid, and masked where there is no data.

    A masked cell keeps its stored number, which is the one that a user would name.
    """
    xarray = optional_module("xarray", "reading NetCDF")
    stored, attributes = np.asarray(array), array.attrs
    if stored.dtype.kind not in "iuf":
        return np.ma.array(stored)
    declared = array.encoding | attributes
    kind = np.dtype(declared.get("dtype", stored.dtype))
    sign = {key: attributes[key] for key in ("_Unsigned",) if key in attributes}
    variable = xarray.Variable(array.dims, stored, sign if stored.dtype.kind in "iu" else {})
    numbers = xarray.decode_cf(xarray.Dataset({"v": variable}))["v"].to_numpy()
    gaps = np.zeros(stored.shape, bool)
    for mark in {mark for key in _NO_DATA for mark in _numbers(attributes, key)}:
        gaps |= is_no_data(stored, mark) | is_no_data(numbers, mark)
    # xarray would scale in single precision, in which 100 steps of 0.01 need not make 1.
    packing = packing_of(attributes)
    cells = numbers.astype(np.float64) if packing == (1, 0) else unpacked(numbers, *packing)
    from_a_file = "dtype" in array.encoding
    if from_a_file and "_FillValue" not in declared and (fill := _DEFAULT_FILLS.get(kind.str[1:])):
        gaps |= np.isclose(cells, unpacked(np.array(fill), *packing_of(declared)), 1e-7, 0)
    cells[_invalid(cells, declared, kind) | np.isin(stored, _gap_flags(attributes))] = np.nan
    # Single precision is kept, so that a threshold of 0.7 is met by a stored 0.7.
    single = stored.dtype.str[1:] == "f4" and packing == (1, 0)
    return np.ma.array(np.where(gaps, stored, cells).astype("f4" if single else "f8"), mask=gaps)


def _numbers(attributes: Mapping[str, Any], key: str) -> Floats:
    """An attribute as numbers, of which there are none if it is absent or holds words."""
    entry = attributes.get(key, ())
    with suppress(ValueError, TypeError):
        words = entry.replace(",", " ").split() if isinstance(entry, str) else np.ravel(entry)
        return np.array([word for word in words if word is not None], np.float64)
    return np.empty(0)


def _gap_flags(attributes: Mapping[str, Any]) -> list[float]:
    """The classes that the array's own legend calls no observation."""
    meanings = str(attributes.get("flag_meanings", "")).split()
    legend = zip(_numbers(attributes, "flag_values"), meanings, strict=False)
    return [flag for flag, meaning in legend if _NO_OBSERVATION.fullmatch(meaning)]


def packing_of(attributes: Mapping[str, Any]) -> tuple[float, float]:
    scale, offset = (_numbers(attributes, key) for key in ("scale_factor", "add_offset"))
    return float(scale[0]) if scale.size else 1, float(offset[0]) if offset.size else 0


def _invalid(cells: Floats, declared: Mapping[str, Any], kind: np.dtype[Any]) -> Mask:
    keys = [key for key in ("valid_range", "valid_min", "valid_max") if key in declared]
    limits = _numbers(declared, "valid_range")
    if len(limits) != 2:
        low, high = (_numbers(declared, key) for key in ("valid_min", "valid_max"))
        limits = np.array([low[0] if low.size else -np.inf, high[0] if high.size else np.inf])
    if str(declared.get("_Unsigned")).lower() == "true":
        limits[limits < 0] += 256.0**kind.itemsize
    # Limits are stored numbers, unless they are floats and those are not.
    if kind.kind == "f" or not any(np.asarray(declared[key]).dtype.kind == "f" for key in keys):
        limits = np.sort(unpacked(limits, *packing_of(declared)))
    slack = 1e-6 * np.abs(limits)
    with np.errstate(invalid="ignore"):
        return np.asarray((cells < limits[0] - slack[0]) | (cells > limits[1] + slack[1]))


def role_of(coordinate: Any) -> str | None:
    """Whether a coordinate is "x" or "y", by its attributes or else by its name."""
    for key in ("axis", "standard_name", "units"):
        for role, pattern in _ROLES.items():
            if pattern.fullmatch(str(coordinate.attrs.get(key))):
                return role
    return map_role(coordinate.name)


def is_in_degrees(coordinate: Any) -> bool:
    units, name = (str(coordinate.attrs.get(key)) for key in ("units", "standard_name"))
    return name in ("longitude", "latitude") or bool(re.match(r"degrees?_?[en]", units, re.I))


def metres_in(coordinate: Any) -> float | None:
    units = str(coordinate.attrs.get("units")).strip()
    return next((m for name, m in _METRES.items() if re.fullmatch(name, units, re.I)), None)


def crs_of(array: Any, metres: float | None) -> str | None:
    """From the array's grid mapping. `metres` is the unit of its coordinates."""
    own = str((array.encoding | array.attrs).get("grid_mapping", "")).partition(":")[0]
    scalars = [array.coords[own]] if own in array.coords else array.coords.values()
    for attributes in (*(scalar.attrs for scalar in scalars if scalar.size == 1), array.attrs):
        if keys := [key for key in _CRS_KEYS if key in attributes]:
            return as_wkt(attributes[keys[0]])
        if "grid_mapping_name" in attributes:
            return _from_parameters(dict(attributes), metres or 1)
        if keys := [key for key in _CODE_KEYS if key in attributes]:
            return as_wkt(attributes[keys[0]])
    return None


def _from_parameters(parameters: dict[str, Any], metres: float) -> str:
    pyproj = optional_module("pyproj", "a projection that is given by its CF parameters")
    try:
        for key in parameters.keys() & {"false_easting", "false_northing"}:
            parameters[key] = float(parameters[key]) * metres
        return str(pyproj.CRS.from_cf(parameters).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"its grid mapping, {parameters['grid_mapping_name']!r}, cannot be read ({error}); "
            "mend it, or give it the attribute crs_wkt"
        ) from None
