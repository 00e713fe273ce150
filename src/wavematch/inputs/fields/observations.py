"""Observations in the model's terms: its dates, its names and its units."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.config.fields import Reading
from wavematch.config.sources import Source
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.dating import with_dates
from wavematch.inputs.formats.npy import UNLABELLED
from wavematch.inputs.formats.opening import open_source
from wavematch.inputs.formats.pivot import is_coordinate, pivot, require_places
from wavematch.inputs.formats.repeats import with_repeats_averaged
from wavematch.inputs.formats.station_records import as_records
from wavematch.inputs.formats.variables import as_stated, loaded
from wavematch.inputs.grids import times
from wavematch.inputs.grids.alignment import time_axis
from wavematch.inputs.grids.collapsing import dims_of
from wavematch.inputs.grids.positions import in_units_of
from wavematch.inputs.grids.selection import named
from wavematch.inputs.grids.spans import pinned

Values = Cells | xr.DataArray


def prepared(
    observed: Values,
    source: Source,
    model: xr.DataArray,
    rename: Mapping[str, str],
    config_names: Collection[str] = (),
    dated: bool = False,
) -> Values:
    """With one value for each cell, and with dates if the model has them or they are `dated`.

    config_names: the coordinates that the config selects from or reduces.
    """
    dated = dated or axes.dated_dimension(model) is not None
    months = {key: name for key, name in rename.items() if name == "month"}
    if isinstance(observed, xr.DataArray) and _is_records(observed) and axes.dated_dimension(model):
        observed = as_records(loaded(observed), str(source.file))
    if isinstance(observed, xr.DataArray):
        observed = _with_month_numbers(observed) if dated else observed
        time = axes.time_dimension(observed)
        if dated and time and (time in months or times.has_months(observed, time)):
            return observed.rename({time: "month"})
        observed = with_years_dated(observed, config_names) if dated else observed
        return pinned(as_stated(observed, source))
    if observed.sizes is not None:
        return observed
    columns = {months.get(key, key): each for key, each in observed.coordinates.items()}
    observed = replace(observed, coordinates=columns)
    observed = with_dates(observed, config_names) if dated else observed
    for name, column in observed.coordinates.items():
        if source.stamps and column.has_dates:
            stated = column.reading(column.entries, column.attrs | {axes.STAMPS: source.stamps})
            observed = replace(observed, coordinates=observed.coordinates | {name: stated})
    wanted = {*rename, *config_names}
    return with_repeats_averaged(observed, [*wanted, *_shared_columns(observed, model)])


def is_one_number(settings: Reading, variable: str) -> bool:
    """Whether the field has one cell, as far as its observations alone can show."""
    reduction, source = settings.reduce, settings.observed
    chosen = reduction.select | source.select
    gone = [k for k, each in chosen.items() if isinstance(each, list) and len(each) == 1]
    gone += [*reduction.collapsed, *["time"] * bool(reduction.season)]
    with open_source(source, variable) as observed:
        if isinstance(observed, Cells):
            meant = {meaning for name in gone for meaning in axes.meanings(name, {})}
            is_gone = [
                bool(axes.meanings(name, column.attrs) & meant)
                for name, column in observed.coordinates.items()
                if name in gone or is_coordinate(name, column)
            ]
            return len(observed.values) == 1 or (any(is_gone) and all(is_gone))
        lone = [dim for dim, size in observed.sizes.items() if size == 1]
        return set(observed.dims) <= {*lone, *dims_of(observed, gone)}


def with_years_dated(array: xr.DataArray, config_names: Collection[str] = ()) -> xr.DataArray:
    """With dates for a dimension of years, or for numbers such as 20010131 or 2001.04."""
    if axes.dated_dimension(array):
        return array
    parts = dates.parts_among([str(dim) for dim in array.dims if dim in array.coords])
    if set(parts.values()) & set(config_names):
        return array
    if len(parts) > 1:
        array = array.stack(time=list(parts.values()), create_index=False).transpose("time", ...)
        dated = dates.from_parts({part: array[name].values for part, name in parts.items()})
        array, dim = array.drop_vars(list(parts.values())), "time"
    elif parts:
        dated, dim = dates.from_parts({"year": array[parts["year"]].values}), parts["year"]
    elif (time := axes.time_dimension(array)) and array[time].dtype.kind in "fiu":
        dated, dim = dates.from_numbers(array[time].values), time
    elif time and axes.is_text(array[time].values):
        dated, dim = dates.from_text(axes.as_labels(array[time].values)), time
    else:
        return array
    array = array.drop_vars(axes.bound_names(dim), errors="ignore") if dated else array
    return array.assign_coords({dim: (dim, *dated)}) if dated else array


def dates_in(observed: Values) -> xr.DataArray | None:
    """Its coordinate of dates, with their spans."""
    if isinstance(observed, xr.DataArray):
        return observed[time] if (time := axes.dated_dimension(observed)) else None
    dated = [name for name, each in observed.coordinates.items() if each.has_dates]
    dated = [name for name in dated if "time" in axes.meanings(name, {})] or dated
    return time_axis(observed, dated[0]) if dated else None


def levels_in(observed: Values) -> xr.DataArray | None:
    """Its vertical coordinate."""
    if isinstance(observed, Cells):
        numbers = {k: each for k, each in observed.coordinates.items() if each.dtype.kind == "f"}
        usual = {
            k: each for k, each in numbers.items() if axes.meanings(k, each.attrs) & axes.VERTICAL
        }
        coords = {k: (k, each.entries[~each.blanks], each.attrs) for k, each in usual.items()}
        return next((xr.Dataset(coords=coords)[name] for name in coords), None)
    return observed[dim] if (dim := axes.vertical_dimension(observed)) else None


def as_model_names(
    observed: Values, model: xr.DataArray, rename: Mapping[str, str], source: str
) -> tuple[xr.DataArray, dict[str, str]]:
    """An array whose coordinates have the model's names and units; also which names changed."""
    ours = axes.named_variables(model)
    if isinstance(observed, Cells):
        require_places(observed)
        shared = _shared_columns(observed, model)
        coordinates = {
            name: each.as_labels() if name in shared and axes.is_text(shared[name].values) else each
            for name, each in observed.coordinates.items()
        }
        # A date or a level counts even if every row has the same. Places need no indices.
        across = axes.horizontal_dims(model) if axes.horizontal(coordinates) else []
        along = {dim: ours[dim] for dim in map(str, model.dims) if dim not in across}
        paired = {axes.counterpart(dim, each.attrs, coordinates) for dim, each in along.items()}
        kept = [key for key in coordinates if key in paired and not coordinates[key].blanks.all()]
        observed = pivot(replace(observed, coordinates=coordinates), (), [*rename, *shared], kept)
    theirs = [str(key) for key in {**observed.sizes, **observed.coords} if not axes.is_helper(key)]
    names = dict(zip(axes.horizontal(observed) or (), axes.horizontal(model) or (), strict=False))
    names |= {key: value for key, value in rename.items() if key in theirs}
    if (time := axes.time_dimension(observed)) and time.casefold() != "month":
        names.setdefault(time, axes.time_dimension(model) or time)
    if (level := axes.vertical_dimension(observed)) and level not in ours:
        names.setdefault(level, axes.vertical_dimension(model) or level)
    for key in theirs:
        among = {k: each for k, each in ours.items() if k not in names.values()}
        if key not in names and (name := axes.counterpart(key, observed[key].attrs, among)):
            names[key] = name
    names = {key: name for key, name in names.items() if name not in theirs}
    helpers = {
        old: new
        for key, name in names.items()
        for old, new in zip(axes.bound_names(key), axes.bound_names(name), strict=True)
        if old in observed.coords
    }
    array = observed.rename(names | helpers)
    for name in set(map(str, array.coords)) & set(ours):
        if not axes.is_helper(name):
            array = in_units_of(array, name, ours[name], source)
    return pinned(array), names


def borrowing(array: xr.DataArray, like: xr.DataArray, source: str) -> xr.DataArray:
    """An array without coordinates, given those of another that has the same shape."""
    if set(array.dims) == set(like.dims):
        like = like.transpose(*array.dims)
    if array.squeeze().shape != like.squeeze().shape:
        raise InputError(
            f"{source} has no coordinates, and its shape {array.shape} is not that of the other "
            f"side, {dict(like.sizes)}. Give it that shape, or use a format with coordinates."
        )
    result = like.copy(data=array.values.reshape(like.shape))
    result.attrs = {key: value for key, value in array.attrs.items() if key != UNLABELLED}
    return result


def listed(selection: Mapping[str, Any], grid: xr.DataArray) -> list[str]:
    """The dimensions of which single values were selected."""
    return [str(named(grid, key)) for key, each in selection.items() if isinstance(each, list)]


def bearing_on(array: xr.DataArray, selection: Mapping[str, Any]) -> dict[str, Any]:
    """A climatology has no years to select from."""
    counterparts = {key: named(array, key) for key in selection}
    return {
        key: selection[key]
        for key, name in counterparts.items()
        if name in array.coords and (str(name).casefold() != "month" or name == key)
        if axes.CLIMATOLOGY not in array[name].attrs
    }


def _with_month_numbers(array: xr.DataArray) -> xr.DataArray:
    """For a dimension `month` that has the months' names, or twelve steps and no coordinate."""
    if "month" not in array.dims or array["month"].dtype.kind in "fM":
        return array
    numbers = [dates.month_number(each) for each in axes.as_labels(array["month"].values)]
    if "month" not in array.coords and array.sizes["month"] == 12:
        numbers = list(range(1, 13))
    return array if None in numbers else array.assign_coords(month=numbers)


def _shared_columns(cells: Cells, model: xr.DataArray) -> dict[str, xr.Variable]:
    """The model's coordinate for each of the table's columns that has one."""
    ours = axes.named_variables(model)
    return {k: ours[name] for k in cells.coordinates if (name := axes.counterpart(k, {}, ours))}


def _is_records(array: xr.DataArray) -> bool:
    """Whether it is a list of readings, each with its own date and place."""
    is_dated = any(
        each.ndim and axes.is_dates(np.ravel(each)[:1]) for each in array.coords.values()
    )
    return array.ndim == 1 and is_dated and not axes.dated_dimension(array)
