"""Find what the config names among a field's coordinates, and select from it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import InputError, blame, listing, suggestion
from wavematch.common.text import parse_number
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.axes import INSIDE
from wavematch.inputs.formats.cells import spread
from wavematch.inputs.formats.entries import folded
from wavematch.inputs.formats.model_levels import model_levels
from wavematch.inputs.formats.units import conversion
from wavematch.inputs.grids import times
from wavematch.inputs.grids.calendars import spelled
from wavematch.inputs.grids.spans import pinned, spans_of

_TRUE_LEVELS = ("plev", "pressure", "air_pressure", "pressure_level", "p", "depth", "height", "z")


def named(array: xr.DataArray, name: str) -> str | None:
    """The array's coordinate or dimension that a name in the config stands for."""
    known = axes.named_variables(array)
    counterpart = axes.counterpart(name, {}, known)
    if not counterpart and name.casefold() in (*_TRUE_LEVELS[:5], "lev", "level"):
        counterpart = axes.counterpart("level", {}, known) or axes.counterpart(
            "pressure", {}, known
        )
    return counterpart or (axes.time_dimension(array) if name.casefold() == "time" else None)


def require_named(array: xr.DataArray, name: str, key: str) -> str:
    if coordinate := named(array, name):
        return coordinate
    known = [each for each in {**array.sizes, **array.coords} if not axes.is_helper(each)]
    raise InputError(
        f"{key} names `{name}`, but the field has {listing(known, 20)}.{suggestion(name, known)} "
        "Use one of those."
    )


def select(array: xr.DataArray, selection: Mapping[str, Any], every: bool = True) -> xr.DataArray:
    """Keeps the array's order, and loads nothing. With `every`, each listed value must be there.

    A pressure or a depth cannot be selected from a model's own levels, and is left for later.
    """
    for key, choice in selection.items():
        if key == true_level_key(array, selection):
            continue
        name = require_named(array, key, "select")
        if not array[name].ndim:
            array = array.expand_dims(name)
        if name == axes.dated_dimension(array):
            array = pinned(array)
        with blame(f"select.{key}"):
            keep = _chosen(array, name, choice, every)
        dims = array[name].dims
        if len(dims) > 1:
            so_far = axes.helper(array, INSIDE)
            inside = xr.Variable(dims, keep) & (True if so_far is None else so_far)
            array, keep = array.assign_coords({INSIDE: inside}), inside.transpose(*dims).values
        rows = np.nonzero(keep)
        array = array.isel({dim: indexer(each) for dim, each in zip(dims, rows, strict=True)})
    return array


def true_level_key(array: xr.DataArray, selection: Mapping[str, Any]) -> str | None:
    """The key that asks for a pressure or a depth, of an array on a model's own levels."""
    if (dim := model_levels(array)) is None:
        return None
    for key, choice in selection.items():
        values = choice.values() if isinstance(choice, Mapping) else choice
        is_true = key.casefold() in _TRUE_LEVELS and key not in array.coords
        if is_true or (named(array, key) == dim and any(quantity(each)[1] for each in values)):
            return key
    return None


def quantity(value: object) -> tuple[float | None, str | None]:
    """500 and hPa, for `500 hPa`."""
    text, *units = re.split(r"\s+|(?<=\d)(?=[a-cf-zA-CF-Z])", str(value).strip(), maxsplit=1)
    return parse_number(text), "".join(units) or None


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


def indexer(rows: np.ndarray) -> slice | np.ndarray:
    """A slice if one will do, which is much quicker to read."""
    rows = np.unique(rows)
    whole = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return slice(rows[0], rows[-1] + 1) if whole else rows


def _chosen(array: xr.DataArray, name: str, choice: Any, every: bool) -> BoolArray:
    coordinate = array[name]
    spans = (
        spans_of(array, name) if coordinate.ndim == 1 and axes.is_dates(coordinate.values) else None
    )
    if name in array.dims and name not in array.coords:
        raise InputError(f"`{name}` has no coordinate values to select by. Give it some.")
    is_range = isinstance(choice, Mapping)
    ranges = [(choice.get("min"), choice.get("max"))] if is_range else [(v, v) for v in choice]
    if spans is not None:
        masks = [times.within(spans, *ends) for ends in ranges]
    elif coordinate.dtype.kind in "fiu":
        masks = [_between(coordinate, *ends) for ends in ranges]
    elif ambiguity := coordinate.attrs.get(dates.UNCLEAR):
        raise InputError(f"`{name}`: {ambiguity}")
    elif is_range:
        raise InputError(f"`{name}` holds labels, which have no range. List those to keep.")
    else:
        labels = axes.as_labels(coordinate.values.ravel())
        masks = [np.reshape(_labelled(labels, each), coordinate.shape) for each in choice]
    empty = [ends for ends, mask in zip(ranges, masks, strict=True) if not mask.any()]
    if len(empty) > (0 if every else len(masks) - 1):
        held = (
            coordinate.values.ravel() if spans is None else [spelled(k)[:10] for k in spans.middles]
        )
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
        is_exact = wanted in labels
        return [
            label == wanted if is_exact else folded(label) == folded(wanted) for label in labels
        ]
    same = [parse_number(label) == wanted for label in labels]
    if len(namesakes := {label for label, each in zip(labels, same, strict=True) if each}) > 1:
        raise InputError(
            f"{wanted} could be any of {listing(sorted(namesakes))}. Put it in quotes."
        )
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
    number, units = quantity(value)
    if number is None:
        raise InputError(f"`{coordinate.name}` holds numbers, but {value!r} is none. Give one.")
    if units and "units" not in coordinate.attrs:
        raise InputError(f"`{coordinate.name}` states no units. Give {value!r} as a plain number.")
    factor, offset = conversion(repr(value), units, coordinate.attrs.get("units"))
    return factor * number + offset
