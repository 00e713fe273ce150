"""A study's results/ as the engine's History: each record is loaded from its files, or saved."""

from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import cast

import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError
from wavematch.common.layout import in_field, in_proposed, in_wave
from wavematch.config import RUN_COLUMN
from wavematch.engine.records import (
    Calibration,
    Design,
    Discrepancies,
    FieldBasis,
    FieldEmulators,
    FieldRelated,
    FieldSvd,
    Nroy,
    Projections,
    Proposal,
)
from wavematch.engine.reports import RunList, TerminalCheck
from wavematch.inputs.formats.netcdf import open_lazily
from wavematch.inputs.formats.registry import read_table
from wavematch.inputs.formats.run_outputs import RunFiles
from wavematch.maths.design.space import Space
from wavematch.storage import older
from wavematch.storage.bases import read_basis, read_svd, write_basis, write_svd
from wavematch.storage.checksums import checksum
from wavematch.storage.designs import read_design
from wavematch.storage.discrepancies import read_discrepancies, write_discrepancies
from wavematch.storage.emulators import read_emulators, write_emulators
from wavematch.storage.factors import FactorFiles
from wavematch.storage.files import write_json
from wavematch.storage.netcdf import read_dataset, write_dataset
from wavematch.storage.nroy_sample import read_nroy, write_nroy
from wavematch.storage.posterior import read_calibration, write_calibration
from wavematch.storage.projections import read_projections, write_projections
from wavematch.storage.related import read_related, write_related
from wavematch.storage.run_lists import files_listed
from wavematch.storage.stored_reports import StoredReports


class Folder(StoredReports):
    """A record notes the checksums of the files that it was made from, and is refused if they
    have since changed. Nothing is kept in memory, so the engine may overwrite what it is given.
    """

    @property
    def factors(self) -> FactorFiles:
        return FactorFiles()

    def has_design(self, wave: int) -> bool:
        return self._in_wave(wave, "design.csv").exists()

    def design(self, wave: int, space: Space) -> Design:
        return read_design(self._in_wave(wave, "design.csv"), space)

    def run_list(self, wave: int) -> RunList:
        if self._in_wave(int(wave), "runs.json").exists() or not older.lists_no_runs(self.root):
            return super().run_list(wave)
        ids = read_table(self._in_wave(wave, "design.csv")).text(RUN_COLUMN)
        return cast(RunList, older.run_list(ids, self._in_wave(wave, "verdicts.json").exists()))

    def ensemble(self, wave: int, field: str) -> xr.Dataset:
        return read_dataset(self._in_field(wave, field, "ensemble.nc"))

    def observed(self, wave: int, field: str) -> FloatArray:
        path = self._in_field(wave, field, "ensemble.nc")
        return read_dataset(path, without=["output"])["observed"].values

    def one_run(self, wave: int, field: str, run: str) -> xr.DataArray:
        with open_lazily(self._in_field(wave, field, "ensemble.nc")) as ensemble:
            return ensemble["output"].sel(run=[run]).load()

    def save_ensemble(self, wave: int, field: str, ensemble: xr.Dataset) -> None:
        write_dataset(self._in_field(wave, field, "ensemble.nc"), ensemble)

    def related(self, wave: int, field: str) -> FieldRelated:
        return read_related(self._in_field(wave, field, "related.nc"))

    def save_related(self, wave: int, field: str, related: FieldRelated) -> None:
        write_related(self._in_field(wave, field, "related.nc"), related)

    def run_files(self, wave: int) -> RunFiles:
        """Of the runs that are used."""
        return files_listed(self.run_list(wave))

    def discrepancies(self, wave: int) -> Discrepancies:
        return read_discrepancies(self._in_wave(wave, "discrepancy.nc"))

    def save_discrepancies(self, wave: int, learnt: Discrepancies) -> None:
        write_discrepancies(self._in_wave(wave, "discrepancy.nc"), learnt)

    def svd(self, wave: int, field: str) -> FieldSvd:
        return read_svd(self._in_field(wave, field, "svd.nc"))

    def save_svd(self, wave: int, field: str, svd: FieldSvd) -> None:
        write_svd(self._in_field(wave, field, "svd.nc"), svd)

    def save_terminal_check(self, wave: int, field: str, check: TerminalCheck) -> None:
        write_json(self._in_field(wave, field, "verdict.json"), check)

    def basis(self, wave: int, field: str) -> FieldBasis:
        return read_basis(self._in_field(wave, field, "basis.nc"), self.basis_report(wave, field))

    def save_basis(self, wave: int, field: str, basis: FieldBasis) -> None:
        write_basis(self._in_field(wave, field, "basis.nc"), basis)
        write_json(self._in_field(wave, field, "basis.json"), basis.report)

    def emulators(self, wave: int, field: str) -> FieldEmulators:
        return self._emulators(wave, field)[0]

    def predictors(self, wave: int, field: str) -> tuple[FieldBasis, FieldEmulators]:
        emulators, basis_checksum = self._emulators(wave, field)
        _require_unchanged(self._in_field(wave, field, "basis.nc"), basis_checksum)
        return self.basis(wave, field), emulators

    def save_emulators(self, wave: int, field: str, emulators: FieldEmulators) -> None:
        basis_checksum = checksum(self._in_field(wave, field, "basis.nc"))
        write_emulators(self._in_field(wave, field, "emulators.nc"), emulators, basis_checksum)
        write_json(self._in_field(wave, field, "diagnostics.json"), emulators.report)

    def nroy(self, wave: int) -> Nroy:
        nroy, checksums = read_nroy(self._in_wave(wave, "nroy.nc"), self.nroy_report(wave))
        for number, each in enumerate(checksums, start=1):
            self._require_emulators(number, each)
        return nroy

    def save_nroy(self, wave: int, nroy: Nroy) -> None:
        checksums = [self._checksums(k, fields) for k, fields in enumerate(nroy.fields, start=1)]
        write_nroy(self._in_wave(wave, "nroy.nc"), nroy, checksums)
        write_json(self._in_wave(wave, "nroy.json"), nroy.report)

    def projections(self, wave: int) -> Projections:
        path = self._in_wave(wave, "projections.nc")
        projections, nroy_checksum = read_projections(path, self.projection_report(wave))
        _require_unchanged(self._in_wave(wave, "nroy.nc"), nroy_checksum)
        return projections

    def save_projections(self, wave: int, projections: Projections) -> None:
        nroy_checksum = checksum(self._in_wave(wave, "nroy.nc"))
        write_projections(self._in_wave(wave, "projections.nc"), projections, nroy_checksum)
        write_json(self._in_wave(wave, "projections.json"), {"projections": projections.report})

    def proposal(self, wave: int, field: str) -> Proposal:
        report = self.proposal_report(wave, field)
        regions = read_dataset(self.root / report["mask"]) if "mask" in report else None
        return Proposal(regions, report)

    def save_proposal(
        self, wave: int, field: str, proposal: Proposal, inputs: Iterable[str]
    ) -> Path | None:
        """Returns the mask's path, if there is one. It replaces none of the config's `inputs`."""
        report, mask = proposal.report.copy(), None
        if proposal.regions is not None:
            path = self._save_mask(wave, field, proposal.regions, inputs)
            report["mask"], report["picture"] = str(path), str(path.with_suffix(".png"))
            mask = self.root / path
        write_json(self._in_field(wave, field, "structural.json"), report)
        return mask

    def calibration(self, wave: int) -> Calibration:
        calibration, checksums = read_calibration(
            self._in_wave(wave), self.calibration_report(wave)
        )
        self._require_emulators(wave, checksums)
        return calibration

    def save_calibration(self, wave: int, calibration: Calibration) -> None:
        checksums = self._checksums(wave, calibration.report["share_predicted_to_match"])
        write_calibration(self._in_wave(wave), wave, calibration, checksums)
        write_json(self._in_wave(wave, "calibration.json"), calibration.report)

    def _emulators(self, wave: int, field: str) -> tuple[FieldEmulators, str]:
        path = self._in_field(wave, field, "emulators.nc")
        return read_emulators(path, self.diagnostics(wave, field), self.root)

    def _checksums(self, wave: int, fields: Iterable[str]) -> dict[str, str]:
        return {field: checksum(self._in_field(wave, field, "emulators.nc")) for field in fields}

    def _require_emulators(self, wave: int, checksums: Mapping[str, str]) -> None:
        for field, expected in checksums.items():
            _require_unchanged(self._in_field(wave, field, "emulators.nc"), expected)

    def _save_mask(self, wave: int, field: str, regions: xr.Dataset, inputs: Iterable[str]) -> Path:
        named = {(self.root / each).resolve() for each in inputs}
        for k in count(1):
            path = in_proposed(wave, f"{field}.{k}.nc" if k > 1 else f"{field}.nc")
            if (file := self.root / path).resolve() not in named or not file.exists():
                write_dataset(file, regions)
                break
            if read_dataset(file).equals(regions):
                break
        return path

    def _in_wave(self, wave: int, name: str = "") -> Path:
        return self.root / in_wave(wave, name)

    def _in_field(self, wave: int, field: str, name: str) -> Path:
        return self.root / in_field(wave, field, name)


def _require_unchanged(path: Path, expected: str) -> None:
    if not path.exists() or checksum(path) != expected:
        raise InputError(
            f"{path} is not the file that the later results were made from, so the analysis is "
            "only partly redone. Finish it with `wavematch run`."
        )
