"""Place the cells of a rotated or projected grid by CF's `grid_mapping`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.companions import Companions, reference
from wavematch.inputs.formats.faults import noted
from wavematch.inputs.formats.units import conversion, is_like

_NORTHWARD = {"grid_latitude", "projection_y_coordinate", "axis Y", "rlat", "y"}
_EASTWARD = {"grid_longitude", "projection_x_coordinate", "axis X", "rlon", "x"}


def with_mapped_places(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    """Latitudes and longitudes that a file gives are used as they are."""
    name = (reference(array, "grid_mapping") or "").split(":")[0].strip()
    mapping = next((v[name].attrs for v in companions.datasets.values() if name in v), None)
    if mapping is None or mapping.get("grid_mapping_name") == "latitude_longitude":
        return array
    places = {
        key: each
        for key, each in companions.names()
        if axes.is_named_place(key) and companions.find(key) is not None
    }
    dims = [
        next((k for k in array.indexes if axes.meanings_of(array[k]) & meanings), None)
        for meanings in (_NORTHWARD, _EASTWARD)
    ]
    if axes.horizontal(array) or axes.horizontal(places) or None in dims:
        return array
    units = array[dims[0]].attrs.get("units") or "m"
    y, x = np.meshgrid(*(array[dim].values.astype(float) for dim in dims), indexing="ij")
    if mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        return axes.placed(array, dims, *_unrotated(y, x, mapping))
    if not is_like(units, "m"):
        return array
    try:
        import pyproj
    except ImportError:
        return noted(
            array,
            f"Warning: the cells of `{array.name}` have no latitudes and longitudes, as `{name}` "
            "needs an extra to give them. Install it: pip install 'wavematch[maps]'",
        )
    try:
        system = pyproj.CRS.from_cf(dict(mapping))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        return noted(array, f"Warning: `{name}` does not place `{array.name}`'s cells ({error}).")
    factor = conversion("", units, "m")[0] / system.axis_info[0].unit_conversion_factor
    inverse = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
    east, north = inverse.transform(factor * x, factor * y)
    return axes.placed(array, dims, north, east)


def _unrotated(
    y: FloatArray, x: FloatArray, mapping: Mapping[Any, Any]
) -> tuple[FloatArray, FloatArray]:
    """The true latitudes and longitudes of those on the rotated sphere, all in degrees."""
    pole = np.radians(float(mapping["grid_north_pole_latitude"]))
    y, x = np.radians(y), np.radians(x - float(mapping.get("north_pole_grid_longitude", 0)))
    up = np.sin(pole) * np.sin(y) + np.cos(pole) * np.cos(y) * np.cos(x)
    ahead = np.cos(pole) * np.sin(y) - np.sin(pole) * np.cos(y) * np.cos(x)
    east = np.degrees(np.arctan2(-np.cos(y) * np.sin(x), ahead))
    east += float(mapping["grid_north_pole_longitude"])
    return np.degrees(np.arcsin(up.clip(-1, 1))), (east + 180) % 360 - 180
