"""Whiten once, then leave the grid: after the SVD a field is r numbers."""

from dataclasses import dataclass

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.covariance import Covariance


@dataclass(frozen=True)
class Decomposition:
    """An ensemble and its observations in the coordinates of the W-weighted SVD.

    coordinates: (n, r), the centred runs. The columns are orthogonal and fall in length.
    observed: (r,), the centred observations.
    unreachable: the squared W-length of the part of the observations outside the runs' span.
    """

    coordinates: FloatArray
    observed: FloatArray
    unreachable: float

    @property
    def rank(self) -> int:
        return len(self.observed)

    @property
    def shares(self) -> FloatArray:
        """Each SVD vector's share of the ensemble's variance (r,)."""
        squares = np.sum(self.coordinates**2, axis=0)
        return squares / squares.sum()

    def run_implausibility(self) -> FloatArray:
        """Each run's own squared W-distance from the observations (n,); no emulator enters."""
        return self.unreachable + np.sum((self.coordinates - self.observed) ** 2, axis=1)

    def patterns(self, runs: FloatArray) -> FloatArray:
        """The SVD vectors on the grid (r, cells), given the runs (n, cells) on that grid."""
        return (self.coordinates / np.sum(self.coordinates**2, axis=0)).T @ centre(runs)


@dataclass(frozen=True)
class Basis:
    """A W-orthonormal basis of the ensemble's span, of which the first q vectors are kept.

    vectors: (r, r), an orthogonal matrix whose columns are the basis in SVD coordinates. The runs'
        coefficients on the discarded vectors are uncorrelated with each other.
    steps: how many leading vectors the rotation chose.
    """

    svd: Decomposition
    vectors: FloatArray
    q: int
    steps: int = 0

    @property
    def coefficients(self) -> FloatArray:
        """The runs on every vector (n, r)."""
        return self.svd.coordinates @ self.vectors

    @property
    def observed(self) -> FloatArray:
        """The observations on every vector (r,)."""
        return self.svd.observed @ self.vectors

    @property
    def shares(self) -> FloatArray:
        """Each vector's share of the ensemble's variance (r,), the paper's V_k."""
        return self.svd.shares @ self.vectors**2

    @property
    def errors(self) -> FloatArray:
        """Error left by the first k vectors, for k = 0..r (r + 1,), the paper's R_W."""
        tails = np.cumsum(self.observed[::-1] ** 2)[::-1]
        return self.svd.unreachable + np.append(tails, 0.0)

    @property
    def error(self) -> float:
        """Error left by the q kept vectors."""
        return float(self.errors[self.q])

    @property
    def constant(self) -> float:
        """The part of the field implausibility that is the same at every parameter setting."""
        discarded = self.coefficients[:, self.q :]
        variances = np.sum(discarded**2, axis=0) / (len(discarded) - 1)
        return self.svd.unreachable + float(np.sum(self.observed[self.q :] ** 2 / (1 + variances)))


def centre(runs: FloatArray) -> FloatArray:
    """Runs less their mean. Going by way of the first run makes constant cells exactly zero."""
    shifted = runs - runs[0]
    return shifted - shifted.mean(axis=0)


def weighted_svd(runs: FloatArray, observed: FloatArray, covariance: Covariance) -> Decomposition:
    """Decompose runs (n, cells) and project the observations (cells,), in the norm of W."""
    runs, observed = np.asarray(runs, dtype=float), np.asarray(observed, dtype=float)
    if runs.ndim != 2 or len(runs) < 2 or observed.shape != runs.shape[1:]:
        raise ValueError(
            "Give runs of shape (n, cells), with n at least 2, and observations of shape (cells,); "
            f"these are {runs.shape} and {observed.shape}."
        )
    if not (np.isfinite(runs).all() and np.isfinite(observed).all()):
        raise ValueError("The runs or observations hold NaN or infinity. Pass valid cells only.")
    centred = centre(runs)
    right, values, left = np.linalg.svd(covariance.whiten(centred).T, full_matrices=False)
    tolerance = values[0] * max(runs.shape) * np.finfo(float).eps
    rank = min(int(np.count_nonzero(values > tolerance)), len(runs) - 1)
    coordinates, right = left[:rank].T * values[:rank], right[:, :rank]
    signs = np.sign(coordinates[np.abs(coordinates).argmax(axis=0), np.arange(rank)])
    target = covariance.whiten((observed - runs[0]) + centred[0])
    projected = target @ right
    unreachable = float(np.sum((target - right @ projected) ** 2))
    return Decomposition(coordinates * signs, projected * signs, unreachable)


def vectors_needed(shares: FloatArray, total_variance: float) -> int:
    """The fewest leading vectors whose shares add up to total_variance."""
    if total_variance >= 1:
        return len(shares)
    return min(int(np.searchsorted(np.cumsum(shares), total_variance - 1e-12)) + 1, len(shares))


def truncate(svd: Decomposition, total_variance: float = 0.95) -> Basis:
    """The W-weighted SVD basis, cut where it explains total_variance."""
    return Basis(svd, np.eye(svd.rank), vectors_needed(svd.shares, total_variance))


def residual_basis(svd: Decomposition, chosen: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Principal axes (r, r - k) and shares of what the orthonormal columns (r, k) leave."""
    complement = np.linalg.qr(chosen, mode="complete").Q[:, chosen.shape[1] :]
    # An SVD of the square root resolves shares that an eigendecomposition would round away.
    _, values, axes = np.linalg.svd(np.sqrt(svd.shares)[:, None] * complement, full_matrices=False)
    return complement @ axes.T, values**2


def ordinary_axes(svd: Decomposition, runs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The unweighted SVD's vectors (r, r), made W-orthonormal in order, and their plain shares.

    Gram-Schmidt leaves the span of every leading set, and so R_W, as it was (Result S3).
    """
    left, values, _ = np.linalg.svd(centre(runs), full_matrices=False)
    vectors = np.linalg.qr(svd.coordinates.T @ left[:, : svd.rank]).Q
    return vectors, values[: svd.rank] ** 2 / np.sum(values**2)


def truncate_axes(
    svd: Decomposition, vectors: FloatArray, shares: FloatArray, total_variance: float
) -> Basis:
    """Keep the leading vectors (r, r) whose given shares reach total_variance."""
    q = vectors_needed(shares, total_variance)
    return Basis(svd, np.hstack([vectors[:, :q], residual_basis(svd, vectors[:, :q])[0]]), q)
