"""The words for a discrepancy that is learnt, and the warnings of failures that are quiet."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.common.text import number, quantity
from wavematch.engine.reports import FieldSummary, WaveSummary

_TRIVIAL = {"zero": "An output of 0", "flat": "An output that is the same in every cell"}


def how_learnt(field: FieldSummary) -> str:
    """It is empty unless the discrepancy is learnt."""
    if not (learnt := field.get("discrepancy")):
        return ""
    source = f"{learnt['samples']} other models, and from " if learnt["samples"] else ""
    text = f"Its discrepancy is learnt, from {source}what no setting can mend."
    size, stated = quantity(learnt["sd"], learnt["units"]), learnt["stated_sd"]
    if learnt["sd"] < stated and not learnt["beyond_errors"]:
        others = "those models and your errors" if learnt["samples"] else "your errors"
        return f"{text} Next to none is found beyond {others}: its sd is {size}."
    text += f" Its sd is {size}"
    if stated:
        text += f", or {number(learnt['sd'] / stated, 2)} times that of the other errors"
    lengths = [f"{length} in {name}" for name, length in learnt["lengths"].items()]
    return f"{text}.{f' It is correlated over about {listing(lengths)}.' if lengths else ''}"


def outweighed(wave: WaveSummary) -> list[str]:
    """The fields whose learnt discrepancy is more than their reach, if most of them are such."""
    learnt = {k: v["discrepancy"] for k, v in wave["fields"].items() if "discrepancy" in v}
    large = [name for name, each in learnt.items() if each["sd"] > each["reach"]]
    return large if len(large) > len(wave["fields"]) / 2 else []


def on_learning(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    learnt = {k: v["discrepancy"] for k, v in wave["fields"].items() if "discrepancy" in v}
    if alone := [name for name, each in learnt.items() if not each["samples"]]:
        text = (
            "A flaw that looks like a change of parameters cannot be learnt from the observations. "
            "The fit hides it, and the true setting may then be ruled out. The remedy is to show "
            f"what such flaws look like: give {listing(alone, 4)} the output of other models or "
            "versions, as `discrepancy: {samples: FILE}`."
        )
        yield "hidden_flaws", text
    if weak := [name for name, each in learnt.items() if each["is_weak"]]:
        text = (
            f"The discrepancy of {listing(weak)} is little more than a guess, since the parameters "
            "can fit nearly all of so few observations. State it as `discrepancy: {sd: ...}` if "
            "you can, or add observations."
        )
        yield "discrepancy_is_a_guess", text
    if large := outweighed(wave):
        advice = "With `best: {score: rmse}` you still get the setting that comes closest."
        is_scored = "best" in wave and "gains" in wave["best"]
        text = (
            f"In {listing(large)}, the model is further from the observations than these "
            "parameters can move it. So more runs are unlikely to rule much out. "
            f"{'The recommended setting can still be a gain.' if is_scored else advice}"
        )
        yield "flaws_exceed_parameters", text


def on_loose_errors(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    if kind := (field := waves[-1]["fields"][name]).get("trivial_match"):
        remedy = (
            "They are learnt, and allow for large flaws in the field's broad patterns. So judge a "
            "setting by its root mean square error, with `best: {score: rmse}`."
            if "discrepancy" in field
            else f"Make them smaller, or have them learnt by `discrepancy: auto` in fields.{name}."
        )
        text = f"{_TRIVIAL[kind]} would match within these errors, so a match says little. {remedy}"
        yield "errors_too_loose", text


def on_range_ends(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    if "best" in waves[-1] and (ends := waves[-1]["best"].get("at_ends")):
        text = (
            "The recommended setting is pressed against the ends of its ranges: "
            f"{listing((f'{name} is at its {end}' for name, end in ends.items()), 12)}. That often "
            "means that a parameter is making up for a flaw elsewhere in the model. Widen a range "
            "only if the values beyond it are physically sound."
        )
        yield "at_range_ends", text
