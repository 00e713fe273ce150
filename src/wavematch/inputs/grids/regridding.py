"""Take values from one grid to another, or to scattered points. Nothing is extrapolated."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes
from wavematch.inputs.grids.edges import as_rectilinear, cell_edges, is_rectilinear, unwrapped
from wavematch.inputs.grids.locations import nearest_cells
from wavematch.inputs.grids.outlines import outlines
from wavematch.inputs.grids.polygons import shared_areas, signed_areas
from wavematch.inputs.grids.positions import find_positions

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
        array = sampler(array, grid, method)(array)
    dims = differing_dims(array, grid)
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
    coords |= {k: c.variable for k, c in grid.coords.items() if c.ndim and set(c.dims) <= set(dims)}
    return xr.DataArray(_covered(sums), coords, array.dims, array.name, array.attrs)


def differing_dims(array: xr.DataArray, grid: xr.DataArray) -> list[str]:
    """Those along which its positions are others than the grid's."""
    return [
        str(dim)
        for dim in array.dims
        if dim in grid.dims and dim in array.coords and dim in grid.coords
        if array[dim].dtype.kind in "fiu" and grid[dim].dtype.kind in "fiu"
        if array.sizes[dim] > 1 and _needs_regridding(array[dim], grid[dim])
    ]


def sampler(
    grid: xr.DataArray, target: xr.DataArray, method: str
) -> Callable[[xr.DataArray], xr.DataArray]:
    """A function that gives the values, at the target's places, of any array on the grid."""
    if axes.horizontal(grid) is None:
        raise InputError(
            "the observations have latitudes and longitudes, but the runs have none. Have the "
            "model write them, name a file that has them as `grid`, or remove `regrid` to match "
            "by labels."
        )
    dims, like = axes.horizontal_dims(grid), places_of(target)
    if method == "conservative":
        return _Sampler(dims, like, *_shared_parts(grid, like))
    north, east = (
        like[name].variable.set_dims(dict(like.sizes)).values.ravel().astype(float)
        for name in axes.horizontal(like) or ()
    )
    regular = as_rectilinear(places_of(grid))
    names = axes.horizontal(regular) or ("", "")
    if is_rectilinear(regular):
        (i, a), (j, b) = (
            _neighbours(regular[name], values, method == "nearest")
            for name, values in zip(names, (north, east), strict=True)
        )
        numbers = regular.copy(data=np.arange(regular.size).reshape(regular.shape))
        rows = numbers.transpose(*names).values[i[:, :, None], j[:, None]].reshape(len(i), -1)
        weights = (a[:, :, None] * b[:, None]).reshape(len(i), -1)
    elif method == "linear":
        raise InputError(
            "`regrid: linear` needs a grid of latitude by longitude, and these are stations or an "
            "irregular grid. Use `regrid: nearest`, or `conservative` between two grids."
        )
    else:
        cells = [regular[name].variable.set_dims(dict(regular.sizes)).values for name in names]
        nearest = nearest_cells(cells, (north, east), exact=False)
        rows, weights = nearest[:, None], (nearest[:, None] >= 0).astype(float)
    targets = np.repeat(np.arange(len(rows)), rows.shape[1])
    return _Sampler(dims, like, targets, rows.ravel(), weights.ravel())


def places_of(array: xr.DataArray) -> xr.DataArray:
    """A map of zeros, with those of its coordinates that lie along its horizontal dimensions."""
    dims = axes.horizontal_dims(array)
    coords = {k: c.variable for k, c in array.coords.items() if c.ndim and set(c.dims) <= set(dims)}
    return xr.DataArray(np.zeros([array.sizes[dim] for dim in dims]), coords, dims)


def _shared_parts(
    grid: xr.DataArray, target: xr.DataArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """The target's cells, the grid's that they overlap, and the share of the first that each is."""
    theirs, ours = outlines(target), outlines(grid)
    if theirs is None or ours is None:
        other = "linear" if is_rectilinear(grid) else "nearest"
        raise InputError(
            "`regrid: conservative` needs the outlines of both sides' cells, and one side has "
            f"stations, or a mesh with no corners. Use `regrid: {other}`, or name a file that has "
            "the corners as `grid`."
        )
    i, j, shared = shared_areas(theirs[0], ours[0])
    whole = np.bincount(theirs[1], abs(signed_areas(theirs[0])), target.size)
    return theirs[1][i], ours[1][j], shared / whole[theirs[1][i]]


class _Sampler:
    """Each of `rows`, among the cells along `dims`, counts by its weight for a cell of `like`."""

    def __init__(
        self,
        dims: Sequence[str],
        like: xr.DataArray,
        targets: IntArray,
        rows: IntArray,
        weights: FloatArray,
    ) -> None:
        from scipy.sparse import csr_array  # slow to import

        self.dims, self.like, kept = dims, like, weights > 0
        self.used, columns = np.unique(rows[kept], return_inverse=True)
        self.matrix = csr_array(
            (weights[kept], (targets[kept], columns)), (like.size, len(self.used))
        )

    def __call__(self, array: xr.DataArray) -> xr.DataArray:
        array = array.transpose(..., *self.dims)
        others = array.dims[: -len(self.dims)]
        shape = array.shape[: len(others)]
        values = array.values.reshape(int(np.prod(shape)), -1)[:, self.used].T
        valid = np.isfinite(values)
        sums = np.stack([self.matrix @ np.where(valid, values, 0.0), self.matrix @ (1.0 * valid)])
        coords = {k: c.variable for k, c in array.coords.items() if set(c.dims) <= set(others)}
        coords |= {key: each.variable for key, each in self.like.coords.items()}
        values = _covered(sums).T.reshape((*shape, *self.like.shape))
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


def _without_gaps(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Restore the rows that a table of land cells leaves out, and drop a repeated meridian."""
    if not axes.meanings_of(array[dim]) & axes.HORIZONTAL:
        return array
    positions, first = np.unique(unwrapped(array[dim]).round(6), return_index=True)
    array = array.isel({dim: first})
    steps = (positions - positions[0]) / np.diff(positions).min()
    if len(steps) > steps[-1] + 0.5 or np.abs(steps - steps.round()).max() > 0.02:
        return array
    count, attrs = round(steps[-1]) + 1, array[dim].attrs
    array = array.drop_vars(axes.bound_names(dim), errors="ignore")
    array = array.assign_coords({dim: steps.round().astype(int)}).reindex({dim: range(count)})
    return array.assign_coords({dim: (dim, np.linspace(positions[0], positions[-1], count), attrs)})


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
    positions, order = np.unique(unwrapped(coordinate), return_index=True)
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
