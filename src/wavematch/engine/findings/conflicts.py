"""The words for what the model cannot do."""

from collections.abc import Iterator, Mapping
from typing import Any

from wavematch.common.errors import counted, listing
from wavematch.common.text import number, quantity
from wavematch.engine.findings.tuning import patch_place
from wavematch.engine.reports import Conflict, Pull

# Of many fields, this many get a sentence of their own.
_MOST_TOLD = 6


def as_row(conflict: Conflict) -> dict[str, Any]:
    region = conflict.get("worst_region")
    return {
        "beyond_reach": conflict["beyond_reach"],
        "alone": conflict["alone"],
        "recommended": conflict["recommended"],
        "pulls_against": conflict["pulls_against"] or "",
        "cost": conflict["cost"],
        "parameters": ", ".join(f"{k} {way}" for k, way in conflict["parameters"].items()),
        "worst_region": patch_place(region) if region else "",
    }


def most_telling(conflicts: Mapping[str, Conflict]) -> list[str]:
    """The fields that are beyond reach and, among a few, any that pull against another."""
    is_few = len(conflicts) <= _MOST_TOLD
    names = [
        k for k, v in conflicts.items() if v["beyond_reach"] or (is_few and v["pulls_against"])
    ]

    def given_up(name: str) -> tuple[bool, float]:
        each = conflicts[name]
        return each["beyond_reach"], 1 - each["alone"] / (each["recommended"] or 1.0)

    return sorted(names, key=given_up, reverse=True)[:_MOST_TOLD]


def in_words(conflicts: Mapping[str, Conflict], most: int = 20) -> Iterator[str]:
    """Lines, of which all but the first are the items of a list."""
    beyond = [name for name, each in conflicts.items() if each["beyond_reach"]]
    others = " together" * (len(conflicts) > 1)
    others += " with the other fields" * (len(conflicts) > len(beyond))
    if beyond:
        yield f"The model cannot meet {listing(beyond, most)}{others}."
    else:
        yield "No field is clearly beyond the model's reach."
    for name in most_telling(conflicts):
        each = conflicts[name]
        text = f"- {name} has an error of {quantity(each['recommended'], each['units'])}"
        if each["pulls_against"]:
            yield f"{text}, and is in conflict with {each['pulls_against']}. {_price(each, name)}"
        else:
            yield f"{text}. Tuned by itself, it would have {number(each['alone'])}."
    for name, each in list(conflicts.items())[:_MOST_TOLD]:
        is_wrong = each["beyond_reach"] or each["pulls_against"]
        if is_wrong and (patch := each.get("worst_region")):
            pull, side = each["of_region"], "high" if patch["mean"] > 0 else "low"
            remedy = f"No setting brings it below {number(pull['alone'])}."
            yield (
                f"- {name} misses most in {counted(patch['cells'], 'cell')} at "
                f"{patch_place(patch)}, where it is too {side}, with an error of "
                f"{quantity(pull['recommended'], each['units'])}. "
                f"{_price(pull, name) if pull['pulls_against'] else remedy}"
            )


def _price(pull: Pull, field: str) -> str:
    rival = f"the rest of {field}" if pull["pulls_against"] == field else pull["pulls_against"]
    *first, last = [f"a {way} {name}" for name, way in pull["parameters"].items()] or [""]
    by = f" with {', '.join(first)}{' and ' * bool(first)}{last}" if last else ""
    cost = pull["cost"]
    rise = f"{cost:.0%} higher" if cost < 2 else f"{number(1 + cost, 2)} times as large"
    return (
        f"That could come down to {number(pull['alone'])}{by}, but the error of {rival} would "
        f"then be {rise}."
    )
