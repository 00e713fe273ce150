"""A study's JSON results. Reading the Snakefile imports this, so it imports no array library."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

from wavematch.common.layout import SUMMARY, Part, in_archive, in_field, in_wave
from wavematch.engine import reports
from wavematch.storage import older
from wavematch.storage.files import optional_json, read_json


class StoredReports:
    """The engine's Reports, from the study in a folder.

    before_reading(wave, name) is called for each of a wave's own files, such as runs.json.
    """

    def __init__(
        self,
        root: Path = Path(),
        before_reading: Callable[[int, str], object] = lambda wave, name: None,
    ) -> None:
        self.root, self._before_reading = root, before_reading

    def summary(self) -> reports.Summary:
        return cast(reports.Summary, older.summary(read_json(self.root / SUMMARY)))

    def run_list(self, wave: int) -> reports.RunList:
        listed = self._of_wave(int(wave), "runs.json")
        return cast(
            reports.RunList, listed["parts"][wave.name] if isinstance(wave, Part) else listed
        )

    def runs_digest(self, wave: int) -> str:
        """runs.json is written anew for many reasons. This changes only if the runs in use do."""
        return str(self._of_wave(wave, "runs.json")["digest"])

    def share_avoided(self, wave: int) -> float:
        frozen = optional_json(self.root / in_archive(wave, "design.json"))
        return older.frozen_design(frozen, wave)["share_avoided"] if frozen else 0.0

    def terminal_check(self, wave: int, field: str) -> reports.TerminalCheck:
        stored = self._of_field(wave, field, "verdict.json")
        return cast(reports.TerminalCheck, older.terminal_check(stored))

    def basis_report(self, wave: int, field: str) -> reports.BasisReport:
        stored = self._of_field(wave, field, "basis.json")
        return cast(reports.BasisReport, older.basis_report(stored))

    def verdicts(self, wave: int) -> reports.Verdicts:
        return cast(reports.Verdicts, older.verdicts(self._of_wave(wave, "verdicts.json")))

    def diagnostics(self, wave: int, field: str) -> reports.Diagnostics:
        stored = self._of_field(wave, field, "diagnostics.json")
        return cast(reports.Diagnostics, older.diagnostics(stored))

    def nroy_report(self, wave: int) -> reports.NroyReport:
        return cast(reports.NroyReport, older.nroy_report(self._of_wave(wave, "nroy.json")))

    def projection_report(self, wave: int) -> dict[str, reports.ProjectionReport]:
        return dict(read_json(self.root / in_wave(wave, "projections.json"))["projections"])

    def proposal_report(self, wave: int, field: str) -> reports.ProposalReport:
        stored = self._of_field(wave, field, "structural.json")
        return cast(reports.ProposalReport, older.proposal_report(stored))

    def calibration_report(self, wave: int) -> reports.CalibrationReport:
        return cast(reports.CalibrationReport, self._of_wave(wave, "calibration.json"))

    def _of_wave(self, wave: int, name: str) -> older.Stored:
        self._before_reading(wave, name)
        return read_json(self.root / in_wave(wave, name))

    def _of_field(self, wave: int, field: str, name: str) -> older.Stored:
        return read_json(self.root / in_field(wave, field, name))
