"""Decide whether a study goes on, and write what it found."""

from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wavematch.config.schema import Config
from wavematch.errors import InputError
from wavematch.simulators import archive
from wavematch.steps.findings import endings
from wavematch.steps.findings.diagnosis import diagnose
from wavematch.steps.runs.provenance import write_provenance
from wavematch.store.files import read_json, write_json
from wavematch.store.layout import CALIBRATION_FILES, in_field, in_wave

# With these statuses, the last wave has a design and no analysis.
UNANALYSED = ("awaiting_runs", "stopped")


def gather_verdicts(fields: Sequence[str], bases: Sequence[str], output: str) -> None:
    """List the fields of one wave that are terminal, and those to search for structural error."""
    records = {name: read_json(Path(path)) for name, path in zip(fields, bases, strict=True)}
    terminal = [name for name, each in records.items() if each["verdict"] == "terminal"]
    doubted = [name for name, each in records.items() if _is_doubted(each)]
    write_json(Path(output), {"terminal": terminal, "doubted": doubted})


def _is_doubted(record: Mapping[str, Any]) -> bool:
    widened = (record.get("rescaling") or {}).get("factor", 1) > 1
    return bool(record.get("cells_beyond_runs") or widened)


def outcome(
    config: Config, wait_for: Callable[[int, str], object] = lambda wave, name: None
) -> tuple[str, int]:
    """The study's status, and the wave at which it ends.

    wait_for(wave, name) is called before each file that decides this is read.
    """
    for wave in range(1, config.waves + 1):
        wait_for(wave, "runs")
        listed = read_json(in_wave(wave, "runs.json"))
        if listed["refusal"] or listed["waiting"]:
            return "stopped" if listed["refusal"] else "awaiting_runs", wave
        wait_for(wave, "verdicts")
        if read_json(in_wave(wave, "verdicts.json"))["terminal"]:
            return "terminal", wave
        wait_for(wave, "nroy")
        if not read_json(in_wave(wave, "nroy.json"))["nroy_fraction"]:
            return "nroy_empty", wave
    return "complete", config.waves


def stopped_summary(config: Config) -> dict[str, Any] | None:
    """The summary, if failed runs have stopped it with all the results before them in place."""
    try:
        summary = compose(config)
    except InputError:
        return None
    return summary if summary["status"] == "stopped" else None


def calibrations(config: Config, status: str, last: int) -> dict[int, bool]:
    """The analysed waves that are to be calibrated, and for each whether it will be."""
    if config.calibration is None:
        return {}
    analysed = last - (status in UNANALYSED)
    declined = _declines(config, status)
    waves = config.calibration.waves or [analysed]
    return {wave: not (declined and wave == last) for wave in waves if 1 <= wave <= analysed}


def has_posterior(wave: Mapping[str, Any]) -> bool:
    """Of a wave's entry in the summary. Files that earlier settings left do not count."""
    return bool(wave.get("calibration", {}).get("draws"))


def _declines(config: Config, status: str) -> bool:
    """Whether the last wave is a terminal case that is to have no posterior."""
    forced = config.calibration is not None and config.calibration.force
    return status in ("terminal", "nroy_empty") and not forced


def summarise(settings: Mapping[str, Any], output: str, provenance: str) -> None:
    config = Config.model_validate(settings)
    status, last = outcome(config)
    if status == "stopped":
        raise InputError(read_json(in_wave(last, "runs.json"))["refusal"])
    write_provenance(config, last, Path(provenance))
    _remove_outdated(config, status, last)
    write_json(Path(output), compose(config))


def compose(config: Config) -> dict[str, Any]:
    """The summary. That of a study which its failed runs have stopped is only reported."""
    status, last = outcome(config)
    listed, calibrated = read_json(in_wave(last, "runs.json")), calibrations(config, status, last)
    waves: list[dict[str, Any]] = []
    for wave in range(1, last + (status not in UNANALYSED)):
        record = _wave(config, wave, status == "terminal" and wave == last)
        if wave in calibrated:
            record["calibration"] = (
                read_json(in_wave(wave, "calibration.json"))
                if calibrated[wave]
                else {"status": "declined", "obstacle": status}
            )
        waves.append(record | {"findings": diagnose([*waves, record])})
    explanations = [each.pop("explanation") for wave in waves for each in wave["fields"].values()]
    if status == "stopped":
        message = listed["refusal"]
    elif status == "awaiting_runs":
        message = endings.awaiting(config, last, listed)
    elif status == "terminal":
        message = "\n\n".join(filter(None, explanations))
    elif status == "nroy_empty":
        message = endings.empty(config, last, waves[-1])
    else:
        message = endings.complete(waves[-1])
    summary = {"status": status, "message": endings.rescaled(waves) + message, "waves": waves}
    return summary | {"wavematch": version("wavematch"), "config": config.model_dump(mode="json")}


def _wave(config: Config, wave: int, terminal: bool) -> dict[str, Any]:
    fields = {name: read_json(in_field(wave, name, "basis.json")) for name in config.matched(wave)}
    for name, record in fields.items():
        if _is_doubted(record):
            record["structural_error"] = read_json(in_field(wave, name, "structural.json"))
        now, before = (config.fields[name].in_wave(max(k, 1)) for k in (wave, wave - 1))
        record["errors_changed"] = wave > 1 and bool(now.errors != before.errors or now.rescale)
    nroy: dict[str, Any] = {"nroy_fraction": None}
    if not terminal:
        nroy = read_json(in_wave(wave, "nroy.json"))
    # Results of format 1 may have only `passing`.
    shares = {name: {"passing_fraction": share} for name, share in nroy.pop("passing", {}).items()}
    shares = nroy.pop("fields", shares)
    for name in shares:
        fields[name] |= read_json(in_field(wave, name, "diagnostics.json")) | shares[name]
    listed = read_json(in_wave(wave, "runs.json"))
    drawn = {} if config.given_design(wave) else archive.frozen_design(wave) or {}
    runs = {"runs": len(listed["used"]), "left_out": listed["left_out"], "notes": listed["notes"]}
    runs["share_avoided"] = drawn.get("share_avoided", 0.0)
    return {"wave": wave, **runs, **nroy, "fields": fields}


def _remove_outdated(config: Config, status: str, last: int) -> None:
    """An NROY space or a posterior that earlier settings left in a terminal wave would mislead."""
    names = ["nroy.nc", "nroy.json"] * (status == "terminal")
    if _declines(config, status):
        names += CALIBRATION_FILES
    for name in names:
        in_wave(last, name).unlink(missing_ok=True)
