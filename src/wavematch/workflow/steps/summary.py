"""Decide whether a study goes on, and write what it found."""

from wavematch.common.errors import InputError
from wavematch.common.layout import CALIBRATION_FILES, SUMMARY, in_wave
from wavematch.config.schema import Config
from wavematch.engine.findings.directions import WORKFLOW
from wavematch.engine.findings.summary import summarise
from wavematch.engine.outcomes import declines_calibration, gather_verdicts, outcome
from wavematch.engine.reports import Status, Summary
from wavematch.runs.best_files import hand_out_best
from wavematch.runs.provenance import write_provenance
from wavematch.storage.files import write_json
from wavematch.storage.stored_reports import StoredReports


def verdicts(config: Config, wave: int) -> None:
    write_json(in_wave(wave, "verdicts.json"), gather_verdicts(config, StoredReports(), wave))


def summary(config: Config) -> None:
    reports = StoredReports()
    status, last = outcome(config, reports)
    if refusal := reports.run_list(last)["refusal"]:
        raise InputError(refusal)
    write_provenance(config, last)
    _remove_outdated(config, status, last)
    summed_up = summarise(config, reports, WORKFLOW)
    for wave in summed_up["waves"][-1:]:
        if "best" in wave:
            hand_out_best(config, wave["wave"], wave["best"])
    write_json(SUMMARY, summed_up)


def report(config: Config, workers: int) -> None:
    from wavematch.plots.results import Results  # slow to import
    from wavematch.report.page import write_report

    write_report(Results.of("."), workers)


def stopped_summary(config: Config) -> Summary | None:
    """The summary, if failed runs have stopped the study with all the results before them made."""
    try:
        summed_up = summarise(config, StoredReports(), WORKFLOW)
    except InputError:
        return None
    return summed_up if summed_up["status"] == "stopped" else None


def _remove_outdated(config: Config, status: Status, last: int) -> None:
    """An NROY space or a posterior that earlier settings left in a terminal wave would mislead."""
    names = ["nroy.nc", "nroy.json"] if status == "terminal" else []
    if declines_calibration(config, status):
        names += CALIBRATION_FILES
    for name in names:
        in_wave(last, name).unlink(missing_ok=True)
