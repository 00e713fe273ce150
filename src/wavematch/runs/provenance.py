"""Record what a study's results were made from."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from wavematch.common.layout import PROVENANCE, in_wave
from wavematch.config.schema import Config
from wavematch.inputs.settings.loading import input_files
from wavematch.runs import archive, identity
from wavematch.storage.checksums import cached_checksums
from wavematch.storage.files import read_json, write_json


def write_provenance(config: Config, last: int) -> None:
    waves = []
    for wave in range(1, last + 1):
        frozen = None if config.given_design(wave) else archive.frozen_design(wave)
        waves.append(
            {
                "wave": wave,
                "drawn_with": frozen and frozen["drawn_with"],
                "design": read_json(in_wave(wave, "design.json"))["checksum"],
                "made_by": [
                    each
                    for part in config.views()
                    for k, each in identity.recorded(part)
                    if k == wave
                ],
                "outputs": read_json(in_wave(wave, "runs.json"))["checksums"],
            }
        )
    inputs = sorted(set(map(Path, input_files(config).values())))
    record = {
        "config": config.model_dump(mode="json"),
        "seed": config.seed,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": _versions(),
        "inputs": cached_checksums(inputs),
        "waves": waves,
    }
    write_json(PROVENANCE, record)


def _versions() -> dict[str, str]:
    """Of wavematch, and of those of its requirements that are installed."""
    names = (re.split(r"[^\w.-]", each)[0] for each in metadata.requires("wavematch") or ())
    versions = {}
    for name in ["wavematch", *names]:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
