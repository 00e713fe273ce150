"""The record of each wave's design and runs, from which nothing is ever deleted.

Reading the Snakefile imports this, so it imports no array library.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import cast

from wavematch.common.layout import SUPERSEDED, in_archive
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import FrozenDesign, predate_seeds, seeds_of
from wavematch.engine.reports import Exclusion, Setting
from wavematch.runs import archive
from wavematch.storage import older
from wavematch.storage.files import optional_json, write_json


def run_file(wave: int, run: str) -> Path:
    """Where a Python function's run is stored."""
    return in_archive(wave, f"{run}.nc")


def run_folder(wave: int, run: str) -> Path:
    """Where any other run is made."""
    return in_archive(wave, run)


def stored_runs(wave: int) -> list[Path]:
    """The files and folders of the wave's runs."""
    return sorted(in_archive(wave).glob(f"w{wave}*_*"))


def designs_replaced() -> Counter[int]:
    """By wave, how many of its designs `redesign` has archived."""
    names = (path.name.removeprefix("wave_") for path in SUPERSEDED.glob("*/wave_*"))
    return Counter(int(name) for name in names if name.isdecimal())


def freeze_design(wave: int, design: FrozenDesign) -> None:
    """Record a design for good. Someone may start its runs the moment that they can read it."""
    write_json(in_archive(wave, "design.json"), design)


def frozen_design(wave: int) -> FrozenDesign | None:
    stored = optional_json(in_archive(wave, "design.json"))
    return cast(FrozenDesign, older.frozen_design(stored, wave)) if stored else None


def frozen_runs(wave: int) -> dict[str, Setting]:
    """Each run's parameters, by id; none before the design is drawn."""
    frozen = frozen_design(wave)
    late = joined(wave)
    return {run: each | late for run, each in frozen["runs"].items()} if frozen else {}


def joined(wave: int) -> Setting:
    """The parameters that have joined the study since the wave's design, with their values."""
    return (optional_json(in_archive(wave, "joined.json")) or {"stood_at": {}})["stood_at"]


def set_joined(wave: int, values: Setting) -> None:
    """They are recorded, so that a later change of a default does not move the runs."""
    if values != joined(wave):
        write_json(in_archive(wave, "joined.json"), {"stood_at": values})


def seeds(wave: int) -> dict[str, int]:
    """Each run's seed, by id; none before the design is drawn."""
    frozen = frozen_design(wave)
    return seeds_of(frozen) if frozen else {}


def exclusions(wave: int) -> dict[str, Exclusion]:
    """The runs that the user has left out: by id, the `reason` and whether it `crashed`."""
    return (optional_json(in_archive(int(wave), "excluded.json")) or {"runs": {}})["runs"]


def set_exclusions(wave: int, runs: Mapping[str, Exclusion]) -> None:
    write_json(in_archive(int(wave), "excluded.json"), {"runs": runs})


def overdue(wave: int) -> list[str]:
    """The runs that the study no longer waits for. Each is still used if it comes."""
    return (optional_json(in_archive(int(wave), "overdue.json")) or {"runs": []})["runs"]


def set_overdue(wave: int, runs: Iterable[str]) -> None:
    write_json(in_archive(int(wave), "overdue.json"), {"runs": sorted(runs)})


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


def keeps_own_seed(config: Config) -> bool:
    """Of the study in the current folder."""
    return predate_seeds(archive.frozen_design(wave) for wave in config.simulated_waves)


def as_begun(config: Config) -> Config:
    """In such a study, a namelist gets the run's seed only at a place that the config names."""
    if not keeps_own_seed(config):
        return config
    files = [
        each.model_copy(update={"seed": each.seed or False})
        for each in config.simulator.parameter_file
    ]
    simulator = config.simulator.model_copy(update={"parameter_file": files})
    return config.model_copy(update={"simulator": simulator})
