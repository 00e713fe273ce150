"""The optimal rotation, with each step solved exactly instead of by annealing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.basis.svd import Basis, Decomposition, residual_basis, truncate, vectors_needed

# Shares that differ by less than this, relatively, count as equal.
_TIE = 1e-12
# An error within this share of the whole span's is not worth another vector.
_CLOSE = 1e-4


class InfeasibleRotation(ValueError):
    """No vector explains the share asked of it (the paper's Theorem 2)."""

    def __init__(self, step: int, asked: float, largest: float) -> None:
        super().__init__(
            f"rotated vector {step} is asked to explain {asked:.6g} of the variance, "
            f"but the most that any can is {largest:.6g}"
        )
        self.step, self.asked, self.largest = step, asked, largest


def optimal_direction(shares: FloatArray, observed: FloatArray, least: float) -> FloatArray:
    """The unit vector closest to the observations that explains enough of the variance.

    It maximises (observed . x)^2, subject to shares . x^2 >= least.

    Parameters
    ----------
    shares : ndarray, shape (r,)
        Each SVD vector's share of the variance, in falling order.
    observed : ndarray, shape (r,)
        The observations on those vectors.
    least : float

    Returns
    -------
    ndarray, shape (r,)

    Examples
    --------
    >>> optimal_direction(np.array([0.9, 0.1]), np.array([0.0, 1.0]), 0.5).round(3).tolist()
    [0.707, 0.707]
    """
    if least > shares[0] * (1 + _TIE):
        raise InfeasibleRotation(1, least, float(shares[0]))
    first = np.eye(1, len(shares))[0]
    if not observed.any():
        return first
    target = _unit(observed)
    if shares @ target**2 >= least:
        return target

    top = shares >= shares[0] * (1 - _TIE)
    gaps = np.where(top, 0.0, 1 - shares / shares[0])
    target = np.where(top & (np.abs(target) < 1e-15), 0.0, target)
    leading = _unit(target * top) if target[top].any() else first
    if least >= shares[top].min():
        return leading

    # x is proportional to observed / (mu - shares). The unknown is log((mu - d_1) / d_1), and
    # adding it to the gaps forms mu - shares without cancellation.
    def direction(log_excess: float) -> FloatArray:
        return _unit(target / (np.exp(log_excess) + gaps))

    low, high = -120.0, 50.0
    limit = direction(low)
    reached = shares @ limit**2
    if reached < least:
        # The hard case: the observations have no part along the top vector, so mix it in.
        mix = (least - reached) / (shares @ leading**2 - reached)
        return np.sqrt(mix) * leading + np.sqrt(1 - mix) * limit
    # Bisection, because its lower end always meets the constraint.
    for _ in range(60):
        middle = (low + high) / 2
        if shares @ direction(middle) ** 2 >= least:
            low = middle
        else:
            high = middle
    return direction(low)


def rotate(
    svd: Decomposition,
    threshold: float,
    total_variance: float = 0.95,
    min_variance: Sequence[float] = (),
) -> Basis:
    """Take rotation steps, at least one, until the truncated basis is within the threshold.

    Parameters
    ----------
    svd : Decomposition
    threshold : float
    total_variance : float, default 0.95
        The share of the runs' variance that the kept vectors are to explain.
    min_variance : sequence of float, optional
        The share asked of each rotated vector, which is the paper's v. Past its end, step k asks
        for half of SVD vector k's share, which can always be had.

    Returns
    -------
    Basis

    Raises
    ------
    InfeasibleRotation
        If no vector explains a share that is asked for.
    ValueError
        In a terminal case.

    Examples
    --------
    >>> runs = np.array([[0.0, 0.0, 1.0], [9.0, 1.0, 1.0], [18.0, 0.0, 1.0]])
    >>> svd = weighted_svd(runs, np.array([9.0, 5.0, 2.0]), Diagonal(np.ones(3)))
    >>> round(truncate(svd).error, 1), round(rotate(svd, threshold=10).error, 1)
    (22.8, 1.0)
    """
    if svd.unreachable > threshold:
        raise ValueError(
            f"The whole span leaves an error of {svd.unreachable:.6g}, above the threshold "
            f"{threshold:.6g}, so no rotation can help. Revisit the errors, or add runs."
        )
    basis = Basis(svd, np.eye(svd.rank), 0)
    for basis in _steps(svd, total_variance, min_variance):
        if basis.error <= threshold:
            break
    return basis


def closest_basis(
    svd: Decomposition, total_variance: float = 0.95, min_variance: Sequence[float] = ()
) -> Basis:
    """Rotate without the terminal check, as close to the whole span's error as v allows.

    If v is given, a step is taken for each of its entries at most, up to one that cannot be met.
    """
    basis = truncate(svd, total_variance)
    with suppress(InfeasibleRotation):
        for basis in islice(_steps(svd, total_variance, min_variance), len(min_variance) or None):
            if basis.error <= svd.unreachable * (1 + _CLOSE):
                break
    return basis


def _steps(
    svd: Decomposition, total_variance: float, min_variance: Sequence[float]
) -> Iterator[Basis]:
    """The truncated basis after each rotation step."""
    chosen = np.empty((svd.rank, 0))
    residual, shares = np.eye(svd.rank), svd.shares
    for k in range(svd.rank):
        least = min_variance[k] if k < len(min_variance) else min(svd.shares[k] / 2, shares[0])
        try:
            direction = optimal_direction(shares, svd.observed @ residual, least)
        except InfeasibleRotation as error:
            raise InfeasibleRotation(k + 1, error.asked, error.largest) from None
        chosen = np.column_stack([chosen, residual @ direction])
        residual, shares = residual_basis(svd, chosen)
        vectors = np.hstack([chosen, residual])
        q = max(k + 1, vectors_needed(svd.shares @ vectors**2, total_variance))
        yield Basis(svd, vectors, q, steps=k + 1)


def _unit(vector: FloatArray) -> FloatArray:
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)
