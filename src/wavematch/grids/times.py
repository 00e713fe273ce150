"""Time in any calendar: which month a step belongs to, and how long it is."""

import re

import cftime
import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray, IntArray
from wavematch.errors import InputError, listing
from wavematch.formats import axes
from wavematch.grids.positions import as_distance

_MONTHS_SINCE = re.compile(r"months? since (\d{1,4})-(\d\d?)")
_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_PERIOD = re.compile(r"\d{1,4}(-\d\d?){0,2}([T ]\d\d(:\d\d){0,2})?")


def dates_of(array: xr.DataArray, dim: str) -> np.ndarray | None:
    """The middle of each step if it has bounds, as many models stamp a month at its end."""
    values, names = array[dim].values, axes.bound_names(dim)
    if names[0] in array.coords:
        low, high = (array[name].values for name in names)
        values = low + (high - low) / 2
    if since := _MONTHS_SINCE.match(str(array[dim].attrs.get("units"))):
        count = 12 * int(since[1]) + int(since[2]) - 1 + np.floor(values + 1e-6).astype(int)
        calendar = array[dim].attrs.get("calendar", "standard")
        calendar = "360_day" if calendar == "360" else calendar
        return np.array(
            [cftime.datetime(k // 12, k % 12 + 1, 15, calendar=calendar) for k in count]
        )
    return values if axes.is_dates(values) else None


def within(dates: np.ndarray, first: object, last: object) -> BoolArray:
    """Which dates lie from the start of one year, month or day to the end of another."""
    parts = xr.DataArray(dates).dt
    fields = (parts.year, parts.month, parts.day, parts.hour, parts.minute, parts.second)
    stamps = np.column_stack(fields).tolist()
    low, high = (_period(each) for each in (first, last))
    return np.array([low <= each[: len(low)] and each[: len(high)] <= high for each in stamps])


def weights(array: xr.DataArray, dim: str, season: list[int] | None) -> FloatArray:
    """Each step's length, or 0 outside the season."""
    dates, names = dates_of(array, dim), axes.bound_names(dim)
    months: IntArray | None = None
    lengths = np.ones(array.sizes[dim])
    if dates is not None:
        parts = xr.DataArray(dates).dt
        months = parts.month.values
        if len(np.unique(12 * parts.year.values + months)) == len(dates):
            lengths = parts.days_in_month.values.astype(float)
    elif dim.casefold() == "month" and np.isin(array[dim].values, range(1, 13)).all():
        months = array[dim].values.astype(int)
        lengths = _DAYS[months - 1]
    if names[0] in array.coords and not _MONTHS_SINCE.match(str(array[dim].attrs.get("units"))):
        ends = as_distance(np.concatenate([array[name].values for name in names]))
        spans = np.ptp(np.reshape(np.asarray(ends), (2, -1)), axis=0)
        lengths = spans if spans.all() else lengths
    if season is None:
        return lengths
    if months is None:
        raise InputError(
            f"`{dim}` holds no dates, so reduce.season cannot tell its months. Give it units such "
            "as `days since 2000-01-01` or, in a table, write its dates as 2001-01-31."
        )
    # A single step within the season is taken to be the season's mean.
    absent = sorted(set(season) - set(months))
    if absent and not (len(months) == 1 and months[0] in season):
        raise InputError(
            f"`{dim}` has no step in month {listing(absent, 12)} of reduce.season. Supply those "
            "months, or change the season."
        )
    return lengths * np.isin(months, season)


def _period(value: object) -> list[int]:
    if value is None:
        return []
    if not _PERIOD.fullmatch(str(value)):
        raise InputError(f"{value!r} is no date. Write 2001, 2001-06 or 2001-06-30.")
    return [int(part) for part in re.findall(r"\d+", str(value))]
