"""The lowest point of a cheap function of the unit cube."""

from collections.abc import Callable

import numpy as np

from wavematch.common.arrays import FloatArray

_STEP, _ITERATIONS = 1e-5, 60


def lowest(cost: Callable[[FloatArray], FloatArray], starts: FloatArray) -> FloatArray:
    """Downhill (p,) from the best of the starts (m, p). The cost takes many points at a time.

    A whole number or a choice gives the cost no slope, and so stays as that start has it.
    """
    from scipy.optimize import minimize  # slow to import

    def with_slopes(point: FloatArray) -> tuple[float, FloatArray]:
        steps = np.where(point > 0.5, -_STEP, _STEP)
        values = cost(np.vstack([point, point + np.diag(steps)]))
        return values[0], (values[1:] - values[0]) / steps

    start = starts[cost(starts).argmin()]
    bounds, options = [(0.0, 1.0)] * len(start), {"maxiter": _ITERATIONS, "ftol": 1e-6}
    return np.asarray(minimize(with_slopes, start, jac=True, bounds=bounds, options=options).x)
