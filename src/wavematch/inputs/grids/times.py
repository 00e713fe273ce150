"""What each step counts for in a season, a seasonal cycle or a whole period, in any calendar."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.grids.calendars import MONTH, SECOND, months_of, period, spelled
from wavematch.inputs.grids.edges import cell_edges
from wavematch.inputs.grids.periods import ALIKE, Weights, overlaps
from wavematch.inputs.grids.spans import Spans, duration, spans_of

_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def has_months(array: xr.DataArray, dim: str) -> bool:
    """Whether it is a climatology by the months' numbers."""
    coordinate = array[dim]
    is_named = dim.casefold() == "month" or axes.CLIMATOLOGY in coordinate.attrs
    is_numbered = dim in array.coords and coordinate.dtype.kind in "fiu"
    return is_named and is_numbered and bool(np.isin(coordinate.values, range(1, 13)).all())


def months(array: xr.DataArray, dim: str) -> IntArray | None:
    """Each step's, from 1 to 12."""
    if axes.is_dates(array[dim].values):
        return spans_of(array, dim).months
    return array[dim].values.astype(np.intp) if has_months(array, dim) else None


def within(spans: Spans, first: object, last: object) -> BoolArray:
    """Which steps lie from the start of one year, month or day to the end of another."""
    spans.require_certain()
    low = -np.inf if first is None else period(first)[0] - SECOND / 2
    high = np.inf if last is None else period(last)[1] - SECOND / 2
    is_within = (spans.middles >= low) & (spans.middles < high)
    if not is_within.any():
        return (spans.stamps >= low) & (spans.stamps < np.minimum(high, spans.upper))
    if spans.kind == "stated" and MONTH <= high - low < spans.lengths[is_within].min() / 2:
        raise InputError(
            f"each step is the mean over {duration(spans.length)}, which is longer than that. "
            "Select whole steps, or supply shorter ones."
        )
    return is_within


def statistic(array: xr.DataArray, dim: str) -> str | None:
    """What each step is by CF's cell_methods, such as a sum or a maximum, unless it is a mean."""
    method = array[dim].attrs.get(axes.METHOD)
    return None if method in ("mean", "average", "point") else method


def lengths(array: xr.DataArray, dim: str) -> FloatArray:
    """Of the steps, for a mean: in days if they are dated. All count alike where none is known."""
    if axes.is_dates(array[dim].values):
        spans = spans_of(array, dim)
        if np.ptp(spans.lengths) > SECOND:  # equal steps count alike, wherever they lie
            spans.require_certain()
        return spans.lengths if spans.length else np.ones(array.sizes[dim])
    if has_months(array, dim):
        return _DAYS[array[dim].values.astype(int) - 1]
    if axes.has_bounds(array, dim):
        widths = np.diff(cell_edges(array, dim), axis=0)[0]
        return widths if widths.all() else np.ones(len(widths))
    return np.ones(array.sizes[dim])


def month_lengths(array: xr.DataArray, dim: str) -> FloatArray:
    """In days, of the month that each step lies in. A longer step has the mean of its months."""
    days = lengths(array, dim)
    if not axes.is_dates(array[dim].values):
        return days
    spans = spans_of(array, dim)
    own = spans.calendar.lengths(months_of(spans.middles))
    return np.where(days > MONTH, days / np.maximum(np.round(days / 30.4), 1), own)


def durations(array: xr.DataArray, dim: str) -> tuple[FloatArray, str | None]:
    """Of the steps, for an integral, with their units. Instants follow the trapezoid rule."""
    if has_months(array, dim):
        return 86400 * lengths(array, dim), "s"
    if axes.is_dates(array[dim].values):
        spans = spans_of(array, dim)
        if spans.kind != "instant":
            return 86400 * lengths(array, dim), "s"
        return 86400 * _trapezoids(spans.calendar.days(spans.stamps)), "s"
    if dim not in array.coords or array[dim].dtype.kind not in "fiu":
        raise InputError(f"`{dim}` has no dates or numbers to integrate over. Use `sum`.")
    is_bounded = axes.has_bounds(array, dim)
    sizes = lengths(array, dim) if is_bounded else _trapezoids(array[dim].values.astype(float))
    return sizes, array[dim].attrs.get("units")


def in_season(array: xr.DataArray, dim: str, season: list[int]) -> FloatArray:
    """The share of each step that lies in these months."""
    step_months = _require_months(array, dim, "reduce.season")
    if len(step_months) == 1 and _is_the_season(array, dim, season):
        return np.ones(1)
    weights = by_month(array, dim)
    inside = np.isin(weights.rows + 1, season)
    days = np.bincount(weights.steps[inside], weights.sizes[inside], len(step_months)).astype(float)
    shares = days / np.maximum(np.bincount(weights.steps, weights.sizes, len(step_months)), SECOND)
    _require_short(array, dim, (shares > 0.05) & (shares < 0.95), "reduce.season")
    if absent := [month for month in season if weights.full[month - 1] < SECOND]:
        raise InputError(
            f"`{dim}` has no step in month {listing(absent, 12)} of reduce.season. Supply those "
            "months, or change the season."
        )
    return shares


def cycle(array: xr.DataArray, dim: str) -> Weights:
    """With a row for each calendar month."""
    step_months = _require_months(array, dim, "a seasonal cycle")
    _require_short(array, dim, np.ones(len(step_months), dtype=bool), "a seasonal cycle")
    return by_month(array, dim)


def by_month(array: xr.DataArray, dim: str) -> Weights:
    """The days that each step has in each calendar month. With no months, all are in the first."""
    sizes, step_months = lengths(array, dim), months(array, dim)
    spans = spans_of(array, dim) if axes.is_dates(array[dim].values) else None
    if spans is None or spans.kind in ("instant", "day") or spans.length <= 1:
        return Weights.grouping(
            np.zeros(len(sizes), int) if step_months is None else step_months - 1, sizes, 12
        )
    every = np.arange(months_of(spans.lower).min(), months_of(spans.upper).max() + 1)
    starts = 1.0 * MONTH * every
    each = overlaps(spans, Spans(starts, starts, starts + MONTH, spans.calendar, "stated"))
    rows = every[each.rows] % 12
    return Weights(rows, each.steps, each.sizes, np.bincount(rows, each.sizes, 12).astype(float))


def extent(array: xr.DataArray, dim: str, steps: IntArray) -> str:
    """From the first of these steps to the last, in words."""
    if not axes.is_dates(array[dim].values):
        values = array[dim].values[steps]
        return "from {} to {}".format(
            *(values[[0, -1]] if axes.is_text(values) else np.sort(values)[[0, -1]])
        )
    middles = spans_of(array, dim).middles[steps]
    return f"from {spelled(middles.min())[:10]} to {spelled(middles.max())[:10]}"


def _trapezoids(positions: FloatArray) -> FloatArray:
    order = np.argsort(positions)
    padded = np.pad(positions[order], 1, "edge")
    return ((padded[2:] - padded[:-2]) / 2)[np.argsort(order)]


def _require_months(array: xr.DataArray, dim: str, what: str) -> IntArray:
    if axes.is_dates(array[dim].values):
        spans_of(array, dim).require_certain()
    if (step_months := months(array, dim)) is not None:
        return step_months
    if ambiguity := array[dim].attrs.get(dates.UNCLEAR):
        raise InputError(f"`{dim}`: {ambiguity}")
    raise InputError(
        f"`{dim}` holds no dates, so {what} cannot tell its months. Give it units such as `days "
        "since 2000-01-01` or, in a table, write its dates as 2001-01-31. If it has the months' "
        "numbers, name it `month`."
    )


def _is_the_season(array: xr.DataArray, dim: str, season: list[int]) -> bool:
    """A single step is the season's mean if its bounds start and end with it, or if it has none."""
    spans = spans_of(array, dim) if axes.is_dates(array[dim].values) else None
    if spans is None or spans.kind != "stated":
        return _require_months(array, dim, "reduce.season")[0] in season
    first, last = months_of(np.append(spans.lower, spans.upper - SECOND)) % 12 + 1
    return (first, last) == (season[0], season[-1])


def _require_short(array: xr.DataArray, dim: str, steps: BoolArray, what: str) -> None:
    if not axes.is_dates(array[dim].values):
        return
    spans = spans_of(array, dim)
    if spans.kind != "instant" and (long := steps & (spans.lengths > ALIKE * MONTH)).any():
        k = np.flatnonzero(long)[0]
        said = "by its bounds" if spans.kind == "stated" else "going by the spacing of its dates"
        raise InputError(
            f"a step of `{dim}` is the mean over {duration(spans.lengths[k])}, from "
            f"{spelled(spans.lower[k])} {said}. That is longer than the months of {what}, which "
            "cannot be taken out of it. Supply monthly means, or compare whole steps."
        )
