"""Which job makes which result."""

import re
from pathlib import Path
from typing import NamedTuple

from wavematch.common.layout import (
    CALIBRATION_FILES,
    PROVENANCE,
    REPORT,
    RESULTS,
    SUMMARY,
    in_field,
    in_wave,
)
from wavematch.workflow.jobs.launch import Launch

_OF_THE_STUDY = {"summary": (SUMMARY, PROVENANCE), "report": (REPORT,)}
_OF_A_WAVE = {
    "design": ("design.csv", "design.json"),
    "collect": ("runs.json",),
    "discrepancy": ("discrepancy.nc",),
    "verdicts": ("verdicts.json",),
    "implausibility": ("nroy.nc", "nroy.json"),
    "projections": ("projections.nc", "projections.json"),
    "calibrate": CALIBRATION_FILES,
}
_OF_A_FIELD = {
    "ingest": ("ensemble.nc",),
    "related": ("related.nc",),
    "svd": ("svd.nc",),
    "terminal_check": ("verdict.json",),
    "rotation": ("basis.nc", "basis.json"),
    "emulators": ("emulators.nc", "diagnostics.json"),
    "structural": ("structural.json",),
}
# A field of one number has no regions to propose, so `structural` is hardly ever run for one.
IN_BATCHES = [rule for rule in _OF_A_FIELD if rule != "structural"]
_IN_A_WAVE = re.compile(rf"{RESULTS}/wave_(\d+)/(?:([\w-]+)/)?([^/]+)")


class Job(NamedTuple):
    """part: a field, or a batch of scalar ones. The summary and the report have no wave."""

    rule: str
    wave: int | None = None
    part: str | None = None

    @property
    def name(self) -> str:
        """As its log and its record have it."""
        wave = f"wave_{self.wave}" if self.wave else None
        return "/".join(filter(None, [wave, self.part, self.rule]))


def outputs(launch: Launch, job: Job) -> list[Path]:
    return output_patterns(launch, job.rule, job.wave, job.part)


def output_patterns(
    launch: Launch, rule: str, wave: int | str | None, part: str | None
) -> list[Path]:
    """The wave and the field may be Snakemake's wildcards."""
    if rule in _OF_THE_STUDY:
        return list(_OF_THE_STUDY[rule])
    if rule in _OF_A_WAVE:
        return [in_wave(str(wave), file) for file in _OF_A_WAVE[rule]]
    fields = launch.fields(str(part))
    return [in_field(str(wave), field, file) for field in fields for file in _OF_A_FIELD[rule]]


def maker(launch: Launch, path: Path) -> Job | None:
    """None for a file of the user's."""
    if not (parts := _IN_A_WAVE.fullmatch(path.as_posix())):
        return next((Job(rule) for rule, paths in _OF_THE_STUDY.items() if path in paths), None)
    wave, field, file = parts.groups()
    for rule, files in (_OF_A_FIELD if field else _OF_A_WAVE).items():
        if file in files:
            return Job(rule, int(wave), launch.part(field) if rule in IN_BATCHES else field)
    return None
