"""Paths within a study's folder. Each takes a wave's number or a Snakemake wildcard."""

from pathlib import Path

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


def in_wave(wave: int | str, name: str = "") -> Path:
    return RESULTS / f"wave_{wave}" / name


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
    return ARCHIVE / f"wave_{wave}" / name
