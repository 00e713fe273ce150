"""Load a field, and reduce it over time on the way: to a mean, a cycle, or longer steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, blame, counted
from wavematch.config.fields import Reduction
from wavematch.config.limits import require_cells
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.axes import INSIDE
from wavematch.inputs.formats.fills import fill_warning
from wavematch.inputs.formats.model_levels import without_terms
from wavematch.inputs.formats.units import DAYS_IN_MONTH, DIFFERENCE, per_month, product
from wavematch.inputs.formats.variables import loaded
from wavematch.inputs.grids import periods, times
from wavematch.inputs.grids.averaging import Load, Loading, weighted
from wavematch.inputs.grids.calendars import period
from wavematch.inputs.grids.levels import on_levels
from wavematch.inputs.grids.periods import Weights
from wavematch.inputs.grids.selection import named, select
from wavematch.inputs.grids.spans import duration, pinned, spans_of


def reduced_time(array: xr.DataArray, reduction: Reduction) -> tuple[str, str] | None:
    """The array's time dimension, and whether its mean, its sum or its integral is taken."""
    time = axes.time_dimension(array)
    for kind in ("sum", "integral", "mean"):
        if time and any(named(array, name) == time for name in getattr(reduction, kind)):
            return time, kind
    return (time, "mean") if time and reduction.season else None


def time_weights(array: xr.DataArray, reduction: Reduction) -> FloatArray:
    """Each step's, in the mean, the sum or the integral over time."""
    time, kind = reduced_time(array, reduction) or ("", "")
    sizes = times.durations(array, time)[0] if kind == "integral" else times.lengths(array, time)
    shares = times.in_season(array, time, reduction.season) if reduction.season else 1.0
    statistic = times.statistic(array, time)
    if kind == "integral" and statistic == "sum":
        raise InputError(
            f"each step of `{time}` is already a total, by its cell_methods. Use `sum`, and not "
            "`integral`."
        )
    is_alike = kind == "sum" or (kind == "mean" and statistic)
    return shares * (1.0 * (sizes > 0) if is_alike else sizes)


def load_reduced(
    array: xr.DataArray, selection: Mapping[str, Any], how: Loading, every: bool = True
) -> xr.DataArray:
    """Select from it, and load it. `every` is as for `select`."""
    fills: list[float] = []
    whole, time = pinned(array), axes.time_dimension(array)
    if time and how.statistic and axes.METHOD not in whole[time].attrs:
        whole = whole.assign_coords({time: whole[time].assign_attrs({axes.METHOD: how.statistic})})
    array, load = select(whole, selection, every), _loader(how, fills)
    if how.reduction.anomaly and time:
        with blame("anomaly"):
            load = less_base(whole, time, selection, how, load)
    if reduced_time(array, how.reduction):
        result = _over_time(array, how, load)
    elif time and how.reduction.cycle:
        result = _cycle(array, time, how, load)
    elif time and how.steps is not None:
        result = _on_steps(array, time, how.steps, how, load)
    else:
        require_cells(how.whose, array.size)
        result = load(array)
    if fills:
        how.notes.append(fill_warning(how.whose, fills))
    if how.reduction.anomaly:
        result.attrs |= DIFFERENCE
    return result.where(result[INSIDE]).drop_vars(INSIDE) if INSIDE in result.coords else result


def _loader(how: Loading, fills: list[float]) -> Load:
    def load(part: xr.DataArray) -> xr.DataArray:
        if how.levels is None:
            part = loaded(without_terms(part), fills)
        else:
            part = on_levels(loaded(part, fills), how.levels)
        # A rate by the month is one for that month's own length.
        units, time = part.attrs.get("units"), axes.time_dimension(part)
        power = per_month(units) - per_month(how.units) if units and how.units else 0
        if power and time and times.months(part, time) is not None:
            months = xr.Variable(time, times.month_lengths(part, time) / DAYS_IN_MONTH)
            part = part.copy(data=(part.variable / months**power).values)
        return part

    return load


def _over_time(array: xr.DataArray, how: Loading, load: Load) -> xr.DataArray:
    time, kind = reduced_time(array, how.reduction) or ("", "")
    sizes = time_weights(array, how.reduction)
    if how.observed_share and axes.dated_dimension(array):
        sizes = sizes * how.observed_share(spans_of(array, time))
    weights = Weights.grouping(np.zeros(len(sizes), dtype=np.intp), sizes, 1)
    result, covered = weighted(array, time, weights, load, how.whose)
    partly = (covered > 0) & (covered < 1 - 1e-9)
    enough = covered >= 1 - 1e-9
    if partly.any() and how.coverage < 1 and kind == "mean":
        # Gaps that fall in one season would bias the mean, so each month is held to the share.
        months = times.months(array, time)
        by_month = Weights.grouping(
            0 * sizes.astype(int) if months is None else months - 1, sizes, 12
        )
        shares = weighted(array, time, by_month, load, how.whose)[1][by_month.full > 0]
        enough = (shares >= how.coverage - 1e-9).all(axis=0, keepdims=True)
    count, extent = len(weights.steps), times.extent(array, time, weights.steps)
    how.notes.append(f"The time {kind} of {how.whose} is over {counted(count, 'step')}, {extent}.")
    _note_gaps(partly, enough, "cells", how)
    result = result.where(enough).isel({time: 0}) * (1 if kind == "mean" else weights.full[0])
    result.attrs = dict(array.attrs)
    result.attrs.pop("valid_range", None)
    if kind == "integral":
        units, measure = result.attrs.pop("units", None), times.durations(array, time)[1]
        result.attrs |= {"units": product(units, measure, 1)} if units and measure else {}
    return result


def _cycle(array: xr.DataArray, time: str, how: Loading, load: Load) -> xr.DataArray:
    by_day = weights = times.cycle(array, time)
    if statistic := times.statistic(array, time):
        sizes = by_day.sizes / times.lengths(array, time)[by_day.steps]
        weights = by_day._replace(
            sizes=sizes, full=np.bincount(by_day.rows, sizes, 12).astype(float)
        )
    result, covered = weighted(array, time, weights, load, how.whose)
    if statistic == "sum":
        parts = by_day.sizes / times.month_lengths(array, time)[by_day.steps]
        in_a_month = weights.full / np.bincount(by_day.rows, parts, 12).clip(1e-9)
        result = result.copy(data=(result.variable * xr.Variable(time, in_a_month)).values)
    enough, extent = covered >= how.coverage - 1e-9, times.extent(array, time, weights.steps)
    mean = "mean total" if statistic == "sum" else "mean"
    how.notes.append(f"The seasonal cycle of {how.whose} is each month's {mean} {extent}.")
    _note_gaps((covered > 0) & (covered < 1 - 1e-9), enough, "monthly means", how)
    result = result.where(enough).rename({time: "month"}).assign_coords(month=np.arange(1, 13))
    return result.isel(month=np.flatnonzero(weights.full))


def _on_steps(
    array: xr.DataArray, time: str, steps: xr.DataArray, how: Loading, load: Load
) -> xr.DataArray:
    """On those of the other side's steps that it reaches. Amounts, unlike rates, are added up."""
    fine, coarse = spans_of(array, time), spans_of(steps, str(steps.name))
    method = array[time].attrs.get(axes.METHOD)
    if how.interpolate:
        weights, verb = (
            periods.neighbours(fine, coarse, how.interpolate == "nearest"),
            "interpolated",
        )
    else:
        fine.require_certain(how.whose)
        coarse.require_certain("the other side")
        weights, verb = periods.overlaps(fine, coarse), _verb(method, steps.attrs.get(axes.METHOD))
    shares = np.bincount(weights.rows, weights.sizes, len(weights.full)) / np.maximum(
        weights.full, 1e-9
    )
    least = 1.0 if verb == "added up" else how.coverage
    reached = np.flatnonzero((shares >= least - 1e-6) & (shares > 0))
    if not len(reached):
        raise InputError(
            f"the values of {how.whose} cover at most {100 * shares.max():.0f}% of any of the "
            f"other side's steps, which are {coarse.described()}. They are {fine.described()}. "
            "Supply the same period; or to take so few readings for a mean, lower reduce.coverage."
        )
    kept = np.isin(weights.rows, reached)
    rows, counts = np.searchsorted(reached, weights.rows[kept]), weights.sizes[kept]
    weights = Weights(rows, weights.steps[kept], counts, weights.full[reached])
    if verb == "added up":
        sizes = counts / fine.lengths[weights.steps]
        weights = weights._replace(sizes=sizes, full=np.bincount(rows, sizes).astype(float))
    result, covered = weighted(array, time, weights, load, how.whose)
    if verb == "added up":
        result = result.copy(data=(result.variable * xr.Variable(time, weights.full)).values)
    to = "dates" if how.interpolate else f"steps of {duration(coarse.length)}"
    how.notes.append(f"The values of {how.whose} are {verb} to {len(reached)} {to}.")
    if part := np.count_nonzero(shares > 0) - len(reached):
        how.notes.append(
            f"That leaves {counted(part, 'more step')} unused, which {how.whose} cover only in "
            "part."
        )
    enough = (covered >= least - 1e-6) & (covered > 0)
    _note_gaps((covered > 0) & (covered < 1 - 1e-6), enough, "means", how)
    steps = steps.isel({steps.name: reached})
    names = dict(
        zip(
            [time, *axes.bound_names(time)],
            [steps.name, *axes.bound_names(steps.name)],
            strict=True,
        )
    )
    return result.where(enough).assign_coords(
        {ours: (time, steps[theirs].values, steps[theirs].attrs) for ours, theirs in names.items()}
    )


def _verb(fine: str | None, coarse: str | None) -> str:
    """By CF's cell_methods."""
    if coarse not in (None, "mean", "average", "sum"):
        raise InputError(
            f"each of the longer steps is a {coarse}, by its cell_methods, and no mean of the "
            "shorter ones would match it. Supply the same statistic over the same steps."
        )
    return "added up" if coarse == "sum" or (fine == "sum" and coarse is None) else "averaged"


def _note_gaps(partly: xr.Variable, enough: xr.Variable, what: str, how: Loading) -> None:
    if lost := int((partly & ~enough).sum()):
        key = "" if how.coverage == 1 else f" (reduce.coverage is {how.coverage:g})"
        how.notes.append(f"{lost} {what} of {how.whose} lack some steps, and so are unused{key}.")
    if kept := int((partly & enough).sum()):
        how.notes.append(
            f"{kept} {what} of {how.whose} lack a few steps, and are made without them."
        )


def less_base(
    whole: xr.DataArray, time: str, selection: Mapping[str, Any], how: Loading, load: Load
) -> Load:
    """What loads anomalies. A step shorter than a year is set against its own month's mean."""
    others = {key: each for key, each in selection.items() if named(whole, key) != time}
    base = select(select(whole, others, every=False), {time: how.reduction.anomaly})
    _require_whole_period(base, time, how)

    is_yearly = times.lengths(base, time).min() > 300

    def groups(part: xr.DataArray) -> np.ndarray:
        months = None if is_yearly else times.months(part, time)
        return np.zeros(part.sizes[time], dtype=np.intp) if months is None else months - 1

    weights = Weights.grouping(groups(base), times.lengths(base, time), 12)
    means, covered = weighted(base, time, weights, load, how.whose)
    usual = means.where(covered >= how.coverage - 1e-9).variable
    by = "each month's" if np.count_nonzero(weights.full) > 1 else "the"
    extent = times.extent(base, time, weights.steps)
    how.notes.append(f"The values of {how.whose} are anomalies from {by} mean {extent}.")

    def load_anomalies(part: xr.DataArray) -> xr.DataArray:
        part = load(part)
        return part.copy(data=(part.variable - usual.isel({time: groups(part)})).values)

    return load_anomalies


def _require_whole_period(base: xr.DataArray, time: str, how: Loading) -> None:
    asked = how.reduction.anomaly
    if not isinstance(asked, dict) or not axes.is_dates(base[time].values):
        return
    spans = spans_of(base, time)
    # A record of one season a year starts and ends within the period's first and last years.
    slack = max(np.diff(np.sort(spans.stamps)).max(initial=0), spans.length, 1)
    is_late = "min" in asked and spans.lower.min() - period(asked["min"])[0] >= slack
    if is_late or ("max" in asked and period(asked["max"])[1] - spans.upper.max() >= slack):
        raise InputError(
            f"there are only {spans.described()} of the base period in {how.whose}. Choose one "
            "that both sides have whole; or if the observations are anomalies already, say so "
            "with {file: ..., anomalies: true}."
        )
