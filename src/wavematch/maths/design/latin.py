"""The first wave's design: a maximin or a k-extended Latin hypercube."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist

from wavematch.common.arrays import FloatArray

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # pyDOE2 imports the deprecated module `imp`
    from pyDOE2 import lhs

# Swaps lower the sum of distance^(-2 * _POWER) over pairs: Morris and Mitchell's (1995) smooth
# stand-in for the smallest distance.
_POWER = 10
# The weight of the correlations between columns against that sum.
_ORTHOGONALITY = 3.0


def maximin_latin_hypercube(runs: int, dimensions: int, random: np.random.Generator) -> FloatArray:
    """pyDOE2's maximin design (runs, dimensions), improved by swaps within columns."""
    seed = int(random.integers(2**32))
    points = lhs(dimensions, runs, criterion="maximin", iterations=10, random_state=seed)
    return _improve(points, 0, 0.0, random)


def k_extended_latin_hypercube(
    runs: int, dimensions: int, k: int, random: np.random.Generator
) -> FloatArray:
    """A Latin hypercube (runs, dimensions) made of k smaller ones in turn (Williamson 2015).

    Each block is placed so that, with those before it, it is well spread and nearly orthogonal. A
    wave that is cut short, or split among initial conditions, thus still covers the space.
    """
    size, remainder = divmod(runs, k)
    if remainder:
        raise ValueError(f"Cannot split {runs} runs into {k} equal blocks.")
    # Each of a block's slices holds k of the whole design's, which are dealt out among the blocks.
    slices = random.permuted(np.tile(np.arange(k)[:, None, None], (1, size, dimensions)), axis=0)
    blocks = (k * np.arange(size)[:, None] + slices + random.random(slices.shape)) / runs
    points = np.empty((0, dimensions))
    for block in random.permuted(blocks, axis=1):
        points = _improve(np.vstack([points, block]), len(points), _ORTHOGONALITY, random)
    return points


def _improve(
    points: FloatArray, first: int, orthogonality: float, random: np.random.Generator
) -> FloatArray:
    """Swap values within columns, among the rows from `first` on. A hypercube stays one."""
    (runs, dimensions), free = points.shape, len(points) - first
    if dimensions == 1 or free == 1:
        return points

    def correlated(design: FloatArray) -> float:
        if not orthogonality:
            return 0.0
        squares = np.sum(np.corrcoef(design.T) ** 2) - dimensions
        return orthogonality * runs * float(squares) / (dimensions * (dimensions - 1))

    squared = cdist(points, points, "sqeuclidean")
    np.fill_diagonal(squared, np.inf)
    energy, penalty = squared**-_POWER, correlated(points)
    for _ in range(min(150 * free, 20_000)):
        crowding = energy[first:].sum(axis=1)
        one = random.choice(free, p=crowding / crowding.sum())
        pair = np.array([one, (one + random.integers(1, free)) % free]) + first
        column = random.integers(dimensions)
        trial = points.copy()
        trial[pair, column] = points[pair[::-1], column]
        squared = cdist(trial[pair], trial, "sqeuclidean")
        squared[[0, 1], pair] = np.inf
        rows, trial_penalty = squared**-_POWER, correlated(trial)
        change = 2 * (rows.sum() - crowding[pair - first].sum()) / crowding.sum()
        if change < penalty - trial_penalty:
            points, energy[pair], energy[:, pair], penalty = trial, rows, rows.T, trial_penalty
    return points
