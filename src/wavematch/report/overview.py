"""The report's further answers, which follow the account and give the reasons for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wavematch.common.errors import counted, listing
from wavematch.common.text import percent
from wavematch.engine.findings.conflicts import in_words
from wavematch.engine.findings.diagnosis import by_field
from wavematch.engine.findings.emulators import how_emulated, judged_singly, still_counting
from wavematch.engine.findings.endings import nroy_size, rescaled
from wavematch.engine.findings.keeping import how_much_is_kept
from wavematch.engine.findings.outlook import how_much_matches
from wavematch.engine.findings.pinned import pinned_down
from wavematch.engine.reports import WaveSummary
from wavematch.plots.results import Results

_REASONS = (
    "observations_do_not_constrain",
    "emulators_too_unsure",
    "too_few_runs",
    "too_few_alone",
    "parameter_not_varied",
    "related_helps",
    "related_unused",
    "few_runs_for_parameters",
    "tied_parameters",
    "noisier_than_errors",
    "leans_on_allowance",
    "leans_on_credit",
    "leans_on_patterns",
    "errors_too_loose",
    "flaws_exceed_parameters",
    "discrepancy_is_a_guess",
    "hidden_flaws",
)
_WARNINGS = (
    "runs_disagree",
    "cannot_reach",
    "at_range_ends",
    "rescale_assumes_correlation",
    "no_closer",
    "another_wave_unlikely_to_help",
    "nearly_terminal",
    "structural_error",
    "calibration_declined",
    "calibration_forced",
    "poor_sampling",
    "posterior_may_move",
)
CONFLICTS, PARAMETERS = "What can the model not do?", "Which parameters are constrained?"
REMEDIES = "What else could I try, and what should I know?"
# However many fields there are, a list has this many lines about them.
_MOST = 12


@dataclass(frozen=True)
class Answer:
    """In lines. One that starts with "- " is an item of a list."""

    question: str
    text: str


def answers(results: Results) -> list[Answer]:
    sized = [each for each in results.waves if each["nroy_fraction"]]
    emulated = [each for each in results.waves if each["nroy_fraction"] is not None]
    lines_by_question = {
        CONFLICTS: _conflicts(results),
        "How much space is left?": _space(results, sized),
        PARAMETERS: _parameters(results, sized[-1]) if sized else (),
        "Which field did the constraining?": _fields(results, emulated),
        "Can the emulators be trusted?": _trust(emulated[-1]) if emulated else (),
        REMEDIES: _next(results),
    }
    texts = {question: "\n".join(lines) for question, lines in lines_by_question.items()}
    return [Answer(question, text) for question, text in texts.items() if text]


def _conflicts(results: Results) -> Iterator[str]:
    for wave in results.waves[-1:]:
        if "conflicts" in wave:
            yield from in_words(wave["conflicts"])
            at = "the recommended setting" if "best" in wave else "the best compromise"
            yield f"Each of these errors is a root mean square, at {at}."


def _space(results: Results, sized: Sequence[WaveSummary]) -> Iterator[str]:
    if results.summary["status"] in ("terminal", "nroy_empty"):
        yield f"None, by wave {len(results.waves)}'s errors and runs."
    elif not sized:
        yield "All of it: no wave has been analysed yet."
    if not sized:
        return
    last = sized[-1]
    runs = sum(each["runs"] for each in sized)
    yield (
        f"After wave {last['wave']} and {runs} runs, {nroy_size(last)} is not ruled out yet "
        "(NROY). Those settings may match the observations; not all of them will."
    )
    if "feasible_fraction" in last:
        allowed = percent(last["feasible_fraction"])
        yield f"That is a share of the settings that keep the constraints: {allowed} of the ranges."
    yield from filter(
        None, [how_much_is_kept(results.waves[: last["wave"]]), how_much_matches(last)]
    )
    yield from _findings(last, _REASONS)
    if factors := rescaled(sized).strip():
        yield f"{factors} So these settings come closest, but need not be within your errors."
    for kind, values in results.marks.items():
        if not np.isnan(values).any():
            yield f"The {kind} setting is {results.standing(values, last['wave'])}."


def _parameters(results: Results, wave: WaveSummary) -> Iterator[str]:
    waves, parameters = results.waves[: wave["wave"]], results.summary["config"]["parameters"]
    yield from (f"- {each}" for each in pinned_down(waves, parameters, len(parameters) + 2))
    yield "Where a parameter is said to lie, that holds 95% of the settings that are left."


def _fields(results: Results, emulated: Sequence[WaveSummary]) -> Iterator[str]:
    for wave in results.waves[len(emulated) :]:
        names = [name for name, each in wave["fields"].items() if each["verdict"] == "terminal"]
        yield f"In wave {wave['wave']}, {listing(names, 30)} would rule out every setting."
    shares: dict[str, tuple[float, int]] = {}
    for wave in emulated:
        for name, field in wave["fields"].items():
            shares[name] = min(
                shares.get(name, (2.0, 0)), (field["passing_fraction"], wave["wave"])
            )
    ranked = sorted(shares, key=shares.__getitem__)
    if len(ranked) == 1:
        yield f"{ranked[0]} did, since it is the only field."
    elif ranked:
        lead = f"{ranked[0]} did most." if shares[ranked[0]][0] < 1 else "None has cut anything."
        yield f"{lead} By itself, in the wave where it is strictest:"
        for name in ranked[:_MOST]:
            share, when = shares[name]
            left = percent(share) if share else "next to nothing"
            yield f"- {name} leaves {left}, in wave {when}."
        yield from [f"The other {len(ranked) - _MOST} leave more."] * (len(ranked) > _MOST)


def _trust(wave: WaveSummary) -> Iterator[str]:
    own = [row for field in wave["fields"].values() for row in field["emulators"]]
    new = [row for field in wave["fields"].values() for row in still_counting(field)]
    single = [row for field in wave["fields"].values() for row in judged_singly(field)]
    if not own:
        return
    within = float(np.mean([row["coverage"] for row in own]))
    tests = [row for field in wave["fields"].values() for row in field.get("out_of_sample", [])]
    tested = float(np.mean([row["coverage"] for row in new])) if new else within
    aside, failed = sum(row["set_aside"] for row in single), sum(row["failed"] for row in new)
    if min(within, tested) < 0.85 or aside or failed:
        verdict = "In part."
    else:
        verdict = "Yes." if new else "So far they can, but no later wave has tested them."
    later = ""
    if tests:
        held = np.mean([row["coverage"] for row in tests])
        later = f" Those of the wave before held the new runs {held:.0%} of the time."
    yield (
        f"{verdict} Wave {wave['wave']} has {counted(len(own), 'emulator')}. Tested on a run that "
        f"they were not fitted to, their 95% intervals hold it {within:.0%} of the time.{later}"
    )
    ways = ((name, how_emulated(field)) for name, field in wave["fields"].items())
    yield from _items(by_field(ways))
    if failed:
        acted = sum(row["widening"] > 1 or row["set_aside"] for row in new)
        yield (
            f"- The new runs showed {failed} of those {len(new)} to be too sure of themselves, and "
            f"{acted} now rule out less for it."
        )
    if aside:
        yield f"- {aside} of this wave's cannot predict the runs, and rule nothing out."
    if blind := sum(row["skill"] <= 0 and not row["set_aside"] for row in single):
        yield f"- {blind} predict no better than a constant, and so tell settings apart little."
    sure = wave.get("share_predicted_to_match")
    if sure is not None and wave["nroy_fraction"]:
        rest = f"{'The rest' if sure else 'It'} is kept only because they are unsure of it."
        share = percent(sure) if sure else "None"
        yield f"{share} of the NROY space is predicted to match. {rest if sure < 1 else ''}"


def _next(results: Results) -> Iterator[str]:
    if results.summary.get("remedies"):  # the first is of the field that is furthest
        yield results.summary["message"].removeprefix(rescaled(results.waves)).split("\n\n")[0]
    if results.waves:
        yield from _findings(last := results.waves[-1], _WARNINGS)
        if "calibration" in last and last["calibration"]["status"] == "sampled":
            count = len(last["calibration"]["next_runs"])
            place = results.directions.next_runs.format(wave=last["wave"])
            yield f"{place} has {count} settings worth running."


def _findings(wave: WaveSummary, kinds: Sequence[str]) -> Iterator[str]:
    findings = ((each["field"], each["text"]) for each in wave["findings"] if each["kind"] in kinds)
    return _items(by_field(findings))


def _items(texts: Sequence[str]) -> Iterator[str]:
    yield from (f"- {text}" for text in texts[:_MOST])
    yield from [f"- And {len(texts) - _MOST} more of the kind."] * (len(texts) > _MOST)
