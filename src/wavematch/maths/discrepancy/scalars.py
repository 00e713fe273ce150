"""The discrepancies of single numbers, which have only each other to learn from.

Each is one shared factor times that number's own reach, and another times its stated error. It has
the long tails of Student's t, so a few may be far off, and neither drag the fit nor widen the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp, softmax

from wavematch.common.arrays import FloatArray
from wavematch.maths.discrepancy.correlated import PRIOR_SD, USUAL_SIZE

_FREEDOM = 3
# The shared factors that are tried, and each number's own multiples of its variance.
_ON_REACH, _ON_STATED = np.geomspace(1e-4, 10, 35), np.geomspace(0.02, 20, 13)
_MULTIPLES = np.geomspace(0.05, 1e9, 48)
# A number is far off if the best fit to the others misses it by this many usual sds.
_FAR = 3.0


@dataclass(frozen=True)
class SharedScale:
    """Each is (numbers,).

    variances: of their discrepancies.
    for_fit: the whole variances by which the best fit is to weigh them.
    is_far: whether each is far beyond the discrepancy that the others have.
    """

    variances: FloatArray
    for_fit: FloatArray
    is_far: list[bool]

    @classmethod
    def of(
        cls, misses: FloatArray, unsure: FloatArray, stated: FloatArray, reach: FloatArray
    ) -> Self:
        """misses: by the best fit to all else. unsure, stated: its variance, and the errors'."""
        factors = np.reshape(np.meshgrid(_ON_REACH, _ON_STATED), (2, -1)).T
        usual = factors**2 @ [reach**2, stated]
        # By pair of factors, number and multiple.
        own = np.multiply.outer(usual, _MULTIPLES)
        whole = own + (stated + unsure)[:, None]
        logs = -(misses[:, None] ** 2 / whole + np.log(whole)) / 2
        logs -= _FREEDOM / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
        prior = -np.sum((np.log(factors / [USUAL_SIZE, 1.0]) / PRIOR_SD) ** 2, axis=1) / 2
        best = np.argmax(prior + logsumexp(logs, axis=2).sum(axis=1))
        shares, own = softmax(logs[best], axis=1), own[best]
        return cls(
            np.sum(shares * own, axis=1),
            1 / np.sum(shares / (own + stated[:, None]), axis=1),
            (misses**2 > _FAR**2 * (usual[best] + stated + unsure)).tolist(),
        )
