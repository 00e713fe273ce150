"""One field's way from the files to an ensemble: open them, compare them, and stack the runs."""

import json
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext

import numpy as np
import xarray as xr

from wavematch.common.errors import blame
from wavematch.config.error_terms import Sampled
from wavematch.config.fields import Reading
from wavematch.config.limits import require_cells
from wavematch.inputs.fields.comparison import Comparison, is_moved
from wavematch.inputs.fields.derived import open_like_runs, require_one_conversion, run_reader
from wavematch.inputs.fields.ensembles import with_observations
from wavematch.inputs.fields.intervals import with_interval
from wavematch.inputs.fields.samples import read_samples
from wavematch.inputs.formats.registry import File
from wavematch.inputs.formats.run_outputs import RunFiles, RunReader

# Its id, where it came from, and its variable, which is not yet loaded. After the first, that may
# be a plain number in the first's units.
Run = tuple[str, str, xr.DataArray | float]


def read_field(
    field: str,
    settings: Reading,
    files: Mapping[str, Sequence[File]],
    stacked: bool = False,
    advance: Callable[[int], object] = lambda runs: None,
    sampled: Mapping[str, Sampled] | None = None,
    experiments: Mapping[str | None, RunFiles] | None = None,
) -> xr.Dataset:
    """The ensemble of these runs, which are given by id. `stacked` files each hold many runs.

    sampled: by key, any terms of W whose samples the ensemble is to get too.
    experiments: the files of each. A run is NaN if an experiment that the field reads has failed.
    """
    variable = settings.variable or field

    def each_run(reader: RunReader) -> Generator[Run]:
        numbers = {} if is_moved(settings) else reader.plain_numbers()
        for run in reader.runs:
            is_plain = run in numbers and run != reader.runs[0]
            with nullcontext(numbers[run]) if is_plain else reader.open(run) as array:
                yield run, reader.source(run), array
            advance(1)

    with (
        blame(f"fields.{field}"),
        run_reader(field, settings, files, stacked, experiments) as reader,
        closing(each_run(reader)) as runs,  # so that a refusal leaves no file open
    ):
        ensemble = gather(settings, variable, runs, len(files), sampled)
    return ensemble.reindex(run=list(files)) if experiments and reader.absent else ensemble


def compare(settings: Reading, variable: str, first: xr.DataArray, source: str) -> Comparison:
    """That of the observations with the first run's variable."""
    with ExitStack() as stack:
        with blame("observed"):
            opening = open_like_runs(settings.observed, settings, variable, first)
            observed = stack.enter_context(opening)
        return Comparison(settings, first, source, observed)


def gather(
    settings: Reading,
    variable: str,
    runs: Iterable[Run],
    count: int,
    sampled: Mapping[str, Sampled] | None = None,
) -> xr.Dataset:
    """The ensemble of up to `count` runs. The first, with the observations, settles the cells."""
    runs = iter(runs)
    run, source, first = next(runs)
    assert isinstance(first, xr.DataArray)
    comparison = compare(settings, variable, first, source)
    if settings.formula:
        wanted = [settings.units, comparison.units]
        require_one_conversion(settings.formula, first.attrs.get("units"), wanted)
    samples = {}
    for key, term in (sampled or {}).items():
        with blame(f"{key}.samples"):
            samples[key] = read_samples(term, comparison, first, variable)
    require_cells(source, comparison.grid.size, count)
    ids, values = [run], np.empty((count, *comparison.grid.shape))
    values[0] = comparison.grid.values
    factor, offset = comparison.conversion
    for run, source, array in runs:
        if isinstance(array, float):
            values[len(ids)] = factor * array + offset
        else:
            values[len(ids)] = comparison.cells_of_run(array, source)
        ids.append(run)

    output = comparison.grid.expand_dims(run=ids).copy(data=values[: len(ids)]).rename(variable)
    ensemble = with_observations(
        output, comparison.measures, comparison.observed, settings.rename, comparison.notes
    )
    names = comparison.names | json.loads(ensemble.attrs["names"])
    # As `Target` has them.
    how = {
        "regrid": settings.regrid,
        "select": settings.reduce.select,
        "moved": comparison.moved,
        "coordinates": settings.coordinates,
        "observed": [settings.observed.file, comparison.units],
        "variable": comparison.variable,
        "dates": settings.observed.model_dump(include={"stamps", "date_format"}),
    }
    for key, each in samples.items():
        ensemble[f"{key}_samples"] = ((f"{key}_sample", *comparison.grid.dims), each)
    if settings.observed.is_interval:
        ensemble = with_interval(ensemble, settings.observed)
    about = {"names": names, "reading": how, "account": comparison.account}
    return ensemble.assign_attrs({key: json.dumps(each) for key, each in about.items()})
