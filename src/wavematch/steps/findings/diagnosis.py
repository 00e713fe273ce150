"""What a wave's figures mean for the user: which emulators were reined in, and whether to go on."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from wavematch.emulation import ROUGH
from wavematch.errors import listing
from wavematch.steps.findings.calibration import on_calibration
from wavematch.steps.findings.tuning import on_errors
from wavematch.store.files import Record
from wavematch.text import percent

Finding = tuple[str, str]

# A wave counts as progress if it closes this share of the best run's gap, or cuts this much space.
_PROGRESS = 0.1
_MOSTLY = 0.8


def diagnose(waves: Sequence[Record]) -> list[dict[str, Any]]:
    """The findings of the last of these entries of the summary."""
    wave = waves[-1]
    analysed = wave["nroy_fraction"] is not None
    found: list[tuple[str | None, Finding]] = [(None, finding) for finding in _runs(wave)]
    for name, field in wave["fields"].items():
        about = list(on_errors(field, name, wave["wave"]))
        if analysed:
            about += [*_in_sample(field, wave["wave"]), *_out_of_sample(field, wave["wave"])]
            about += [*_credit(field, name), *_reach(_comparable(waves, name), name)]
        found += [(name, finding) for finding in about]
    found += [(None, finding) for finding in (_space(waves) if analysed else ())]
    found += [(None, finding) for finding in on_calibration(wave)]
    return [{"kind": kind, "field": name, "text": text} for name, (kind, text) in found]


def worded(finding: Record) -> str:
    return f"{finding['field']}: {finding['text']}" if finding["field"] else finding["text"]


def _runs(wave: Record) -> Iterator[Finding]:
    if left_out := wave.get("left_out"):
        named = (f"{run} ({each['reason']})" for run, each in left_out.items())
        yield "runs_left_out", f"Wave {wave['wave']} leaves out {listing(named, 5)}."
    if share := wave.get("share_avoided"):
        text = (
            f"Wave {wave['wave']}'s design keeps out of {percent(share)} of the NROY space before "
            "it, where runs keep crashing. That part is not ruled out for it, and with no runs "
            "there, its emulators are the least to be trusted."
        )
        yield "crash_region", text


def _in_sample(field: Record, wave: int) -> Iterator[Finding]:
    skilless = []
    for number, row in enumerate(field["emulators"], start=1):
        name = f"Emulator {number} of wave {wave}"
        if row.get("set_aside"):
            text = (
                f"{name} is set aside, and rules nothing out: it predicts runs that are left out "
                f"no better than a constant, and misses one by {row['worst_error']:.1f} sds."
            )
            yield "emulator_set_aside", text
        elif row.get("excess", 0) > 2 and row["inflation"] > 1:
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


def _out_of_sample(field: Record, wave: int) -> Iterator[Finding]:
    for number, row in enumerate(field.get("out_of_sample", []), start=1):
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
            yield "emulator_failed", f"{text} `calibrate: true` would widen it."


def _credit(field: Record, name: str) -> Iterator[Finding]:
    """Whether the result rests on patterns that a further run might add to the basis."""
    credit, room = field.get("credit", 0.0), field["threshold"] - field["error_full"]
    why = "a run can differ from any blend of the others by as much"
    remedy = f"More runs, or a discrepancy in fields.{name} for the model's noise, would settle it."
    if room < 0:
        text = (
            f"By the paper's check this is a terminal case: the best blend of runs misses by "
            f"{field['error_full']:.5g}, against {field['threshold']:.5g}. The study goes on only "
            f"because a run can differ from any blend of the others by more than that gap. {remedy}"
        )
        yield "nearly_terminal", text
    elif credit > room:
        text = (
            f"This NROY space leans on a credit of {credit:.3g}, of the {field['error_full']:.5g} "
            f"by which the best blend of runs misses: {why}. {remedy}"
        )
        yield "leans_on_credit", text


def _comparable(waves: Sequence[Record], name: str) -> Sequence[Record]:
    """The last waves that measure a field by the same errors."""
    for k in range(len(waves) - 1, 0, -1):
        if waves[k]["fields"][name].get("errors_changed") or name not in waves[k - 1]["fields"]:
            return waves[k:]
    return waves


def _reach(waves: Sequence[Record], name: str) -> Iterator[Finding]:
    """Whether the runs close in on this field's observations."""
    wave, field = waves[-1], waves[-1]["fields"][name]
    bests = [each["fields"][name]["best_run_implausibility"] for each in waves]
    gaps = [min(bests[: k + 1]) - field["threshold"] for k in range(len(bests))]
    if gaps[-1] <= 0 or field.get("share_predicted_to_match"):
        return
    stalls = [now > (1 - _PROGRESS) * then for then, now in pairwise(gaps)]
    accurate = all(
        row["skill"] > 1 - ROUGH or row["rmse"] < 1 for row in field["emulators"]
    ) and not any(row["failed"] and row["rmse"] > 1 for row in field.get("out_of_sample", []))
    patterned = field.get("patterns_needed")
    if not wave["nroy_fraction"]:
        failing = wave["least_implausible"].get("failing_fields", [])
        # A field that passes somewhere is in conflict with the others, which is not the same.
        alone = name in failing and not field["passing_fraction"]
        others = "" if len(wave["fields"]) == 1 else ", at least together with the other fields"
        evidence = f"the emulators rule out every setting{others}" if alone else None
    elif stalls[-2:] == [True, True]:
        evidence = "two waves have brought no run closer, and no setting is predicted to match"
    elif accurate and stalls[-1:] == [True]:
        evidence = "this wave brought no run closer, and accurate emulators predict no match"
    elif accurate and field.get("share_without_allowance") == 0 and not patterned:
        evidence = "without the allowance, accurate emulators rule out every setting"
    else:
        evidence = None
    if evidence:
        text = (
            f"The simulator appears unable to reach the observations: {evidence}. The best run has "
            f"{min(bests):.5g}, against a threshold of {field['threshold']:.5g}. Before you spend "
            f"more runs, revisit the ranges and fields.{name}.discrepancy."
        )
        yield "cannot_reach", text
    elif stalls[-1:] == [True]:
        text = (
            f"Wave {wave['wave']} brought no run much closer to the observations. If the next does "
            "not either, the model may be unable to reach them."
        )
        yield "no_closer", text


def _space(waves: Sequence[Record]) -> Iterator[Finding]:
    wave = waves[-1]
    left, firm = wave["nroy_fraction"], wave["nroy_fraction_without_allowance"]
    if not left:
        return
    matching = wave.get("share_predicted_to_match", 0.0)
    # A later wave keeps more vectors, and can cut by those even where this one is sure.
    whole = all(each.get("discarded_share_of_room", 1) < 0.1 for each in wave["fields"].values())
    sizes = [each["nroy_fraction"] for each in waves]
    idle = [now > (1 - _PROGRESS) * then for then, now in pairwise(sizes)]
    if firm < 0.75 * left:
        text = (
            "This NROY space leans on the extrapolation allowance, since too few runs have shown "
            "what a match looks like. With no allowance in any wave, "
            f"{percent(firm) if firm else 'next to nothing'} is left."
        )
        yield "leans_on_allowance", text
    elif matching >= _MOSTLY and whole:
        text = (
            f"Another wave is unlikely to help: {percent(matching)} of the NROY space is already "
            "predicted to match. To cut more, add a field or reduce the errors."
        )
        yield "another_wave_unlikely_to_help", text
    elif idle[-2:] == [True, True] or (idle[-1:] == [True] and matching >= 0.1):
        # Where little is predicted to match, one idle wave often comes before a deep cut.
        tests = [row for each in wave["fields"].values() for row in each.get("out_of_sample", [])]
        # And after a widening, the last wave's size was too small to compare with.
        if not any(row["failed"] and row["rmse"] > 1 for row in tests):
            text = (
                f"Another wave is unlikely to help: wave {wave['wave']} cut less than a tenth of "
                "what was left. To cut more, add a field or reduce the errors."
            )
            yield "another_wave_unlikely_to_help", text
