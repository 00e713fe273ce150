"""Read a wave's projections from its runs, and find their ranges."""

import logging
from pathlib import Path

from wavematch.common.layout import in_wave
from wavematch.config.schema import Config
from wavematch.engine.projections import project, units_so_far
from wavematch.inputs.fields.projections import read_projections
from wavematch.storage.files import read_json
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def projections(config: Config, wave: int) -> None:
    folder, listed = Folder(), read_json(in_wave(wave, "runs.json"))
    files = {run: list(map(Path, paths)) for run, paths in listed["used"].items()}
    new = read_projections(
        config, wave, files, listed["stacked"], units_so_far(config, folder, wave)
    )
    found = project(config, folder, wave, new)
    folder.save_projections(wave, found)
    _logger.info("%s", found.report)
