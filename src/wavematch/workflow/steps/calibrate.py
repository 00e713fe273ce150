"""Sample a wave's posterior."""

import logging

from wavematch.common.errors import InputError
from wavematch.config.schema import Config
from wavematch.engine.findings.calibration import declined
from wavematch.engine.outcomes import declines_calibration, obstacle
from wavematch.engine.posterior import sample_posterior
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def calibrate(config: Config, wave: int) -> None:
    folder = Folder()
    if (status := obstacle(folder, wave)) and declines_calibration(config, status):
        raise InputError(declined(wave, status))
    calibration = sample_posterior(config, folder, wave)
    folder.save_calibration(wave, calibration)
    _logger.info("%s", calibration.report)
