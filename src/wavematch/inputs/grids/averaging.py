"""Weighted means of a field's steps, which are loaded a few at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.config.fields import Reduction
from wavematch.config.limits import require_cells
from wavematch.inputs.formats import axes
from wavematch.inputs.grids.periods import Weights
from wavematch.inputs.grids.selection import indexer
from wavematch.inputs.grids.spans import Spans

# Values read at once, so that memory does not grow with the length of a run; and the most steps.
_BLOCK, _STEPS = 1_000_000, 2000

Load = Callable[[xr.DataArray], xr.DataArray]


@dataclass(frozen=True)
class Loading:
    """How one side is loaded. `whose` names it in the notes, which are added to.

    coverage: the share of a span that must have values.
    levels: those to take a model's own levels to.
    steps: the other side's dates, with their spans, to average to or to `interpolate` to.
    units: those that it will be converted to.
    statistic: what each step is, such as a sum, if its own file does not say.
    observed_share: of each step, in a time mean whose observations have gaps.
    """

    reduction: Reduction
    whose: str
    notes: list[str] = field(default_factory=list)
    coverage: float = 1.0
    levels: xr.DataArray | None = None
    steps: xr.DataArray | None = None
    interpolate: str | None = None
    units: str | None = None
    statistic: str | None = None
    observed_share: Callable[[Spans], FloatArray] | None = None


def weighted(
    array: xr.DataArray, time: str, weights: Weights, load: Load, whose: str
) -> tuple[xr.DataArray, xr.Variable]:
    """Each row's mean of the values that there are, along `time`; and the share that they cover."""
    cells, steps = array.size // array.sizes[time], np.unique(weights.steps)
    require_cells(whose, cells * len(weights.full))
    # What does not change with time is loaded once.
    fixed = [k for k, each in array.coords.items() if axes.is_helper(k) and time not in each.dims]
    fixed = [key for key in fixed if not str(key).startswith(axes.term_name(""))]
    count = min(len(steps), max(len(steps) * cells // _BLOCK, len(steps) // _STEPS) + 1)
    sums, order = None, np.argsort(weights.steps, kind="stable")
    for block in np.array_split(steps, count):
        part = array.isel({time: indexer(block)})
        part = load(part.drop_vars(fixed) if block[-1] != steps[-1] else part)
        values = part.transpose(time, ...).values.reshape(len(block), -1)
        own = order[slice(*np.searchsorted(weights.steps[order], [block[0], block[-1] + 1]))]
        rows, within = np.unique(weights.rows[own], return_inverse=True)
        matrix = np.zeros((len(rows), len(block)))
        np.add.at(matrix, (within, np.searchsorted(block, weights.steps[own])), weights.sizes[own])
        sums = np.zeros((2, len(weights.full), values.shape[1])) if sums is None else sums
        present = ~np.isnan(values)
        sums[0, rows] += matrix @ np.where(present, values, 0)
        sums[1, rows] += matrix @ present.astype(float)
    assert sums is not None
    like = part.drop_vars([key for key in part.coords if time in part[key].dims])
    like = like.isel({time: np.zeros(len(weights.full), dtype=int)}).transpose(time, ...)
    means = (sums[0] / np.where(sums[1] > 0, sums[1], np.nan)).reshape(like.shape)
    shares = (sums[1] / np.maximum(weights.full, 1e-300)[:, None]).reshape(like.shape)
    return like.copy(data=means).transpose(*part.dims), xr.Variable(like.dims, shares)
