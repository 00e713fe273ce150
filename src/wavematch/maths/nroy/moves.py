"""Metropolis moves that keep a population uniform on a level set of a score, in the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.nroy.mixture import Mixture

Score = Callable[[FloatArray], FloatArray]

_MOST_SWEEPS = 24
_FEWEST_SWEEPS = 6
# The sweeps end once this share of the points has jumped, and so forgotten where it started.
_JUMPED = 0.7
_JUMP, _SLIDE, _DIFFERENCE, _FEW = range(4)


class _Guide:
    """Proposals shaped like some points of the region, by a Gaussian mixture fitted to them."""

    def __init__(self, points: FloatArray, random: np.random.Generator) -> None:
        self.points = np.unique(points, axis=0)
        self.mixture = Mixture.fit(self.points, random)

    def propose(
        self, points: FloatArray, kinds: IntArray, steps: FloatArray, random: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """New points (m, p), and the log of each proposal's Hastings ratio (m,)."""
        m, p = points.shape
        one, other = random.integers(len(self.points), size=(2, m))
        moves = (self.points[one] - self.points[other]) * steps[:, None]
        # If all the points are equal, their differences give no proposals, so try random steps of
        # every size.
        stuck = ~moves.any(axis=1)
        sizes = 10 ** random.uniform(-8, -1, (stuck.sum(), 1))
        moves[stuck] = sizes * random.standard_normal((stuck.sum(), p))
        # Moving only a few parameters suits regions that follow the axes.
        moves[kinds == _FEW] *= random.random((np.sum(kinds == _FEW), p)) < max(0.2, 1 / p)
        # Wrapping round the cube keeps free parameters from blocking a move.
        proposed, ratios = (points + moves) % 1.0, np.zeros(m)
        if self.mixture:
            rows = kinds <= _SLIDE
            proposed[rows], ratios[rows] = self.mixture.propose(
                points[rows], kinds[rows] == _JUMP, steps[rows], random
            )
        return proposed, ratios


@dataclass
class Mover:
    """Spreads populations out, and remembers the step that suits each kind of move."""

    score: Score
    random: np.random.Generator
    steps: FloatArray = field(default_factory=lambda: np.full(4, 0.5))

    def spread(
        self, points: FloatArray, scores: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray]:
        """Move points (m, p), many of them copies, about where the score is at most the level.

        Each half of the points is guided by the other, since a guide fitted to a point's own
        position would bias it.
        """
        points, scores, random = points.copy(), scores.copy(), self.random
        halves = np.array_split(np.arange(len(points)), 2)
        guides = [_Guide(points[rows], random) for rows in halves[::-1]]
        jumped = np.zeros(len(points), dtype=bool)
        for sweep in range(_MOST_SWEEPS):
            # Jump often for as long as jumps succeed.
            jumping = 0.6 if sweep < 2 or jumped.mean() > 0.02 * sweep else 0.05
            kinds = random.choice(4, len(points), p=[jumping, *[(1 - jumping) / 3] * 3])
            steps = np.minimum(self.steps[kinds] * np.exp(random.normal(size=len(points))), 1.0)
            proposed, ratios = np.empty_like(points), np.empty(len(points))
            for rows, guide in zip(halves, guides, strict=True):
                proposed[rows], ratios[rows] = guide.propose(
                    points[rows], kinds[rows], steps[rows], random
                )
            # The score is the costly test, so it comes last.
            accepted = -random.exponential(size=len(points)) < ratios
            accepted &= ((proposed >= 0) & (proposed <= 1)).all(axis=1)
            proposed_scores = self.score(proposed[accepted])
            accepted[accepted] = proposed_scores <= level
            points[accepted], scores[accepted] = (
                proposed[accepted],
                proposed_scores[proposed_scores <= level],
            )

            tried = np.bincount(kinds, minlength=4)
            rates = np.bincount(kinds[accepted], minlength=4) / np.maximum(tried, 1)
            self.steps = np.clip(self.steps * np.exp(2 * (rates - 0.3)), 1e-9, 1.0)
            jumped |= accepted & (kinds == _JUMP) & all(guide.mixture for guide in guides)
            if sweep + 1 >= _FEWEST_SWEEPS and jumped.mean() > _JUMPED:
                break
        return points, scores
