"""Fit a field's emulators."""

import logging

from wavematch.config.schema import Config
from wavematch.engine.emulators.fitting import fit_emulators
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def emulators(config: Config, wave: int, field: str) -> None:
    folder = Folder()
    fitted = fit_emulators(config, folder, wave, field)
    folder.save_emulators(wave, field, fitted)
    _logger.info("%s", fitted.report)
