"""Measure a region and sample it: by counting where that can, and by a search where it cannot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betaincinv

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.maths.nroy.moves import Score
from wavematch.maths.nroy.screening import Screened, in_parallel
from wavematch.maths.nroy.search import grow, search

# With fewer points than this, more are made to design the next wave from.
_ENOUGH_POINTS = 1000
# With fewer than this, the search measures the volume better than the count does.
_ENOUGH_TO_COUNT = 100


@dataclass(frozen=True)
class Measured:
    """A region's share of the unit cube, with a 95% interval, and distinct points (m, p) of it.

    If there are no points, `best` is the one that came closest.
    """

    fraction: float
    interval: tuple[float, float]
    method: Literal["sampling", "search", "upper_bound"]
    points: FloatArray
    best: FloatArray | None = None


def measure(
    screened: Screened,
    contains: Callable[[FloatArray], BoolArray],
    score: Score,
    random: np.random.Generator,
    *,
    hints: FloatArray,
    whole: float = 1.0,
    workers: int = 1,
    progress: Callable[[int], object] = lambda levels: None,
) -> Measured:
    """Go on from a plain sample of the region where score is at most 1.

    whole: the share of the cube that holds the region, and that the result is to be a share of.
    """
    count, points = screened.inside, screened.points
    samples = max(round(whole * screened.sampled), count, 3)
    interval = _binomial_interval(count, samples)
    if count >= _ENOUGH_TO_COUNT:
        if count < _ENOUGH_POINTS:
            points = fill(contains, points, 4 * _ENOUGH_POINTS, random, workers)
        return Measured(count / samples, interval, "sampling", points)
    region = search(
        in_parallel(score, workers),
        points.shape[1],
        random,
        hints=np.vstack([points, hints]),
        progress=progress,
    )
    if not len(region.points):
        return Measured(0.0, (0.0, 0.0), "search", region.points, region.best)
    if region.volume and region.interval:
        # A count far above the search's volume shows that the search has lost a piece.
        volume, low, high = np.minimum(
            np.array([region.volume, *region.interval]) / whole, 1
        ).tolist()
        if _binomial_interval(count, samples, 1e-4)[0] <= high:
            return Measured(volume, (low, high), "search", region.points)
        refilled = fill(contains, points, len(region.points), random, workers)
        return Measured(count / samples, interval, "sampling", refilled)
    if count:
        return Measured(count / samples, interval, "sampling", region.points)
    # The 95% upper bound on a share that no sampled point fell in.
    return Measured(3 / samples, (0.0, 3 / samples), "upper_bound", region.points)


def fill(
    contains: Callable[[FloatArray], BoolArray],
    seeds: FloatArray,
    size: int,
    random: np.random.Generator,
    workers: int = 1,
) -> FloatArray:
    """Grow some points (m, p) of a region into `size` or more."""
    # Membership can stop at the first term that fails, and so is cheaper than the true score.
    score = in_parallel(lambda points: np.where(contains(points), 0.0, 2.0), workers)
    return grow(score, seeds, size, random)


def _binomial_interval(count: int, samples: int, outside: float = 0.05) -> tuple[float, float]:
    """Clopper and Pearson's."""
    low = betaincinv(count, samples - count + 1, outside / 2) if count else 0.0
    high = betaincinv(count + 1, samples - count, 1 - outside / 2) if count < samples else 1.0
    return float(low), float(high)
