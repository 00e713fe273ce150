"""Take the mean of a base period away from each step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes
from wavematch.inputs.grids import times
from wavematch.inputs.grids.averaging import Load, Loading, weighted
from wavematch.inputs.grids.calendars import period
from wavematch.inputs.grids.periods import Weights
from wavematch.inputs.grids.selection import named, select
from wavematch.inputs.grids.spans import spans_of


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
