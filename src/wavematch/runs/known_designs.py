"""A wave's design in a study's folder: the user's table, or the one that is frozen."""

from wavematch.common.layout import in_wave
from wavematch.config.schema import Config
from wavematch.engine.records import Design
from wavematch.engine.used_runs import space_of
from wavematch.runs import archive
from wavematch.runs.given_designs import read_given
from wavematch.storage.checksums import checksum
from wavematch.storage.designs import write_design
from wavematch.storage.files import write_json


def known_design(config: Config, wave: int) -> Design | None:
    if config.given_design(wave):
        return read_given(config, wave)[0]
    frozen = archive.frozen_runs(wave)
    return Design.from_settings(frozen, space_of(config)) if frozen else None


def publish_design(wave: int, design: Design, drawn: bool) -> None:
    """Write the wave's design.csv. It has no place for a format version, so design.json has it."""
    write_design(path := in_wave(wave, "design.csv"), design.settings())
    about = {"runs": len(design.ids), "drawn": drawn, "checksum": checksum(path)}
    write_json(path.with_suffix(".json"), about | {"seeds": archive.seeds(wave) if drawn else {}})
