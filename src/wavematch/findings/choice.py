"""The words for how a field was emulated in a wave, and why."""

from wavematch.text import number
from wavematch.waves.reports import FieldSummary, Tried

_FAMILIES = {
    "gp": "a Gaussian process",
    "networks": "neural networks",
    "gp+networks": "the mean of a Gaussian process and neural networks",
}
_SCALES = {"none": "the field's own", "sqrt": "a square-root", "asinh": "an asinh"}


def how_emulated(field: FieldSummary) -> str:
    """It is empty for a terminal wave, and for results that are older than the choice."""
    if "choice" not in field:
        return ""
    choice = field["choice"]
    text = f"It is emulated by {_described(choice)}"
    if choice["reason"] == "config":
        text += ", as the config asks."
    elif choice["reason"] == "few":
        text += ", as it varies in too few runs to try anything else."
    else:
        text += f". Near the observations, held-out runs were missed by {_sds(choice)}"
        others = [each for each in choice["tried"] if _described(each) != _described(choice)]
        text += _why(choice, others) if others else ", which is too little to matter."
    if choice.get("jump"):
        text += (
            " The output jumps, so settings just short of the jump get the benefit of the doubt."
        )
    return text


def _why(choice: Tried, others: list[Tried]) -> str:
    # The paper's method is the one to compare with, if it was tried.
    rival = min(others, key=lambda each: (each["focused"], each["error"]))
    text = f", against {_sds(rival)} by {_described(rival)}."
    if rival["error"] >= choice["error"]:
        return text
    if not choice["focused"]:
        return f"{text} That gain is too small to trust while no run comes near a match."
    return f"{text} That is about as good, but the choice holds up better away from the runs."


def _described(way: Tried) -> str:
    if not way["focused"]:
        family = "Gaussian processes" if way["family"] == "gp" else way["family"]
        return f"{family} of the basis's kept vectors"
    scale = _SCALES.get(way["transform"], f"a {way['transform']}")
    family = _FAMILIES.get(way["family"], way["family"])
    return f"{family}, fitted to the closest runs on {scale} scale"


def _sds(way: Tried) -> str:
    return f"{number(way['error'], 2)} sds of the errors"
