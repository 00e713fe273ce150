"""The discrepancies of single numbers, which have only each other to learn from.

Each is one shared factor times that number's own reach, with the long tails of Student's t. So a
few may be far off, and neither drag the best fit nor widen the others.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.discrepancy.correlated import PRIOR_SD, USUAL_SIZE

_FREEDOM = 3
# The shared factors that are tried, and each number's own multiples of its variance.
_FACTORS, _MULTIPLES = np.geomspace(1e-4, 10, 101), np.geomspace(0.05, 1e9, 80)
# A number is far off if the best fit to the others misses it by this many usual sds.
_FAR = 4.0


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
        # By shared factor, number and multiple.
        own = np.multiply.outer(np.outer(_FACTORS, reach) ** 2, _MULTIPLES)
        whole = own + (stated + unsure)[:, None]
        prior = -_FREEDOM / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
        logs = prior - (misses[:, None] ** 2 / whole + np.log(whole)) / 2
        by_factor = np.logaddexp.reduce(logs, axis=2).sum(axis=1)
        by_factor -= (np.log(_FACTORS / USUAL_SIZE) / PRIOR_SD) ** 2 / 2
        chances = np.cumsum(np.exp(by_factor - by_factor.max()))
        median = np.searchsorted(chances, chances[-1] / 2)
        shares = np.exp(logs[median] - np.logaddexp.reduce(logs[median], axis=1, keepdims=True))
        usual = (_FACTORS[median] * reach) ** 2 + stated + unsure
        return cls(
            np.sum(shares * own[median], axis=1),
            1 / np.sum(shares / (own[median] + stated[:, None]), axis=1),
            (misses**2 > _FAR**2 * usual).tolist(),
        )
