"""Have both sides of a field cover the same spans of time."""

import calendar
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, listing
from wavematch.config.fields import Reduction
from wavematch.inputs.fields.observations import Values, dates_in
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.entries import same_name
from wavematch.inputs.grids import times
from wavematch.inputs.grids.averaging import Loading
from wavematch.inputs.grids.periods import ALIKE, move_for
from wavematch.inputs.grids.reduction import reduced_time, time_weights
from wavematch.inputs.grids.spans import duration, spans_of


def in_step(
    model: xr.DataArray, observed: Values, runs: Loading, seen: Loading, regrid: str | None
) -> tuple[Loading, Loading]:
    """How to load the runs and the observations, so that the finer are averaged to the coarser."""
    time, theirs = axes.time_dimension(model), dates_in(observed)
    if theirs is not None and axes.dated_dimension(model):
        runs, seen = _with_one_statistic(model[time], theirs, runs, seen)
    if time is None or reduced_time(model, runs.reduction) or runs.reduction.cycle:
        return runs, seen
    is_dated = axes.is_dates(model[time].values)
    is_climate = [
        each is not None and axes.CLIMATOLOGY in each.attrs for each in (model[time], theirs)
    ]
    if (is_dated and theirs is None and _has_month(observed, seen.whose)) or (
        theirs is not None
        and (times.has_months(model, time) or (is_dated and sum(is_climate) == 1))
    ):
        runs = _as_cycle(runs) if is_dated else runs
        return runs, seen if theirs is None else _as_cycle(seen)
    if not is_dated or theirs is None:
        return runs, seen
    spans = spans_of(theirs, str(theirs.name)), spans_of(model, time)
    move = move_for(*spans, seen.whose, may_interpolate=regrid is not None)
    if move == "average the observations":
        return runs, replace(seen, steps=model[time])
    interpolate = regrid if move == "interpolate the runs" else None
    return replace(runs, steps=theirs, interpolate=interpolate) if move else runs, seen


def _with_one_statistic(
    ours: xr.DataArray, theirs: xr.DataArray, runs: Loading, seen: Loading
) -> tuple[Loading, Loading]:
    """Steps may be totals or extremes. If both sides' are as long, one side's word holds for both.

    The mean of daily totals is not that of monthly totals, nor is it for maxima.
    """
    first, second = (times.statistic(each, str(each.name)) for each in (ours, theirs))
    if (statistic := first or second) is None:
        return runs, seen
    methods = [each.attrs.get(axes.METHOD) for each in (ours, theirs)]
    lengths = [spans_of(each, str(each.name)).length for each in (ours, theirs)]
    is_alike = max(lengths) <= ALIKE * min(lengths) or not min(lengths)
    steps = [f"{k or 'value'} over {duration(v)}" for k, v in zip(methods, lengths, strict=True)]
    said = f"each step of the runs is a {steps[0]}, and each of {seen.whose} a {steps[1]}"
    over = reduced_time(ours, runs.reduction)
    is_averaged = over[1] == "mean" if over else runs.reduction.cycle and statistic != "sum"
    if is_alike and None in methods:
        return replace(runs, statistic=statistic), replace(seen, statistic=statistic)
    if first == second and is_averaged and not is_alike:
        remedy = "Use `sum` in reduce, or supply" if statistic == "sum" else "Supply"
        raise InputError(f"{said}, so their means are not alike. {remedy} the same steps.")
    if first != second and (is_alike or is_averaged or None not in methods):
        runs.notes.append(f"Warning: {said}, by their cell_methods. Check that the two are alike.")
    return runs, seen


def compare_periods(
    model: xr.DataArray, ours: Reduction, observed: xr.DataArray, theirs: Reduction, source: str
) -> list[str]:
    """Warnings, if both sides are reduced over time but not over the same months of the year.

    A sum over other steps than the other side's is refused.
    """
    over = reduced_time(model, ours)
    if over is None or reduced_time(observed, theirs) is None:
        return []
    runs, seen = _Period.of(model, ours), _Period.of(observed, theirs)
    if over[1] != "mean" and not np.isclose(runs.size, seen.size, rtol=0.025):
        raise InputError(
            f"the {over[1]} over time would be {runs.extent} in the runs, but {seen.extent} in "
            f"{source}, which covers {seen.size / runs.size:.3g} times as much. Select a period "
            "that both have whole, with reduce.select."
        )
    if not (runs.months and seen.months and (odd := sorted(runs.months ^ seen.months))):
        return []
    return [
        f"Warning: only one of the two time means, the runs' and that of {source}, takes in "
        f"{listing((calendar.month_abbr[k + 1] for k in odd), 12)}. Give reduce a `season`, or "
        "select the same months of both."
    ]


class _Period(NamedTuple):
    """months: from 0, if they are known. size: its duration, or else its number of steps."""

    months: set[int]
    size: float
    extent: str

    @classmethod
    def of(cls, array: xr.DataArray, reduction: Reduction) -> "_Period":
        time, kind = reduced_time(array, reduction) or ("", "")
        used, weights = time_weights(array, reduction) > 0, times.by_month(array, time)
        is_dated = times.months(array, time) is not None
        months = weights.rows[used[weights.steps]].tolist() if is_dated and len(used) > 1 else []
        sizes = times.durations(array, time)[0] if is_dated or kind == "integral" else 1.0 * used
        return cls(set(months), sizes[used].sum(), times.extent(array, time, np.flatnonzero(used)))


def _has_month(observed: Values, source: str) -> bool:
    """Whether it is by the month of the year."""
    coordinates = observed.coordinates if isinstance(observed, Cells) else observed.indexes
    if (name := same_name("month", coordinates)) is None:
        return False
    values = np.unique(coordinates[name].values)
    if values.dtype.kind in "fiu" and not np.isin(values[values == values], range(1, 13)).all():
        raise InputError(
            f"`{name}` of {source} runs from {np.nanmin(values):g} to {np.nanmax(values):g}, and "
            "the runs have dates. Number the months from 1 for January to 12, or give dates."
        )
    return True


def _as_cycle(loading: Loading) -> Loading:
    return replace(loading, reduction=loading.reduction.model_copy(update={"cycle": True}))
