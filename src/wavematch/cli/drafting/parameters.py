"""What each column of a design is: its range or its choices, and its scale."""

import math
from typing import Any

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.inputs.formats.tables import Table

# A range is rounded outwards to this share of its width, or to a little less.
_STEP = 0.1


def parameter_of(table: Table, heading: str) -> dict[str, Any]:
    """Its entry in the config."""
    column = table.column(heading)
    if column.dtype.kind != "f":
        words = sorted(column.entries.tolist())
        return {"choices": words} | ({"fixed": words[0]} if len(words) == 1 else {})
    values = table.numbers(heading, complete=True)
    low, high = float(values.min()), float(values.max())
    if low == high:
        return {"fixed": low}
    if not (values % 1).any() and high - low < 5 * len(values):
        return {"min": int(low), "max": int(high), "integer": True}
    if low > 0 and high > 10 * low and _unevenness(np.log(values)) < _unevenness(values):
        return {
            "min": _rounded(low, low, math.floor),
            "max": _rounded(high, high, math.ceil),
            "scale": "log",
        }
    return {
        "min": _rounded(low, high - low, math.floor),
        "max": _rounded(high, high - low, math.ceil),
    }


def _rounded(value: float, width: float, outwards: Any) -> float:
    step = 10.0 ** math.floor(math.log10(_STEP * width))
    rounded = float(f"{outwards(round(value / step, 9)) * step:.12g}")
    return min(rounded, value) if outwards is math.floor else max(rounded, value)


def _unevenness(values: FloatArray) -> float:
    """How far they are from being spread evenly between their ends."""
    shares = (np.sort(values) - values.min()) / np.ptp(values)
    return float(abs(shares - np.linspace(0, 1, len(values))).max())
