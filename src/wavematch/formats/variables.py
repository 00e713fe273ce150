"""Take a variable from a dataset by the CF conventions, and load it when it is wanted."""

import numpy as np
import xarray as xr

from wavematch.config.limits import require_cells
from wavematch.errors import InputError
from wavematch.formats import axes
from wavematch.formats.faults import Damaged, lacking

# NetCDF's default fill value is 9.97e36, and xarray masks only one that a file declares.
_UNDECLARED_FILL = 9.9e36
_RANGE = ("valid_range", "valid_min", "valid_max")


def variable_of(dataset: xr.Dataset, name: str, source: str) -> xr.DataArray:
    """A variable, not yet loaded, with the positions, bounds and areas that go with it."""
    if name not in dataset.data_vars:
        raise lacking(source, name, list(dataset.data_vars))
    array = dataset[name]
    if array.dtype.kind not in "fiub":
        raise InputError(f"`{name}` in {source} is not real numbers. Choose a variable that is.")
    # Files on unstructured grids often hold these as ordinary variables.
    found: dict[str, xr.Variable] = {
        str(key): each.variable
        for key, each in dataset.data_vars.items()
        if key != name and 0 < each.ndim < 3 and set(each.dims) <= set(array.dims)
        if axes.meanings(str(key), each.attrs) & axes.HORIZONTAL
    }
    if axes.horizontal(array):
        found = {}
    measures = str(array.attrs.get("cell_measures", "area: area")).split()
    area = dataset.get(dict(zip(measures[::2], measures[1::2], strict=False)).get("area:"))
    if area is not None and area.name != name and set(area.dims) <= set(array.dims):
        found[axes.AREA] = area.variable
    for dim in array.dims:
        bounds = dataset.get(array[dim].attrs.get("bounds"))
        if bounds is not None and bounds.shape == (array.sizes[dim], 2):
            for key, side in zip(axes.bound_names(dim), np.sort(bounds.values).T, strict=True):
                found[key] = xr.Variable(dim, side)
    array = _in_degrees(array.assign_coords(found))
    time = axes.time_dimension(array)
    ends = found.get(axes.bound_names(time)[1])
    if ends is not None and np.array_equal(ends.values, array[time].values):
        array[time].attrs[axes.STAMPED_AT_END] = 1
    return with_valid_range(array)


def loaded(array: xr.DataArray) -> xr.DataArray:
    """In memory and in double precision, with NaN for whatever is missing, invalid or infinite."""
    require_cells(array.encoding.get("source", f"`{array.name}`"), array.size)
    # A single-valued coordinate places no cell, and often differs from run to run.
    array = array.drop_vars([key for key, each in array.coords.items() if not each.ndim])
    try:
        array = array.compute(scheduler="synchronous")
    except (OSError, RuntimeError, ValueError) as error:
        source = array.encoding.get("source", f"A file that holds `{array.name}`")
        raise Damaged(source, f"cannot be read to its end ({error})") from None
    values = np.array(array.values, dtype=float)
    low, high = array.attrs.get("valid_range", (-_UNDECLARED_FILL, _UNDECLARED_FILL))
    values[~((values >= low) & (values <= high))] = np.nan
    array = array.copy(data=values)
    array.attrs.pop("valid_range", None)
    return array


def _in_degrees(array: xr.DataArray) -> xr.DataArray:
    for name in axes.horizontal(array) or ():
        if str(array[name].attrs.get("units")).startswith("radian"):
            attrs = array[name].attrs | {"units": "degrees"}
            for key in {name, *axes.bound_names(name)} & set(array.coords):
                degrees = np.degrees(array[key].values.astype(float))
                array = array.assign_coords({key: (array[key].dims, degrees, attrs)})
    return array


def with_valid_range(array: xr.DataArray) -> xr.DataArray:
    """State the range once, as `valid_range`, in unpacked values. CF gives it in packed ones."""
    attrs = dict(array.attrs)
    both, low, high = (np.ravel(attrs.pop(key, [])) for key in _RANGE)
    ends = [-_UNDECLARED_FILL, _UNDECLARED_FILL]
    factor, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    for k, end in enumerate([both[:1], both[1:2]] if both.size == 2 else [low, high]):
        if end.size and end.dtype.kind in "iu" and (factor, offset) != (1, 0):
            if factor > 0 and "_Unsigned" not in array.encoding:
                ends[k] = (float(end[0]) + k - 0.5) * float(factor) + float(offset)
        elif end.size and end.dtype.kind in "fiu":
            # Allow for single precision, and for the step of packed values.
            slack = 1e-6 * abs(float(end[0])) + (abs(float(factor)) if factor != 1 else 0)
            ends[k] = float(np.clip(float(end[0]) + (2 * k - 1) * slack, ends[0], ends[1]))
    array = array.copy(deep=False)
    array.attrs = attrs | {"valid_range": ends}
    return array
