"""The recommended setting beside its rivals, as the status and the report show it."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from wavematch.common.errors import listing
from wavematch.common.text import number, shown, with_units
from wavematch.engine.reports import (
    BasisReport,
    Best,
    Gain,
    JudgedSetting,
    Mismatch,
    suggested,
)
from wavematch.report.tables import Table

# A predicted chance is never shown as nearer than this to 0 or 1.
_SUREST = 0.01
# A gain counts from this many sds of its noise.
_SURE = 2
_T = TypeVar("_T")


_LEGEND = (
    "A field's mismatch is its distance from the observations, and it matches if that is within "
    "its threshold. A predicted mismatch has its 90% interval in brackets."
)
# Of more fields than this, a table has those that are furthest from a match.
_MOST_FIELDS = 20


def recommendation(best: Best, fields: Mapping[str, BasisReport]) -> list[str | Table]:
    """Tables, each with its legend."""
    legend = [] if _is_by_score(best) else [_LEGEND]
    return [_comparison(best, _widened(fields)), *legend, *_gains(best)]


def _gains(best: Best) -> list[str | Table]:
    """What the recommended setting does to each field's error, if that was asked for."""
    if not (predicted := best.get("gains")):
        return []
    rows, rmse = [], best["recommended"]["rmse"]
    for name in _most(predicted["fields"], lambda each: abs(each["gain"])):
        each = predicted["fields"][name]
        weight = "validation" if each["is_validation"] else number(each["weight"], 2)
        errors = map(number, (each["reference"], rmse[name]))
        rows.append([with_units(name, each["units"]), weight, *errors, *_change(each)])
    rows.append(["score", "", "1", number(best["recommended"]["score"]), *_change(predicted)])
    text = (
        "These are the root mean square errors that a run at the recommended setting is predicted "
        f"to have, against those of the {predicted['against']}. The score is the weighted mean of "
        "their ratios. The noise is the sd of a change, going by the runs that are held out."
    )
    headings = (
        "field",
        "weight",
        predicted["against"],
        "recommended",
        "change",
        "noise",
        "which is",
    )
    return [text, Table(headings, rows, (0, 6))]


def _change(gain: Gain) -> list[str]:
    word = "within the noise" if _is_noise(gain) else "a gain" if gain["gain"] > 0 else "a loss"
    return [f"{-gain['gain']:+.1%}", f"{gain['noise']:.1%}", word]


def _is_noise(gain: Gain) -> bool:
    return abs(gain["gain"]) <= _SURE * gain["noise"]


def _by_score(best: Best, wave: int) -> str:
    gains, run = best["gains"], best["best_run"]
    side = "lower" if gains["gain"] >= 0 else "higher"
    caveat = " That is within the noise, so one run there may do no better." * _is_noise(gains)
    if run["score"] < best["recommended"]["score"]:
        caveat += f" The best run, {run['run']}, scores better still, so it is the safer choice."
    return (
        f"This is the recommended setting after wave {wave}: of those that are not ruled out, it "
        f"has the least error. Its score is predicted to be {abs(gains['gain']):.1%} {side} than "
        f"that of the {gains['against']}.{caveat}"
    )


def verdict(best: Best, wave: int, fields: Mapping[str, BasisReport]) -> str:
    """How sure the recommendation is."""
    if _is_by_score(best):
        return _by_score(best, wave) + _at_ends(best)
    text = f"This is the recommended setting after wave {wave}."
    if widened := _widened(fields):
        text += (
            f" It comes closest, but do not expect it to match: the errors of "
            f"{listing(widened, 3)} had to be widened by `rescale`."
        )
    else:
        chance = _chance(best["recommended"])
        text += f" The chance that a run there matches the observations is {chance}."
    if best["recommended"]["chance"] < 0.5:
        text += " So it is the best guess so far, and not yet a tuned model."
        if _worst(best["best_run"]) < _worst(best["recommended"]):
            run = best["best_run"]["run"]
            text += f" If you must choose now, take the best run, {run}, which is likely closer."
    if best["alternatives"]:
        text += " The NROY space has separate pieces, and each alternative is the best of another."
    return text + _at_ends(best)


def _at_ends(best: Best) -> str:
    ends = listing((f"{name} at its {end}" for name, end in best.get("at_ends", {}).items()), 3)
    return f" It has {ends}, which may be making up for a flaw." if best.get("at_ends") else ""


def _widened(fields: Mapping[str, BasisReport]) -> list[str]:
    rescalings = {name: each["rescaling"] for name, each in fields.items()}
    return [name for name, each in rescalings.items() if each and each["factor"] > 1]


def _is_by_score(best: Best) -> bool:
    return "gains" in best and best["gains"]["chosen_by"] == "rmse"


def _worst(setting: JudgedSetting) -> float:
    """The largest of its fields' mismatches, in thresholds."""
    return max(each["mismatch"] / each["threshold"] for each in setting["fields"].values())


def _comparison(best: Best, widened: list[str]) -> Table:
    """A column for each setting, since there may be many parameters."""
    named = {name.replace("_", " "): each for name, each in suggested(best).items()}
    named[f"best run, {best['best_run']['run']}"] = best["best_run"]
    if "default" in best:
        named["default"] = best["default"]
    settings, first = named.values(), best["recommended"]
    rows = [[k, *(shown(s["parameters"][k], 5) for s in settings)] for k in first["parameters"]]
    if _is_by_score(best):
        rows.append(["score", *(number(each["score"]) for each in settings)])
        return Table(["setting", *named], rows)
    for name in _most(first["fields"], lambda each: each["mismatch"] / each["threshold"]):
        label = f"{name}: mismatch, threshold {number(first['fields'][name]['threshold'], 4)}"
        rows.append([label, *(_mismatch(s["fields"][name], "run" in s) for s in settings)])
    if (others := len(first["fields"]) - _MOST_FIELDS) > 0:
        rows.append([f"and {others} fields that are nearer", *[""] * len(settings)])
    rows.append(["matches the widened errors" if widened else "matches", *map(_chance, settings)])
    return Table(["setting", *named], rows)


def _most(fields: Mapping[str, _T], size: Callable[[_T], float]) -> list[str]:
    """In their own order."""
    largest = {*sorted(fields, key=lambda name: -size(fields[name]))[:_MOST_FIELDS]}
    return [name for name in fields if name in largest]


def _mismatch(field: Mismatch, is_real: bool) -> str:
    digits = 3 if field["threshold"] < 100 else 4
    median, low, high = (number(field[key], digits) for key in ("mismatch", "low", "high"))
    return median if is_real else f"{median} ({low} to {high})"


def _chance(setting: JudgedSetting) -> str:
    chance = setting["chance"]
    if "run" in setting:
        return "yes" if chance else "no"
    if _SUREST <= chance <= 1 - _SUREST:
        return f"{chance:.0%}"
    return f"under {_SUREST:.0%}" if chance < _SUREST else f"over {1 - _SUREST:.0%}"
