"""What shape a grid has, and where its cells begin and end along one coordinate."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.inputs.formats import axes


def is_rectilinear(array: xr.DataArray) -> bool:
    return set(axes.horizontal(array) or [None]) <= set(array.dims)


def is_separable(array: xr.DataArray) -> bool:
    """Whether its latitudes lie along one dimension, and its longitudes along another."""
    dims = [array[name].dims for name in axes.horizontal(array) or ()]
    return len(set(dims)) == 2 and all(len(each) == 1 for each in dims)


def as_rectilinear(array: xr.DataArray) -> xr.DataArray:
    """With such latitudes and longitudes as its dimensions."""
    if is_rectilinear(array) or not is_separable(array):
        return array
    names = [name for name in axes.horizontal(array) or () if name not in array.dims]
    return array.swap_dims({array[name].dims[0]: name for name in names})


def are_points(array: xr.DataArray) -> bool:
    """Whether its places lie along a single dimension, as stations' and a mesh's do."""
    return len(axes.horizontal_dims(array)) == 1


def unwrapped(coordinate: xr.DataArray) -> FloatArray:
    """Its values, with longitudes counted eastwards from the widest gap between them."""
    values = coordinate.values.astype(float)
    if "longitude" not in axes.meanings_of(coordinate):
        return values
    ordered = np.sort(values % 360)
    start = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    return (values % 360 - start) % 360 + start


def edges_around(middles: FloatArray) -> FloatArray:
    """Halfway between sorted middles (n,), and as far beyond the first and the last (n + 1,)."""
    padded = np.pad(np.asarray(middles, float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def cell_edges(array: xr.DataArray, dim: str) -> FloatArray:
    """Each cell's lower and upper edge (2, n). For latitude, their sines, which measure area."""
    positions, names = unwrapped(array[dim]), axes.bound_names(dim)
    order = np.argsort(positions)
    around = edges_around(positions[order])
    edges = np.stack([around[:-1], around[1:]])[:, np.argsort(order)]
    if names[0] in array.coords:
        reach = np.stack([array[name].values for name in names]) - array[dim].values
        if "longitude" in axes.meanings_of(array[dim]):
            reach = np.sort((reach + 180) % 360 - 180, axis=0)
        edges = positions + reach
    latitude = "latitude" in axes.meanings_of(array[dim])
    return np.sin(np.radians(np.clip(edges, -90, 90))) if latitude else edges
