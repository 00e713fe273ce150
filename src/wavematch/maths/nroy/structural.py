"""Cells in which the model does not come near the observations."""

import numpy as np
from scipy.special import bdtrc, ndtr

from wavematch.common.arrays import BoolArray, FloatArray

_FALSE_ALARM = 0.001


def gaps(lowest: FloatArray, highest: FloatArray, observed: FloatArray) -> FloatArray:
    """The model's nearest value less the observed one: 0 if the model has values on both sides."""
    return np.clip(observed, lowest, highest) - observed


def beyond_chance(sds: FloatArray, near: float) -> BoolArray:
    """The cells whose gaps (cells,), in sds, exceed `near`; or none, if errors alone could do that.

    They could, unless such cells are too many or the worst is too far. One number has no regions.
    """
    far = np.abs(sds) > near
    if len(sds) < 2 or not far.any():
        return np.zeros_like(far)
    as_many = bdtrc(far.sum() - 1, len(sds), 2 * ndtr(-near))
    as_far = len(sds) * 2 * ndtr(-np.abs(sds).max())
    return far & (min(as_many, as_far) < _FALSE_ALARM)
