"""Covariances as objects that whiten, so that nothing else asks what kind of W it has."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import linalg

from wavematch.arrays import FloatArray


class NotPositiveDefinite(ValueError):
    """A matrix cannot serve as a covariance. The message completes "The covariance ..."."""


class Covariance(Protocol):
    """W = L L^T over the cells of a field."""

    def whiten(self, fields: FloatArray) -> FloatArray:
        """Apply the inverse of L to one field (cells,) or to each row of (n, cells)."""
        ...


class Diagonal:
    """Independent errors with the given variances (cells,)."""

    def __init__(self, variances: FloatArray) -> None:
        self._sd = _standard_deviations(np.asarray(variances, dtype=float))

    def whiten(self, fields: FloatArray) -> FloatArray:
        return fields / self._sd


class Dense:
    """A full matrix (cells, cells), factorised as it is: no jitter is ever added."""

    def __init__(self, matrix: FloatArray) -> None:
        matrix = np.asarray(matrix, dtype=float)
        _require_symmetric(matrix)
        self._sd = _standard_deviations(np.diag(matrix))
        # On the correlation scale, cells in very different units do not look singular.
        scaled = matrix / self._sd / self._sd[:, None]
        norm = np.abs(scaled).sum(axis=0).max()
        try:
            self._factor = linalg.cholesky(scaled, lower=True, overwrite_a=True)
        except linalg.LinAlgError:
            raise NotPositiveDefinite("is not positive definite") from None
        reciprocal_condition, _ = linalg.lapack.dpocon(self._factor, norm, uplo="L")
        if reciprocal_condition < 10 * np.finfo(float).eps:
            raise NotPositiveDefinite("is not positive definite to within rounding error")

    def whiten(self, fields: FloatArray) -> FloatArray:
        return linalg.solve_triangular(self._factor, (fields / self._sd).T, lower=True).T


def total(terms: Sequence[FloatArray]) -> Covariance:
    """The sum of terms, each variances (cells,) or a matrix; dense only if one of them is."""
    variances = sum((term for term in terms if term.ndim == 1), np.zeros(len(terms[0])))
    matrices = [term for term in terms if term.ndim == 2]
    if not matrices:
        return Diagonal(variances)
    return Dense(sum(matrices, np.diag(variances)))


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
    try:
        linalg.cholesky(matrix + np.diag(margin), lower=True, overwrite_a=True)
    except linalg.LinAlgError:
        lowest = linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
        raise NotPositiveDefinite(
            f"is not positive definite: its smallest eigenvalue is {lowest:.3g}"
        ) from None


def _require_symmetric(matrix: FloatArray) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise NotPositiveDefinite(f"is not square: its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise NotPositiveDefinite("holds missing or infinite values")
    sd = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-6 * np.outer(sd, sd)).any():
        raise NotPositiveDefinite("is not symmetric")


def _standard_deviations(variances: FloatArray) -> FloatArray:
    bad = np.count_nonzero(~(np.isfinite(variances) & (variances > 0)))
    if bad:
        raise NotPositiveDefinite(
            f"is not positive definite: {bad} of {len(variances)} cells have no positive variance"
        )
    return np.sqrt(variances)
