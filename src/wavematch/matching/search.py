"""Find a region too small for plain sampling, by subset simulation (Au and Beck 2001).

A population closes in through nested level sets of a score. At each level the best fifth is kept
and spread again, uniformly, by Metropolis moves, so the shares multiply to the volume.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavematch.arrays import FloatArray

Score = Callable[[FloatArray], FloatArray]

_SURVIVING = 0.2
_SWEEPS = 20
_SMALLEST_VOLUME = 1e-40


@dataclass(frozen=True)
class Found:
    """Distinct, near-uniform points (m, p) of the region, its volume, and the best point seen.

    The volume is None if the region was reached only from a hint.
    """

    points: FloatArray
    volume: float | None
    best: FloatArray


def search(
    score: Score,
    dimensions: int,
    random: np.random.Generator,
    *,
    size: int = 2000,
    hints: FloatArray | None = None,
    progress: Callable[[int], object] = lambda levels: None,
) -> Found:
    """Sample the part of the unit cube where score is at most 1.

    hints (m, p) are points that may lie in it, such as the runs. If the search stalls elsewhere
    it starts again from those that do.
    """
    points = random.random((size, dimensions))
    scores, volume, step = score(points), 1.0, 0.5
    while True:
        level = max(float(np.quantile(scores, _SURVIVING)), 1.0)
        best = float(scores.min())
        if scores.max() == level > max(best, 1.0):
            level = float(np.nextafter(level, 0))  # step off a plateau
        within = scores <= level
        # The level has all but met the best score, and both are still well above 1.
        stalled = volume < 1e-3 and level - best < 0.1 * (best - 1)
        if level > 1 and (stalled or within.all() or volume < _SMALLEST_VOLUME):
            break
        volume *= float(within.mean())
        points, scores, step = _spread(score, points[within], level, size, step, random)
        progress(1)
        if level == 1:
            return Found(np.unique(points, axis=0), volume, points[scores.argmin()])

    if hints is not None:
        hints = hints[((hints >= 0) & (hints <= 1)).all(axis=1)]
        points, scores = np.vstack([points, hints]), np.append(scores, score(hints))
    if scores.min() > 1:
        return Found(points[:0], 0.0, points[scores.argmin()])
    points = points[scores <= 1]
    for _ in range(4):
        points, scores, step = _spread(score, points, 1.0, size, step, random)
    return Found(np.unique(points, axis=0), None, points[scores.argmin()])


def _spread(
    score: Score,
    seeds: FloatArray,
    level: float,
    size: int,
    step: float,
    random: np.random.Generator,
) -> tuple[FloatArray, FloatArray, float]:
    """Grow seeds into `size` points with score <= level; also their scores and the tuned step.

    A move is a multiple of the difference of two seeds, so it has the region's shape and size.
    Every proposal is symmetric, and wraps round the cube so that free parameters do not block it.
    """
    parents = np.resize(random.permutation(len(seeds)), size)
    points, scores = seeds[parents], score(seeds)[parents]
    for _ in range(_SWEEPS):
        one, other = random.integers(len(seeds), size=(2, size))
        moves = seeds[one] - seeds[other]
        # Copies of one seed have no difference to go by: try small moves of every size.
        stuck = ~moves.any(axis=1)
        sizes = 10 ** random.uniform(-8, -1, (stuck.sum(), 1))
        moves[stuck] = sizes * random.standard_normal((stuck.sum(), points.shape[1]))
        kind = random.random(size)
        # A tenth of the moves are whole differences, which jump between separate pieces.
        moves[kind > 0.1] *= step
        # Some change only a few parameters, which suits regions that follow the axes.
        moves[kind > 0.7] *= random.random((int(np.sum(kind > 0.7)), points.shape[1])) < 0.4
        proposed = (points + moves) % 1.0
        proposed_scores = score(proposed)
        accepted = proposed_scores <= level
        points[accepted], scores[accepted] = proposed[accepted], proposed_scores[accepted]
        rate = accepted[(kind > 0.1) & (kind <= 0.7)].mean()
        step = min(step * float(np.exp(rate - 0.3)), 1.0)
    return points, scores, step
