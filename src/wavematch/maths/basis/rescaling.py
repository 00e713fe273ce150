"""The factor on the discrepancy that brings a basis's error to a given size."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv

# The error is met to this share, and no factor is sought beyond exp(+-_REACH).
_TOLERANCE = 1e-7
_REACH = 40.0


def chi2_quantile(cells: int, quantile: float) -> float:
    """Accurate also for a quantile too small to subtract from 1."""
    return float(2 * gammaincinv(cells / 2, quantile))


def solve_factor(error: Callable[[float], float], target: float) -> float | None:
    """The factor at which the error, which falls as the factor grows, is the target.

    None if there is no such factor. If the discrepancy is all of W, the first guess is the answer,
    which is the paper's R_W / target. Each try may cost a factorisation, so there are few.
    """
    tried: dict[float, float] = {}

    def excess(log: float) -> float:
        if log not in tried:
            gap = float(np.log(max(error(float(np.exp(log))), 1e-300) / target))
            tried[log] = gap if abs(gap) > _TOLERANCE else 0.0
        return tried[log]

    near, far = 0.0, excess(0.0)
    while abs(far) <= _REACH and excess(far) * excess(near) > 0:
        slope = (excess(near) - excess(far)) / (far - near)
        step = 1.2 * abs(excess(far)) / max(slope, 1e-9)
        near, far = far, far + float(np.copysign(min(step, 1 + 2 * abs(far)), far))
    if abs(far) > _REACH:
        return None
    if excess(far):
        from scipy.optimize import brentq  # slow to import

        brentq(excess, near, far, xtol=_TOLERANCE)
    # The error can jump where a vector is added, so take a factor that is known to be enough.
    return float(np.exp(min(log for log, gap in tried.items() if gap <= 0)))
