"""Propose a field's cells that may be structural error."""

import logging
from pathlib import Path

from wavematch.config.schema import Config
from wavematch.results.folder import Folder
from wavematch.store.files import write_json
from wavematch.store.layout import in_field
from wavematch.waves.structural import propose_regions

_logger = logging.getLogger(__name__)


def structural(config: Config, wave: int, field: str) -> Path | None:
    """Returns the mask's path, if there is one."""
    folder = Folder()
    if field not in folder.verdicts(wave)["doubted"]:  # it only shares the job of one that is
        write_json(in_field(wave, field, "structural.json"), {})
        return None
    proposal = propose_regions(config, folder, wave, field)
    _logger.info("%s", proposal.report)
    return folder.save_proposal(wave, field, proposal, config.error_files)
