"""Parameters that a design moves together, so that its runs cannot tell their effects apart."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.design.space import TIED_WITHIN, Space

# Fewer distinct values may lie on a line by chance.
_FEWEST_VALUES = 5


def ties_in(values: FloatArray, space: Space) -> dict[str, tuple[str, float, float]]:
    """By parameter: an earlier one, and the offset and slope that give it in the unit cube."""
    points, leaders, ties = space.to_unit(values), list[int](), {}
    for k in np.flatnonzero(space.free & ~space.whole).tolist():
        if len(np.unique(points[:, k])) < _FEWEST_VALUES:
            continue
        for leader in leaders:
            slope, offset = np.polyfit(points[:, leader], points[:, k], 1).round(12).tolist()
            if np.abs(offset + slope * points[:, leader] - points[:, k]).max() < TIED_WITHIN:
                ties[space.names[k]] = space.names[leader], offset, slope
                break
        else:
            leaders.append(k)
    return ties
