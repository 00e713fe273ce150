"""Make a field's terminal check, and choose its basis."""

import logging

from wavematch.config.schema import Config
from wavematch.engine.bases.field_basis import check_terminal, choose_basis
from wavematch.engine.findings.terminal import explained
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def terminal_check(config: Config, wave: int, field: str) -> None:
    folder = Folder()
    check = check_terminal(config, folder, wave, field)
    folder.save_terminal_check(wave, field, check)
    _logger.info("%s", check)


def rotation(config: Config, wave: int, field: str) -> None:
    folder = Folder()
    basis = explained(config, wave, field, choose_basis(config, folder, wave, field))
    folder.save_basis(wave, field, basis)
    _logger.info("%s", basis.report)
