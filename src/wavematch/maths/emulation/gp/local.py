"""A second process that acts in one part of the space only: a peak, a ridge or a steep corner.

One stationary process spreads such a feature's variance over the whole space. It is then too sure
on the feature and too unsure off it. The sum of a global and a local process follows the composite
Gaussian process of Ba and Joseph (2012); here the local one has a Gaussian envelope.
"""

from dataclasses import dataclass

import numpy as np

from wavematch.common.arrays import FloatArray


@dataclass(frozen=True)
class Local:
    """Its covariance is amplitude(x) amplitude(x') correlation(scale(x), scale(x')).

    height: its sd at the centre (p,), as a multiple of the global process's.
    width: (p,), the envelope's sd along each input.
    across: (p,), a direction along which it also fades and decorrelates, at the rate of this
        vector's length. That lets a ridge lie askew to the inputs.
    length_scale: (p,).
    """

    height: float
    centre: FloatArray
    width: FloatArray
    across: FloatArray
    length_scale: FloatArray

    def amplitude(self, points: FloatArray) -> FloatArray:
        """Its sd (m,) at points (m, p), as a multiple of the global process's."""
        offsets = self._stretch(points, self.width)
        return self.height * np.exp(-0.5 * np.einsum("ij,ij->i", offsets, offsets))

    def scale(self, points: FloatArray) -> FloatArray:
        """Points (m, p + 1) between which distance is measured in length scales."""
        return self._stretch(points, self.length_scale)

    def _stretch(self, points: FloatArray, lengths: FloatArray) -> FloatArray:
        offsets = points - self.centre
        return np.column_stack([offsets / lengths, offsets @ self.across])
