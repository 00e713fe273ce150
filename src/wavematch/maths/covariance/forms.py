"""Covariances as objects that whiten, so that nothing else asks what kind of W it has."""

from typing import Protocol, Self

import numpy as np
from scipy import linalg

from wavematch.common.arrays import FloatArray, blocks


class NotPositiveDefinite(ValueError):
    """A matrix cannot serve as a covariance. The message completes "The covariance ..."."""


class NoVariance(NotPositiveDefinite):
    """Some cells have no variance at all."""


class Covariance(Protocol):
    """W = L L^T over the cells of a field."""

    def whiten(self, fields: FloatArray) -> FloatArray:
        """Apply the inverse of L to one field (cells,) or to each row of (n, cells)."""
        ...


class Diagonal:
    """Independent errors.

    Parameters
    ----------
    variances : ndarray, shape (cells,)

    Examples
    --------
    >>> Diagonal(np.array([4.0, 9.0])).whiten(np.array([2.0, 6.0])).tolist()
    [1.0, 2.0]
    """

    def __init__(self, variances: FloatArray) -> None:
        self._sd = _standard_deviations(np.asarray(variances, dtype=float))

    def whiten(self, fields: FloatArray) -> FloatArray:
        return fields / self._sd


class WithPatterns:
    """Another covariance, plus root @ root.T for a root (cells, m)."""

    def __init__(self, covariance: Covariance, root: FloatArray) -> None:
        self._others = covariance
        self._axes, values, _ = np.linalg.svd(covariance.whiten(root.T).T, full_matrices=False)
        self._shrinkage = 1 - 1 / np.hypot(1, values)

    def whiten(self, fields: FloatArray) -> FloatArray:
        fields = self._others.whiten(fields)
        return fields - (fields @ self._axes * self._shrinkage) @ self._axes.T


class LowRank(WithPatterns):
    """Independent errors plus a few patterns: W = diag(variances) + root @ root.T.

    Parameters
    ----------
    variances : ndarray, shape (cells,)
    root : ndarray, shape (cells, m)

    Examples
    --------
    An error that the three cells share makes a shared miss count for less.

    >>> whitened = LowRank(np.ones(3), np.ones((3, 1))).whiten(np.ones(3))
    >>> round(float(whitened @ whitened), 6)
    0.75
    """

    def __init__(self, variances: FloatArray, root: FloatArray) -> None:
        super().__init__(Diagonal(variances), root)


class Dense:
    """A full matrix, factorised as it is: no jitter is ever added.

    Parameters
    ----------
    matrix : ndarray, shape (cells, cells)
    overwrite : bool, default False
        Let the factor take the matrix's place in memory.

    Raises
    ------
    NotPositiveDefinite
        If the matrix cannot serve as a covariance.

    Examples
    --------
    >>> whitened = Dense(np.eye(3) + 1).whiten(np.ones(3))
    >>> round(float(whitened @ whitened), 6)
    0.75
    """

    def __init__(self, matrix: FloatArray, *, overwrite: bool = False) -> None:
        matrix = np.array(matrix, dtype=float, order="C", copy=None if overwrite else True)
        _require_symmetric(matrix)
        sd = _standard_deviations(np.diag(matrix))
        # On the correlation scale, cells in very different units do not look singular.
        matrix /= sd
        matrix /= sd[:, None]
        norm = max(np.abs(matrix[rows]).sum(axis=1).max() for rows in blocks(len(sd), len(sd)))
        factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise NotPositiveDefinite("is not positive definite")
        reciprocal_condition, _ = linalg.lapack.dpocon(factor, norm, uplo="L")
        if reciprocal_condition < 10 * np.finfo(float).eps:
            raise NotPositiveDefinite("is not positive definite to within rounding error")
        factor *= sd[:, None]
        self.factor: FloatArray = factor

    @classmethod
    def from_factor(cls, factor: FloatArray) -> Self:
        """From the `factor` of another, which is the lower triangular L."""
        dense = cls.__new__(cls)
        dense.factor = factor
        return dense

    def whiten(self, fields: FloatArray) -> FloatArray:
        return linalg.solve_triangular(
            self.factor, np.transpose(fields), lower=True, check_finite=False
        ).T


class Scaled:
    """Another covariance, times a factor."""

    def __init__(self, covariance: Covariance, factor: float) -> None:
        self.unscaled, self._sd = covariance, np.sqrt(factor)

    def whiten(self, fields: FloatArray) -> FloatArray:
        return self.unscaled.whiten(fields) / self._sd


def is_independent(covariance: Covariance) -> bool:
    """Whether it whitens each cell by itself."""
    inner = covariance.unscaled if isinstance(covariance, Scaled) else covariance
    return isinstance(inner, Diagonal)


def require_semidefinite(matrix: FloatArray) -> None:
    """Refuse one term of a sum if it gives some pattern a negative variance.

    A term may be singular, as a low-rank discrepancy is. The margin allows for a matrix that was
    saved in single precision; it serves this test alone and never enters W.
    """
    _require_symmetric(matrix)
    diagonal = np.diag(matrix)
    if not matrix.any():
        return
    margin = 1e-7 * np.sqrt(len(matrix)) * np.where(diagonal > 0, diagonal, 1e-9 * diagonal.max())
    padded = matrix.copy()
    padded[np.diag_indices(len(matrix))] += margin
    try:
        linalg.cholesky(padded.T, lower=True, overwrite_a=True)
    except linalg.LinAlgError:
        lowest = linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
        raise NotPositiveDefinite(
            f"is not positive definite: its smallest eigenvalue is {lowest:.3g}"
        ) from None


def _require_symmetric(matrix: FloatArray) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise NotPositiveDefinite(f"is not square: its shape is {matrix.shape}")
    if not all(np.isfinite(matrix[rows]).all() for rows in blocks(len(matrix), len(matrix))):
        raise NotPositiveDefinite("holds missing or infinite values")
    sd = np.sqrt(np.abs(np.diag(matrix)))
    for rows in blocks(len(matrix), len(matrix)):
        if (np.abs(matrix[rows] - matrix[:, rows].T) > 1e-6 * np.outer(sd[rows], sd)).any():
            raise NotPositiveDefinite("is not symmetric")


def _standard_deviations(variances: FloatArray) -> FloatArray:
    bad = np.count_nonzero(~(np.isfinite(variances) & (variances > 0)))
    if bad:
        raise NoVariance(
            f"is not positive definite: {bad} of {len(variances)} cells have no positive variance"
        )
    return np.sqrt(variances)
