"""A design that stands for a region of any shape, with equally many runs for each choice."""

import numpy as np
from scipy.spatial.distance import cdist

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.design.balance import Balance

# A candidate's mean distance from the region is taken from this many of its points.
_REFERENCES = 2000
_SWEEPS, _MOST_STEPS = 4, 800
# Runs with other choices count as this far apart, so that they also spread over the rest together.
_OTHER_CHOICE = 0.15
# A run is placed at least this share as far from the others as it could be.
_APART = 0.7


def even_design(candidates: FloatArray, choices: IntArray, runs: int) -> IntArray:
    """The rows of `runs` of the candidates, which are spread uniformly over the region.

    They keep apart, and lower the energy distance between the design and the region as support
    points do (Mak and Joseph 2018).
    candidates: (m, p), in the parameters that have an order. choices: (m, c), in the others.
    """
    marks = [_OTHER_CHOICE * np.eye(each.max() + 1)[each] for each in choices.T]
    points = np.hstack([candidates, *marks])
    parts = np.array_split(points, -(-len(points) // 1000))
    away = np.concatenate([cdist(part, points[:_REFERENCES]).mean(axis=1) for part in parts])
    balance, everyone = Balance(choices), np.arange(len(points))
    chosen, distances = np.empty(runs, dtype=np.intp), np.full((runs, len(points)), np.nan, "f4")
    # After the first sweep, each run in turn is taken out and placed anew.
    for step in range(max(min(_SWEEPS * runs, _MOST_STEPS), runs)):
        if step >= runs:
            balance.count(chosen[step % runs], -1)
        pool = balance.least_used(everyone)
        others = np.delete(distances[: min(step + 1, runs)], step % runs, axis=0)[:, pool]
        nearest = others.min(axis=0, initial=np.inf)
        gains = others.sum(axis=0) / (len(others) + 1) - away[pool]
        row = pool[np.where(nearest >= _APART * nearest.max(), gains, -np.inf).argmax()]
        chosen[step % runs], distances[step % runs] = row, cdist(points[[row]], points)[0]
        balance.count(row)
    return chosen
