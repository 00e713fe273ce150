"""Each cell's outline: by its corners, by its bounds, or halfway to its neighbours."""

from itertools import count, takewhile

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import in_degrees
from wavematch.inputs.grids.edges import cell_edges, is_separable
from wavematch.inputs.grids.locations import on_sphere

# In degrees. A parallel is no great circle, so a regular grid's cell is cut into pieces this wide.
_PIECE = 1.0
# A corner is in error if it lies this many times further from its cell's centre than is usual.
_STRAY = 5.0


def centres(grid: xr.DataArray) -> FloatArray:
    """Unit vectors (*its horizontal dimensions, 3)."""
    sizes = {dim: grid.sizes[dim] for dim in axes.horizontal_dims(grid)}
    places = [grid[name].variable.set_dims(sizes).values for name in axes.horizontal(grid) or ()]
    return on_sphere(places).reshape(*sizes.values(), 3)


def stated_corners(grid: xr.DataArray) -> tuple[FloatArray, int] | None:
    """Polygons (cells, corners, 3), in the order of its horizontal dimensions.

    Also how many corners lay far from their cells. Each is put opposite the corner that faces it.
    """
    names = takewhile(lambda pair: pair[0] in grid.coords, map(axes.corner_names, count()))
    dims, corners = axes.horizontal_dims(grid), list[FloatArray]()
    for pair in names:
        sides = (grid[name].transpose(*dims) for name in pair)
        corner = on_sphere([in_degrees(each.values, each.attrs["units"]) for each in sides])
        # A mesh of pentagons and hexagons leaves the last corner of some cells blank.
        corners.append(np.where(np.isnan(corner), corners[-1], corner) if corners else corner)
    if not corners or not any((abs(each - corners[0]) > 0).any() for each in corners):
        return None  # never filled in
    polygons, middles = np.stack(corners, axis=1), centres(grid).reshape(-1, 1, 3)
    reach = np.linalg.norm(polygons - middles, axis=2)
    usual = np.quantile(reach, 0.5, axis=1, method="lower", keepdims=True)
    is_stray = reach > _STRAY * np.maximum(usual, np.nanmedian(usual))
    cells, strays = np.nonzero(is_stray)
    facing = (strays + len(corners) // 2) % len(corners)
    across = (middles[cells, 0] - polygons[cells, facing]) * ~is_stray[cells, facing, None]
    mended = middles[cells, 0] + across
    polygons[cells, strays] = mended / np.linalg.norm(mended, axis=1, keepdims=True)
    return polygons, len(cells)


def outlines(grid: xr.DataArray) -> tuple[FloatArray, IntArray] | None:
    """Polygons, and the cell that each is part of. None for points that have no corners."""
    if stated := stated_corners(grid):
        polygons = stated[0]
    elif is_separable(grid):
        return _pieces(grid)
    else:
        points = centres(grid)
        if points.ndim != 3 or min(points.shape[:2]) < 2:
            return None
        polygons = _between_centres(points)
    known = np.flatnonzero(np.isfinite(polygons).all(axis=(1, 2)))
    return polygons[known], known


def _between_centres(points: FloatArray) -> FloatArray:
    padded = np.pad(points, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    mesh = padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]
    mesh /= np.linalg.norm(mesh, axis=2, keepdims=True)
    around = [mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]]
    return np.stack(around, axis=2).reshape(-1, 4, 3)


def _pieces(grid: xr.DataArray) -> tuple[FloatArray, IntArray]:
    north, east = axes.horizontal(grid) or ("", "")
    low, high = np.degrees(np.arcsin(cell_edges(grid, north)))
    (south_edge, north_edge, rows) = _cut(low, high, 10 * _PIECE)
    low, high = cell_edges(grid, east)
    west_edge, east_edge, columns = _cut(low, high, _PIECE)
    corners = [
        on_sphere(np.meshgrid(latitudes, longitudes, indexing="ij"))
        for latitudes, longitudes in (
            (south_edge, west_edge),
            (south_edge, east_edge),
            (north_edge, east_edge),
            (north_edge, west_edge),
        )
    ]
    numbers = np.arange(grid[north].size * grid[east].size)
    dims = axes.horizontal_dims(grid)
    cells = xr.Variable(dims, numbers.reshape([grid.sizes[dim] for dim in dims]))
    cells = cells.transpose(*grid[north].dims, *grid[east].dims)
    return np.stack(corners, axis=1), cells.values[np.ix_(rows, columns)].ravel()


def _cut(
    low: FloatArray, high: FloatArray, widest: float
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The edges of equal pieces, and the cell that each is of."""
    pieces = max(int(np.ceil((high - low).max() / widest - 1e-6)), 1)
    edges = np.linspace(low, high, pieces + 1, axis=1)
    return edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(np.arange(len(low)), pieces)
