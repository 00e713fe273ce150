"""Make a field smaller before it is matched: select from it, and take means."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray
from wavematch.config.fields import Reduction
from wavematch.config.limits import require_cells
from wavematch.errors import InputError, blame, listing, suggestion
from wavematch.formats import axes
from wavematch.formats.cells import spread
from wavematch.formats.units import conversion
from wavematch.formats.variables import loaded
from wavematch.grids import times
from wavematch.grids.regridding import cell_sizes
from wavematch.text import parse_number

# Values read at once for a time mean, so that memory does not grow with the length of a run.
_BLOCK = 1_000_000
# Marks the cells of a curvilinear grid that lie in the selected region.
_INSIDE = "cell.inside"


def named(array: xr.DataArray, name: str) -> str | None:
    """The array's coordinate or dimension that a name in the config stands for."""
    known = {str(key): array[key].variable for key in [*array.dims, *array.coords]}
    found = axes.counterpart(name, {}, known)
    return found or (axes.time_dimension(array) if name.casefold() == "time" else None)


def require_named(array: xr.DataArray, name: str, key: str) -> str:
    if found := named(array, name):
        return found
    known = [each for each in {**array.sizes, **array.coords} if not axes.is_helper(each)]
    raise InputError(
        f"{key} names `{name}`, but the field has {listing(known, 20)}.{suggestion(name, known)} "
        "Use one of those."
    )


def select(array: xr.DataArray, selection: Mapping[str, Any], every: bool = True) -> xr.DataArray:
    """Keeps the array's order, and loads nothing. With `every`, each listed value must be there."""
    for key, choice in selection.items():
        name = require_named(array, key, "select")
        if not array[name].ndim:
            array = array.expand_dims(name)
        with blame(f"select.{key}"):
            keep = _chosen(array, name, choice, every)
        dims = array[name].dims
        if len(dims) > 1:
            inside = (
                xr.Variable(dims, keep) & array.coords.get(_INSIDE, xr.DataArray(True)).variable
            )
            array, keep = array.assign_coords({_INSIDE: inside}), inside.transpose(*dims).values
        rows = np.nonzero(keep)
        array = array.isel({dim: _indexer(each) for dim, each in zip(dims, rows, strict=True)})
    return array


def selected(grid: xr.DataArray, selection: Mapping[str, Any]) -> BoolArray:
    """Which of a grid's cells (cells,) `select` would keep."""
    inside = np.ones(grid.size, dtype=bool)
    for key, choice in selection.items():
        name = require_named(grid, key, "select")
        with blame(f"select.{key}"):
            inside &= spread(
                xr.DataArray(_chosen(grid, name, choice, True), dims=grid[name].dims), grid
            )
    return inside


def averaged_time(array: xr.DataArray, reduction: Reduction) -> str | None:
    """The array's time dimension, if a mean is taken over it."""
    time = axes.time_dimension(array)
    asked = reduction.season or any(named(array, name) == time for name in reduction.mean)
    return time if asked else None


def averaged_dims(array: xr.DataArray, reduction: Reduction) -> list[str]:
    """Those of its dimensions that `mean` names."""
    found = {named(array, name) for name in reduction.mean}
    return [str(dim) for dim in array.dims if dim in found]


def require_reducible(reduction: Reduction, *sides: xr.DataArray) -> None:
    """A side that lacks a dimension is taken to be reduced along it, but one has to have it."""
    dims = listing(dict.fromkeys(dim for side in sides for dim in side.dims))
    for name in reduction.mean:
        if not any(named(side, name) in side.dims for side in sides):
            raise InputError(
                f"reduce.mean names `{name}`, but the dimensions of the runs and the observations "
                f"are {dims}. A mean goes along whole dimensions, so use those."
            )
    if reduction.season and not any(map(axes.time_dimension, sides)):
        raise InputError(
            f"reduce.season needs a time dimension, but the runs and the observations have {dims}. "
            "Remove it, or have the model write its dates."
        )


def load_reduced(
    array: xr.DataArray, reduction: Reduction, whose: str, notes: list[str]
) -> xr.DataArray:
    """Load it, and take any time mean. Adds to the notes."""
    time = averaged_time(array, reduction)
    require_cells(whose, array.size // (array.sizes[time] if time else 1))
    result = _time_mean(array, time, reduction.season, whose, notes) if time else loaded(array)
    return result.where(result[_INSIDE]).drop_vars(_INSIDE) if _INSIDE in result.coords else result


def _time_mean(
    array: xr.DataArray, time: str, season: list[int] | None, whose: str, notes: list[str]
) -> xr.DataArray:
    """A cell that is missing at some step has none."""
    weights, cells = times.weights(array, time, season), array.size // array.sizes[time]
    steps, total, seen = np.flatnonzero(weights), np.zeros(cells), np.zeros(cells, dtype=bool)
    for block in np.array_split(steps, min(len(steps), len(steps) * cells // _BLOCK + 1)):
        part = loaded(array.isel({time: _indexer(block)})).transpose(time, ...)
        values = part.values.reshape(len(block), -1)
        total += weights[block] @ values
        seen |= np.isfinite(values).any(axis=0)
    dates = times.dates_of(array, time)
    used = (array[time].values if dates is None else dates)[steps]
    first, last = (str(each)[:10] for each in (used.min(), used.max()))
    notes.append(f"The time mean of {whose} is over {len(steps)} step(s), from {first} to {last}.")
    if gaps := np.count_nonzero(seen & np.isnan(total)):
        notes.append(f"{gaps} cells of {whose} lack some steps, and so are unused.")
    mean = part.drop_vars([key for key in part.coords if time in part[key].dims]).isel({time: 0})
    return mean.copy(data=total.reshape(mean.shape) / weights.sum())


def spatial_mean(array: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
    """The mean of the cells that have a value, by their areas or sizes."""
    if not dims:
        return array
    weights = xr.Variable((), 1.0)
    area = array.coords.get(axes.AREA)
    if area is not None and set(area.dims) & set(dims):
        weights = area.variable.fillna(0)
    for dim in dims:
        if dim not in weights.dims:
            weights = weights * xr.Variable(dim, cell_sizes(array, dim))
    return array.weighted(xr.DataArray(weights)).mean(dims, keep_attrs=True)


def _indexer(rows: np.ndarray) -> slice | np.ndarray:
    """A slice if one will do, which is much quicker to read."""
    rows = np.unique(rows)
    whole = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return slice(rows[0], rows[-1] + 1) if whole else rows


def _chosen(array: xr.DataArray, name: str, choice: Any, every: bool) -> BoolArray:
    coordinate = array[name]
    dates = times.dates_of(array, name) if name in array.dims else None
    if dates is None and name in array.dims and name not in array.coords:
        raise InputError(f"`{name}` has no coordinate values to select by. Give it some.")
    is_range = isinstance(choice, Mapping)
    ranges = [(choice.get("min"), choice.get("max"))] if is_range else [(v, v) for v in choice]
    if dates is not None:
        masks = [times.within(dates, *ends) for ends in ranges]
    elif coordinate.dtype.kind in "fiu":
        masks = [_between(coordinate, *ends) for ends in ranges]
    elif is_range:
        raise InputError(f"`{name}` holds labels, which have no range. List those to keep.")
    else:
        labels = axes.as_labels(coordinate.values.ravel())
        masks = [np.reshape(_labelled(labels, each), coordinate.shape) for each in choice]
    empty = [ends for ends, mask in zip(ranges, masks, strict=True) if not mask.any()]
    if len(empty) > (0 if every else len(masks) - 1):
        held = coordinate.values.ravel() if dates is None else [str(each)[:10] for each in dates]
        span = listing(held) if len(held) <= 8 else f"{held[0]} to {held[-1]}"
        units = f" ({coordinate.attrs['units']})" if "units" in coordinate.attrs else ""
        raise InputError(
            f"{'that range' if is_range else repr(empty[0][0])} selects nothing: `{name}` has "
            f"{span}{units}. Choose among those; a number may be given with units, as in 500 hPa."
        )
    return np.logical_or.reduce(masks)


def _labelled(labels: list[str], wanted: object) -> list[bool]:
    """YAML reads 007 as the number 7."""
    if isinstance(wanted, str):
        return [label == wanted for label in labels]
    same = [parse_number(label) == wanted for label in labels]
    if len(found := {label for label, each in zip(labels, same, strict=True) if each}) > 1:
        raise InputError(f"{wanted} could be any of {listing(sorted(found))}. Put it in quotes.")
    return same


def _between(coordinate: xr.DataArray, first: object, last: object) -> BoolArray:
    values: FloatArray = coordinate.values.astype(float)
    low = -np.inf if first is None else _number(coordinate, first)
    high = np.inf if last is None else _number(coordinate, last)
    slack = 1e-6 * np.abs(values)  # single precision
    if "longitude" in axes.meanings(str(coordinate.name), coordinate.attrs):
        if not np.isfinite(high - low):
            raise InputError("longitude goes round, so a range of it needs both min and max.")
        width = high - low if high >= low else (high - low) % 360
        return (values - low + 1e-4) % 360 <= width + 2e-4
    return (values >= low - slack) & (values <= high + slack)


def _number(coordinate: xr.DataArray, value: object) -> float:
    """In the coordinate's units."""
    text, *units = re.split(r"\s+|(?<=\d)(?=[a-cf-zA-CF-Z])", str(value).strip(), maxsplit=1)
    if (number := parse_number(text)) is None:
        raise InputError(f"`{coordinate.name}` holds numbers, but {value!r} is none. Give one.")
    if units and "units" not in coordinate.attrs:
        raise InputError(f"`{coordinate.name}` states no units. Give {value!r} as a plain number.")
    factor, offset = conversion(repr(value), "".join(units), coordinate.attrs.get("units"))
    return factor * number + offset
