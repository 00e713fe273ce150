"""The first wave's design: a maximin Latin hypercube."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist

from wavematch.arrays import FloatArray

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # pyDOE2 imports the deprecated module `imp`
    from pyDOE2 import lhs

# Swaps lower the sum of distance^(-2 * _POWER) over pairs: Morris and Mitchell's (1995) smooth
# stand-in for the smallest distance.
_POWER = 10


def maximin_latin_hypercube(runs: int, dimensions: int, random: np.random.Generator) -> FloatArray:
    """pyDOE2's maximin design (runs, dimensions), improved by swaps within columns."""
    seed = int(random.integers(2**32))
    points = lhs(dimensions, runs, criterion="maximin", iterations=10, random_state=seed)
    if dimensions == 1:
        return points
    squared = cdist(points, points, "sqeuclidean")
    np.fill_diagonal(squared, np.inf)
    energy = squared**-_POWER
    for _ in range(min(150 * runs, 20_000)):
        crowding = energy.sum(axis=1)
        one = random.choice(runs, p=crowding / crowding.sum())
        pair = np.array([one, (one + random.integers(1, runs)) % runs])
        column = random.integers(dimensions)
        trial = points.copy()
        trial[pair, column] = points[pair[::-1], column]
        squared = cdist(trial[pair], trial, "sqeuclidean")
        squared[[0, 1], pair] = np.inf
        rows = squared**-_POWER
        if rows.sum() < crowding[pair].sum():
            points, energy[pair], energy[:, pair] = trial, rows, rows.T
    return points
