"""Gather one field of a wave's runs, and put the observations on its cells."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wavematch.config.fields import Reading
from wavematch.fields.reading import read_field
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
