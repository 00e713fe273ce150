"""Take values to other cells as well as can be done, where a rough result does no harm."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats import axes
from wavematch.inputs.grids.edges import as_rectilinear, is_rectilinear
from wavematch.inputs.grids.positions import in_units_of
from wavematch.inputs.grids.regridding import places_of, sampler


def interpolated(array: xr.DataArray, grid: xr.DataArray, source: str) -> xr.DataArray:
    """On the grid's cells, linearly where that can be. Past its ends, its last values hold."""
    array = array.squeeze(drop=True)
    if grid.size == array.size == 1:
        return grid.copy(data=array.values.reshape(grid.shape))
    on_map = axes.horizontal_dims(grid) if axes.horizontal(array) and axes.horizontal(grid) else []
    if on_map:
        method = "linear" if is_rectilinear(as_rectilinear(places_of(array))) else "nearest"
        array = sampler(array, grid, method)(array)
    for dim in (str(each) for each in grid.dims if each not in on_map and grid.sizes[each] > 1):
        theirs = axes.counterpart(dim, grid[dim].attrs, axes.named_variables(array))
        if theirs not in array.dims:
            raise InputError(
                f"{source} has no dimension like `{dim}`, but {listing(array.dims)}. Have the "
                "related model write the same dimensions as the one that is tuned."
            )
        array = _along(array.rename({theirs: dim}), grid[dim], source)
    if spare := [dim for dim in array.dims if dim not in grid.dims]:
        raise InputError(
            f"{source} has the dimension `{spare[0]}`, which the model's own runs lack. Have the "
            "related model write the same dimensions as the one that is tuned."
        )
    return grid.copy(data=array.variable.set_dims(dict(grid.sizes)).transpose(*grid.dims).values)


def _along(array: xr.DataArray, target: xr.DataArray, source: str) -> xr.DataArray:
    dim = str(target.name)
    if dim not in array.coords and array.sizes[dim] == target.size:
        return array
    if axes.is_text(target.values) or axes.is_text(array[dim].values):
        labelled = array.assign_coords({dim: axes.as_labels(array[dim].values)})
        return labelled.reindex({dim: axes.as_labels(target.values)})
    if not axes.is_dates(target.values):
        array = in_units_of(array, dim, target.variable, source)
    theirs, ours = _positions(array[dim]), _positions(target)
    order = np.argsort(theirs)
    period = 360 if "longitude" in axes.meanings_of(target) else None
    weights = [
        np.interp(ours, theirs[order], row[order], period=period) for row in np.eye(len(order))
    ]
    blend = xr.Variable(("from", dim), weights)
    values = array.variable.to_base_variable()
    values = xr.Variable(
        [{dim: "from"}.get(str(each), each) for each in values.dims], values.values
    )
    with np.errstate(invalid="ignore"):
        means = xr.dot(values.fillna(0), blend, dim="from") / xr.dot(
            1.0 * values.notnull(), blend, dim="from"
        )
    return xr.DataArray(means, {k: v for k, v in array.coords.items() if dim not in v.dims})


def _positions(coordinate: xr.DataArray) -> FloatArray:
    """Dates are in years, so that two calendars can meet."""
    if not axes.is_dates(coordinate.values):
        return coordinate.values.astype(float)
    return np.asarray(coordinate.dt.decimal_year.values, dtype=float)
