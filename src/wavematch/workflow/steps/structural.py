"""Propose a field's cells that may be structural error."""

import logging
from pathlib import Path

from wavematch.config.schema import Config
from wavematch.engine.screening.structural import propose_regions
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def structural(config: Config, wave: int, field: str) -> Path | None:
    """Returns the mask's path, if there is one."""
    folder = Folder()
    proposal = propose_regions(config, folder, wave, field)
    _logger.info("%s", proposal.report)
    return folder.save_proposal(wave, field, proposal, config.error_files)
