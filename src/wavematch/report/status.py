"""The account and the tables behind it, as text."""

from collections.abc import Iterator, Sequence

from wavematch.engine.findings.conflicts import in_words
from wavematch.engine.findings.diagnosis import by_field, still_true
from wavematch.engine.findings.directions import WORKFLOW, Directions
from wavematch.engine.findings.discrepancy import how_learnt
from wavematch.engine.findings.emulators import how_emulated
from wavematch.engine.findings.keeping import how_much_is_kept
from wavematch.engine.findings.outlook import how_much_matches
from wavematch.engine.reports import Summary, WaveSummary, has_posterior
from wavematch.report import tables
from wavematch.report.account import FURTHEST, NEXT, PINNED, SETTING, Account
from wavematch.report.best import recommendation
from wavematch.report.plain import as_text, shortened, wrapped
from wavematch.report.projections import projections

Part = str | tables.Table
# A status of more lines than this is given in short, and that has at most so many.
MOST_LINES, _SCREEN = 120, 45


def render(
    summary: Summary, directions: Directions = WORKFLOW, most_lines: float = MOST_LINES
) -> str:
    return as_text(status_parts(summary, directions, most_lines))


def status_parts(summary: Summary, directions: Directions, most_lines: float) -> list[Part]:
    """In full if that fits, and otherwise the account alone."""
    account = Account.of(summary, directions)
    heading = f"Status: {summary['status']}\n{account.headline}."
    rows = sum(len(wave["fields"]) for wave in summary["waves"])
    if rows < most_lines:
        parts = [heading, *filter(None, _in_full(summary, account, directions))]
        if _length(as_text(parts)) <= most_lines:
            return parts
    answers = [f"{question}\n{text}" for question, text in account.answers.items()]
    warnings = "\n".join(f"- {each}" for each in account.warnings)
    texts = [wrapped([each]) for each in (warnings, *answers) if each]
    room = min(most_lines, _SCREEN) - _length(as_text([heading, directions.in_full]))
    while texts and (excess := sum(_length(each) + 1 for each in texts) - room) > 0:
        longest = max(texts[::-1], key=_length)
        kept = _length(longest) - int(min(excess, _length(longest) // 2))
        shorter = shortened(longest, kept, "...")
        if _length(shorter) < _length(longest):
            texts[texts.index(longest)] = shorter
        else:
            texts.pop()
    return [heading, *texts, directions.in_full]


def _length(text: str) -> int:
    return text.count("\n") + 1


def _in_full(summary: Summary, account: Account, directions: Directions) -> Iterator[Part]:
    """What to do next comes last, where a terminal leaves it in view."""
    if waves := summary["waves"]:
        last, answers = waves[-1], account.answers
        where = directions.best.format(wave=last["wave"]) * ("best" in last)
        yield f"{SETTING}\n{answers[SETTING]} {where}".strip()
        yield from recommendation(last["best"], last["fields"]) if "best" in last else ()
        yield from (f"{question}\n{answers[question]}" for question in (PINNED, FURTHEST))
        if conflicts := last.get("conflicts"):
            yield "\n".join(k for k in in_words(conflicts) if k not in answers[FURTHEST])
        yield tables.of_waves(waves)
        yield tables.WAVES_EXPLAINED
        for wave in list(filter(has_posterior, waves))[-1:]:
            yield tables.of_posterior(wave["calibration"])
            yield f"{directions.next_runs.format(wave=wave['wave'])} has settings worth running."
        yield from projections(waves)
        yield "\n".join(f"- {note}" for note in _notes(waves))
    yield f"{NEXT}\n{summary['message']}"


def _notes(waves: Sequence[WaveSummary]) -> Iterator[str]:
    yield from by_field(
        (name, note)
        for name, field in waves[-1]["fields"].items()
        for note in [*field["notes"], how_learnt(field), how_emulated(field)]
    )
    yield from filter(None, [how_much_is_kept(waves), how_much_matches(waves[-1])])
    for wave in waves:
        yield from (f"Wave {wave['wave']}: {note}" for note in wave["notes"])
        yield from by_field((each["field"], each["text"]) for each in still_true(wave, waves))
