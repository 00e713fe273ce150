"""Notice the values that stand for missing ones, although no file declares them."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.inputs.formats.conventions import FILLS, LESSER_FILLS
from wavematch.inputs.formats.units import usual_range

# A fill value lies at least this many times further from the other values than they are spread.
_APART = 3.0


def blank_fills(values: FloatArray, units: object = None) -> list[float]:
    """Put NaN in their place, and return which there were.

    It is a usual fill value, and the least or the greatest, and far from all others or else the
    only negative one. Among temperatures in kelvin, or salinities, 0 may be one too.
    """
    fills: list[float] = []
    while values.size and (fill := _extreme_fill(values, usual_range(units))) is not None:
        values[values == fill] = np.nan
        fills.append(float(f"{fill:.7g}"))
    return fills


def may_be_fill(value: float) -> bool:
    """Whether a number that stands alone could be taken for one."""
    return any(abs(value - fill) <= 1e-7 * abs(fill) for fill in FILLS)


def fill_warning(whose: str, fills: list[float]) -> str:
    return (
        f"Warning: in {whose}, {fills[0]:g} is taken to mark a missing value, although nothing "
        f"declares it. To confirm that, set `missing: {fills[0]:g}`; if it is a true value, set "
        "`missing` to one that never occurs."
    )


def _extreme_fill(values: FloatArray, usual: tuple[float, float] | None) -> float | None:
    for end in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        is_usual, is_lesser = (
            any(abs(end - fill) <= 1e-7 * abs(fill) for fill in each)
            for each in (FILLS, LESSER_FILLS)
        )
        if not (is_usual or is_lesser or (usual and end == 0)):
            continue
        others = values[(values != end) & ~np.isnan(values)]
        if not others.size:
            if is_usual:
                return float(end)
            continue
        low, high = others.min(), others.max()
        gap = max(low - end, end - high)
        if usual and end == 0:
            is_fill = low > usual[0] and high < usual[1]
        elif is_lesser:
            is_fill = gap > _APART * max(high - low, abs(high))
        else:
            is_fill = gap > _APART * (high - low) or end < 0 <= low
        if is_fill:
            return float(end)
    return None
