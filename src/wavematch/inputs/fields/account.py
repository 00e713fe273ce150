"""What is compared in a field, in words, and any familiar slip that its two sides suggest."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import counted, listing
from wavematch.common.text import number
from wavematch.config.fields import Reading, Reduction
from wavematch.inputs.fields.observations import Values, dates_in
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.grids import times
from wavematch.inputs.grids.reduction import reduced_time
from wavematch.inputs.grids.spans import spans_of

# By heading, such as Places: a sentence.
Account = dict[str, str]
_FACTORS = {
    10.0: "as between mm and cm, or geopotential and height",
    24.0: "as between a day and an hour",
    30.4: "as between a month and a day",
    60.0: "as between a minute and a second",
    100.0: "as between a fraction and per cent, or hPa and Pa",
    365.0: "as between a year and a day",
    1000.0: "as between m and mm, or kg and g",
    3600.0: "as between an hour and a second",
    1e4: "as between m2 and cm2",
    86400.0: "as between a day and a second",
    1e6: "as between km2 and m2, or a fraction and ppm",
    3.15e7: "as between a year and a second",
    8.64e7: "as between m/s and mm/day",
}
# A ratio within this factor of one of those is put down to it. Past the second, any ratio is odd.
_NEAR, _ODD = 1.3, 20.0
_KELVIN = 273.15


def of_files(model: xr.DataArray, observed: Values, settings: Reading) -> Account:
    """model: the first run's variable, once it is selected from."""
    what = f"`{settings.formula or model.name}`"
    account = {
        "Runs": f"{what}, {_shape(model)}, {_units(model.attrs.get('units'))}.",
        "Observed": _observed(observed, settings),
    }
    if chosen := [f"{key} {_choice(each)}" for key, each in settings.reduce.select.items()]:
        account["Selected"] = f"{'; '.join(chosen)}."
    sides = {"the runs": model, "the observations": observed}
    places = {
        whose: axes.horizontal(each.coordinates if isinstance(each, Cells) else each)
        for whose, each in sides.items()
    }
    if placed := [f"{whose} by {' and '.join(each)}" for whose, each in places.items() if each]:
        account["Places"] = _sentence(placed)
    steps = {whose: dates_in(each) for whose, each in sides.items()}
    dated = [
        f"{whose} have {spans_of(each, str(each.name)).described()}"
        for whose, each in steps.items()
        if each is not None
    ]
    return account | ({"Period": _sentence(dated)} if dated else {})


def of_weights(model: xr.DataArray, reduction: Reduction, said: Sequence[str]) -> Account:
    """said: a sentence on each reduction that is not over time."""
    sentences = [each.replace("Warning: the", "The") for each in said]
    if (over := reduced_time(model, reduction)) and over[1] != "sum":
        sizes = times.lengths(model, over[0])
        is_even = over[1] == "mean" and (times.statistic(model, over[0]) or not np.ptp(sizes))
        by = "alike" if is_even else "by its length"
        sentences.insert(0, f"The {over[1]} over {over[0]} counts each step {by}.")
    return {"Weights": " ".join(sentences)} if sentences else {}


def account_of(ensemble: xr.Dataset, used: BoolArray) -> Account:
    """With the cells in use (cells,), and each side's mean and range over them."""
    account: Account = json.loads(ensemble.attrs.get("account", "{}"))
    output = ensemble["output"]
    runs, observed = output.values.reshape(len(output), -1), ensemble["observed"].values.ravel()
    units = output.attrs.get("units")
    account["Units"] = (
        f"Both sides and the errors are {_units(units)}." if units else "None are stated."
    )
    low, high = runs.min(axis=0), runs.max(axis=0)
    unobserved = np.isnan(observed)
    dropped = {
        "are not observed": unobserved,
        "lack a value in the runs": ~unobserved & np.isnan(low),
        "are of no use for the variability": ~unobserved & ~np.isnan(low) & ~used,
    }
    parts = [f"{used.sum()} of {used.size} are used"]
    parts += [f"{each.sum()} {why}" for why, each in dropped.items() if each.any()]
    account["Cells"] = _sentence(parts) if used.size > 1 else "One number from each run."
    ours = _spread(runs.mean(axis=0)[used].mean(), low[used].min(), high[used].max())
    theirs = _spread(observed[used].mean(), observed[used].min(), observed[used].max())
    seen = "" if "interval" in ensemble.attrs else f"; the observations have {theirs}"
    whose = "The one run has" if len(runs) == 1 else f"The {len(runs)} runs have"
    return account | {"Values": f"{whose} {ours}{seen}."}


def _observed(observed: Values, settings: Reading) -> str:
    if not isinstance(observed, Cells):
        units = _units(observed.attrs.get("units"))
        name = f"`{observed.name}` in " if observed.name else ""
        return f"{name}{settings.observed.file}, {_shape(observed)}, {units}."
    if settings.observed.file is None:
        return f"{'An interval' if settings.observed.is_interval else 'A value'} in the config."
    count = counted(np.count_nonzero(np.isfinite(observed.values)), "value")
    return f"`{observed.name}` in {settings.observed.file}, {count}, {_units(observed.units)}."


def _shape(array: xr.DataArray) -> str:
    sizes = listing(f"{dim} ({size})" for dim, size in array.sizes.items())
    return f"along {sizes}" if array.ndim else "one number"


def _units(units: object) -> str:
    if not units:
        return "with no units stated"
    return "in plain numbers" if units == "1" else f"in {units}"


def _choice(choice: object) -> str:
    if isinstance(choice, dict):
        return " ".join(
            f"{'from' if k == 'min' else 'to'} {choice[k]}" for k in sorted(choice)[::-1]
        )
    return listing(choice if isinstance(choice, list) else [choice])


def _spread(mean: float, low: float, high: float) -> str:
    if low == high:
        return f"the value {number(mean, 5)}"
    return f"a mean of {number(mean, 5)}, and range from {number(low, 5)} to {number(high, 5)}"


def _sentence(parts: list[str]) -> str:
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def likely_mistakes(ensemble: xr.Dataset, used: BoolArray) -> list[str]:
    """Nothing is said if the runs come near the observations in most of the cells in use."""
    output, observed = ensemble["output"], ensemble["observed"].values.ravel()[used]
    runs = output.values.reshape(len(output), -1)
    low, high, mean = (each(runs, axis=0)[used] for each in (np.min, np.max, np.mean))
    is_beyond = (observed < low) | (observed > high)
    is_blank = (observed == 0) & (high == 0) & (low == 0)
    if "interval" in ensemble.attrs or is_beyond.sum() <= (~is_blank).sum() / 2:
        return []
    sizes = [_size(each[used]) for each in runs]
    if slip := _slip(observed, mean, min(sizes), max(sizes)):
        return [
            f"Warning: {slip}. Check the variable and its units on both sides, and state any that "
            "a file lacks, as `units` in the field and {file: ..., units: ...}."
        ]
    return []


def _slip(observed: FloatArray, mean: FloatArray, least: float, most: float) -> str | None:
    """least, most: the root mean squares of the smallest run and of the largest."""
    misfit, gap = _size(observed - mean), float(np.mean(observed - mean))
    if abs(abs(gap) - _KELVIN) < 20 and _size(observed - mean - gap) < 30:
        side = "above" if gap > 0 else "below"
        return f"the observations lie about {abs(gap):.0f} {side} the runs, as between K and degC"
    if _size(observed + mean) < misfit / 4:
        return "the observations have the opposite sign to the runs, as between up and down"
    for warm, cool in ((observed, mean), (mean, observed)):
        if _size(warm - 1.8 * cool - 32) < min(misfit / 8, 5):
            return "the two sides differ as degF does from degC"
    if _size(observed - mean - gap) < abs(gap) / 10 and abs(observed.mean()) < observed.std() / 2:
        return (
            "the observations lie about 0 and the runs do not, as anomalies would (reduce.anomaly)"
        )
    seen, ours = _size(observed), _size(mean)
    if not (seen and ours) or least / 2 <= seen <= 2 * most:
        return None
    ratio, than = max(seen / ours, ours / seen), "larger" if seen > ours else "smaller"
    factor = min(_FACTORS, key=lambda each: abs(np.log(ratio / each)))
    said = f"the observations are about {number(ratio)} times {than} than the runs"
    if abs(np.log(ratio / factor)) < np.log(_NEAR):
        return f"{said}, near a factor of {factor:.0f}, {_FACTORS[factor]}"
    return said if ratio > _ODD else None


def _size(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
