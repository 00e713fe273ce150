"""Whiten once, then leave the grid: after the SVD a field is r numbers."""

from dataclasses import dataclass

import numpy as np

from wavematch.common.arrays import FloatArray


@dataclass(frozen=True)
class Decomposition:
    """An ensemble and its observations in the coordinates of the W-weighted SVD.

    Attributes
    ----------
    coordinates : ndarray, shape (n, r)
        The centred runs. The columns are orthogonal and fall in length.
    observed : ndarray, shape (r,)
        The centred observations.
    unreachable : float
        The squared W-length of the part of the observations outside the runs' span.
    physical : ndarray, shape (r, m), or None
        Any physical patterns. What they add to the span makes the last columns of `coordinates`,
        which are zero, and then counts as part of it.

    Examples
    --------
    >>> runs = np.array([[0.0, 0.0, 1.0], [9.0, 1.0, 1.0], [18.0, 0.0, 1.0]])
    >>> svd = weighted_svd(runs, np.array([9.0, 5.0, 2.0]), Diagonal(np.ones(3)))
    >>> svd.run_implausibility().round(6).tolist()
    [107.0, 17.0, 107.0]
    """

    coordinates: FloatArray
    observed: FloatArray
    unreachable: float
    physical: FloatArray | None = None

    @property
    def rank(self) -> int:
        return len(self.observed)

    @property
    def spanned(self) -> int:
        """How many of the vectors are the runs' own."""
        return int(np.count_nonzero(self.coordinates.any(axis=0)))

    @property
    def shares(self) -> FloatArray:
        """Each SVD vector's share of the ensemble's variance (r,)."""
        squares = np.sum(self.coordinates**2, axis=0)
        return squares / (squares.sum() or 1.0)

    def under_wider_errors(self, factor: float) -> "Decomposition":
        """The same for W times a factor."""
        sd, physical = np.sqrt(factor), self.physical
        physical = None if physical is None else physical / sd
        return Decomposition(
            self.coordinates / sd, self.observed / sd, self.unreachable / factor, physical
        )

    def run_implausibility(self) -> FloatArray:
        """Each run's own squared W-distance from the observations (n,); no emulator enters."""
        return self.unreachable + np.sum((self.coordinates - self.observed) ** 2, axis=1)

    def patterns_along(self, axes: FloatArray, runs: FloatArray) -> FloatArray:
        """The patterns on the grid (q, cells) of axes (r, q) that lie within the runs' span."""
        coordinates = self.coordinates[:, : self.spanned]
        blend = (coordinates / np.sum(coordinates**2, axis=0)) @ axes[: self.spanned]
        return blend.T @ centre(runs)

    def patterns(self, runs: FloatArray, physical: FloatArray | None = None) -> FloatArray:
        """The vectors on the grid (r, cells), given the runs and any physical patterns on it."""
        coordinates = self.coordinates[:, : self.spanned]
        own = (coordinates / np.sum(coordinates**2, axis=0)).T @ centre(runs)
        if len(own) == self.rank:
            return own
        if physical is None or self.physical is None:
            raise ValueError("This decomposition has physical patterns. Pass them as `physical`.")
        inside, outside = np.split(self.physical, [len(own)])
        sizes = np.linalg.norm(self.physical, axis=0)[:, None].clip(1e-300)
        left = (physical - inside.T @ own) / sizes
        return np.vstack([own, np.linalg.lstsq(outside.T / sizes, left, rcond=None)[0]])


@dataclass(frozen=True)
class Basis:
    """A W-orthonormal basis of the ensemble's span, of which the first q vectors are kept.

    Attributes
    ----------
    svd : Decomposition
    vectors : ndarray, shape (r, r)
        An orthogonal matrix whose columns are the basis in SVD coordinates. The runs'
        coefficients on the discarded vectors are uncorrelated with each other.
    q : int
    steps : int
        How many leading vectors the rotation chose.

    Examples
    --------
    >>> runs = np.array([[0.0, 0.0, 1.0], [9.0, 1.0, 1.0], [18.0, 0.0, 1.0]])
    >>> svd = weighted_svd(runs, np.array([9.0, 5.0, 2.0]), Diagonal(np.ones(3)))
    >>> basis = truncate(svd)
    >>> basis.coefficients[:, : basis.q].shape  # what the emulators are fitted to
    (3, 1)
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


def vectors_needed(shares: FloatArray, total_variance: float) -> int:
    """The fewest leading vectors whose shares add up to total_variance."""
    if total_variance >= 1:
        # Less than this is the rounding of a physical pattern's share, which is 0.
        return int(np.flatnonzero(shares > 1e-30).max(initial=-1)) + 1
    return min(int(np.searchsorted(np.cumsum(shares), total_variance - 1e-12)) + 1, len(shares))


def truncate(svd: Decomposition, total_variance: float = 0.95) -> Basis:
    """The W-weighted SVD basis, cut where it explains enough of the runs' variance.

    Parameters
    ----------
    svd : Decomposition
    total_variance : float, default 0.95
        The share that the kept vectors are to explain.

    Returns
    -------
    Basis

    Examples
    --------
    >>> runs = np.array([[0.0, 0.0, 1.0], [9.0, 1.0, 1.0], [18.0, 0.0, 1.0]])
    >>> svd = weighted_svd(runs, np.array([9.0, 5.0, 2.0]), Diagonal(np.ones(3)))
    >>> truncate(svd).q, truncate(svd, total_variance=1).q
    (1, 2)
    """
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
    vectors = np.linalg.qr(svd.coordinates.T @ left[:, : svd.spanned], mode="complete").Q
    shares = values[: svd.spanned] ** 2 / np.sum(values**2)
    return vectors, np.pad(shares, (0, svd.rank - svd.spanned))


def truncate_axes(
    svd: Decomposition, vectors: FloatArray, shares: FloatArray, total_variance: float
) -> Basis:
    """Keep the leading vectors (r, r) whose given shares reach total_variance."""
    return keeping(svd, vectors[:, : vectors_needed(shares, total_variance)])


def keeping(svd: Decomposition, kept: FloatArray, steps: int = 0) -> Basis:
    """The basis whose kept vectors are these orthonormal columns (r, q)."""
    return Basis(svd, np.hstack([kept, residual_basis(svd, kept)[0]]), kept.shape[1], steps)
