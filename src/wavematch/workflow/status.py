"""The state of the study in the current folder, as `wavematch status` shows it."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from wavematch.common.errors import InputError, counted
from wavematch.common.layout import REPORT, SUMMARY, in_wave, label_of, part_name
from wavematch.config.schema import Config
from wavematch.inputs.settings.loading import load_config
from wavematch.report.plain import as_text
from wavematch.report.status import MOST_LINES, render
from wavematch.report.tables import Table
from wavematch.runs import archive, states
from wavematch.runs.plan import open_study
from wavematch.runs.resuming import is_outdated
from wavematch.storage.files import optional_json
from wavematch.storage.locks import is_driven
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.jobs import made_from
from wavematch.workflow.jobs.launch import Launch

_KINDS = ("finished", "handed in", "running", "to do", "failed", "excluded")


def describe(in_full: bool = False) -> str:
    if not SUMMARY.exists():
        return as_text(_unfinished(load_config()))
    summary = StoredReports().summary()
    text = render(summary, most_lines=math.inf if in_full else MOST_LINES)
    try:
        config = open_study()
    except InputError as error:
        return f"{text}\n\nThe study cannot be run again as it stands. {error}"
    if config != Config.model_validate(summary["config"]):
        stale = "The config differs from the one behind these results."
    elif any(is_outdated(config, wave) for wave in range(1, config.waves + 1)):
        stale = "The runs have changed since these results."
    elif made_from.has_changed(Launch.of(config)):
        stale = "A file behind these results, or wavematch itself, has changed since."
    else:
        return text
    return as_text([text, f"{stale}\n`wavematch run` updates them.", *_progress(config)])


def closing_words(config: Config, most_lines: int = MOST_LINES, folder: Path = Path()) -> str:
    """The status and the report's place, unless the summary is of other settings than these.

    folder: how to name the current one.
    """
    summary = StoredReports().summary() if SUMMARY.exists() else None
    if not summary or Config.model_validate(summary["config"]) != config:
        return ""
    place = f"\n\nThe report is {folder / REPORT}." if config.report and REPORT.exists() else ""
    return render(summary, most_lines=most_lines - place.count("\n")) + place


def _unfinished(config: Config) -> Iterator[str | Table]:
    waves = range(1, config.waves + 1)
    lists = (optional_json(in_wave(wave, "runs.json")) or {} for wave in waves)
    stop = next((each["refusal"] for each in lists if each.get("refusal")), None)
    runs = [(part, k, run) for part, k in _simulated(config) for run in archive.frozen_runs(k)]
    stored = sum(states.state(*each).kind == "finished" for each in runs)
    onward = "The workflow is running." if is_driven() else "Go on with `wavematch run`."
    yield (
        "Status: stopped"
        if stop
        else f"Status: not finished, with {counted(stored, 'run')} stored. {onward}"
    )
    yield from _progress(config)
    yield from [stop] if stop else []


def _progress(config: Config) -> Iterator[Table]:
    """A table of how far each wave's runs have got, from their own records."""
    rows = []
    for part, wave in _simulated(config):
        kinds = Counter(_kind(part, wave, run) for run in states.wanted_runs(wave))
        kinds["excluded"] = len(archive.frozen_runs(wave)) - kinds.total()
        if kinds.total():
            rows.append([label_of(wave), *(kinds[kind] for kind in _KINDS)])
    if rows:
        yield Table(["wave", *_KINDS], rows, words=())


def _simulated(config: Config) -> list[tuple[Config, int]]:
    parts = [(part, wave) for part, wave in config.parts() if wave in part.simulated_waves]
    return sorted(parts, key=lambda each: (each[1], part_name(each[1])))


def _kind(config: Config, wave: int, run: str) -> str:
    kind = states.state(config, wave, run).kind
    if kind in ("finished", "failed"):
        return kind
    if states.is_running(wave, run):
        return "running"
    if kind in ("by_hand", "submitted") and states.output_files(config, wave, run):
        return "handed in"
    return "running" if kind == "submitted" else "to do"
