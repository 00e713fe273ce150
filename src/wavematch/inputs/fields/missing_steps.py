"""Keep the gaps in a record from biasing its mean, as they would if it lacked the nights."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.model_levels import without_terms
from wavematch.inputs.formats.variables import loaded
from wavematch.inputs.grids.averaging import Loading, weighted
from wavematch.inputs.grids.calendars import SECOND
from wavematch.inputs.grids.periods import ALIKE, Weights, overlaps
from wavematch.inputs.grids.reduction import reduced_time
from wavematch.inputs.grids.spans import Spans, spans_of


@dataclass(frozen=True)
class Record:
    """One series of observations. whole: all of its steps. kept: those that have a value."""

    whole: Spans
    kept: Spans

    def share_of(self, steps: Spans) -> FloatArray:
        """How much of each step is observed: on its own dates, or else at its time of day."""
        slack = max(steps.length, self.whole.length, 1)
        apart = (
            steps.lower.min() - self.whole.lower.min(),
            steps.upper.max() - self.whole.upper.max(),
        )
        if steps.length and max(map(abs, apart)) < slack:
            shared = overlaps(self.kept, steps)
            return np.bincount(shared.rows, shared.sizes, len(shared.full)) / shared.full
        parts = min(_steps_a_day(steps), _steps_a_day(self.whole))
        counts = np.bincount(_times_of_day(self.kept, parts), minlength=parts)
        return (counts / counts.max())[_times_of_day(steps, parts)]


def with_its_gaps(
    runs: Loading, model: xr.DataArray, observed: xr.DataArray, seen: Loading
) -> Loading:
    """How to load the runs, so that their time mean leaves out what one observed series lacks.

    Where that cannot be done, and a time of day is much less observed, this adds a warning.
    """
    ours, time = axes.dated_dimension(model), axes.dated_dimension(observed)
    if time is None or not (spans := spans_of(observed, time)).length:
        return runs
    observed, is_mended = without_terms(observed), False
    kind = (reduced_time(observed, seen.reduction) or ("", ""))[1]
    is_mean = ours and kind == "mean" and reduced_time(model, runs.reduction)
    if ours and is_mean and observed.size == observed.sizes[time] > 1:
        kept, steps = np.isfinite(loaded(observed).values.ravel()), spans_of(model, ours)
        parts = {key: getattr(spans, key)[kept] for key in ("stamps", "lower", "upper")}
        record = Record(spans, replace(spans, **parts))
        if kept.any() and np.ptp(record.share_of(steps)) > 1e-6:
            runs = replace(runs, observed_share=record.share_of)
            runs.notes.append(
                f"{seen.whose} has gaps, so the runs' mean leaves out the same times."
            )
            is_mended = steps.length <= ALIKE * spans.length or _steps_a_day(steps) >= 24
    is_averaged = kind == "mean" or seen.reduction.cycle or seen.steps is not None
    if is_averaged and not is_mended and (count := _unevenly_observed(observed, time, seen.whose)):
        runs.notes.append(
            f"Warning: in {count} of its series, {seen.whose} lacks most values at some time of "
            "day, which the runs' mean counts in full. Fill the gaps; or have the model write the "
            "same steps, and compare those without a mean."
        )
    return runs


def _unevenly_observed(observed: xr.DataArray, time: str, source: str) -> int:
    spans = spans_of(observed, time)
    if (parts := _steps_a_day(spans)) == 1:
        return 0
    weights = Weights.grouping(_times_of_day(spans, parts), np.ones(len(spans.stamps)), parts)
    shares = weighted(observed, time, weights, loaded, source)[1]
    counts = shares * xr.Variable(time, weights.full)
    return int((2 * counts.min(time) + 2 < counts.max(time)).sum())


def _steps_a_day(spans: Spans) -> int:
    """Those within an hour count as one."""
    return int(np.clip(1 / spans.length + 1e-3, 1, 24)) if spans.length else 1


def _times_of_day(spans: Spans, parts: int) -> IntArray:
    """Which of the day's equal parts each step lies in."""
    return ((spans.calendar.days(spans.middles) + SECOND) % 1 * parts).astype(np.intp)
