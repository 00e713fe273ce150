"""Give a wave its design: draw one, or adopt the user's."""

import logging

from wavematch.config.schema import Config
from wavematch.runs import archive, plan
from wavematch.runs.known_designs import known_design, publish_design

_logger = logging.getLogger(__name__)


def design(config: Config, wave: int) -> None:
    """A drawn design is frozen before it is published, and is never drawn again."""
    if not (config.given_design(wave) or archive.frozen_design(wave)):
        from wavematch.engine.next_design import draw_design
        from wavematch.storage.folder import Folder  # slow to import

        archive.freeze_design(wave, draw_design(plan.draw_settings(config, wave), Folder(), wave))
    known = known_design(config, wave)
    assert known is not None
    publish_design(wave, known, drawn=not config.given_design(wave))
    _logger.info("Wrote %d runs.", len(known.ids))
