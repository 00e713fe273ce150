"""Sum a study up from its waves' reports. The Snakefile imports this, so it needs no arrays."""

from importlib.metadata import version

from wavematch.config.schema import Config
from wavematch.engine.findings import endings
from wavematch.engine.findings.diagnosis import diagnose
from wavematch.engine.findings.directions import WORKFLOW, Directions
from wavematch.engine.findings.furthest import furthest_fields
from wavematch.engine.findings.next_step import why_wait
from wavematch.engine.findings.terminal import stated_term
from wavematch.engine.history import Reports
from wavematch.engine.outcomes import analysed_waves, calibrations, is_projected, outcome
from wavematch.engine.reports import (
    CalibrationReport,
    FieldSummary,
    NroyReport,
    NroySize,
    Summary,
    WaveSummary,
)


def summarise(config: Config, reports: Reports, directions: Directions) -> Summary:
    status, last = outcome(config, reports)
    calibrated = calibrations(config, status, last)
    waves: list[WaveSummary] = []
    for wave in analysed_waves(status, last):
        waves.append(entry := _wave(config, reports, wave))
        if calibrated.get(wave):
            entry["calibration"] = reports.calibration_report(wave)
        elif wave in calibrated:
            entry["calibration"] = CalibrationReport(status="declined", obstacle=status)
        if is_projected(config, reports, wave):
            projected = entry["projections"] = {
                k: v.copy() for k, v in reports.projection_report(wave).items()
            }
            calibration = entry.get("calibration")
            for name, spread in (calibration.get("projections", {}) if calibration else {}).items():
                projected[name]["posterior"] = spread
        entry["findings"] = diagnose(waves)
    explanations, remedies = {}, {}
    for name, field in (each for wave in waves for each in wave["fields"].items()):
        explanations[name], remedies[name] = (
            field.pop("explanation", None),
            field.pop("remedies", []),
        )
    listed, likeliest = reports.run_list(last), []
    if listed["refusal"]:
        message = listed["refusal"]
    elif status == "awaiting_runs" and directions is WORKFLOW:
        message = endings.awaiting_in_folder(config, last, listed)
    elif status == "awaiting_runs":
        message = endings.awaiting_in_memory(last, listed)
    elif status == "terminal":
        names = [name for name in furthest_fields(waves[-1]) if explanations[name]]
        message = "\n\n".join(f"{explanations[name]}\n{directions.redo}" for name in names)
        likeliest = remedies[names[0]]
    elif status == "nroy_empty":
        likeliest = endings.remedies_for_empty(config, waves[-1])
        message = f"{endings.with_remedies(endings.empty(waves[-1]), likeliest)}\n{directions.redo}"
    else:
        message = endings.complete(waves[-1], directions)
    if status == "awaiting_runs" and waves:
        message = why_wait(waves[-1]) + message
    return Summary(
        status=status,
        message=endings.rescaled(waves) + message,
        remedies=likeliest,
        waves=waves,
        wavematch=version("wavematch"),
        config=config.model_dump(mode="json"),
    )


def _wave(config: Config, reports: Reports, wave: int) -> WaveSummary:
    listed, verdicts = reports.run_list(wave), reports.verdicts(wave)
    nroy = NroyReport(nroy_fraction=None, fields={})
    if not verdicts["terminal"]:
        nroy = reports.nroy_report(wave)
    fields = {}
    for name in config.matched(wave):
        now, before = config.matching(name, wave), config.matching(name, max(wave - 1, 1))
        changed = wave > 1 and (now.errors != before.errors or bool(now.rescale or now.is_learnt))
        field = fields[name] = FieldSummary(
            **reports.basis_report(wave, name), errors_changed=changed, stated_term=stated_term(now)
        )
        if name in verdicts["doubted"]:
            field["structural_error"] = reports.proposal_report(wave, name)
        if name in nroy["fields"]:
            fields[name] = {**field, **reports.diagnostics(wave, name), **nroy["fields"][name]}
            fields[name]["best_run_implausibility"] /= fields[name].get("noise_widening", 1.0)
    size: NroySize = nroy
    return {
        "wave": wave,
        "runs": len(listed["used"]),
        "left_out": listed["left_out"],
        "notes": listed["notes"],
        "share_avoided": 0.0 if config.given_design(wave) else reports.share_avoided(wave),
        **size,
        "fields": fields,
        "findings": [],
    }
