"""The findings on a field's emulators: which were reined in, and why."""

from collections.abc import Iterator, Sequence

from wavematch.matching import NewRunScores
from wavematch.waves.reports import EmulatorScores, FieldSummary, WaveSummary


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
                f"{name} is set aside, and rules nothing out: it predicts runs that are left out "
                f"no better than a constant, and misses one by {row['worst_error']:.1f} sds."
            )
            yield "emulator_set_aside", text
        elif row["excess"] > 2 and row["inflation"] > 1:
            text = (
                f"{name} has its variance widened {row['inflation']:.3g} times: runs that are left "
                f"out missed it by {row['excess'] ** 0.5:.1f} times its sd."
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
        why = f"wave {wave}'s runs missed it by {row['excess'] ** 0.5:.1f} times its sd"
        if row["set_aside"]:
            text = f"{name} is set aside from wave {wave} on: {why}, and it has no skill on them."
            yield "emulator_set_aside", text
        elif row["widening"] > 1:
            text = (
                f"{name} has its variance widened {row['widening']:.3g} times from wave {wave} on"
            )
            yield "emulator_widened", f"{text}: {why}."
        else:
            text = f"{name} may have ruled out good settings: {why}."
            yield "emulator_failed", f"{text} `cautious: true` would widen it."
