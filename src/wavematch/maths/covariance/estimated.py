"""A covariance that is estimated from a few samples, and the threshold that suits it.

An estimate fits its own samples better than it fits the next, so chi-squared is no threshold for
it. Each sample is left out in turn, and its distance under the others' estimate shows what to
expect of the observations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri, stdtrit

from wavematch.common.arrays import FloatArray
from wavematch.maths.covariance.forms import Covariance
from wavematch.maths.covariance.terms import Term, total

# Each estimate costs a factorisation, so many samples are left out in this many groups.
_FOLDS, _DENSE_FOLDS = 30, 5
_LEAST_SHRINKAGE = 0.01
# A cell that varies in one sample alone keeps this share of its variance when that one is left out.
_LEAST_VARIANCE = 0.25
_PROBES = 32
# This many cells' worth of distance is added before a logarithm is taken. Without it, the
# logarithms for a few cells have a long lower tail, which would make the bound far too high.
_OFFSET = 3.0
# Nor are the logarithms quite normal, so their bound is taken for a chance this many times smaller.
_STRICTER = 3.0


def shrunk(samples: FloatArray, least: FloatArray | float = 0.0) -> Term:
    """The covariance of samples (n, cells), as a diagonal plus a term of rank n - 1.

    Their correlations are shrunk towards none, by as much as Ledoit and Wolf (2004) find best.
    least: the lowest variance that a cell may be given.
    """
    centred, (n, cells) = samples - samples.mean(axis=0), samples.shape
    variances = np.sum(centred**2, axis=0) / (n - 1)
    root = centred / np.sqrt((n - 1) * np.where(variances > 0, variances, 1.0))
    products = root @ root.T
    whole = float(np.sum(products**2))
    # The squared error of the sample correlations, and their squared distance from none at all.
    error = float(np.sum(np.diag(products) ** 2)) - whole / n
    distance = whole - float(np.trace(products)) ** 2 / cells
    shrinkage = np.clip(error / distance, _LEAST_SHRINKAGE, 1) if distance > 1e-9 else 1.0
    return Term(np.sqrt(np.maximum(variances, least)), root=root.T, nugget=float(shrinkage))


@dataclass(frozen=True)
class Scatter:
    """How far the observations lie from the model's mean at the true setting, as a mismatch.

    distances: (n,), each sample's from the true mean, under a W that has not seen it.
    others: what the other terms of W add on average.
    """

    distances: Sequence[float]
    others: float
    cells: int

    @classmethod
    def of(cls, samples: FloatArray, others: Sequence[Term], covariance: Covariance) -> "Scatter":
        """covariance: W, which is the sum of the samples' estimate and the other terms."""
        n, cells = samples.shape
        folds = min(n, _DENSE_FOLDS if any(each.is_dense for each in others) else _FOLDS)
        least, distances = _LEAST_VARIANCE * np.var(samples, axis=0, ddof=1), np.empty(n)
        for fold in range(folds):
            out = np.arange(n) % folds == fold
            rest = samples[~out]
            gaps = total([shrunk(rest, least), *others]).whiten(samples[out] - rest.mean(axis=0))
            # The others' mean has an error of its own, which the true mean has not.
            distances[out] = np.sum(gaps**2, axis=1) / (1 + 1 / len(rest))
        share = cells - _trace(shrunk(samples), covariance) if others else 0.0
        return cls(distances.tolist(), float(np.clip(share, 0, cells)), cells)

    @property
    def noise(self) -> float:
        """What one draw of the variability adds on average."""
        return float(np.mean(self.distances))

    @property
    def usual(self) -> float:
        return self.noise + self.others

    def bound(self, probability: float, draws: int = 1) -> float:
        """The mismatch that is exceeded with a chance of 1 - probability.

        draws: of the variability. The observations have one, and a real run adds a second.
        """
        cells, others = self.cells, self.others
        # The other terms' variance, with their products with the draws, over that of chi-squared.
        share = (others**2 / cells + 2 * draws * (others - others**2 / cells)) / cells
        theirs = (chdtri(cells, 1 - probability) - cells) * np.sqrt(share)
        own = draws * (self._own_bound(probability) - self.noise)
        return draws * self.noise + others + float(np.hypot(own, theirs))

    def _own_bound(self, probability: float) -> float:
        """Student's prediction bound on the logarithms, or that for independent cells if higher."""
        n, offset = len(self.distances), _OFFSET * self.noise / self.cells
        logs = np.log(np.add(self.distances, offset + 1e-300))
        reach = (
            stdtrit(n - 1, 1 - (1 - probability) / _STRICTER)
            * np.std(logs, ddof=1)
            * np.sqrt(1 + 1 / n)
        )
        # A sum of squared t variables, as an F variable of the same mean and variance.
        ratio = (n - 2) / (n - 5)
        freedom = (self.cells - 2 + 4 * ratio) / (ratio - 1)
        independent = self.noise * fdtri(self.cells, freedom, probability) * (1 - 2 / freedom)
        return float(max(np.exp(logs.mean() + reach) - offset, independent))


def _trace(term: Term, covariance: Covariance) -> float:
    """That of the inverse of W times the term. Over many cells, random probes stand for them."""
    assert term.root is not None
    cells = len(term.scale)
    probes = np.eye(min(cells, _PROBES))
    if cells > _PROBES:
        probes = np.random.default_rng(0).choice([-1, 1], (_PROBES, cells)) / np.sqrt(_PROBES)
    rows = np.vstack([probes * np.sqrt(term.independent), term.root.T * term.shared])
    return float(np.sum(covariance.whiten(rows) ** 2))
