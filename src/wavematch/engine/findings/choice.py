"""The words for how a field was emulated in a wave, and why."""

from wavematch.common.errors import listing
from wavematch.common.text import number
from wavematch.engine.reports import Choice, FieldSummary, Tried

_FAMILIES = {
    "gp": "a Gaussian process",
    "networks": "neural networks",
    "smoother": "a Gaussian process that smooths out the runs' noise",
}
_SCALES = {"none": "the field's own", "sqrt": "a square-root", "asinh": "an asinh"}


def how_emulated(field: FieldSummary) -> str:
    """It is empty for a terminal wave, and for results that are older than the choice."""
    if "choice" not in field:
        return ""
    choice = field["choice"]
    text = f"It is emulated by {_described(choice)}{_why(choice)}"
    if choice.get("jump"):
        text += (
            " The output jumps, so settings just short of the jump get the benefit of the doubt."
        )
    return text


def _why(choice: Choice) -> str:
    if choice["reason"] == "config":
        return ", as the config asks."
    if choice["reason"] == "noise":
        return "."
    if choice["reason"] == "few":
        return ", as it varies in too few runs to try anything else."
    text = (
        f". Tested on runs near the observations that it was not fitted to, the emulator is out by "
        f"{_error(choice)} times the sd of your errors"
    )
    if choice["reason"] == "accurate":
        return f"{text}, which is too little to matter."
    rivals = [each for each in choice["tried"] if each["focused"] != choice["focused"]]
    if not rivals:
        scales = dict.fromkeys(each["transform"] for each in choice["tried"])
        return (
            f"{text}. Of the scales {listing(scales)}, this did best."
            if len(scales) > 1
            else f"{text}."
        )
    rival = min(rivals, key=lambda each: each["error"])
    text += f". The other kind that was tried is out by {_error(rival)}"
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


def _error(way: Tried) -> str:
    return number(way["error"], 2)
