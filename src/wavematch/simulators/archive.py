"""The record of drawn designs and finished runs, which no rule deletes or overwrites.

Reading the Snakefile imports this, so it imports no array library.
"""

from pathlib import Path
from typing import Any

from wavematch.store.files import read_json, write_json
from wavematch.store.layout import in_archive


def run_file(wave: int, run: str) -> Path:
    return in_archive(wave, f"{run}.nc")


def stored_runs(wave: int) -> list[Path]:
    return sorted(in_archive(wave).glob("*.nc"))


def freeze_design(wave: int, runs: dict[str, dict[str, float]], drawn_with: dict[str, Any]) -> None:
    """Record a design for good. Someone may start its runs the moment that they can read it."""
    write_json(in_archive(wave, "design.json"), {"drawn_with": drawn_with, "runs": runs})


def frozen_design(wave: int) -> dict[str, Any] | None:
    path = in_archive(wave, "design.json")
    return read_json(path) if path.exists() else None


def missing_runs(wave: int) -> list[str] | None:
    """The ids of the frozen design that have no stored run; None if there is no design."""
    record = frozen_design(wave)
    if record is None:
        return None
    return [run for run in record["runs"] if not run_file(wave, run).exists()]


def record_simulator(wave: int, target: str, checksum: str | None) -> None:
    """Note what makes this wave's runs, unless some were made already."""
    if not stored_runs(wave):
        write_json(in_archive(wave, "simulator.json"), {"target": target, "checksum": checksum})


def recorded_simulator(wave: int) -> dict[str, Any] | None:
    path = in_archive(wave, "simulator.json")
    return read_json(path) if path.exists() and stored_runs(wave) else None
