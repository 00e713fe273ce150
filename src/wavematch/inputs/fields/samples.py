"""Samples of a field, from a control run, an ensemble or other models, on the cells compared."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, blame, counted, listing
from wavematch.config.error_terms import FEWEST_SAMPLES, Sampled, too_few_samples
from wavematch.config.fields import Reading
from wavematch.config.limits import require_cells
from wavematch.config.sources import Observed, Source
from wavematch.inputs.fields.comparison import Comparison
from wavematch.inputs.fields.derived import open_like_runs
from wavematch.inputs.fields.observations import bearing_on, borrowing
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.columns import Column
from wavematch.inputs.formats.npy import UNLABELLED
from wavematch.inputs.formats.pivot import pivot
from wavematch.inputs.formats.variables import loaded
from wavematch.inputs.grids.alignment import place
from wavematch.inputs.grids.calendars import MONTH
from wavematch.inputs.grids.periods import ALIKE
from wavematch.inputs.grids.positions import as_distance
from wavematch.inputs.grids.selection import named, select
from wavematch.inputs.grids.spans import spans_of

_COUNTING = ("sample", "member", "realization", "realisation", "member_id", "number", "ensemble")


def read_samples(
    term: Sampled, comparison: Comparison, first: xr.DataArray, variable: str
) -> FloatArray:
    """(samples, ...), on the comparison's grid. first: the run that it was worked out from."""
    samples: list[FloatArray] = []
    for source in _sources(term):
        with _opened(source, term, comparison.settings, variable) as (array, along):
            for sample, selection in _each(array, along, first, comparison.settings, source):
                samples.append(_on_grid(sample, selection, comparison, first, source))
                require_cells(str(source.file), comparison.grid.size, len(samples))
    if len(samples) < FEWEST_SAMPLES:
        raise InputError(too_few_samples(f"the {counted(len(samples), 'sample')} in {_name(term)}"))
    return np.array(samples)


def require_enough(term: Sampled, settings: Reading, variable: str) -> None:
    """What can be told of the samples without a run."""
    count = 0
    for source in _sources(term):
        with _opened(source, term, settings, variable) as (array, along):
            count += array.sizes[along] if along else 1
    if count < FEWEST_SAMPLES:
        raise InputError(too_few_samples(f"the {counted(count, 'sample')} in {_name(term)}"))


def _name(term: Sampled) -> str:
    return str(term.samples and term.samples.file)


def _sources(term: Sampled) -> list[Source]:
    assert term.samples is not None
    return [term.samples.model_copy(update={"file": f}) for f in term.files.values()]


@contextmanager
def _opened(
    source: Source, term: Sampled, settings: Reading, variable: str
) -> Iterator[tuple[xr.DataArray, str | None]]:
    """With the dimension that counts its samples. One of many files may be a single sample."""
    wanted = [term.along.casefold()] if term.along else _COUNTING
    with open_like_runs(source, settings, variable) as samples:
        if isinstance(samples, Cells):
            samples = _from_table(
                samples, [k for k in samples.coordinates if k.casefold() in wanted]
            )
        if UNLABELLED in samples.attrs and len(term.files) == 1 and samples.ndim:
            yield samples, str(samples.dims[0])
            return
        along = next((str(dim) for dim in samples.dims if str(dim).casefold() in wanted), None)
        along = along or (named(samples, term.along) if term.along else None)
        if along not in samples.dims and len(term.files) == 1:
            raise InputError(
                f"{source.file} has the dimensions {listing(samples.dims)}, and none is named "
                f"{' or '.join(wanted[:3])}. Name the one that counts the samples as `along`. For "
                "one long control run, that is its time."
            )
        yield select(samples, source.select), along if along in samples.dims else None


def _from_table(cells: Cells, counting: list[str]) -> xr.DataArray:
    """A lone column of values has a sample in each row."""
    if not cells.coordinates and len(cells.values) > 1:
        rows = Column(np.arange(len(cells.values)))
        cells, counting = replace(cells, coordinates={_COUNTING[0]: rows}), [_COUNTING[0]]
    return pivot(cells, likely=counting)


def _each(
    array: xr.DataArray, along: str | None, first: xr.DataArray, settings: Reading, source: Source
) -> Iterator[tuple[xr.DataArray, dict[str, Any]]]:
    """Each sample, with what is still to be selected from it."""
    own = {named(array, key) for key in source.select}
    shared = bearing_on(array, settings.reduce.select)
    selection = {
        key: each for key, each in shared.items() if named(array, key) not in {*own, along}
    }
    theirs = axes.time_dimension(first) if along and along == axes.time_dimension(array) else along
    if along is None:
        yield array, selection
    elif UNLABELLED in array.attrs or theirs not in first.dims:
        yield from (
            (array.isel({along: k}, drop=True), selection) for k in range(array.sizes[along])
        )
    else:
        in_time = {k: v for k, v in settings.reduce.select.items() if named(first, k) == theirs}
        for stretch in _stretches(array, along, first, str(theirs), in_time):
            yield stretch, selection | in_time


def _stretches(
    control: xr.DataArray, along: str, run: xr.DataArray, time: str, selection: Mapping[str, Any]
) -> Iterator[xr.DataArray]:
    """A control run in pieces as long as the part of a run that is used, each with the run's dates.

    Each starts at the same time of year as that part, and no two overlap.
    """
    steps = [_step(control[along]), _step(run[time])]
    if all(steps) and max(steps) > ALIKE * min(steps):
        raise InputError(
            f"a step of its `{along}` is {steps[0] / steps[1]:.3g} times as long as a run's, so it "
            "would vary by another amount. Give a control run with the runs' own steps."
        )
    used = select(run.assign_coords(_step=(time, np.arange(run.sizes[time]))), selection)["_step"]
    run = run.isel({time: slice(int(used.min()), int(used.max()) + 1)})
    dated = {key: each.variable for key, each in run.coords.items() if each.dims == (time,)}
    fits, length, start = _in_phase(control, along, run, time), run.sizes[time], 0
    control = control.drop_vars([key for key in control.coords if along in control[key].dims])
    for k in np.flatnonzero(fits[: max(len(fits) - length + 1, 0)]).tolist():
        if k >= start:
            start = k + length
            yield control.isel({along: slice(k, start)}).rename({along: time}).assign_coords(dated)


def _step(coordinate: xr.DataArray) -> float:
    """0 if it is not known."""
    places = as_distance(coordinate.values)
    return 0.0 if places is None or len(places) < 2 else float(np.median(np.abs(np.diff(places))))


def _in_phase(control: xr.DataArray, along: str, run: xr.DataArray, time: str) -> np.ndarray:
    """Which steps of the control run begin a stretch at the run's own time of year."""
    is_dated = axes.is_dates(control[along].values) and axes.is_dates(run[time].values)
    if not is_dated or _step(control[along]) > 300:
        return np.ones(control.sizes[along], dtype=bool)
    unit = MONTH if _step(control[along]) > 25 else 1
    theirs, ours = (
        spans_of(each, dim).middles % (12 * MONTH) // unit
        for each, dim in ((control, along), (run, time))
    )
    return np.asarray(theirs == ours[0])


def _on_grid(
    sample: xr.DataArray,
    selection: Mapping[str, Any],
    comparison: Comparison,
    first: xr.DataArray,
    source: Source,
) -> FloatArray:
    """It goes the runs' way if it is on their grid, and otherwise that of the observations."""
    name, settings = str(source.file), comparison.settings
    if UNLABELLED in sample.attrs and UNLABELLED not in first.attrs:
        if sample.squeeze().shape == comparison.grid.squeeze().shape:
            return (
                borrowing(loaded(sample), comparison.grid, name)
                .transpose(*comparison.grid.dims)
                .values
            )
        sample, selection = borrowing(loaded(sample), first, name), settings.reduce.select
    try:
        return comparison.cells_of_run(sample, name, selection)
    except InputError:
        as_observed = Observed(file=source.file, select=source.select)
        other = Comparison(
            settings.model_copy(update={"observed": as_observed}), first, "a run", sample
        )
    with blame(name):
        grid = comparison.grid.assign_coords(comparison.measures)
        placement = place(other.observed, grid, settings.rename)
    return placement.take(other.observed.values).reshape(comparison.grid.shape)
