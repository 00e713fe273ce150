"""The table of waves, and what to do next, as text."""

from collections.abc import Iterator, Sequence

from wavematch.engine.findings.conflicts import in_words
from wavematch.engine.findings.diagnosis import by_field
from wavematch.engine.findings.directions import WORKFLOW, Directions
from wavematch.engine.findings.discrepancy import how_learnt
from wavematch.engine.findings.emulators import how_emulated
from wavematch.engine.findings.keeping import how_much_is_kept
from wavematch.engine.findings.outlook import how_much_matches
from wavematch.engine.reports import Summary, WaveSummary, has_posterior
from wavematch.report import tables
from wavematch.report.best import recommendation
from wavematch.report.plain import as_text, shortened, wrapped
from wavematch.report.projections import projections

_SHORT = "This is a short status. `wavematch status` shows all of it."


def render(summary: Summary, directions: Directions = WORKFLOW) -> str:
    return as_text(status_parts(summary, directions))


def render_within(summary: Summary, most_lines: int) -> str:
    """The status in that many lines. Its details go first, and its message last."""
    if _length(whole := render(summary)) <= most_lines:
        return whole
    waves, message = summary["waves"], wrapped([summary["message"]])
    parts = [as_text([each]) for each in _results(waves, WORKFLOW, in_full=False) if each]

    def text() -> str:
        return "\n\n".join([f"Status: {summary['status']}", *parts, message, _SHORT])

    while (excess := _length(text()) - most_lines) > 0 and parts:
        longest = max(parts, key=_length)
        k, room = parts.index(longest), max(_length(longest) - excess, _length(longest) // 2)
        parts[k : k + 1] = [shortened(longest, room, "...")] if room >= 4 else []
    message = shortened(message, _length(message) - max(excess, 0), "...")
    return text()


def _length(text: str) -> int:
    return text.count("\n") + 1


def status_parts(summary: Summary, directions: Directions) -> Iterator[str | tables.Table]:
    yield f"Status: {summary['status']}"
    yield from _results(summary["waves"], directions, in_full=True)
    yield summary["message"]


def _results(
    waves: Sequence[WaveSummary], directions: Directions, in_full: bool
) -> Iterator[str | tables.Table]:
    if not waves:
        return
    yield from recommendation(waves, directions)
    if conflicts := waves[-1].get("conflicts"):
        yield "\n".join(in_words(conflicts))
    if in_full:
        yield tables.of_waves(waves)
        yield tables.WAVES_EXPLAINED
    for wave in list(filter(has_posterior, waves))[-1:]:
        yield tables.of_posterior(wave["calibration"])
        yield f"{directions.next_runs.format(wave=wave['wave'])} has settings worth running."
    yield from projections(waves)
    yield "\n".join(f"- {note}" for note in _notes(waves, in_full))


def _notes(waves: Sequence[WaveSummary], in_full: bool) -> Iterator[str]:
    """The last wave's notes and findings, and those on any wave's runs, emulators and chains."""
    yield from by_field(
        (name, note)
        for name, field in waves[-1]["fields"].items()
        for note in [
            *field["notes"],
            *([how_learnt(field), how_emulated(field)] if in_full else []),
        ]
    )
    yield from filter(None, [how_much_is_kept(waves), how_much_matches(waves[-1])])
    for k, wave in enumerate(waves, start=1):
        yield from (f"Wave {k}: {note}" for note in wave["notes"])
        yield from by_field(
            (each["field"], each["text"])
            for each in wave["findings"]
            if k == len(waves) or each["kind"].startswith(("emulator_", "runs_", "poor_"))
        )
