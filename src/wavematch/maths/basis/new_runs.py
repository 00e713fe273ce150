"""What a basis makes of runs that it was not built from."""

from typing import Literal

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.basis.svd import Decomposition
from wavematch.maths.covariance.forms import Covariance

# Runs are far apart if their novelty is this many times the room up to the threshold; and not by
# noise, if some have this many times the usual. Observations may have this many times the most.
_APART, _UNEVEN, _UNSURPRISING = 10, 2, 4
# A new run is credited with the novelty that 1 run in 20 exceeds.
USUAL_NOVELTY = 0.95


def project(anomalies: FloatArray, patterns: FloatArray, covariance: Covariance) -> FloatArray:
    """The coefficients (m, q) of anomalies (m, cells) on patterns (q, cells), in the norm of W."""
    whitened = covariance.whiten(np.vstack([patterns, anomalies])).T
    basis, targets = np.hsplit(whitened, [len(patterns)])
    return np.asarray(np.linalg.lstsq(basis, targets, rcond=None)[0].T, dtype=float)


def novelty(svd: Decomposition) -> FloatArray:
    """Each run's squared W-distance (n,) from the closest blend of the other runs."""
    coordinates = svd.coordinates[:, : svd.spanned]
    lengths = np.linalg.norm(coordinates, axis=0)
    left = coordinates / lengths
    # A run lies outside the span of the others exactly when its leverage is 1.
    alone = np.sum(left**2, axis=1) + 1 / len(left) > 1 - 1e-8
    distances = np.zeros(len(left))
    distances[alone] = 1 / np.sum((left[alone] / lengths) ** 2, axis=1)
    return distances


def reachable_by_a_new_run(
    svd: Decomposition,
    usual: float,
    weights: FloatArray | None = None,
    quantile: float = USUAL_NOVELTY,
) -> float:
    """How much of svd.unreachable a further run might well remove.

    That is this quantile of the runs' novelty, but no more than the errors leave unexplained:
    they alone put 1 into each direction outside the span. Runs count by any weights (n,).
    usual: the true setting's usual mismatch. That is the number of cells, unless W is estimated.
    """
    method: Literal["linear", "inverted_cdf"] = "linear" if weights is None else "inverted_cdf"
    most = np.quantile(novelty(svd), quantile, method=method, weights=weights)
    return float(np.clip(svd.unreachable - max(usual - svd.rank, 0), 0.0, most))


def reachable_by_a_translation(
    unreachable: float, by_errors: float, errors: FloatArray, weights: FloatArray | None = None
) -> float:
    """The same where a related model stands in, and misses the model's own runs by errors (n, r).

    by_errors: the part of `unreachable` that the errors alone explain.
    """
    squares = np.sum(errors**2, axis=1) * (1 if weights is None else weights)
    return float(np.clip(unreachable - max(by_errors, 0), 0.0, _UNSURPRISING * squares.max()))


def too_few_to_tell(svd: Decomposition, usual: float, threshold: float) -> bool:
    """Whether the observations are far from the runs only as the runs are from each other.

    That is so when a narrow feature moves, and no run has yet put it in the right place. Noise
    keeps runs apart too, but all by about as much.
    """
    room = max(threshold - usual, 0.1 * threshold)
    if not svd.spanned or svd.run_implausibility().min() <= threshold + room:
        return False
    usual, high, most = np.quantile(novelty(svd), [0.5, 0.95, 1.0])
    gap = svd.unreachable - max(usual - svd.rank, 0)
    return bool(high > _APART * room and high > _UNEVEN * usual and gap <= _UNSURPRISING * most)
