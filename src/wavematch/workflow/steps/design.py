"""Give a wave its design: draw one, or adopt the user's."""

import logging
from typing import cast

from wavematch.common.layout import Part
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import FrozenDesign
from wavematch.engine.records import Design
from wavematch.runs import archive, plan
from wavematch.runs.known_designs import joined_since, known_design, publish_design

_logger = logging.getLogger(__name__)


def design(config: Config, wave: int) -> None:
    """A drawn design is frozen before it is published, and is never drawn again."""
    if not (config.given_design(wave) or archive.frozen_design(wave)):
        archive.freeze_design(wave, _drawn(config, wave))
    own = _publish(config, wave)
    for part, number in config.parts(wave):
        if not isinstance(number, Part):
            continue
        if not (part.given_design(number) or archive.frozen_design(number)):
            is_related = number.name in config.related
            frozen = (
                _drawn_related(part, number, own) if is_related else archive.frozen_design(wave)
            )
            archive.freeze_design(number, cast(FrozenDesign, frozen))
        if number.name in config.experiments:  # its runs stand where the wave's own do
            archive.set_joined(number, archive.joined(wave))
        _publish(part, number)
    _logger.info("Wrote %d runs.", len(own.ids))


def _drawn(config: Config, wave: int) -> FrozenDesign:
    from wavematch.engine.next_design import draw_design  # slow to import
    from wavematch.runs.related_runs import settings_from_elsewhere
    from wavematch.storage.folder import Folder

    related = settings_from_elsewhere(config) if wave == 1 else []
    return draw_design(plan.draw_settings(config, wave), Folder(), wave, related)


def _drawn_related(config: Config, wave: int, own: Design) -> FrozenDesign:
    from wavematch.engine.next_design import draw_related  # slow to import
    from wavematch.storage.folder import Folder

    earlier = [v for k in config.own_waves if k < wave for v in archive.frozen_runs(k).values()]
    return draw_related(plan.draw_settings(config, wave), Folder(), int(wave), own, earlier)


def _publish(config: Config, wave: int) -> Design:
    archive.set_joined(wave, joined_since(config, wave, archive.joined(wave)))
    known = cast(Design, known_design(config, wave))
    publish_design(wave, known, drawn=not config.given_design(wave))
    return known
