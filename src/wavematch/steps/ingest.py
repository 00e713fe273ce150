"""Gather one field of a wave's runs, and put the observations on its cells."""

import logging
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.config.fields import Reading
from wavematch.errors import blame
from wavematch.fields.comparison import Run, gather
from wavematch.fields.outputs import RunReader
from wavematch.steps.job import progress
from wavematch.store.files import read_json
from wavematch.store.netcdf import write_dataset

_logger = logging.getLogger(__name__)


def ingest(wave: int, field: str, settings: Mapping[str, Any], listed: str, output: str) -> None:
    """`listed` is the wave's runs.json."""
    record = read_json(Path(listed))
    files = {run: list(map(Path, paths)) for run, paths in record["used"].items()}
    with progress(f"wave {wave}, reading {field}", len(files), "runs") as advance:
        ensemble = read_field(
            field, Reading.model_validate(settings), files, record["stacked"], advance
        )
    write_dataset(Path(output), ensemble)
    sizes = dict(ensemble["output"].sizes)
    _logger.info("Read %s; %d cells are observed.", sizes, ensemble["observed"].count())


def read_field(
    field: str,
    settings: Reading,
    files: Mapping[str, Sequence[Path]],
    stacked: bool = False,
    advance: Callable[[int], object] = lambda runs: None,
) -> xr.Dataset:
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
