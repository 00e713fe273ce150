"""Notice that a field's two sides differ as they would after a familiar slip."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.text import number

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
