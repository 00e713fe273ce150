"""A later wave's design, chosen among points that are not ruled out yet."""

import numpy as np

from wavematch.arrays import FloatArray, IntArray

_CLOSEST_SHARE = 0.05


def next_design(
    candidates: FloatArray, mismatch: FloatArray, earlier: FloatArray, runs: int
) -> IntArray:
    """Choose `runs` of the candidates (m, p), and return their rows.

    Half come from the 5% whose predictions lie closest to the observations, by mismatch (m,), and
    half from all. Each is in turn the one farthest from the earlier runs (n, p) and those chosen.
    """
    if len(candidates) < runs:
        raise ValueError(f"Cannot choose {runs} runs among {len(candidates)} candidates.")
    closest = np.argsort(mismatch, kind="stable")[: max(int(_CLOSEST_SHARE * len(mismatch)), runs)]
    everyone = np.arange(len(candidates))
    distance = np.full(len(candidates), np.inf)

    def keep_away_from(point: FloatArray) -> None:
        np.minimum(distance, np.sum((candidates - point) ** 2, axis=1), out=distance)

    for point in earlier:
        keep_away_from(point)
    chosen = np.empty(runs, dtype=np.intp)
    for k in range(runs):
        pool = closest if 2 * k < runs else everyone
        chosen[k] = pool[distance[pool].argmax()]
        keep_away_from(candidates[chosen[k]])
        distance[chosen[k]] = -1.0
    return chosen
