"""Describe marked cells of a grid as patches that hang together."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import spread
from wavematch.inputs.grids import Patch
from wavematch.inputs.grids.positions import as_distance


def worst_patches(values: xr.DataArray, most: int) -> list[Patch]:
    """Patches of neighbours whose values have one sign, each with its size, mean and extent.

    Those with the largest sums come first. Cells that are 0 or NaN are in none, and cells are
    neighbours only along numbers or dates.
    """
    return [patch for patch, _ in marked_patches(values, most)]


def marked_patches(values: xr.DataArray, most: int) -> list[tuple[Patch, BoolArray]]:
    """The same, each with its cells (cells,)."""
    flat = np.nan_to_num(values.values.ravel())
    labels = _labels(values, np.sign(flat))
    sums = np.bincount(labels, np.abs(flat))
    patches: list[tuple[Patch, BoolArray]] = []
    for label in np.argsort(-sums, kind="stable")[: min(most, np.count_nonzero(sums))]:
        inside = labels == label
        extent = {
            str(name): _extent(each, spread(each, values)[inside])
            for name, each in values.coords.items()
            if name in values.dims or name in (axes.horizontal(values) or ())
        }
        mean = float(flat[inside].mean())
        patches.append(({"cells": int(inside.sum()), "mean": mean, "extent": extent}, inside))
    return patches


def _labels(grid: xr.DataArray, signs: FloatArray) -> IntArray:
    from scipy.sparse import coo_array, csgraph  # slow to import

    index, pairs = np.arange(grid.size).reshape(grid.shape), [np.empty((2, 0), dtype=np.intp)]
    places = axes.horizontal(grid)
    for axis, dim in enumerate(grid.dims):
        positions = as_distance(grid[dim].values)
        if positions is None or (places and all(grid[name].dims == (dim,) for name in places)):
            continue
        order = np.argsort(positions)
        if _is_longitude(grid[dim]) and len(order) > 2:
            steps = np.diff(positions[order], append=positions[order[0]] + 360)
            order = np.append(order, order[:1] if steps[-1] < 1.5 * steps[:-1].max() else order[:0])
        ends = [index.take(each, axis).ravel() for each in (order[:-1], order[1:])]
        pairs.append(np.stack(ends))
    first, second = np.hstack(pairs)
    joined = signs[first] * signs[second] > 0
    links = coo_array((joined[joined], (first[joined], second[joined])), (grid.size, grid.size))
    return np.asarray(csgraph.connected_components(links, directed=False)[1], dtype=np.intp)


def _is_longitude(coordinate: xr.DataArray) -> bool:
    return "longitude" in axes.meanings_of(coordinate)


def _extent(coordinate: xr.DataArray, values: np.ndarray) -> list[float] | list[str]:
    """The first and the last. A longitude's go eastwards."""
    values = np.unique(values)
    if values.dtype.kind not in "fiu":
        return [
            label[:10] if axes.is_dates(values) else label
            for label in axes.as_labels(values[[0, -1]])
        ]
    if _is_longitude(coordinate):
        values = np.roll(values, -int(np.diff(values, prepend=values[-1] - 360).argmax()))
    return [float(values[0]), float(values[-1])]
