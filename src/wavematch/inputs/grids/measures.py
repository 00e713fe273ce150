"""How much of the world each cell of a grid stands for."""

import re

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import spread
from wavematch.inputs.formats.columns import factorize
from wavematch.inputs.formats.places import EARTH_RADIUS, ORIGIN
from wavematch.inputs.grids.edges import are_points, cell_edges, is_separable
from wavematch.inputs.grids.outlines import centres, stated_corners
from wavematch.inputs.grids.polygons import signed_areas

# Fewer places than this, with no areas or corners, are stations and not a model's mesh.
_FEWEST_IN_MESH = 40
# More cells than this at one place are no repeats: NEMO puts the land that it skips at 0 or at -1.
_MOST_REPEATS = 4
_BY_AXES = "the spacing of the latitudes and longitudes"
_ONCE = ", and a cell that is repeated only once"
_SUMMED = re.compile(r"(area: |(l(at|on)\w*: (sum )?){2}(?<!sum ))(\w+: )*sum")


def areas(grid: xr.DataArray) -> FloatArray:
    """In any units (cells,). The grid may carry areas and bounds as coordinates."""
    if (sizes := cell_areas(grid)) is None:
        raise InputError(
            f"the cells' areas are unknown, as its dimensions ({listing(grid.dims)}) are no grid "
            "of latitudes. Name a file that has them as `grid` in the field, or remove `area`."
        )
    return spread(xr.DataArray(sizes), grid)


def cell_shares(grid: xr.DataArray, used: BoolArray) -> FloatArray:
    """How much each cell (cells,) counts in a mean over those in use: by its area, if it has one.

    Levels and time steps count equally.
    """
    measured = cell_areas(grid)
    sizes = np.ones(grid.size) if measured is None else spread(xr.DataArray(measured), grid)
    sizes = np.where(used, sizes if (sizes[used] > 0).all() else 1.0, 0.0)
    return np.asarray(sizes / sizes.sum())


def cell_areas(grid: xr.DataArray) -> xr.Variable | None:
    """Along its horizontal dimensions. Its attributes say where they come from, and any units."""
    if (area := _whole_areas(grid)) is None or _ONCE in area.attrs[ORIGIN]:
        return area
    # Where longitudes have no bounds, one that is repeated has half a width already.
    if area.attrs[ORIGIN] == _BY_AXES or (shares := repeat_shares(grid)) is None:
        return area
    shared = area * shares
    shared.attrs = area.attrs | {ORIGIN: area.attrs[ORIGIN] + _ONCE}
    return shared


def repeat_shares(grid: xr.DataArray) -> xr.Variable | None:
    """An ocean's grid may repeat some columns and a row. Those with values share the one place."""
    sizes = {dim: grid.sizes[dim] for dim in axes.horizontal_dims(grid)}
    if len(sizes) != 2:
        return None
    north, east = (grid[k].variable.set_dims(sizes).values for k in axes.horizontal(grid) or ())
    places = np.nan_to_num(north.round(4) + 1j * (east.astype(float).round(4) % 360).round(4))
    which = factorize(places.ravel())[0]
    counts = np.bincount(which)[which]
    is_repeated = (counts > 1) & (counts <= _MOST_REPEATS) & (abs(north.ravel()) < 90)
    if not is_repeated.any():
        return None
    present = grid.variable.notnull().any(set(grid.dims) - set(sizes)).transpose(*sizes).values
    sharing = np.bincount(which, present.ravel())[which].clip(1)
    return xr.Variable(list(sizes), np.where(is_repeated, 1 / sharing, 1).reshape(north.shape))


def are_totals(array: xr.DataArray) -> bool:
    """Whether each value is the sum over its cell, by CF's cell_methods, and no density."""
    return bool(_SUMMED.search(str(array.attrs.get("cell_methods"))))


def _whole_areas(grid: xr.DataArray) -> xr.Variable | None:
    if axes.AREA in grid.coords:
        area = grid[axes.AREA].variable.to_base_variable().astype(float)
        return (
            area if ORIGIN in area.attrs else _in_square_metres(area / EARTH_RADIUS**2, "the file")
        )
    dims = axes.horizontal_dims(grid)
    shape = [grid.sizes[dim] for dim in dims]
    if stated := stated_corners(grid):
        enclosed = xr.Variable(dims, abs(signed_areas(stated[0])).reshape(shape))
        mended = f", of which {stated[1]} lay far away and were put back" * bool(stated[1])
        return _in_square_metres(enclosed, f"the cells' corners{mended}")
    if not dims or is_separable(grid):
        return _of_axes(grid)
    if are_stations(grid):
        return None
    points = centres(grid)
    sizes = _nearest_parts(points) if are_points(grid) else _by_spacing(points)
    if sizes is None:
        return None
    return _in_square_metres(xr.Variable(dims, sizes), "the spacing of the cells' centres")


def are_stations(grid: xr.DataArray) -> bool:
    """Whether its places are single points, which stand for no area."""
    if not are_points(grid) or axes.has_corners(grid):
        return False
    dim = axes.horizontal_dims(grid)[0]
    is_named = any(
        each.dims == (dim,) and axes.is_text(each.values) for each in grid.coords.values()
    )
    is_called = dim.casefold().rstrip("s") in (*axes.STATION_NAMES, "ob", "location", "point")
    return is_named or is_called or grid.sizes[dim] < _FEWEST_IN_MESH


def widths(grid: xr.DataArray, name: str) -> xr.Variable:
    """Along one coordinate: by its bounds, or halfway to the next. Along latitude, of the sines."""
    is_lone = grid[name].size == 1 and not axes.has_bounds(grid, name)
    edges = np.array([[0.0], [1.0]]) if is_lone else cell_edges(grid, name)
    if name == axes.vertical_dimension(grid) and not is_lone:
        values = grid[name].values  # the top of the air, or the surface of the sea
        edges = edges.clip(
            0 if (values >= 0).all() else -np.inf, 0 if (values <= 0).all() else np.inf
        )
    return xr.Variable(grid[name].dims, edges[1] - edges[0])


def thicknesses(grid: xr.DataArray) -> FloatArray:
    """In the vertical coordinate's units (cells,): by its bounds, or halfway between levels."""
    dim = axes.vertical_dimension(grid)
    if dim is None or (axes.only_counts(grid[dim].values) and "units" not in grid[dim].attrs):
        raise InputError(
            f"the layers' thicknesses are unknown, as no dimension ({listing(grid.dims)}) "
            "has pressures, heights or depths. Give the levels their values and the attribute "
            "`axis: Z`, or remove `thickness`."
        )
    return spread(xr.DataArray(widths(grid, dim)), grid)


def _in_square_metres(steradians: xr.Variable, origin: str) -> xr.Variable:
    return xr.Variable(
        steradians.dims, steradians.values * EARTH_RADIUS**2, {ORIGIN: origin, "units": "m2"}
    )


def _of_axes(grid: xr.DataArray) -> xr.Variable | None:
    """Of a regular grid, a rotated one with no true places, or zonal means."""
    names = {
        meaning: str(name)
        for name, each in grid.coords.items()
        for meaning in axes.meanings_of(each)
        & {*axes.HORIZONTAL, "grid_latitude", "grid_longitude"}
        if each.ndim == 1 and each.dtype.kind in "fiu"
    }
    if "latitude" not in names and {"grid_latitude", "grid_longitude"} <= set(names):
        turned = {names[f"grid_{each}"]: each for each in sorted(axes.HORIZONTAL)}
        plain = {each: (grid[name].dims, grid[name].values) for name, each in turned.items()}
        return _of_axes(grid.drop_vars(list(grid.coords)).assign_coords(plain))
    if "latitude" not in names:
        return None
    around = np.radians(widths(grid, names["longitude"])) if "longitude" in names else 2 * np.pi
    is_bounded = axes.has_bounds(grid, names["latitude"])
    origin = "the cells' bounds" if is_bounded else _BY_AXES
    return _in_square_metres(widths(grid, names["latitude"]) * around, origin)


def _by_spacing(points: FloatArray) -> FloatArray | None:
    """Of a curvilinear grid (rows, columns, 3). Many cells at one place have none."""
    if points.ndim != 3 or min(points.shape[:2]) < 2:
        return None
    _, which, counts = np.unique(points.reshape(-1, 3).round(9), True, True, True, axis=0)[1:]
    repeats = np.where(abs(points[..., 2]) > 1 - 1e-12, 1, counts[which].reshape(points.shape[:2]))
    points = np.where(repeats[..., None] > _MOST_REPEATS, np.nan, points)
    sides = []
    for axis in (0, 1):
        chords = np.diff(points, axis=axis)
        lengths = np.linalg.norm(chords, axis=2, keepdims=True)
        arcs = chords * 2 * np.arcsin(lengths / 2) / np.maximum(lengths, 1e-300)
        ends = [[(k, 1 - k) if each == axis else (0, 0) for each in range(3)] for k in (0, 1)]
        before, after = (np.pad(arcs, each, constant_values=np.nan) for each in ends)
        before, after = (
            np.where(np.isnan(before), after, before),
            np.where(np.isnan(after), before, after),
        )
        heading = before + after
        heading -= points * (heading * points).sum(axis=2, keepdims=True)
        heading /= np.maximum(np.linalg.norm(heading, axis=2, keepdims=True), 1e-300)
        length = np.linalg.norm(before, axis=2) + np.linalg.norm(after, axis=2)
        sides.append(heading * length[..., None] / 2)
    return np.linalg.norm(np.cross(*sides), axis=2)


def _nearest_parts(points: FloatArray) -> FloatArray | None:
    """Of a mesh (cells, 3): the part of the sphere that is nearest to each centre.

    At a coast or at a region's edge that is far too much, and the nearest inner cell's serves.
    """
    from scipy.spatial import KDTree, QhullError, SphericalVoronoi  # slow to import

    distinct, which, counts = np.unique(points.round(9), False, True, True, axis=0)
    try:
        parts = SphericalVoronoi(distinct, threshold=1e-8)
        sizes = parts.calculate_areas()
    except (ValueError, QhullError):
        return None
    owners = np.repeat(np.arange(len(distinct)), [len(each) for each in parts.regions])
    reach = np.linalg.norm(parts.vertices[np.concatenate(parts.regions)] - distinct[owners], axis=1)
    starts = np.searchsorted(owners, np.arange(len(distinct)))
    furthest = np.maximum.reduceat(reach, starts)
    around = KDTree(distinct).query(distinct, min(20, len(distinct)))[1]
    inner = furthest <= 2 * np.quantile(furthest[around], 0.25, axis=1)
    inner &= furthest <= 3 * np.minimum.reduceat(reach, starts) + 2 * np.median(furthest)
    sizes[~inner] = sizes[inner][KDTree(distinct[inner]).query(distinct[~inner])[1]]
    return (sizes / counts)[which]
