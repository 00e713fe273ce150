"""Paths within a study's folder. Each takes a wave's number or a Snakemake wildcard."""

from pathlib import Path
from typing import Self

RESULTS = Path("results")
SUMMARY = RESULTS / "summary.json"
REPORT = RESULTS / "report.html"
FIGURES = RESULTS / "figures"
ARCHIVE = RESULTS / "runs"
SUPERSEDED = ARCHIVE / "superseded"
PROVENANCE = RESULTS / "provenance.json"
LOGS = RESULTS / "logs"
# The messages of failed jobs, repeated when the workflow ends.
FAILURES = LOGS / "failures.log"
# For each job, a record of what its results were made from.
MADE_FROM = RESULTS / "made_from"
# In a wave's folder.
CALIBRATION_FILES = ("posterior.nc", "posterior_fields.nc", "next_runs.csv", "calibration.json")


class Part(int):
    """A wave's number, where it stands for the runs of an experiment or of a related model.

    Those are made and kept as the wave's own are, in folders such as wave_2.coarse.
    """

    name: str

    def __new__(cls, wave: int, name: str) -> Self:
        part = super().__new__(cls, wave)
        part.name = name
        return part

    def __getnewargs__(self) -> tuple[int, str]:  # type: ignore[override]
        return int(self), self.name


def part_name(wave: int) -> str:
    """It is empty for the runs of the `simulator`."""
    return wave.name if isinstance(wave, Part) else ""


def label_of(wave: int | str) -> str:
    """As in a folder's name, and so in Snakemake's wildcard."""
    return f"{wave}.{wave.name}" if isinstance(wave, Part) else str(wave)


def wave_of(label: str) -> int:
    number, _, name = label.partition(".")
    return Part(int(number), name) if name else int(number)


def in_wave(wave: int | str, name: str = "") -> Path:
    return RESULTS / f"wave_{label_of(wave)}" / name


def in_field(wave: int | str, field: str, name: str) -> Path:
    return in_wave(wave, field) / name


def run_receipt(wave: int | str, run: str) -> Path:
    """What the job for a command's run leaves, in place of the run itself."""
    return in_wave(wave, f"receipts/{run}.json")


def batch_receipt(wave: int | str, batch: int | str) -> Path:
    """The same, for a batch of a function's runs."""
    return in_wave(wave, f"batch_{batch}.json")


def in_best(wave: int | str, name: str = "") -> Path:
    """The parameter files of the recommended setting and its alternatives."""
    return in_wave(wave, "best") / name


def in_proposed(wave: int | str, name: str) -> Path:
    """Proposed masks. No rule names these as outputs, so a config can name them as inputs."""
    return RESULTS / "proposed" / f"wave_{wave}" / name


def in_archive(wave: int | str, name: str = "") -> Path:
    """Where designs and runs are kept. No rule names these as outputs, so none deletes them."""
    return ARCHIVE / f"wave_{label_of(wave)}" / name
