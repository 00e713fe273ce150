"""How far a study goes: whether each wave has the runs to go on, and where it ends.

Reading the Snakefile imports this, so it imports no array library.
"""

from typing import Literal

from wavematch.config.schema import Config
from wavematch.engine.history import Reports
from wavematch.engine.reports import BasisReport, Status, Verdicts

# With these statuses, the last wave has no analysis.
UNANALYSED = ("awaiting_runs", "stopped")


def shortfall(config: Config, wave: int, runs: int, failed: int) -> Literal["failed", "few"] | None:
    """Whether too many of a wave's runs have failed, or too few are left to emulate."""
    if failed > config.allowed_failed(runs):
        return "failed"
    return "few" if runs - failed < config.runs_needed(wave) else None


def gather_verdicts(config: Config, reports: Reports, wave: int) -> Verdicts:
    bases = {field: reports.basis_report(wave, field) for field in config.matched(wave)}
    return Verdicts(
        terminal=[field for field, each in bases.items() if each["verdict"] == "terminal"],
        doubted=[field for field, each in bases.items() if _may_have_structural_error(each)],
    )


def _may_have_structural_error(report: BasisReport) -> bool:
    rescaling = report["rescaling"]
    return bool(report["cells_beyond_runs"] or (rescaling and rescaling["factor"] > 1))


def obstacle(reports: Reports, wave: int) -> Status | None:
    """What ends the study at a wave that has its runs, if anything does."""
    if reports.verdicts(wave)["terminal"]:
        return "terminal"
    return None if reports.nroy_report(wave)["nroy_fraction"] else "nroy_empty"


def outcome(config: Config, reports: Reports) -> tuple[Status, int]:
    """The study's status, and the wave at which it ends."""
    for wave in range(1, config.waves + 1):
        listed = reports.run_list(wave)
        if listed["refusal"]:
            return "stopped", wave
        if listed["waiting"]:
            return "awaiting_runs", wave
        if status := obstacle(reports, wave):
            return status, wave
    return "complete", config.waves


def analysed_waves(status: Status, last: int) -> range:
    return range(1, last if status in UNANALYSED else last + 1)


def is_projected(config: Config, reports: Reports, wave: int) -> bool:
    """Whether an analysed wave has projections. A terminal one has not."""
    return bool(config.projected(wave)) and not reports.verdicts(wave)["terminal"]


def calibrations(config: Config, status: Status, last: int) -> dict[int, bool]:
    """The analysed waves that are to be calibrated, and for each whether it will be."""
    if config.calibration is None:
        return {}
    analysed, declined = analysed_waves(status, last), declines_calibration(config, status)
    waves = config.calibration.waves or analysed[-1:]
    return {wave: not (declined and wave == last) for wave in waves if wave in analysed}


def declines_calibration(config: Config, status: Status | None) -> bool:
    """Whether a wave that ends so is to have no posterior."""
    forced = config.calibration is not None and config.calibration.force
    return status in ("terminal", "nroy_empty") and not forced
