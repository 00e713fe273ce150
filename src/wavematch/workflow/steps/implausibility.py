"""Measure a wave's NROY space."""

import logging

from wavematch.config.schema import Config
from wavematch.engine.screening.measuring import find_nroy
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def implausibility(config: Config, wave: int, workers: int) -> None:
    folder = Folder()
    nroy = find_nroy(config, folder, wave, workers)
    folder.save_nroy(wave, nroy)
    _logger.info("%s", nroy.report)
