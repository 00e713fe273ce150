"""A few of many points that differ as much as they can."""

import numpy as np
from scipy.spatial.distance import cdist

from wavematch.common.arrays import FloatArray, IntArray

_SWEEPS = 10


def most_different(points: FloatArray, count: int) -> IntArray:
    """The rows of that many of the points (m, d), whose closest pairs are far apart.

    Each in turn is moved to where it is least crowded by the others (Morris and Mitchell 1995).
    """
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]

    def least_crowded(others: list[int]) -> int:
        crowding = np.sum((cdist(points, points[others]) + 1e-12) ** -10.0, axis=1)
        crowding[others] = np.inf
        return int(crowding.argmin())

    while len(chosen) < count:
        chosen.append(least_crowded(chosen))
    for step in range(_SWEEPS * count if count > 1 else 0):
        chosen[step % count] = least_crowded(np.delete(chosen, step % count).tolist())
    return np.array(chosen)
