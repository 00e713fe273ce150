"""One field's way from the files to an ensemble: open them, compare them, and stack the runs."""

import json
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing

import numpy as np
import xarray as xr

from wavematch.config.fields import Reading
from wavematch.config.limits import require_cells
from wavematch.errors import blame
from wavematch.fields.comparison import Comparison, is_moved
from wavematch.fields.ensembles import with_observations
from wavematch.formats.outputs import RunReader
from wavematch.formats.registry import File
from wavematch.formats.sources import open_source

# Its id, where it came from, and its variable, which is not yet loaded.
Run = tuple[str, str, xr.DataArray]


def read_field(
    field: str,
    settings: Reading,
    files: Mapping[str, Sequence[File]],
    stacked: bool = False,
    advance: Callable[[int], object] = lambda runs: None,
) -> xr.Dataset:
    """The ensemble of these runs, which are given by id. `stacked` files each hold many runs."""
    variable = settings.variable or field

    def each_run(reader: RunReader) -> Generator[Run]:
        for run in reader.runs:
            with reader.open(run) as array:
                yield run, reader.source(run), array
            advance(1)

    with (
        blame(f"fields.{field}"),
        RunReader(files, variable, settings.dimensions, stacked) as reader,
        closing(each_run(reader)) as runs,  # so that a refusal leaves no file open
    ):
        return gather(settings, variable, runs, len(files))


def gather(settings: Reading, variable: str, runs: Iterable[Run], count: int) -> xr.Dataset:
    """The ensemble of up to `count` runs. The first, with the observations, settles the cells."""
    runs = iter(runs)
    run, source, first = next(runs)
    with ExitStack() as stack:
        with blame("observed"):
            observed = stack.enter_context(open_source(settings.observed, variable))
        comparison = Comparison(settings, first, source, observed)

    require_cells(source, comparison.grid.size, count)
    ids, values = [run], np.empty((count, *comparison.grid.shape))
    values[0] = comparison.grid.values
    for run, source, array in runs:
        values[len(ids)] = comparison.cells_of_run(array, source)
        ids.append(run)

    output = comparison.grid.expand_dims(run=ids).copy(data=values[: len(ids)]).rename(variable)
    ensemble = with_observations(output, comparison.observed, settings.rename, comparison.notes)
    names = comparison.names | json.loads(ensemble.attrs["names"])
    how = {
        "regrid": settings.regrid,
        "select": settings.reduce.select,
        "moved": is_moved(settings),
        "observed": [settings.observed.file, comparison.units],
    }
    ensemble = ensemble.assign(comparison.measures)
    return ensemble.assign_attrs(names=json.dumps(names), reading=json.dumps(how))
