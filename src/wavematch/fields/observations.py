"""Observations in the model's terms: its names, its units and its reductions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavematch.config.fields import Reading
from wavematch.errors import InputError, blame
from wavematch.formats import axes
from wavematch.formats.cells import Cells
from wavematch.formats.npy import UNLABELLED
from wavematch.formats.pivot import pivot, require_places
from wavematch.grids.positions import in_units_of
from wavematch.grids.reduction import (
    averaged_dims,
    averaged_time,
    load_reduced,
    named,
    require_named,
    select,
    spatial_mean,
)


def as_model_names(
    found: Cells | xr.DataArray, model: xr.DataArray, rename: Mapping[str, str], source: str
) -> tuple[xr.DataArray, dict[str, str]]:
    """An array whose coordinates have the model's names and units; also which names changed."""
    ours = {str(key): model[key].variable for key in [*model.dims, *model.coords]}
    if isinstance(found, Cells):
        require_places(found)
        likely = [n for n in found.coordinates if n in rename or axes.counterpart(n, {}, ours)]
        coordinates = {
            name: xr.Variable("cell", np.array(found.text[name]))
            if name in ours and ours[name].dtype.kind in "USO" and name in found.text
            else each
            for name, each in found.coordinates.items()
        }
        found = pivot(replace(found, coordinates=coordinates), likely=likely)
    theirs = [str(key) for key in {**found.sizes, **found.coords} if not axes.is_helper(key)]
    names = dict(zip(axes.horizontal(found) or (), axes.horizontal(model) or (), strict=False))
    names |= {key: value for key, value in rename.items() if key in theirs}
    for key in theirs:
        among = {k: each for k, each in ours.items() if k not in names.values()}
        if key not in names and (name := axes.counterpart(key, found[key].attrs, among)):
            names[key] = name
    if (time := axes.time_dimension(found)) and time.casefold() != "month":
        names.setdefault(time, axes.time_dimension(model) or time)
    names = {key: name for key, name in names.items() if name not in theirs}
    helpers = {
        old: new
        for key, name in names.items()
        for old, new in zip(axes.bound_names(key), axes.bound_names(name), strict=True)
        if old in found.coords
    }
    array = found.rename(names | helpers)
    for name in set(map(str, array.coords)) & set(ours):
        array = in_units_of(array, name, ours[name].attrs, source)
    return array, names


def reduced(
    observed: xr.DataArray,
    model: xr.DataArray,
    settings: Reading,
    names: Mapping[str, str],
    notes: list[str],
) -> xr.DataArray:
    """Select, load, and take the means along what the model's field will lack. Adds to the notes.

    For regridding, only time is selected from, since the cells around a region are needed too.
    """
    source, reduction = str(settings.observed.file), settings.reduce
    time = axes.time_dimension(observed)
    own = {
        require_named(observed, names.get(key, key), "select"): each
        for key, each in settings.observed.select.items()
    }
    shared = {str(named(model, key)): each for key, each in reduction.select.items()}
    shared = {
        key: each
        for key, each in bearing_on(observed, shared).items()
        if key not in own and (key == time or not settings.regrid)
    }
    observed = select(observed, own)
    try:
        observed = select(observed, shared, every=False)
    except InputError as error:
        raise InputError(
            f"in {source}, reduce.{error} Or give the observations a selection of their own, as "
            "{file: ..., select: ...}."
        ) from None
    if time and averaged_time(model, reduction):
        reduction = reduction.model_copy(update={"mean": [*reduction.mean, time]})
    with blame(source):
        observed = load_reduced(observed, reduction, source, notes)
    alone = [dim for dim in averaged_dims(observed, reduction) if dim not in model.dims]
    return spatial_mean(observed, alone)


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
    """A climatology's `month` has no years to select from."""
    found = {key: named(array, key) for key in selection}
    return {
        key: selection[key]
        for key, name in found.items()
        if name in array.coords and (str(name).casefold() != "month" or name == key)
    }
