"""Keep a function's finished run on another disk while the study's own is full."""

import logging
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from wavematch.common.errors import MachineFault
from wavematch.engine.reports import Setting
from wavematch.runs import archive, identity
from wavematch.runs.run_files import save_run
from wavematch.storage.checksums import digest
from wavematch.storage.files import whole

_logger = logging.getLogger(__name__)


def save_or_rescue(
    wave: int, run: str, result: object, parameters: Setting, places: Sequence[Path]
) -> None:
    try:
        save_run(archive.run_file(wave, run), result, parameters)
    except MachineFault as fault:
        fate = f"Only the run {run} had nowhere to go, and will be made again."
        for place in places:
            with suppress(OSError):
                save_run(place, result, parameters)
                fate = (
                    f"The run {run} is kept in {place}, and will be fetched from there. If you "
                    f"move the study, first copy it to {archive.run_file(wave, run)}."
                )
                break
        raise MachineFault(f"{fault} {fate}") from None


def fetch(wave: int, run: str, places: Sequence[Path]) -> bool:
    """Bring the run home, if it was rescued."""
    for place in places:
        # Anyone may write to the folder of temporary files.
        if place.is_file() and place.stat().st_uid == getattr(os, "getuid", int)():
            with whole(archive.run_file(wave, run)) as scratch:
                shutil.copyfile(place, scratch)
            place.unlink()
            _logger.info("%s is fetched from %s.", run, place)
            return True
    return False


def places_for(
    run: str, parameters: Setting, seed: int, model: identity.Identity | None
) -> list[Path]:
    """Its name stands for this run of this study alone, since a copy may read other forcing."""
    made_from = [str(Path.cwd()), parameters, seed, model]
    name = f"wavematch-{run}-{digest(made_from)[:24]}.nc"
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    places = [cache / "wavematch" / name]
    with suppress(OSError):
        places.append(Path(tempfile.gettempdir()) / name)
    return places
