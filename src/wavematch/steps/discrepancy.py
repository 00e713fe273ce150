"""Learn the discrepancies of a wave's fields."""

import logging

from wavematch.config.schema import Config
from wavematch.results.folder import Folder
from wavematch.waves.discrepancy import learn_discrepancies

_logger = logging.getLogger(__name__)


def discrepancy(config: Config, wave: int) -> None:
    folder = Folder()
    learnt = learn_discrepancies(config, folder, wave)
    folder.save_discrepancies(wave, learnt)
    _logger.info("%s", {field: each.report for field, each in learnt.items()})
