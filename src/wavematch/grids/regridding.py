"""Take values from one grid to another, or to scattered points. Nothing is extrapolated."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray, IntArray
from wavematch.errors import InputError
from wavematch.formats import axes
from wavematch.grids.locations import nearest_cells
from wavematch.grids.positions import find_positions

# A result needs this share of its weight to come from cells that have a value.
_COVERAGE = 0.5

Neighbours = tuple[IntArray, FloatArray]


def regrid(
    array: xr.DataArray, grid: xr.DataArray, method: str, sampled: Collection[str] = ()
) -> xr.DataArray:
    """Put an array on a grid's coordinates, which have the same names.

    Levels, and the `sampled` dimensions, are points and not cells, so they are never averaged.
    """
    theirs, ours = axes.horizontal(array), axes.horizontal(grid)
    if theirs and ours and not (is_rectilinear(array) and is_rectilinear(grid)):
        array = sampler(array, grid[ours[0]], grid[ours[1]], method)(array)
    dims = [
        str(dim)
        for dim in array.dims
        if dim in grid.dims and dim in array.coords and dim in grid.coords
        if array[dim].dtype.kind in "fiu" and grid[dim].dtype.kind in "fiu"
        if array.sizes[dim] > 1 and _needs_regridding(array[dim], grid[dim])
    ]
    for dim in dims:
        array = _without_gaps(array, dim)
    valid = np.isfinite(array.values)
    sums = np.stack([np.where(valid, array.values, 0.0), valid])
    for dim in dims:
        points = dim in sampled or grid.sizes[dim] == 1 or "level" in axes.meanings_of(grid[dim])
        axis = array.dims.index(dim) + 1
        if method == "conservative" and not points:
            sums = np.moveaxis(
                np.moveaxis(sums, axis, -1) @ _overlaps(array, grid, dim).T, -1, axis
            )
        else:
            rows, weights = _neighbours(array[dim], grid[dim].values, method == "nearest")
            sums = np.moveaxis((np.moveaxis(sums, axis, -1)[..., rows] * weights).sum(-1), -1, axis)
    coords = {k: c.variable for k, c in array.coords.items() if not set(c.dims) & set(dims)}
    coords |= {dim: grid[dim].variable for dim in dims}
    return xr.DataArray(_covered(sums), coords, array.dims, array.name, array.attrs)


def is_rectilinear(array: xr.DataArray) -> bool:
    return set(axes.horizontal(array) or [None]) <= set(array.dims)


def are_stations(array: xr.DataArray) -> bool:
    """Whether its latitudes and longitudes lie along a single dimension."""
    names = axes.horizontal(array)
    return names is not None and len({*array[names[0]].dims, *array[names[1]].dims}) == 1


def sampler(
    grid: xr.DataArray, latitude: xr.DataArray, longitude: xr.DataArray, method: str
) -> Callable[[xr.DataArray], xr.DataArray]:
    """A function that gives the values, at these places, of any array on the grid."""
    names = axes.horizontal(grid)
    if names is None:
        raise InputError(
            "the observations have latitudes and longitudes, but the runs have none. Have the "
            "model write them, or remove `regrid` to match by labels."
        )
    latitude, longitude = xr.broadcast(latitude, longitude)
    places = latitude.values.ravel().astype(float), longitude.values.ravel().astype(float)
    cells = xr.broadcast(grid[names[0]], grid[names[1]])
    if method == "conservative" or (method == "linear" and not is_rectilinear(grid)):
        raise InputError(
            f"`regrid: {method}` needs {'two grids' if method == 'conservative' else 'a grid'} "
            "of latitude by longitude, and these are stations or an irregular grid. Use "
            f"`regrid: {'linear' if is_rectilinear(grid) else 'nearest'}`."
        )
    if is_rectilinear(grid):
        (i, a), (j, b) = (
            _neighbours(grid[name], values, method == "nearest")
            for name, values in zip(names, places, strict=True)
        )
        rows = (i[:, :, None] * grid.sizes[names[1]] + j[:, None]).reshape(len(i), -1)
        weights = (a[:, :, None] * b[:, None]).reshape(len(i), -1)
    else:
        found = nearest_cells(cells, places, exact=False)
        rows, weights = found[:, None], (found[:, None] >= 0).astype(float)
    return _Sampler(tuple(map(str, cells[0].dims)), latitude, rows, weights)


def cell_sizes(array: xr.DataArray, dim: str) -> FloatArray:
    """Along latitude or longitude, each cell's share of the area. Otherwise all are equal."""
    if dim not in array.coords or array.sizes[dim] == 1:
        return np.ones(array.sizes[dim])
    if not axes.meanings_of(array[dim]) & axes.HORIZONTAL:
        return np.ones(array.sizes[dim])
    return np.diff(cell_edges(array, dim), axis=0)[0]


@dataclass(frozen=True)
class _Sampler:
    """rows, weights: (places, k), into the cells along `dims`. `like` has the places' labels."""

    dims: tuple[str, ...]
    like: xr.DataArray
    rows: IntArray
    weights: FloatArray

    def __call__(self, array: xr.DataArray) -> xr.DataArray:
        array = array.transpose(..., *self.dims)
        others = array.dims[: -len(self.dims)]
        shape = array.shape[: len(others)]
        values = array.values.reshape(*shape, -1)[..., self.rows]
        valid = np.isfinite(values)
        sums = (np.stack([np.where(valid, values, 0.0), valid]) * self.weights).sum(axis=-1)
        coords = {k: c.variable for k, c in array.coords.items() if set(c.dims) <= set(others)}
        coords |= {key: each.variable for key, each in self.like.coords.items()}
        values = _covered(sums).reshape((*shape, *self.like.shape))
        return xr.DataArray(values, coords, (*others, *self.like.dims), array.name, array.attrs)


def _needs_regridding(theirs: xr.DataArray, ours: xr.DataArray) -> bool:
    """Some of the model's levels, or of its numbered classes, are matched as they are."""
    if axes.meanings_of(ours) & axes.HORIZONTAL:
        return not theirs.variable.equals(ours.variable)
    return bool((find_positions(theirs.values, ours.values, longitude=False)[0] < 0).any())


def _covered(sums: FloatArray) -> FloatArray:
    """From weighted sums (2, ...) of the values, and of whether there is one."""
    enough = sums[1] >= _COVERAGE - 1e-9
    return np.where(enough, sums[0] / np.where(enough, sums[1], 1), np.nan)


def _positions(coordinate: xr.DataArray) -> FloatArray:
    """Its values, with longitudes counted eastwards from the widest gap between them."""
    values = coordinate.values.astype(float)
    if "longitude" not in axes.meanings_of(coordinate):
        return values
    ordered = np.sort(values % 360)
    start = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    return (values % 360 - start) % 360 + start


def _without_gaps(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Restore the rows that a table of land cells leaves out, and drop a repeated meridian."""
    if not axes.meanings_of(array[dim]) & axes.HORIZONTAL:
        return array
    positions, first = np.unique(_positions(array[dim]).round(6), return_index=True)
    array = array.isel({dim: first})
    steps = (positions - positions[0]) / np.diff(positions).min()
    if len(steps) > steps[-1] + 0.5 or np.abs(steps - steps.round()).max() > 0.02:
        return array
    count, attrs = round(steps[-1]) + 1, array[dim].attrs
    array = array.drop_vars(axes.bound_names(dim), errors="ignore")
    array = array.assign_coords({dim: steps.round().astype(int)}).reindex({dim: range(count)})
    return array.assign_coords({dim: (dim, np.linspace(positions[0], positions[-1], count), attrs)})


def cell_edges(array: xr.DataArray, dim: str) -> FloatArray:
    """Each cell's lower and upper edge (2, n). For latitude, their sines, which measure area."""
    positions, names = _positions(array[dim]), axes.bound_names(dim)
    order = np.argsort(positions)
    padded = np.pad(positions[order], 1, "reflect", reflect_type="odd")
    middles = (padded[1:] + padded[:-1]) / 2
    edges = np.stack([middles[:-1], middles[1:]])[:, np.argsort(order)]
    if names[0] in array.coords:
        reach = np.stack([array[name].values for name in names]) - array[dim].values
        if "longitude" in axes.meanings_of(array[dim]):
            reach = np.sort((reach + 180) % 360 - 180, axis=0)
        edges = positions + reach
    latitude = "latitude" in axes.meanings_of(array[dim])
    return np.sin(np.radians(np.clip(edges, -90, 90))) if latitude else edges


def _overlaps(array: xr.DataArray, grid: xr.DataArray, dim: str) -> FloatArray:
    """The share of each of the grid's cells that each of the array's covers (ours, theirs)."""
    theirs, ours = cell_edges(array, dim), cell_edges(grid, dim)[:, :, None]
    turns = range(-720, 721, 360) if "longitude" in axes.meanings_of(grid[dim]) else [0]
    shared = sum(
        np.maximum(np.minimum(ours[1], theirs[1] + k) - np.maximum(ours[0], theirs[0] + k), 0)
        for k in turns
    )
    return shared / (ours[1] - ours[0])


def _neighbours(coordinate: xr.DataArray, targets: np.ndarray, nearest: bool) -> Neighbours:
    """The rows on either side of each target, and their weights (m, 2), which are 0 outside.

    Within half a spacing beyond the last latitude or longitude, that cell's own value holds.
    """
    positions, order = np.unique(_positions(coordinate), return_index=True)
    targets, meanings = targets.astype(float), axes.meanings_of(coordinate)
    gaps = np.diff(positions) if len(positions) > 1 else np.zeros(1)
    reach = gaps[[0, -1]] * (0.5 if meanings & axes.HORIZONTAL else 0) + 1e-6 * abs(positions).max()
    if "longitude" in meanings:
        if positions[0] + 360 - positions[-1] < 1.5 * gaps.max():
            positions, order = np.append(positions, positions[0] + 360), np.append(order, order[0])
            reach[:] = 0
        start = positions[0] - reach[0]
        targets = (targets - start) % 360 + start
    inside = (targets >= positions[0] - reach[0]) & (targets <= positions[-1] + reach[1])
    index = np.interp(np.where(inside, targets, positions[0]), positions, np.arange(len(positions)))
    below = np.floor(index).astype(np.intp)
    share = (index - below > 0.5).astype(float) if nearest else index - below
    rows = order[np.column_stack([below, np.minimum(below + 1, len(order) - 1)])]
    return rows, np.column_stack([1 - share, share]) * inside[:, None]
