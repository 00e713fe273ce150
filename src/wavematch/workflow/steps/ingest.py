"""Gather one field of a wave's runs, and put the observations on its cells."""

import logging

from wavematch.common.layout import in_field
from wavematch.common.progress import progress
from wavematch.config.schema import Config
from wavematch.inputs.fields.reading import read_field
from wavematch.storage.netcdf import write_dataset
from wavematch.storage.run_lists import files_listed
from wavematch.storage.stored_reports import StoredReports

_logger = logging.getLogger(__name__)


def ingest(config: Config, wave: int, field: str) -> None:
    files = files_listed(StoredReports().run_list(wave))
    with progress(f"wave {wave}, reading {field}", len(files.by_run), "runs") as advance:
        settings, sampled = config.fields[field], config.sampled(field, wave)
        ensemble = read_field(
            field, settings, files.by_run, files.stacked, advance, sampled, files.experiments
        )
    write_dataset(in_field(wave, field, "ensemble.nc"), ensemble)
    sizes = dict(ensemble["output"].sizes)
    _logger.info("Read %s; %d cells are observed.", sizes, ensemble["observed"].count())
