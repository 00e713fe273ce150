"""Sample a wave's posterior."""

import logging

from wavematch.config.schema import Config
from wavematch.errors import InputError
from wavematch.findings.calibration import declined
from wavematch.results.folder import Folder
from wavematch.waves.calibration import sample_posterior
from wavematch.waves.course import declines_calibration, obstacle

_logger = logging.getLogger(__name__)


def calibrate(config: Config, wave: int) -> None:
    folder = Folder()
    if (status := obstacle(folder, wave)) and declines_calibration(config, status):
        raise InputError(declined(wave, status))
    calibration = sample_posterior(config, folder, wave)
    folder.save_calibration(wave, calibration)
    _logger.info("%s", calibration.report)
