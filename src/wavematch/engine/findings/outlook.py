"""The findings on what the NROY space rests on, and on whether another wave would help."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from wavematch.common.errors import listing
from wavematch.common.text import number, percent
from wavematch.engine.findings.discrepancy import outweighed
from wavematch.engine.findings.emulators import still_counting
from wavematch.engine.findings.related import is_waiting
from wavematch.engine.reports import WaveSummary
from wavematch.maths.emulation import ROUGH

# A wave counts as progress if it closes this share of the best run's gap, or cuts this much space.
_PROGRESS = 0.1
# More runs would help little once this share of the NROY space is predicted to match.
MOSTLY = 0.8
# A space of this size calls for an explanation.
_LARGE = 0.1
_MOSTLY = 0.5
# From this many matching runs, their share is known to within a factor of about two.
_ENOUGH = 4


def on_credit(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    """Whether the result rests on patterns that a further run might add to the basis."""
    field = waves[-1]["fields"][name]
    if "credit" not in field or "noise_widening" in field or field.get("too_few_runs"):
        return
    credit, spare = field["credit"], field["threshold"] - field["error_full"]
    miss = (
        f"The runs so far cannot make the observed pattern: the best blend of them has a mismatch "
        f"of {field['error_full']:.5g}"
    )
    remedy = (
        f"If the model has noise of its own, give fields.{name} a `variability` or a larger "
        "discrepancy."
    )
    if spare < 0:
        text = (
            f"{miss}, and the threshold is {field['threshold']:.5g}. The paper would stop here, "
            "and call it a terminal case. This study goes on, because each run has a pattern of "
            f"its own that is larger than that gap, and so a new run may close it. {remedy}"
        )
        yield "nearly_terminal", text
    elif credit > spare:
        text = (
            f"{miss}. Settings pass mainly because {credit:.3g} of that is forgiven, since a new "
            f"run may bring a pattern of its own, as the others have. {remedy}"
        )
        yield "leans_on_credit", text


def _comparable(waves: Sequence[WaveSummary], name: str) -> Sequence[WaveSummary]:
    """The last waves that measure a field by the same errors."""
    for k in range(len(waves) - 1, 0, -1):
        if waves[k]["fields"][name]["errors_changed"] or name not in waves[k - 1]["fields"]:
            return waves[k:]
    return waves


def on_reach(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    """Whether the runs close in on this field's observations."""
    wave, field, waves = waves[-1], waves[-1]["fields"][name], _comparable(waves, name)
    if wave["nroy_fraction"] is None or field.get("too_few_runs"):
        return
    bests = [each["fields"][name]["best_run_implausibility"] for each in waves]
    gaps = [min(bests[: k + 1]) - field["threshold"] for k in range(len(bests))]
    if gaps[-1] <= 0 or field.get("share_predicted_to_match"):
        return
    stalls = [now > (1 - _PROGRESS) * then for then, now in pairwise(gaps)]
    accurate = all(
        row["skill"] > 1 - ROUGH or row["rmse"] < 1 for row in field["emulators"]
    ) and not any(row["failed"] and row["rmse"] > 1 for row in still_counting(field))
    patterned = field.get("patterns_needed")
    if not wave["nroy_fraction"]:
        failing = wave["least_implausible"]["failing_fields"]
        # A field that passes somewhere is in conflict with the others, which is not the same.
        alone = name in failing and not field["passing_fraction"]
        others = "" if len(wave["fields"]) == 1 else ", at least together with the other fields"
        evidence = f"the emulators rule out every setting{others}" if alone else None
    elif stalls[-2:] == [True, True]:
        evidence = "two waves have brought no run closer, and no setting is predicted to match"
    elif accurate and stalls[-1:] == [True]:
        evidence = "this wave brought no run closer, and accurate emulators predict no match"
    elif accurate and field.get("share_without_allowance") == 0 and not patterned:
        evidence = "the emulators are accurate, and taken at their word they leave no setting"
    elif accurate and _best_misses(wave, name):
        evidence = "accurate emulators predict that even the best setting misses"
    else:
        evidence = None
    if evidence:
        text = (
            f"The simulator appears unable to reach the observations: {evidence}. Its closest run "
            f"has a mismatch of {min(bests):.5g}, against a threshold of {field['threshold']:.5g}."
        )
        yield "cannot_reach", text
    elif stalls[-1:] == [True]:
        text = (
            f"Wave {wave['wave']} brought no run much closer to the observations. If the next does "
            "not either, the model may be unable to reach them."
        )
        yield "no_closer", text


def _best_misses(wave: WaveSummary, name: str) -> bool:
    """Only focused emulators count. The others may be sure of a miss that lies beyond the runs."""
    field = wave["fields"][name]
    if "best" not in wave or not field["choice"]["focused"]:
        return False
    return wave["best"]["recommended"]["fields"][name]["low"] > field["threshold"]


def on_space(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    left = wave["nroy_fraction"]
    if not left or any(each.get("too_few_runs") for each in wave["fields"].values()):
        return
    if "best" in wave and "gains" in wave["best"] and wave["best"]["gains"]["chosen_by"] == "rmse":
        return  # another wave checks and sharpens the recommendation, even if it cuts nothing
    firm = wave["nroy_fraction_without_allowance"]
    matching = wave.get("share_predicted_to_match", 0.0)
    # A later wave keeps more vectors, and can cut by those even where this one is sure.
    whole = all(each.get("discarded_share_of_room", 1) < 0.1 for each in wave["fields"].values())
    sizes = [each["nroy_fraction"] or 0.0 for each in waves]
    idle = [now > (1 - _PROGRESS) * then for then, now in pairwise(sizes)]
    if firm < 0.75 * left:
        text = (
            "Few runs have come near the observations, so the emulators have to extrapolate, and "
            "they are trusted less for it. Taken at their word, they would leave "
            f"{percent(firm) if firm else 'next to nothing'} of the space."
        )
        yield "leans_on_allowance", text
    elif matching >= MOSTLY and whole:
        text = (
            f"Another wave is unlikely to help: the emulators predict that {percent(matching)} of "
            "the NROY space matches already. To cut more, add a field or reduce the errors."
        )
        yield "another_wave_unlikely_to_help", text
    elif idle[-2:] == [True, True] or (idle[-1:] == [True] and matching >= 0.1):
        # Where little is predicted to match, one idle wave often comes before a deep cut.
        tests = [row for each in wave["fields"].values() for row in still_counting(each)]
        # And after a widening, the last wave's size was too small to compare with.
        if not any(row["failed"] and row["rmse"] > 1 for row in tests):
            text = (
                f"Another wave is unlikely to help: wave {wave['wave']} cut less than a tenth of "
                "what was left. To cut more, add a field or reduce the errors."
            )
            yield "another_wave_unlikely_to_help", text


def how_much_matches(wave: WaveSummary) -> str:
    """It is empty if there is no space, and for results that are older than the figure."""
    if "share_that_matches" not in wave:
        return ""
    runs, share = f"wave {wave['wave']}'s {wave['runs']} runs", wave["share_that_matches"]
    if not (count := wave["runs_that_match"]):
        return f"None of {runs} matches, so they cannot show how much of the NROY space does."
    text = f"{count} of {runs} {'matches' if count == 1 else 'match'}."
    if count < _ENOUGH or not share:
        return f"{text} That is too few to show how much of the NROY space does."
    return (
        f"{text} They were spread over the space before this wave's cut, so they suggest that "
        f"roughly {number(100 * share, 2)}% of the NROY space matches."
    )


def on_large_space(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    if "share_that_matches" not in wave or (left := wave["nroy_fraction"] or 0.0) < _LARGE:
        return
    if outweighed(wave) or any(map(is_waiting, wave["fields"].values())):
        return  # which another finding explains
    lead = f"As much as {percent(left)} of the space is left because"
    if wave["share_that_matches"] >= _MOSTLY:
        if any("discrepancy" in each for each in wave["fields"].values()):
            text = (
                f"{lead} the model's own flaws are as large as the differences between those "
                "settings. To cut more, add a field that the model gets more nearly right."
            )
            yield "observations_do_not_constrain", text
            return
        free = wave["unconstrained"]
        which = listing(free, 30) if free else "the parameters more than this"
        text = (
            f"{lead} the observations do not constrain {which}: most of what is left truly "
            "matches. To cut more, add a field that depends on them, or reduce the errors."
        )
        yield "observations_do_not_constrain", text
        return
    if not wave["nroy_fraction_without_allowance"]:
        return  # they are sure, but are not taken at their word, as another finding says
    shares = {name: each["share_predicted_to_match"] for name, each in wave["fields"].items()}
    unsure = [name for name, share in shares.items() if share < _MOSTLY] or list(shares)
    text = (
        f"{lead} the emulators of {listing(unsure)} are too unsure to rule more out: by the runs, "
        "most of what is left does not match."
    )
    yield "emulators_too_unsure", text


def choices_left(name: str, shares: Mapping[str, float]) -> str:
    out = [choice for choice, share in shares.items() if not share]
    left = [f"{choice} ({percent(share)})" for choice, share in shares.items() if share]
    if len(out) > 1:
        lead = f"the choices {listing(out, 30)} are"
    else:
        lead = f"the choice {listing(out)} is" if out else "no choice is"
    return f"For {name}, {lead} ruled out. The NROY space has {listing(left, 30)}."


def on_choices(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    for name, shares in waves[-1].get("choices", {}).items():
        if not all(shares.values()):
            yield "choices_ruled_out", choices_left(name, shares)
