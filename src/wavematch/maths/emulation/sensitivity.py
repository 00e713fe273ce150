"""Which inputs drive an emulated field."""

from collections.abc import Callable

import numpy as np

from wavematch.common.arrays import FloatArray


def sobol_indices(
    coefficients: Callable[[FloatArray], FloatArray], dimensions: int, size: int = 1024
) -> tuple[FloatArray, FloatArray]:
    """The first-order and the total index (p,) of each input, for a whole field.

    coefficients: from points (m, p) of the unit cube to coefficients (m, q) on an orthonormal
        basis. The field's variance is then the sum of theirs, so their indices add up by variance.
    size: a power of 2. It takes size * (p + 2) points.
    """
    from scipy import stats  # slow to import

    first, second = np.hsplit(stats.qmc.Sobol(2 * dimensions, seed=0).random(size), 2)
    mixed = [np.where(np.arange(dimensions) == k, second, first) for k in range(dimensions)]
    values = np.array([coefficients(points).T for points in (first, second, *mixed)])
    variances = values[:2].var(axis=(0, 2))
    if dimensions == 1 or not variances.any():
        whole = np.full(dimensions, float(variances.any()))
        return whole, whole
    indices = stats.sobol_indices(
        func={"f_A": values[0], "f_B": values[1], "f_AB": values[2:]}, n=size
    )
    weights, shape = variances / variances.sum(), (len(variances), dimensions)
    return weights @ indices.first_order.reshape(shape), weights @ indices.total_order.reshape(
        shape
    )
