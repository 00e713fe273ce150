"""The findings on a field's emulators: which were reined in, and why."""

from collections.abc import Iterator, Sequence

from wavematch.engine.reports import EmulatorScores, FieldSummary, WaveSummary
from wavematch.maths.nroy import NewRunScores


def judged_singly(field: FieldSummary) -> list[EmulatorScores]:
    """The emulators that are each widened or set aside. Focused ones share one margin instead."""
    together = field.get("too_few_runs") or ("choice" in field and field["choice"]["focused"])
    return [] if together else field.get("emulators", [])


def still_counting(field: FieldSummary) -> list[NewRunScores]:
    """The tests of the wave before's emulators, unless this wave's have replaced them."""
    return [] if field.get("replaces_wave_before") else field.get("out_of_sample", [])


def on_too_few_runs(waves: Sequence[WaveSummary], field: str) -> Iterator[tuple[str, str]]:
    if waves[-1]["fields"][field].get("too_few_runs"):
        text = (
            f"It rules nothing out in wave {len(waves)}. Its runs are far from the observations, "
            "but just as far from each other, as when a narrow feature moves. So they cannot yet "
            "show whether the model can match. Add a wave, or first match something smoother, such "
            "as the feature's place and size."
        )
        yield "too_few_runs", text


def on_left_out_runs(waves: Sequence[WaveSummary], field: str) -> Iterator[tuple[str, str]]:
    wave, skilless = len(waves), []
    for number, row in enumerate(judged_singly(waves[-1]["fields"][field]), start=1):
        name = f"Emulator {number} of wave {wave}"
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
            skilless.append(str(number))
    if skilless:
        text = (
            f"Emulator {', '.join(skilless)} of wave {wave} predicts no better than a constant, so "
            "it hardly tells settings apart. That part of the field is noise, or needs more runs."
        )
        yield "no_skill", text


def on_new_runs(waves: Sequence[WaveSummary], field: str) -> Iterator[tuple[str, str]]:
    wave = len(waves)
    for number, row in enumerate(still_counting(waves[-1]["fields"][field]), start=1):
        if not row["failed"]:
            continue
        name = f"Emulator {number} of wave {wave - 1}"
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
            yield "emulator_failed", f"{text} `cautious: true` would make it rule out less."
