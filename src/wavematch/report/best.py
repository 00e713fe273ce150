"""The recommended setting beside its rivals, as the status and the report show it."""

from collections.abc import Sequence

from wavematch.common.text import number, shown, with_units
from wavematch.engine.findings.directions import Directions
from wavematch.engine.reports import (
    Best,
    Gain,
    Gains,
    JudgedSetting,
    Mismatch,
    WaveSummary,
    suggested,
)
from wavematch.report.tables import Table

# A predicted chance is never shown as nearer than this to 0 or 1.
_SUREST = 0.01
# A gain counts from this many sds of its noise.
_SURE = 2


def recommendation(waves: Sequence[WaveSummary], directions: Directions) -> list[str | Table]:
    """Sentences and a table. There are none unless the last wave has left some space."""
    if not waves or "best" not in waves[-1]:
        return []
    best, wave = waves[-1]["best"], waves[-1]["wave"]
    lead = f"{verdict(best, wave)} {directions.best.format(wave=wave)}"
    return [lead, comparison(best), *gains(best)]


def gains(best: Best) -> list[str | Table]:
    """What the recommended setting does to each field's error, if that was asked for."""
    if not (predicted := best.get("gains")):
        return []
    rows, rmse = [], best["recommended"]["rmse"]
    for name, each in predicted["fields"].items():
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


def _by_score(gains: Gains, wave: int) -> str:
    side = "lower" if gains["gain"] >= 0 else "higher"
    caveat = " That is within the noise, so one run there may do no better." * _is_noise(gains)
    return (
        f"This is the recommended setting after wave {wave}: of those that are not ruled out, it "
        f"has the least error. Its score is predicted to be {abs(gains['gain']):.1%} {side} than "
        f"that of the {gains['against']}.{caveat}"
    )


def verdict(best: Best, wave: int) -> str:
    if _is_by_score(best):
        return _by_score(best["gains"], wave)
    text = (
        f"This is the recommended setting after wave {wave}. The chance that a run there matches "
        f"the observations is {_chance(best['recommended'])}."
    )
    if best["recommended"]["chance"] < 0.5:
        text += " So it is the best guess so far, and not yet a tuned model."
        if _worst(best["best_run"]) < _worst(best["recommended"]):
            text += " If you must choose now, take the best run, which is likely to be closer."
    if best["alternatives"]:
        text += " The NROY space has separate pieces, and each alternative is the best of another."
    return (
        f"{text} A field's mismatch is its distance from the observations, and it matches if that "
        "is within its threshold. A predicted mismatch has its 90% interval in brackets."
    )


def _is_by_score(best: Best) -> bool:
    return "gains" in best and best["gains"]["chosen_by"] == "rmse"


def _worst(setting: JudgedSetting) -> float:
    """The largest of its fields' mismatches, in thresholds."""
    return max(each["mismatch"] / each["threshold"] for each in setting["fields"].values())


def comparison(best: Best) -> Table:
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
    for name, field in first["fields"].items():
        label = f"{name}: mismatch, threshold {number(field['threshold'], 4)}"
        rows.append([label, *(_mismatch(s["fields"][name], "run" in s) for s in settings)])
    rows.append(["matches", *map(_chance, settings)])
    return Table(["setting", *named], rows)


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
