"""The record of each wave's design and runs, from which nothing is ever deleted.

Reading the Snakefile imports this, so it imports no array library.
"""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from wavematch.store.files import optional_json, write_json
from wavematch.store.layout import SUPERSEDED, in_archive


def run_file(wave: int, run: str) -> Path:
    """Where a Python function's run is stored."""
    return in_archive(wave, f"{run}.nc")


def run_folder(wave: int, run: str) -> Path:
    """Where any other run is made."""
    return in_archive(wave, run)


def stored_runs(wave: int) -> list[Path]:
    """The files and folders of the wave's runs."""
    return sorted(in_archive(wave).glob(f"w{wave}*_*"))


def run_ids(wave: int, settings: Mapping[str, Any]) -> list[str]:
    """The ids of the design that is drawn with these settings.

    One that replaces another has new ids, so that an old run can never be taken for one of its own.
    """
    number = settings.get("number", 1)
    prefix = f"w{wave}" if number == 1 else f"w{wave}v{number}"
    default = [f"{prefix}_default"] * ("default_run" in settings.get("design", {}))
    return [f"{prefix}_{k + 1:03d}" for k in range(settings["runs"])] + default


def designs_replaced(wave: int) -> int:
    return len(list(SUPERSEDED.glob(f"*/wave_{wave}")))


def freeze_design(wave: int, runs: dict[str, dict[str, float]], about: Mapping[str, Any]) -> None:
    """Record a design for good. Someone may start its runs the moment that they can read it."""
    write_json(in_archive(wave, "design.json"), {**about, "runs": runs})


def frozen_design(wave: int) -> dict[str, Any] | None:
    return optional_json(in_archive(wave, "design.json"))


def frozen_runs(wave: int) -> dict[str, dict[str, float]]:
    """Each run's parameters, by id; none before the design is drawn."""
    return (frozen_design(wave) or {"runs": {}})["runs"]


def exclusions(wave: int) -> dict[str, dict[str, Any]]:
    """The runs that the user has left out: by id, the `reason` and whether it `crashed`."""
    return (optional_json(in_archive(wave, "excluded.json")) or {"runs": {}})["runs"]


def set_exclusions(wave: int, runs: Mapping[str, Mapping[str, Any]]) -> None:
    write_json(in_archive(wave, "excluded.json"), {"runs": runs})


def set_aside(wave: int, run: str) -> Path | None:
    """Move whatever there is of a run to a new folder under attempts/, and return that."""
    folder, file = run_folder(wave, run), run_file(wave, run)
    if not (folder.exists() or file.exists()):
        return None
    target = first_free(lambda k: in_archive(wave, "attempts") / f"{run}.{k}")
    target.parent.mkdir(exist_ok=True)
    if folder.exists():
        folder.rename(target)
    if file.exists():
        target.mkdir(exist_ok=True)
        file.rename(target / file.name)
    return target


def first_free(numbered: Callable[[int], Path]) -> Path:
    return next(path for path in map(numbered, itertools.count(1)) if not path.exists())
