"""The findings on a field's emulators: how they were chosen, and which were reined in."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.common.text import number
from wavematch.engine.findings.related import is_waiting
from wavematch.engine.reports import Choice, EmulatorScores, FieldSummary, Tried, WaveSummary
from wavematch.maths.nroy import NewRunScores

_FAMILIES = {
    "gp": "a Gaussian process",
    "networks": "neural networks",
    "smoother": "a Gaussian process that smooths out the runs' noise",
}
# An error that adds less than this share of the threshold to a mismatch does not matter.
_SLIGHT = 0.1
_SCALES = {"none": "the field's own", "sqrt": "a square-root", "asinh": "an asinh"}


def judged_singly(field: FieldSummary) -> list[EmulatorScores]:
    """The emulators that are each widened or set aside. Focused ones share one margin instead."""
    together = field.get("too_few_runs") or ("choice" in field and field["choice"]["focused"])
    return [] if together else field.get("emulators", [])


def still_counting(field: FieldSummary) -> list[NewRunScores]:
    """The tests of the wave before's emulators, unless this wave's have replaced them."""
    return [] if field.get("replaces_wave_before") else field.get("out_of_sample", [])


def on_too_few_runs(waves: Sequence[WaveSummary], field: str) -> Iterator[tuple[str, str]]:
    record = waves[-1]["fields"][field]
    if record.get("too_few_runs") and not is_waiting(record):
        text = (
            f"It rules nothing out in wave {len(waves)}. Its runs are far from the observations, "
            "but just as far from each other, as when a narrow feature moves. So they cannot yet "
            "show whether the model can match. Add a wave, or first match something smoother, such "
            "as the feature's place and size."
        )
        yield "too_few_runs", text


def on_left_out_runs(waves: Sequence[WaveSummary], field: str) -> Iterator[tuple[str, str]]:
    wave, skilless = len(waves), []
    for k, row in enumerate(judged_singly(waves[-1]["fields"][field]), start=1):
        name = f"Emulator {k} of wave {wave}"
        if row["set_aside"]:
            text = (
                f"{name} is set aside, and rules nothing out. Tested on runs that it was not "
                "fitted to, it does no better than their mean, and misses one by "
                f"{row['worst_error']:.1f} times the uncertainty that it states."
            )
            yield "emulator_set_aside", text
        elif row["excess"] > 2 and row["inflation"] > 1:
            text = (
                f"{name} was too sure of itself: it missed runs that it was not fitted to by "
                f"{row['excess'] ** 0.5:.1f} times the uncertainty that it stated. So its variance "
                f"is widened {row['inflation']:.3g} times, and it rules out less."
            )
            yield "emulator_widened", text
        elif row["skill"] <= 0:
            skilless.append(str(k))
    if skilless:
        text = (
            f"Emulator {', '.join(skilless)} of wave {wave} predicts no better than a constant, so "
            "it hardly tells settings apart. That part of the field is noise, or needs more runs."
        )
        yield "no_skill", text


def on_new_runs(waves: Sequence[WaveSummary], field: str) -> Iterator[tuple[str, str]]:
    wave = len(waves)
    for k, row in enumerate(still_counting(waves[-1]["fields"][field]), start=1):
        if not row["failed"]:
            continue
        name = f"Emulator {k} of wave {wave - 1}"
        why = (
            f"it missed wave {wave}'s runs by {row['excess'] ** 0.5:.1f} times the uncertainty "
            "that it stated"
        )
        if row["set_aside"]:
            text = f"{name} rules nothing out from wave {wave} on: {why}"
            yield "emulator_set_aside", f"{text}, and did no better on them than their mean."
        elif row["widening"] > 1:
            text = (
                f"{name} was too sure of itself: {why}. So from wave {wave} on its variance is "
                f"widened {row['widening']:.3g} times, and some settings may come back."
            )
            yield "emulator_widened", text
        else:
            text = f"{name} may have ruled out good settings: {why}."
            remedy = f"`cautious: true` in fields.{field}.emulator"
            yield "emulator_failed", f"{text} {remedy} would make it rule out less."


def how_emulated(field: FieldSummary) -> str:
    """It is empty for a terminal wave, and for results that are older than the choice."""
    if "choice" not in field or is_waiting(field):
        return ""
    choice = field["choice"]
    text = f"It is emulated by {_described(choice)}{_why(choice, field)}"
    if choice.get("jump"):
        text += (
            " The output jumps, so settings just short of the jump get the benefit of the doubt."
        )
    return text


def _why(choice: Choice, field: FieldSummary) -> str:
    if choice["reason"] == "config":
        return ", as the config asks."
    if choice["reason"] == "noise":
        return "."
    if choice["reason"] == "few":
        return ", as it varies in too few runs to try anything else."
    text = (
        f". Tested on runs near the observations that it was not fitted to, the emulator is out by "
        f"{_error(choice, field)} times the sd of your errors{' in a cell' * (field['cells'] > 1)}"
    )
    if choice["reason"] == "accurate" and choice["error"] ** 2 < _SLIGHT * field["threshold"]:
        return f"{text}, which is too little to matter."
    if choice["reason"] == "accurate":
        return f"{text}. That is small beside how far even those runs are from the observations."
    rivals = [each for each in choice["tried"] if each["focused"] != choice["focused"]]
    if not rivals:
        scales = dict.fromkeys(each["transform"] for each in choice["tried"])
        return (
            f"{text}. Of the scales {listing(scales)}, this did best."
            if len(scales) > 1
            else f"{text}."
        )
    rival = min(rivals, key=lambda each: each["error"])
    text += f". The other kind that was tried is out by {_error(rival, field)}"
    if rival["error"] >= choice["error"]:
        return f"{text}."
    if choice["focused"]:
        return f"{text}. Both are accurate, but that one keeps more settings that do not match."
    return f"{text}, and on so few runs that gain is too slight to rely on."


def _described(way: Tried) -> str:
    if not way["focused"]:
        family = "Gaussian processes" if way["family"] == "gp" else way["family"]
        return f"{family} of the runs' main patterns"
    scale = _SCALES.get(way["transform"], f"a {way['transform']}")
    names = [_FAMILIES.get(each, each) for each in way["family"].split("+")]
    family = names[0] if len(names) == 1 else f"the mean of {' and '.join(names)}"
    return f"{family}, focused on the closest runs, on {scale} scale"


def _error(way: Tried, field: FieldSummary) -> str:
    return number(way["error"] / field["cells"] ** 0.5, 2)
