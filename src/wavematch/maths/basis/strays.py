"""Find runs that have blown up, so that they need not spoil the analysis of the others."""

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray

# One run has blown up if it lies this many times as far off as all the rest. Each further run takes
# that factor again, as several may just lie beyond a jump, but no more than so many times in all.
_FACTOR, _MOST_FACTORS = 10.0, 6


def blown_up(distances: FloatArray, least: float) -> BoolArray:
    """Which (n,) of a minority lie past a wide gap in these distances, or have none.

    least: a distance that is too small to count. Among runs that span orders of magnitude, the gap
        must also be wider than that from the median run up to it.
    """
    ordered = np.sort(np.maximum(distances[~np.isnan(distances)], least))
    kept, median = len(ordered), ordered[(len(ordered) - 1) // 2]
    for rest in range(len(ordered) - 1, len(ordered) // 2, -1):
        wanted = max(_FACTOR ** min(kept - rest, _MOST_FACTORS), ordered[rest - 1] / median)
        if ordered[rest] > wanted * ordered[rest - 1]:
            kept = rest
    return np.asarray(~(distances <= ordered[kept - 1]))


def sound_runs(runs: FloatArray, observed: FloatArray) -> BoolArray:
    """Those (n,) of runs (n, cells) that have not. observed: (cells,), NaN where not compared."""
    used = np.isfinite(observed)
    distances = np.array([np.linalg.norm((run - observed)[used]) for run in runs])
    return ~blown_up(distances, float(np.nanmedian(distances) or np.nanmax(distances) or 1.0))


def far_from_the_rest(runs: FloatArray) -> BoolArray:
    """The same for runs (n, cells) that have no errors or observations to be measured by."""
    distances = np.nanmax(np.abs(runs - np.median(runs, axis=0)), axis=1)
    if not (usual := float(np.median(distances))):
        return np.zeros(len(runs), dtype=bool)
    return blown_up(distances, 3 * usual)
