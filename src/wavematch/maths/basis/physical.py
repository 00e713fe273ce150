"""Physical patterns that the observations need and that no run shows."""

import numpy as np
from scipy import linalg
from scipy.special import chdtri

from wavematch.common.arrays import FloatArray
from wavematch.maths.basis.svd import Basis, Decomposition, keeping

_BY_CHANCE = 0.005


def gain(svd: Decomposition) -> float:
    """By how much the patterns lower the error of the runs' span."""
    return float(np.sum(svd.observed[svd.spanned :] ** 2))


def are_needed(svd: Decomposition) -> bool:
    """Whether that is more than the errors alone would give them."""
    added = svd.rank - svd.spanned
    return bool(added and gain(svd) > chdtri(added, _BY_CHANCE))


def missing_part(svd: Decomposition) -> tuple[FloatArray, float]:
    """Orthonormal axes (r, k) of the needed patterns, and the observations' squared size on them.

    The size comes from outside the runs' span, where nothing else can account for it. The axes are
    the whole patterns, since their parts within the span come with them.
    """
    if svd.physical is None or not are_needed(svd):
        return np.empty((svd.rank, 0)), 0.0
    whole = linalg.orth(svd.physical / np.linalg.norm(svd.physical, axis=0).clip(1e-300))
    # Of the patterns' blends, those that lie within the span are left out.
    outside, sizes, blends = np.linalg.svd(whole[svd.spanned :], full_matrices=False)
    amplitudes = svd.observed[svd.spanned :] @ outside / sizes
    return whole @ blends.T, float(amplitudes @ amplitudes)


def with_patterns(basis: Basis) -> Basis:
    """Keep the needed patterns whole, beside the rotated vectors that hold parts of them."""
    axes, discarded = missing_part(basis.svd)[0], basis.vectors[:, basis.q :]
    if not (axes.size and discarded.size):
        return basis
    lacking, sizes, _ = np.linalg.svd(discarded.T @ axes, full_matrices=False)
    kept = np.hstack([basis.vectors[:, : basis.q], discarded @ lacking[:, sizes > 1e-9]])
    return keeping(basis.svd, kept, basis.steps)
