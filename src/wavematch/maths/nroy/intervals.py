"""A target that is an interval. The observations stand three sds inside each end that it has."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from wavematch.common.arrays import FloatArray

_SDS = 3.0
# A posterior's edge is never sharper than this many sds, so that a sampler can find it.
_SHARPEST = 0.01


@dataclass(frozen=True)
class Interval:
    """share: of the sd, that is the interval's own. The rest comes from any error terms.

    open_side: 1 if it has no end above the observations on the emulators' axis, -1 if it has none
        below, and 0 if it has both.
    """

    share: float
    open_side: int

    def ends(self, observed: float) -> tuple[float | None, float | None]:
        """On the emulators' axis, as stated. An open one is None."""
        half = _SDS * self.share
        low, high = observed - half, observed + half
        return None if self.open_side < 0 else low, None if self.open_side > 0 else high

    def counted(self, gaps: FloatArray) -> FloatArray:
        """Gaps, which are the observations less the model, with 0 for those on the open side."""
        return np.where(self.open_side * gaps < 0, 0.0, gaps)

    def log_likelihood(self, gaps: FloatArray, variances: FloatArray) -> FloatArray:
        """The log of the chance that the value lies within it, which is even all through it."""
        sds = np.sqrt(variances + (1 - self.share) ** 2 + _SHARPEST**2)
        outwards = self.open_side * gaps if self.open_side else np.abs(gaps)
        half = _SDS * self.share
        near = log_ndtr((half - outwards) / sds)
        if self.open_side:
            return np.asarray(near)
        return np.asarray(near + np.log1p(-np.exp(log_ndtr((-half - outwards) / sds) - near)))
