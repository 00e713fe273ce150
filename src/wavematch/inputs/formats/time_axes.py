"""Give a variable its dates, and whatever its file says of the span that each stands for."""

import re

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.companions import Companions, reference
from wavematch.inputs.formats.conventions import BOUNDS, DATES
from wavematch.inputs.formats.places import with_bounds
from wavematch.inputs.formats.units import is_rate

# The method of `time: mean`, or of the last in `time: maximum within days time: mean over days`.
_METHOD = r"(?<!\S)(?:time|{dim}): *(?:\w+: *)*(\w+)"


def with_time_axis(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    if (dated := _dates(array, companions)) is None:
        return _as_months(array)
    name, stored, (values, attrs) = dated
    dim = str(stored.dims[0])
    if name != dim or values is not stored.values:
        kept = {k: v for k, v in stored.attrs.items() if k not in ("units", "calendar")}
        array = array.assign_coords({dim: (dim, values, kept | attrs)})
    array = array.drop_vars([name] if name != dim else [], errors="ignore")
    attrs = dict(array[dim].attrs)
    if methods := re.findall(_METHOD.format(dim=dim), str(array.attrs.get("cell_methods"))):
        # A month's total in mm/month is that month's mean rate.
        is_mean = methods[-1] == "sum" and is_rate(array.attrs.get("units"))
        attrs[axes.METHOD] = "mean" if is_mean else methods[-1]
    bounds = _bounds(name, stored, companions)
    if bounds is not None and attrs.get(axes.METHOD) != "point":
        bounds = np.sort(bounds)
        if reference(stored, "climatology") or (bounds[1:, 0] < bounds[:-1, 1]).all():
            bounds, attrs = _in_first_year(bounds, attrs, bool(reference(stored, "climatology")))
        if np.array_equal(bounds[:, 1], values):
            attrs[axes.STAMPS] = "end"
        array = with_bounds(array, dim, bounds)
    elif bounds is None and (lost := reference(stored, "bounds")):
        attrs[axes.MAY_BE_ENDS] = f"its bounds `{lost}`, which would tell, are not in the file"
    return array.assign_coords({dim: (dim, values, attrs)})


def _dates(
    array: xr.DataArray, companions: Companions
) -> tuple[str, xr.Variable, dates.Dated] | None:
    """The variable that dates one of its dimensions: its name, itself, and the dates."""
    own = (reference(array, "coordinates") or "").split()
    usual = [each.dates for each in DATES]
    timely = [
        k
        for k, each in companions.own.variables.items()
        if "time" in axes.meanings(str(k), each.attrs)
    ]
    places = axes.horizontal_dims(array)
    for name in map(str, dict.fromkeys([*array.dims, *own, *usual, *timely])):
        stored = companions.own.variables.get(name)
        if stored is None or stored.ndim != 1 or stored.dims[0] not in array.dims:
            continue
        dim = str(stored.dims[0])
        is_free = dim not in array.indexes or name in usual
        if name != dim and (not is_free or dim in places):
            continue
        dated = _decoded(stored.values, stored.attrs, is_text=name != dim)
        if dated and (name == dim or len(set(dated[0].tolist())) == stored.size):
            return name, stored, dated
    return None


def _decoded(values: np.ndarray, attrs: dict, is_text: bool = True) -> dates.Dated | None:
    if axes.is_dates(values):
        return values, {}
    if axes.is_text(values):
        try:
            return dates.from_text(axes.as_labels(values)) if is_text else None
        except InputError:
            return None
    dated = dates.from_counts(values, attrs)
    return dated if dated and len(set(dated[0].tolist())) == len(set(values.tolist())) else None


def _bounds(name: str, stored: xr.Variable, companions: Companions) -> np.ndarray | None:
    """(steps, 2). Bounds without units have those of their dates."""
    counted = {key: {**stored.encoding, **stored.attrs}.get(key) for key in ("units", "calendar")}
    counted = {key: each for key, each in counted.items() if each}
    if re.match("(month|year)", str(counted.get("units"))):
        return None  # these units say what the steps are
    linked = [reference(stored, "climatology"), reference(stored, "bounds")]
    pairs: list[tuple[str, ...]] = [
        (each,) for each in (*linked, *(name + suffix for suffix in BOUNDS)) if each
    ]
    pairs += [(each.dates, each.ends) for each in DATES if each.ends]
    pairs += [(each.dates + suffix,) for each in DATES for suffix in BOUNDS]
    variables = companions.own.variables
    for names in pairs:
        if not all(each in variables and variables[each].dims[:1] == stored.dims for each in names):
            continue
        values = np.column_stack([variables[each].values for each in names])
        if values.shape == (stored.size, 2):
            dated = _decoded(values.ravel(), counted | variables[names[0]].attrs)
            if dated is None and values.dtype.kind in "fiu":
                dated = dates.from_counts(values.ravel(), counted)
            if dated and not (dated[0] != dated[0]).any():
                return dated[0].reshape(-1, 2)
    return None


def _in_first_year(bounds: np.ndarray, attrs: dict, declared: bool) -> tuple[np.ndarray, dict]:
    """A climatology's January runs from 1 January of its first year to 1 February of its last."""
    low, high = (dates.fields_of(side) for side in bounds.T)
    if not (declared or (len(bounds) > 1 and (high.year > low.year + 1).all())):
        return bounds, attrs
    is_later = 31 * high.month + high.day > 31 * low.month + low.day
    year = np.concatenate([low.year, low.year + ~is_later])
    month, day, seconds = (np.concatenate([low[k], high[k]]) for k in range(1, 4))
    dated = dates.made(year, month, day, seconds, None, getattr(bounds.flat[0], "calendar", None))
    if dated is None:
        return bounds, attrs
    return dated[0].reshape(2, -1).T, attrs | {axes.CLIMATOLOGY: 1}


def _as_months(array: xr.DataArray) -> xr.DataArray:
    """A climatology may have the months' numbers under the name `time`."""
    time = axes.time_dimension(array)
    if time is None or time not in array.coords or "month" in array.coords:
        return array
    coordinate = array[time]
    words = " ".join(str(coordinate.attrs.get(key)) for key in ("units", "long_name")).casefold()
    if "month" in words and "since" not in words and coordinate.values.tolist() == [*range(1, 13)]:
        return array.assign_coords({time: coordinate.assign_attrs({axes.CLIMATOLOGY: 1})})
    return array
