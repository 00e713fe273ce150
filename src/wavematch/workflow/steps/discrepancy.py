"""Learn the discrepancies of a wave's fields."""

import logging

from wavematch.config.schema import Config
from wavematch.engine.discrepancy import learn_discrepancies
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def discrepancy(config: Config, wave: int) -> None:
    folder = Folder()
    learnt = learn_discrepancies(config, folder, wave)
    folder.save_discrepancies(wave, learnt)
    _logger.info("%s", {field: each.report for field, each in learnt.items()})
