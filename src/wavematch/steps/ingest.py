"""Gather one field of a wave's runs, and put the observations on its grid."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.config.schema import Source
from wavematch.errors import InputError, blame
from wavematch.fields.cells import numeric_variable, read_cells
from wavematch.fields.designs import read_design
from wavematch.fields.ensembles import read_stacked, stack, with_observations
from wavematch.simulators import archive
from wavematch.simulators.runs import load_run
from wavematch.steps.job import progress
from wavematch.store.netcdf import write_dataset

_logger = logging.getLogger(__name__)


def ingest(
    wave: int,
    field: str,
    settings: Mapping[str, Any],
    names: Sequence[str],
    design: str,
    stacked: Sequence[str],
    output: str,
) -> None:
    """Read from the stacked file if there is one, and from the stored runs otherwise."""
    runs, variable = read_design(Path(design), names).settings(), settings["variable"] or field
    notes: list[str] = []
    with blame(f"fields.{field}"):
        if stacked:
            array, notes = read_stacked(Path(stacked[0]), variable, list(runs))
        else:
            parts = {}
            with progress(f"wave {wave}, reading {field}", len(runs), "runs") as advance:
                for run, parameters in runs.items():
                    path = archive.run_file(wave, run)
                    parts[str(path)] = one_run(load_run(path, parameters), variable, str(path))
                    advance(1)
            array = stack(parts)
        observed = read_cells(Source.model_validate(settings["observed"]), variable)
        ensemble = with_observations(array, observed, settings["rename"], notes)
    write_dataset(Path(output), ensemble)
    _logger.info("Read %s; %d cells are observed.", dict(array.sizes), ensemble["observed"].count())


def one_run(dataset: xr.Dataset, variable: str, source: str) -> xr.DataArray:
    """A run's variable as an ensemble of one (run, ...), whose id is the name of its file."""
    try:
        array = numeric_variable(dataset, variable, source)
    except InputError as error:
        if "wavematch_parameters" not in dataset.attrs:
            raise
        raise InputError(
            f"{error} If the model must change to supply it, move that wave's run files away "
            "afterwards, to have them made again."
        ) from None
    if "run" in array.dims:
        raise InputError(f"`{variable}` in {source} has a dimension named `run`. Rename it.")
    return array.expand_dims(run=[Path(source).stem])
