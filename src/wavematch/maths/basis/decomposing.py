"""The W-weighted SVD, from the runs on their grid."""

import numpy as np
from scipy import linalg

from wavematch.common.arrays import BoolArray, FloatArray, blocks
from wavematch.maths.basis.svd import Decomposition, centre
from wavematch.maths.covariance.forms import Covariance, is_independent

# With more values than this, the runs are never copied whole if W lets their cells be parted.
_LARGE = 4_000_000


def weighted_svd(
    runs: FloatArray,
    observed: FloatArray,
    covariance: Covariance,
    physical: FloatArray | None = None,
) -> Decomposition:
    """Decompose the runs and project the observations, in the norm of the errors' covariance W.

    Parameters
    ----------
    runs : ndarray, shape (n, cells)
    observed : ndarray, shape (cells,)
    covariance : Covariance
        W, over the cells.
    physical : ndarray, shape (m, cells), optional
        Patterns to join the runs' span. Their sizes and signs do not matter.

    Returns
    -------
    Decomposition
        Of rank r, which is at most n - 1 + m.

    Examples
    --------
    No run varies in the last cell, where the observations lie one sd away.

    >>> runs = np.array([[0.0, 0.0, 1.0], [9.0, 1.0, 1.0], [18.0, 0.0, 1.0]])
    >>> svd = weighted_svd(runs, np.array([9.0, 5.0, 2.0]), Diagonal(np.ones(3)))
    >>> svd.rank, round(svd.unreachable, 6)
    (2, 1.0)
    """
    runs, observed = np.asarray(runs, dtype=float), np.asarray(observed, dtype=float)
    if runs.ndim != 2 or len(runs) < 2 or observed.shape != runs.shape[1:]:
        raise ValueError(
            "Give runs of shape (n, cells), with n at least 2, and observations of shape (cells,); "
            f"these are {runs.shape} and {observed.shape}."
        )
    if not (np.isfinite(runs).all() and np.isfinite(observed).all()):
        raise ValueError("The runs or observations hold NaN or infinity. Pass valid cells only.")
    if physical is not None:
        physical = np.atleast_2d(np.asarray(physical, dtype=float))
        if physical.shape[1:] != observed.shape or not np.isfinite(physical).all():
            raise ValueError(f"Give physical patterns of shape (m, {len(observed)}), with no NaN.")
    return decompose(runs, observed, covariance, physical, np.ones(len(observed), dtype=bool))


def decompose(
    runs: FloatArray,
    observed: FloatArray,
    covariance: Covariance,
    physical: FloatArray | None,
    used: BoolArray,
) -> Decomposition:
    """The same on a grid of which only some cells (cells,) are used. W is over those alone."""
    n, cells = len(runs), np.flatnonzero(used)

    def rows(part: slice) -> FloatArray:
        """The centred runs, the centred observations and the patterns, in some of those cells."""
        centred = centre(own := runs[:, cells[part]])
        others = [] if physical is None else [physical[:, cells[part]]]
        return np.vstack([centred, (observed[cells[part]] - own[0]) + centred[0], *others])

    if n * len(cells) > _LARGE and is_independent(covariance):
        # Only inner products matter, and the triangle of a QR factorisation has the same ones.
        weights = covariance.whiten(np.ones(len(cells)))
        parts = ((rows(part) * weights[part]).T for part in blocks(len(cells), n, 8 * n))
        triangle = next(parts)
        for part in parts:
            triangle = _triangle(np.vstack([triangle, part]))
        whitened = triangle.T
    else:
        whitened = covariance.whiten(rows(slice(None)))
    right, values, left = np.linalg.svd(whitened[:n].T, full_matrices=False)
    bound = max(values[0] * max(n, len(cells)), _rounding(runs, used, covariance))
    rank = min(int(np.count_nonzero(values > bound * np.finfo(float).eps)), n - 1)
    coordinates, right = left[:rank].T * values[:rank], right[:, :rank]
    signs = np.sign(coordinates[np.abs(coordinates).argmax(axis=0), np.arange(rank)])
    coordinates, right = coordinates * signs, right * signs
    target, patterns = whitened[n], whitened[n + 1 :]
    if len(patterns):
        right = np.hstack([right, _beyond(right, patterns)])
        coordinates = np.pad(coordinates, [(0, 0), (0, right.shape[1] - rank)])
    projected = target @ right
    unreachable = float(np.sum((target - right @ projected) ** 2))
    # Row by row, as when they are read from a file: the layout decides how products are rounded.
    on_basis = None if physical is None else np.ascontiguousarray((patterns @ right).T)
    return Decomposition(np.ascontiguousarray(coordinates), projected, unreachable, on_basis)


def _triangle(matrix: FloatArray) -> FloatArray:
    """LAPACK's recursive QR, which is much the quickest for a tall matrix."""
    size = min(matrix.shape)
    return np.triu(linalg.lapack.dgeqrt(min(size, 32), matrix, overwrite_a=True)[0][:size])


def _rounding(runs: FloatArray, used: BoolArray, covariance: Covariance) -> float:
    """A bound, in units of the precision, on a singular value that comes of rounding the runs.

    It matters where they are large beside their spread, as temperatures in kelvins are.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], np.count_nonzero(used))
    sizes = np.where(np.ptp(runs, axis=0) > 0, np.abs(runs[0]), 0.0)[used]
    return float(np.sqrt(len(runs)) * np.linalg.norm(covariance.whiten(signs * sizes)))


def _beyond(span: FloatArray, patterns: FloatArray) -> FloatArray:
    """Orthonormal columns for what patterns (m, cells) add to the span of others (cells, r)."""
    left = patterns.T / np.linalg.norm(patterns, axis=1).clip(1e-300)
    for _ in range(2):  # once leaves rounding errors in a pattern that is nearly in the span
        left = left - span @ (span.T @ left)
    axes, sizes, _ = np.linalg.svd(left, full_matrices=False)
    return axes[:, sizes > 1e-6]  # less may be the rounding of a file in single precision
