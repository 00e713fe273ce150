"""How far a study goes: whether each wave has the runs to go on, and where it ends.

Reading the Snakefile imports this, so it imports no array library.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

from wavematch.common.errors import listing
from wavematch.config.schema import Config
from wavematch.engine.history import Reports
from wavematch.engine.reports import BasisReport, RunList, Status, Verdicts

# With these statuses, the last wave has no analysis.
UNANALYSED = ("awaiting_runs", "stopped")


def shortfall(
    config: Config, wave: int, runs: int, failed: int, unvaried: int = 0
) -> Literal["failed", "few"] | None:
    """Whether too many of a wave's runs have failed, or too few are left to emulate.

    unvaried: how many free parameters they do not vary, and so need no runs for.
    """
    if failed > config.allowed_failed(runs):
        return "failed"
    return "few" if runs - failed + unvaried < config.runs_needed(wave) else None


def together(config: Config, ids: Sequence[str], lists: Mapping[str, RunList]) -> RunList:
    """A wave's runs, from the list of each of its simulators: by name, or "" for the `simulator`.

    A run is used if any of its experiments can be, and each field then takes those that it can.
    """
    if list(lists) == [""]:
        return lists[""]
    own = [each for name, each in lists.items() if name not in config.related]
    whole = RunList(used={}, left_out={}, waiting={}, refusal=None, notes=[], parts={})
    for name, each in lists.items():
        is_related, label = name in config.related, name or "the simulator"
        whole["parts"][name] = each | {"is_related": is_related}
        whole["waiting"] |= each["waiting"]
        whole["notes"] += [f"{name}: {note}" if name else note for note in each["notes"]]
        if each["refusal"] and not whole["refusal"]:
            whole["refusal"] = f"{config.part(name or None).simulator_key}: {each['refusal']}"
        lost = {
            run: why["reason"]
            for run, why in each["left_out"].items()
            if is_related or any(run in other["used"] for other in own)
        }
        if lost:
            named = listing((f"{run} ({reason})" for run, reason in lost.items()), 3)
            rest = "" if is_related else " The fields that read other experiments still use them."
            whole["notes"].append(f"{label} does without {named}.{rest}")
    for run in (each for each in ids if each not in whole["waiting"]):
        if files := [path for each in own for path in each["used"].get(run, ())]:
            whole["used"][run] = files
        else:
            whole["left_out"][run] = own[0]["left_out"][run]
    return whole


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
