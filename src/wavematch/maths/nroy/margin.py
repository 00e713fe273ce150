"""The margin, measured: the least that keeps the matching settings, given the held-out errors.

A setting that matches is lost if its prediction overshoots, away from the observations, by more
than the margin and the setting's own depth inside the threshold together.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtr, stdtr

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.focused.focus import Focus
from wavematch.maths.nroy.implausibility import FieldImplausibility

# The share of the matching settings that a wave may be expected to lose, over all its fields.
LOSS = 0.005
# The prior, that the emulators state their errors rightly, has the weight of this many held-out
# runs.
_STATED = 60
# Student's t has this many degrees of freedom, and one more for so many runs that nearly match.
_FREEDOM, _RUNS_FOR_EACH = 2.5, 4
# A run also counts as near if it misses by less than this many of the emulators' sds.
_UNRESOLVED = 2.0
# The smallest margin covers the rare large errors of accurate emulators, where a margin costs
# little.
_MARGINS = np.arange(2.1, 1000, 0.05)
_LEVELS = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class Overshoots:
    """All in the emulators' own sds, along the line from a prediction to the observations.

    scale, freedom: those of the Student's t that overshoots are taken to follow.
    depths: (some, n), of matching settings inside the threshold, in each held-out run's sd.
    shares: (n,), how much each of those runs counts.
    """

    scale: float
    freedom: float
    depths: FloatArray
    shares: FloatArray

    @classmethod
    def of(cls, field: FieldImplausibility, weights: FloatArray, focus: Focus) -> Self:
        """weights: (n,), those of the focus for the emulators' runs."""
        prediction, errors = field.emulators.held_out_prediction()
        radius = max(field.emulated_threshold * field.widening - field.unreachable, 0) ** 0.5
        predicted, actual = (field.gaps(prediction.means + each) for each in (0, errors))
        # For a run near the observations, an error in any direction raises the mismatch. Only
        # errors at the threshold matter, so such a run is first moved out to it.
        outward = (
            actual * np.maximum(radius / (np.linalg.norm(actual, axis=1) + 1e-30) - 1, 0)[:, None]
        )
        predicted, actual = predicted + outward, actual + outward
        along = predicted**2 + 1e-300
        sds = np.sqrt(np.sum(along * prediction.full_variances, axis=1) / along.sum(axis=1))
        excess = np.linalg.norm(predicted, axis=1) - np.linalg.norm(actual, axis=1)
        if field.jump:  # the near side's emulators, with their own margin, stand in there
            excess[field.is_short_of_jump(prediction)] = 0
        shares, sds = weights**2 / np.sum(weights**2), sds + 1e-30
        # A setting is lost only if its mismatch is overestimated, so the scale is fitted to those
        # errors alone.
        square, runs = 2 * shares @ (np.maximum(excess, 0) / sds) ** 2, 1 / np.sum(shares**2)
        scale = np.sqrt((runs * square + _STATED) / (runs + _STATED))

        # Matching outputs are taken to be uniform in a ball, with as many dimensions as the
        # parameters can move.
        dimensions = min(errors.shape[1], field.emulators.inputs.shape[1])
        depths = np.outer(radius * (1 - _LEVELS ** (1 / dimensions)), 1 / sds)
        near = focus.near_matches(_UNRESOLVED * float(shares @ sds**2) ** 0.5)
        return cls(float(scale), _FREEDOM + near / _RUNS_FOR_EACH, depths, shares)

    def kept(self, margin: float) -> float:
        """The share of the matching settings that this margin is expected to keep."""
        return float(np.mean(stdtr(self.freedom, self._reach(margin)) @ self.shares))

    def kept_at(self, margin: float, level: float) -> float:
        """That quantile of the share, since so few runs leave the overshoots' size in doubt."""
        factor = np.sqrt(chdtri(self.freedom, 1 - level) / self.freedom)
        return float(np.mean(ndtr(self._reach(margin) * factor) @ self.shares))

    def margin(self, loss: float) -> float:
        """The least at which no more than that share is expected to be lost."""
        return float(_MARGINS[bisect_left(_MARGINS[:-1], 1 - loss, key=self.kept)])

    def _reach(self, margin: float) -> FloatArray:
        return (margin + self.depths) / self.scale
