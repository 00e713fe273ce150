"""The table of waves, and what to do next, as text."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tabulate import tabulate

from wavematch.config.loading import load_config
from wavematch.config.schema import Config
from wavematch.errors import InputError
from wavematch.report import tables
from wavematch.simulators import archive, states
from wavematch.steps.findings.diagnosis import diagnose, worded
from wavematch.steps.plan import open_study
from wavematch.steps.runs.resuming import is_outdated
from wavematch.steps.summary import has_posterior
from wavematch.store.files import optional_json, read_json
from wavematch.store.layout import SUMMARY, in_wave
from wavematch.store.locks import is_driven

_KINDS = ("finished", "handed in", "running", "to do", "failed", "excluded")


def describe() -> str:
    """The state of the study in the current folder."""
    if not SUMMARY.exists():
        return "\n".join(map(_wrap, "\n\n".join(_unfinished(load_config())).split("\n")))
    summary = read_json(SUMMARY)
    text = render(summary)
    try:
        config = open_study()
    except InputError as error:
        return f"{text}\n\nThe study cannot be run again as it stands. {error}"
    if config != Config.model_validate(summary["config"]):
        stale = "The config differs from the one behind these results."
    elif not any(is_outdated(config, wave) for wave in range(1, config.waves + 1)):
        return text
    else:
        stale = "The runs have changed since these results."
    return "\n\n".join([text, f"{stale} `wavematch run` updates them.", *_progress(config)])


def _unfinished(config: Config) -> Iterator[str]:
    waves = range(1, config.waves + 1)
    lists = (optional_json(in_wave(wave, "runs.json")) or {} for wave in waves)
    stop = next((each["refusal"] for each in lists if each.get("refusal")), None)
    runs = [(wave, run) for wave in config.simulated_waves for run in archive.frozen_runs(wave)]
    stored = sum(states.state(config, *each).kind == "finished" for each in runs)
    onward = "The workflow is running." if is_driven() else "Go on with `wavematch run`."
    yield (
        "Status: stopped"
        if stop
        else f"Status: not finished, with {stored} run(s) stored. {onward}"
    )
    yield from _progress(config)
    yield from [stop] if stop else []


def _progress(config: Config) -> Iterator[str]:
    """A table of how far each wave's runs have got, from their own records."""
    rows = []
    for wave in config.simulated_waves:
        kinds = Counter(_kind(config, wave, run) for run in states.wanted_runs(wave))
        kinds["excluded"] = len(archive.exclusions(wave))
        rows += [[wave, *(kinds[kind] for kind in _KINDS)]] * bool(kinds.total())
    if rows:
        yield tabulate(rows, ["wave", *_KINDS])


def _kind(config: Config, wave: int, run: str) -> str:
    kind = states.state(config, wave, run).kind
    if kind in ("finished", "failed"):
        return kind
    if states.is_running(wave, run):
        return "running"
    return "handed in" if kind == "by_hand" and states.output_files(config, wave, run) else "to do"


def render(summary: Mapping[str, Any]) -> str:
    parts = [f"Status: {summary['status']}"]
    if summary["waves"]:
        parts.append(_text(tables.of_waves(summary["waves"])))
        sampled = list(filter(has_posterior, summary["waves"]))
        for wave in sampled[-1:]:
            parts.append(_text(tables.of_posterior(wave["calibration"])))
            parts.append(f"{in_wave(wave['wave'], 'next_runs.csv')} has settings worth running.")
        parts.append("\n".join(f"- {note}" for note in _notes(summary["waves"])))
    parts.append(summary["message"])
    return "\n\n".join("\n".join(map(_wrap, part.split("\n"))) for part in parts if part)


def _text(table: tables.Table) -> str:
    align = ["left" if k in table.words else "right" for k in range(len(table.headings))]
    return tabulate(table.rows, table.headings, disable_numparse=True, colalign=align)


def _notes(waves: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The last wave's notes and findings, and those on any wave's runs, emulators and chains."""
    for name, field in waves[-1]["fields"].items():
        yield from (f"{name}: {note}" for note in field["notes"])
    for k, wave in enumerate(waves, start=1):
        yield from (f"Wave {k}: {note}" for note in wave.get("notes", []))
        for finding in wave["findings"] if "findings" in wave else diagnose(waves[:k]):
            if k == len(waves) or finding["kind"].startswith(("emulator_", "runs_", "poor_")):
                yield worded(finding)


def _wrap(line: str) -> str:
    """Fold prose, and leave tables and config alone."""
    if "  " in line:
        return line
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(
        line, 96, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
