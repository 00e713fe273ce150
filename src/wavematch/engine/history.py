"""What the engine may ask of the waves so far. A study's folder answers, or a notebook's memory.

Reading the Snakefile imports this, so it imports no array library.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import xarray as xr

    from wavematch.common.arrays import FloatArray
    from wavematch.engine import records, reports
    from wavematch.engine.errors.factors import FactorStore
    from wavematch.engine.records import Design
    from wavematch.maths.design.space import Space


class Reports(Protocol):
    """The figures alone, which are enough to steer a study and to sum it up."""

    def run_list(self, wave: int) -> reports.RunList: ...

    def share_avoided(self, wave: int) -> float:
        """The share of the NROY space that the wave's design kept out of, as runs crash there."""
        ...

    def basis_report(self, wave: int, field: str) -> reports.BasisReport: ...

    def verdicts(self, wave: int) -> reports.Verdicts: ...

    def diagnostics(self, wave: int, field: str) -> reports.Diagnostics: ...

    def nroy_report(self, wave: int) -> reports.NroyReport: ...

    def projection_report(self, wave: int) -> dict[str, reports.ProjectionReport]: ...

    def proposal_report(self, wave: int, field: str) -> reports.ProposalReport: ...

    def calibration_report(self, wave: int) -> reports.CalibrationReport: ...


class History(Reports, Protocol):
    """The records, in the order in which a wave makes them.

    An array that the History keeps is read-only. The engine may overwrite any other.
    """

    @property
    def factors(self) -> FactorStore: ...

    def has_design(self, wave: int) -> bool: ...

    def design(self, wave: int, space: Space) -> Design: ...

    def ensemble(self, wave: int, field: str) -> xr.Dataset:
        """The wave's own runs and the observations, on the same cells."""
        ...

    def observed(self, wave: int, field: str) -> FloatArray:
        """Of that ensemble, without reading its runs."""
        ...

    def one_run(self, wave: int, field: str, run: str) -> xr.DataArray:
        """Of that ensemble (1, ...), without reading the others."""
        ...

    def related(self, wave: int, field: str) -> records.FieldRelated: ...

    def discrepancies(self, wave: int) -> records.Discrepancies: ...

    def svd(self, wave: int, field: str) -> records.FieldSvd: ...

    def terminal_check(self, wave: int, field: str) -> reports.TerminalCheck: ...

    def basis(self, wave: int, field: str) -> records.FieldBasis: ...

    def emulators(self, wave: int, field: str) -> records.FieldEmulators: ...

    def predictors(
        self, wave: int, field: str
    ) -> tuple[records.FieldBasis, records.FieldEmulators]:
        """Both, once it is certain that these emulators were fitted on this basis."""
        ...

    def nroy(self, wave: int) -> records.Nroy: ...

    def projections(self, wave: int) -> records.Projections: ...

    def proposal(self, wave: int, field: str) -> records.Proposal: ...

    def calibration(self, wave: int) -> records.Calibration: ...
