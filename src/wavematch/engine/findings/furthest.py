"""Where the model is furthest from the observations."""

from wavematch.common.errors import counted, listing
from wavematch.common.text import number, quantity
from wavematch.engine.findings.conflicts import in_words
from wavematch.engine.findings.next_step import fields_with
from wavematch.engine.findings.tuning import patch_place
from wavematch.engine.reports import FieldSummary, WaveSummary


def furthest_fields(wave: WaveSummary) -> list[str]:
    """Those that stand in the way come first, and then those that the best setting misses most."""
    blamed = {*fields_with("cannot_reach", wave)}
    blamed |= {name for name, each in wave.get("conflicts", {}).items() if each["beyond_reach"]}
    if "least_implausible" in wave:
        blamed |= {wave["least_implausible"]["field"]}

    predicted = wave["best"]["recommended"]["fields"] if "best" in wave else {}

    def distance(name: str) -> tuple[bool, bool, float]:
        field = wave["fields"][name]
        # A learnt discrepancy makes every mismatch about the same, so its own size has to tell.
        learnt = field.get("discrepancy")
        size = learnt["sd"] / (learnt["reach"] or 1) if learnt else _ratio(field)
        if not learnt and name in predicted:
            size = predicted[name]["mismatch"] / predicted[name]["threshold"]
        return field["verdict"] == "terminal", name in blamed, size

    return sorted(wave["fields"], key=distance, reverse=True)


def where_furthest(wave: WaveSummary) -> str:
    name, *others = furthest_fields(wave)
    field, conflicts = wave["fields"][name], wave.get("conflicts", {})
    sentences, patch = [], field.get("worst_miss")
    if is_conflict := others and name in conflicts and conflicts[name]["beyond_reach"]:
        sentences.append(next(in_words(conflicts, most=4)))
    run = f"The closest run{f' in {name}' * bool(others)}, {field['best_run']},"
    if is_conflict and (rival := conflicts[name]["pulls_against"]):
        sentences.append(f"A gain in {name} is a loss in {rival}.")
        subject, patch = f"At the best compromise, {name}", conflicts[name].get("worst_region")
    elif "discrepancy" in field:
        sd = quantity(field["discrepancy"]["sd"], field["discrepancy"]["units"])
        sentences.append(f"In {name}, the flaws that no setting can mend have an sd of {sd}.")
        subject = f"Its closest run, {field['best_run']},"
    else:
        sentences.append(f"{run} {_how_far(field)}.")
        subject = "It"
    if patch and patch["mean"] and "interval" not in field:
        side, size = "high" if patch["mean"] > 0 else "low", abs(patch["mean"])
        where = (
            f" misses most in {counted(patch['cells'], 'cell')} at {patch_place(patch)}, where it"
        )
        sentences.append(
            f"{subject}{where * (field['cells'] > 1)} is too {side} by "
            f"{quantity(size, field.get('units'))}."
        )
    if not conflicts and (missed := [k for k in others if _ratio(wave["fields"][k]) > 1]):
        sentences.append(f"Nor does any run match {listing(missed, 4)}.")
    return " ".join(sentences)


def _how_far(field: FieldSummary) -> str:
    errors = "the widened errors" if _is_rescaled(field) else "your errors"
    if (ratio := _ratio(field)) <= 1:
        return f"matches within {errors}"
    return f"has {number(ratio, 2)} times the mismatch that {errors} allow"


def _ratio(field: FieldSummary) -> float:
    return field["best_run_implausibility"] / field["threshold"]


def _is_rescaled(field: FieldSummary) -> bool:
    return bool(field["rescaling"] and field["rescaling"]["factor"] > 1)
