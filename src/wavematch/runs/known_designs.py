"""A wave's design in a study's folder: the user's table, or the one that is frozen."""

from typing import cast

from wavematch.common.layout import in_wave
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import FrozenDesign, stood_at
from wavematch.engine.records import Design
from wavematch.engine.reports import Setting
from wavematch.engine.used_runs import space_of
from wavematch.runs import archive
from wavematch.runs.given_designs import parameters_given, read_given
from wavematch.storage.checksums import checksum
from wavematch.storage.designs import write_design
from wavematch.storage.files import write_json


def known_design(config: Config, wave: int, joined: Setting | None = None) -> Design | None:
    """joined: the values of the parameters that have joined since, if not those on record."""
    joined = archive.joined(wave) if joined is None else joined
    if config.given_design(wave):
        return read_given(config, wave, joined)[0]
    if (frozen := archive.frozen_design(wave)) is None:
        return None
    late = stood_at(config, frozen["drawn_with"]["ranges"], joined)
    return Design.from_settings({k: v | late for k, v in frozen["runs"].items()}, space_of(config))


def joined_since(config: Config, wave: int, recorded: Setting) -> Setting:
    """The values in a wave's known design of the parameters that have joined the study since."""
    if config.given_design(wave):
        known = parameters_given(config, wave)
    else:
        known = list(cast(FrozenDesign, archive.frozen_design(wave))["drawn_with"]["ranges"])
    return stood_at(config, known, recorded)


def publish_design(wave: int, design: Design, drawn: bool) -> None:
    """Write the wave's design.csv. It has no place for a format version, so design.json has it."""
    write_design(path := in_wave(wave, "design.csv"), design.settings())
    about = {"runs": len(design.ids), "drawn": drawn, "checksum": checksum(path)}
    write_json(path.with_suffix(".json"), about | {"seeds": archive.seeds(wave) if drawn else {}})
