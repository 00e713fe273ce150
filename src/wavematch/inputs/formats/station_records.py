"""Stations' records that CF stores end to end, or side by side with a date for each value."""

from dataclasses import replace

import numpy as np
import xarray as xr

from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells, cells_of
from wavematch.inputs.formats.columns import Column
from wavematch.inputs.formats.pivot import pivot


def with_stations(array: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray | None:
    """With each value's station, place and date as coordinates. None unless it is stored so."""
    dated = [
        k for k, each in dataset.variables.items() if "time" in axes.meanings(str(k), each.attrs)
    ]
    array = array.assign_coords(
        {k: dataset[k].variable for k in dated if set(dataset[k].dims) <= set(array.dims)}
    )
    for name, each in dataset.variables.items():
        if each.attrs.get("sample_dimension") in array.dims and each.ndim == 1:
            along, stations = each.attrs["sample_dimension"], each.dims[0]
            rows = np.repeat(np.arange(each.size), np.nan_to_num(each.values).astype(int))
        elif "instance_dimension" in each.attrs and each.dims == array.dims:
            along, stations = each.dims[0], each.attrs["instance_dimension"]
            rows = each.values.astype(int)
        else:
            continue
        own = {
            key: xr.Variable(along, other.values[rows], other.attrs)
            for key, other in dataset.variables.items()
            if other.dims == (stations,) and key != name
        }
        return array.isel({along: slice(len(rows))}).assign_coords(own)
    is_side_by_side = "featureType" in dataset.attrs and any(
        dataset[k].ndim == array.ndim == 2 and axes.is_dates(dataset[k].values) for k in dated
    )
    if not is_side_by_side:
        return None
    own = {k: v.variable for k, v in dataset.data_vars.items() if v.dims == array.dims[:1]}
    return array.assign_coords(own)


def as_records(array: xr.DataArray, source: str) -> Cells:
    """A loaded array as the table would be that has a row for each value."""
    cells = cells_of(array.drop_vars(array.dims, errors="ignore"), source)
    coordinates = {
        name: Column(np.array(axes.as_labels(each.entries)), each.codes)
        if axes.is_text(each.entries)
        else each
        for name, each in cells.coordinates.items()
    }
    cells = replace(cells, coordinates=coordinates, sizes=None)
    return cells.take(np.flatnonzero(np.isfinite(cells.values)))


def by_station(array: xr.DataArray, source: str) -> xr.DataArray:
    array_of_stations = pivot(as_records(array, source))
    return array_of_stations.assign_attrs(array.attrs | array_of_stations.attrs)
