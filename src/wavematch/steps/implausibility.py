"""Measure a wave's NROY space."""

import logging

from wavematch.config.schema import Config
from wavematch.results.folder import Folder
from wavematch.waves.screening import find_nroy

_logger = logging.getLogger(__name__)


def implausibility(config: Config, wave: int, workers: int) -> None:
    folder = Folder()
    nroy = find_nroy(config, folder, wave, workers)
    folder.save_nroy(wave, nroy)
    _logger.info("%s", nroy.report)
