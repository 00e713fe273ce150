"""Find a region too small for plain sampling, by subset simulation (Au and Beck 2001).

A population closes in through nested level sets of a score. At each level the best share is kept
and spread again, uniformly, so the shares multiply to the volume. The population is split into
islands that never exchange points, and the scatter of their volumes gives the interval.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from wavematch.common.arrays import FloatArray
from wavematch.maths.nroy.moves import Mover, Score

_SURVIVING = 0.3
_ISLANDS = 8
# The search gives up at this volume. With dozens of parameters that is still a tenth of each range,
# so it then goes on to a cube of this side.
_SMALLEST_VOLUME, _SHORTEST_SIDE = 1e-40, 1e-3


@dataclass(frozen=True)
class Region:
    """Distinct, near-uniform points (m, p) of the region, and the best point seen.

    The volume and its 95% interval are None if the region is empty or only a hint led to it.
    """

    points: FloatArray
    best: FloatArray
    volume: float | None = None
    interval: tuple[float, float] | None = None


def search(
    score: Score,
    dimensions: int,
    random: np.random.Generator,
    *,
    size: int = 4000,
    hints: FloatArray | None = None,
    progress: Callable[[int], object] = lambda levels: None,
) -> Region:
    """Sample the part of the unit cube where score is at most 1.

    hints (m, p) are points that may lie in it, such as the runs. If the search stalls elsewhere
    it starts again from those that do.
    """
    mover, each = Mover(score, random), size // _ISLANDS
    points = random.random((_ISLANDS * each, dimensions))
    scores, volumes = score(points), np.ones(_ISLANDS)
    best, lowest = points[scores.argmin()], float(scores.min())
    smallest = np.clip(_SHORTEST_SIDE**dimensions, np.finfo(float).tiny, _SMALLEST_VOLUME)
    while (level := _next_level(scores, float(volumes.mean()), smallest)) is not None:
        within = (scores <= level).reshape(_ISLANDS, each)
        volumes *= within.mean(axis=1)
        # A population with no survivor estimates a volume of 0. It is refilled only so that all the
        # populations keep one size.
        alive = [np.flatnonzero(row) + k * each for k, row in enumerate(within)]
        alive = [rows if len(rows) else np.flatnonzero(within) for rows in alive]
        parents = np.concatenate([np.resize(random.permutation(rows), each) for rows in alive])
        points, scores = mover.spread(points[parents], scores[parents], level)
        if scores.min() < lowest:
            best, lowest = points[scores.argmin()], float(scores.min())
        progress(1)
        if level == 1:
            return Region(_distinct(points, random), best, *_estimate(volumes))

    seeds = best[None] if hints is None else np.vstack([best, np.clip(hints, 0, 1)])
    scores = score(seeds)
    if scores.min() > 1:
        return Region(seeds[:0], seeds[scores.argmin()])
    return Region(grow(score, seeds[scores <= 1], size, random), seeds[scores.argmin()])


def grow(score: Score, seeds: FloatArray, size: int, random: np.random.Generator) -> FloatArray:
    """At least `size` distinct points with a score of at most 1, from seeds (m, p) that have one.

    There are fewer only if the region is too thin to move in.
    """
    mover = Mover(score, random)
    parents = np.sort(np.resize(random.permutation(len(seeds)), size + size // 10 + 2))
    points, scores = seeds[parents], score(seeds)[parents]
    for attempt in range(12):
        points, scores = mover.spread(points, scores, 1.0)
        settled = attempt >= (1 if len(seeds) >= 50 else 3)
        if settled and len(np.unique(points, axis=0)) >= size:
            break
    return _distinct(points, random)


def _next_level(scores: FloatArray, volume: float, smallest: float) -> float | None:
    """None if the search can get no further."""
    level, best = max(float(np.quantile(scores, _SURVIVING)), 1.0), float(scores.min())
    if scores.max() == level > max(best, 1.0):
        level = float(np.nextafter(level, 0))  # step off a plateau
    # The search has stalled: its level is almost the best score, and both are well above the
    # threshold of 1.
    stalled = volume < 1e-3 and level - best < 0.1 * (best - 1)
    if level > 1 and (stalled or scores.max() <= level or volume < smallest):
        return None
    return level


def _estimate(volumes: FloatArray) -> tuple[float, tuple[float, float]]:
    """The islands' mean volume, and Student's interval for it on a log scale."""
    volume = float(volumes.mean())
    error = float(np.std(volumes / volume, ddof=1) / np.sqrt(len(volumes)))
    factor = float(np.exp(stdtrit(len(volumes) - 1, 0.975) * error))
    return volume, (volume / factor, min(volume * factor, 1.0))


def _distinct(points: FloatArray, random: np.random.Generator) -> FloatArray:
    return random.permutation(np.unique(points, axis=0))
