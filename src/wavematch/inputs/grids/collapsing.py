"""Means, sums and integrals along any dimension but time, with each cell counted by its size."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, listing
from wavematch.config.fields import Reduction
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.meshes import is_mesh
from wavematch.inputs.formats.model_levels import model_levels
from wavematch.inputs.formats.places import EARTH_RADIUS, ORIGIN
from wavematch.inputs.formats.units import product
from wavematch.inputs.grids.edges import cell_edges, is_separable
from wavematch.inputs.grids.measures import (
    are_stations,
    are_totals,
    cell_areas,
    repeat_shares,
    widths,
)
from wavematch.inputs.grids.selection import named

Step = Callable[[xr.DataArray], xr.DataArray]
# A band of latitude is by default the narrowest of these that is at least two cells wide.
_BANDS = (0.25, 0.5, 1.0, 2.0, 2.5, 5.0, 10.0, 15.0, 30.0, 45.0, 90.0)


def dims_of(array: xr.DataArray, names: Sequence[str]) -> list[str]:
    """Those along which these coordinates or dimensions lie."""
    along = {dim for name in names if (key := named(array, name)) for dim in array[key].dims}
    return [str(dim) for dim in array.dims if dim in along]


def collapsing(
    grid: xr.DataArray,
    reduction: Reduction,
    notes: list[str],
    latitudes: xr.DataArray | None = None,
) -> Step:
    """What does that to any array on the grid. Cells without a value are left out.

    Adds to the notes. latitudes: those of the other side's zonal means, with any bounds.
    """
    steps: list[Step] = []
    for kind in ("sum", "integral", "mean"):
        names = [key for each in getattr(reduction, kind) if (key := named(grid, each))]
        if _is_zonal(grid, names, kind):
            steps.append(_in_bands(grid, reduction.bands, latitudes, notes))
            names = [name for name in names if name not in (axes.horizontal(grid) or ())]
            grid = steps[-1](grid)
        if dims := dims_of(grid, names):
            steps.append(_along(grid, dims, kind, notes))
            grid = steps[-1](grid)

    def collapsed(array: xr.DataArray) -> xr.DataArray:
        for step in steps:
            array = step(array)
        return array

    return collapsed


def _is_zonal(grid: xr.DataArray, names: Sequence[str], kind: str) -> bool:
    """Whether longitude alone is named, on a grid where it is no dimension."""
    places = axes.horizontal(grid)
    if places is None or is_separable(grid) or len(set(places) & set(names)) != 1:
        return False
    if places[1] in names and kind == "mean":
        return True
    raise InputError(
        f"reduce.{kind} names only one of {' and '.join(places)}, which are not the dimensions of "
        f"this grid ({listing(grid.dims)}). Name both; or longitude alone, for a zonal mean."
    )


def _along(grid: xr.DataArray, dims: list[str], kind: str, notes: list[str]) -> Step:
    weights, units = xr.Variable((), 1.0), grid.attrs.get("units")
    if kind == "sum" and set(axes.horizontal_dims(grid)) <= set(dims):
        weights = weights if (shares := repeat_shares(grid)) is None else shares
    elif kind != "sum":
        sizes = _sizes(grid, dims, kind == "integral")
        for size, _, measure in sizes:
            weights = weights * size.fillna(0)
            if kind == "integral":
                units = product(units, measure, 1) if units and measure else None
        counted = "; ".join(words for _, words, _ in sizes)
        warning = "Warning: the" if "name a file" in counted else "The"
        notes.append(f"{warning} {kind} over {listing(dims)} counts {counted}.")

    def collapsed(array: xr.DataArray) -> xr.DataArray:
        if axes.AREA in array.coords and not array[axes.AREA].variable.equals(
            grid[axes.AREA].variable
        ):
            return _along(array, dims, kind, [])(array)
        present = array.variable.notnull()
        total = (array.variable.fillna(0) * weights).sum(dims)
        covered = (present * weights).sum(dims)
        result = total / covered.where(covered > 0) if kind == "mean" else total.where(covered > 0)
        kept = {k: c.variable for k, c in array.coords.items() if not set(c.dims) & set(dims)}
        attrs = {key: each for key, each in array.attrs.items() if key != "units"}
        if stated := units if kind == "integral" else array.attrs.get("units"):
            attrs["units"] = stated
        return xr.DataArray(result.values, kept, result.dims, array.name, attrs)

    return collapsed


def _sizes(
    grid: xr.DataArray, dims: list[str], is_integral: bool
) -> list[tuple[xr.Variable, str, str | None]]:
    """The factors of each cell's size, each with words for it and with its units."""
    sizes, rest = list[tuple[xr.Variable, str, str | None]](), list(dims)
    area, places = cell_areas(grid), axes.horizontal_dims(grid)
    if are_totals(grid) and set(places) & set(dims):
        if is_integral:
            raise InputError(
                f"each value of `{grid.name}` is already the total of its cell, by its "
                "cell_methods. Use `sum`, and not `integral`."
            )
        shares = repeat_shares(grid)
        alike = xr.Variable((), 1.0) if shares is None else shares
        sizes.append((alike, "each cell alike, as its value is a total", None))
        area, rest = None, [dim for dim in dims if dim not in places]
    if is_integral and area is not None and "units" not in area.attrs:
        measured = cell_areas(grid.drop_vars(axes.AREA))
        area = area if measured is None else measured
    if area is not None and (shared := set(area.dims) & set(dims)):
        is_part = shared != {*area.dims, *places}
        if is_integral and is_part:
            sizes.append(_distances(grid, shared.pop()))
        elif is_integral and "units" not in area.attrs:
            raise InputError(
                f"the areas in {area.attrs[ORIGIN]} state no units, which an integral needs. Name "
                "a file whose areas do as `grid`."
            )
        else:
            sizes.append((area, f"each cell by its area, from {area.attrs[ORIGIN]}", "m2"))
        rest = [dim for dim in dims if dim not in area.dims]
    for dim in rest:
        coordinate = grid[dim]
        is_measured = (
            dim in grid.coords and coordinate.dtype.kind in "fiu" and dim != model_levels(grid)
        )
        is_measured = is_measured and (dim not in places or is_separable(grid))
        is_across = axes.meanings_of(coordinate) & {"longitude", "axis X", "axis Y"}
        is_bounded = axes.has_bounds(grid, dim)
        if is_measured and (is_integral or is_bounded or is_across):
            word = "thickness" if dim == axes.vertical_dimension(grid) else "width"
            units = coordinate.attrs.get("units")
            sizes.append((widths(grid, dim), f"each `{dim}` by its {word}", units))
        elif is_integral:
            raise InputError(
                f"`{dim}` has no positions or areas to integrate over. Use `sum`, or name a file "
                "that has the cells' areas as `grid`."
            )
        else:
            is_map = not are_stations(grid) and (dim in places or is_mesh(grid, dim))
            hint = ", as its areas are unknown: name a file that has them as `grid`" * is_map
            sizes.append((xr.Variable((), 1.0), f"each `{dim}` alike{hint}", None))
    return sizes


def _distances(grid: xr.DataArray, dim: object) -> tuple[xr.Variable, str, str]:
    """Along a meridian or a parallel."""
    if not is_separable(grid):
        raise InputError(f"an integral along `{dim}` alone needs a regular grid. Name both.")
    north, east = axes.horizontal(grid) or ("", "")
    if dim in grid[north].dims:
        angles = xr.Variable(
            grid[north].dims, np.diff(np.arcsin(cell_edges(grid, north)), axis=0)[0]
        )
    else:
        parallels = xr.Variable(grid[north].dims, np.cos(np.radians(grid[north].values)))
        angles = widths(grid, east) * parallels * np.pi / 180
    return EARTH_RADIUS * angles, f"each `{dim}` by its length", "m"


def _in_bands(
    grid: xr.DataArray, width: float | None, latitudes: xr.DataArray | None, notes: list[str]
) -> Step:
    """Zonal means by area, of the cells whose centres lie in each band of latitude."""
    dims, north = axes.horizontal_dims(grid), (axes.horizontal(grid) or ("",))[0]
    area, sizes = cell_areas(grid), {dim: grid.sizes[dim] for dim in dims}
    weights = np.ones(grid[north].size) if area is None else area.set_dims(sizes).values.ravel()
    places = grid[north].variable.set_dims(sizes).values.ravel()
    middles, (low, high) = _bands(places, area, width, latitudes)
    order = np.argsort(low)
    rows = order[np.maximum(np.searchsorted(low[order], places + 1e-6, "right") - 1, 0)]
    weights = np.nan_to_num(weights) * ((places + 1e-6 >= low[rows]) & (places <= high[rows]))
    by = "alike" if area is None else f"by its area, from {area.attrs[ORIGIN]}"
    notes.append(
        f"The zonal mean is in {len(middles)} bands of {np.median(high - low):.3g} degrees, and "
        f"counts each cell {by}."
    )
    own = {north: (north, middles, {"units": "degrees_north"})}
    own |= {
        k: (north, each, {}) for k, each in zip(axes.bound_names(north), (low, high), strict=True)
    }

    def zonal(array: xr.DataArray) -> xr.DataArray:
        array = array.transpose(..., *dims)
        others, maps = array.dims[: -len(dims)], array.values.reshape(-1, len(places))
        total, covered = (
            np.array([np.bincount(rows, weights * each, len(middles)) for each in part])
            for part in (np.nan_to_num(maps), np.isfinite(maps))
        )
        means = (total / np.where(covered > 0, covered, np.nan)).reshape(
            *array.shape[: len(others)], -1
        )
        kept = {k: c.variable for k, c in array.coords.items() if set(c.dims) <= set(others)}
        return xr.DataArray(means, kept | own, (*others, north), array.name, array.attrs)

    return zonal


def _bands(
    places: FloatArray,
    area: xr.Variable | None,
    width: float | None,
    latitudes: xr.DataArray | None,
) -> tuple[FloatArray, FloatArray]:
    """Their middles (n,) and their edges (2, n)."""
    if width is None and latitudes is not None and latitudes.size > 1:
        return latitudes.values, np.degrees(np.arcsin(cell_edges(latitudes, str(latitudes.name))))
    if width is None:
        has_size = area is not None and "units" in area.attrs
        cell = np.degrees(np.sqrt(float(area.median())) / EARTH_RADIUS) if has_size else 5.0  # type: ignore[union-attr]
        width = next((each for each in _BANDS if each >= 2 * cell), _BANDS[-1])
    low = np.arange(-90, 90 - 1e-9, width)
    low = low[(low + width > np.nanmin(places)) & (low <= np.nanmax(places))]
    high = np.minimum(low + width, 90)
    return (low + high) / 2, np.stack([low, high])
