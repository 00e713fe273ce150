"""A Gaussian mixture fitted to a population, as a source of Metropolis proposals."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logsumexp

from wavematch.common.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Mixture:
    """weights: (k,). means: (k, p). whiten: (k, p, p), from offsets to standard normal ones."""

    weights: FloatArray
    means: FloatArray
    whiten: FloatArray

    @classmethod
    def fit(
        cls, points: FloatArray, random: np.random.Generator, fine: bool = False
    ) -> Self | None:
        """The best by BIC for points (n, p), or None if they are too few. `fine` takes longer."""
        from sklearn.mixture import GaussianMixture  # slow to import

        n, p = points.shape
        centre, size = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-14)
        standard, best, lowest = (points - centre) / size, None, np.inf
        for count in (1, 3, 8, 16, 32) if fine else (1, 2, 3, 5, 8, 13):
            if n < 4 * (p + 1) * count:
                break
            seed = int(random.integers(2**31))
            rounds, tolerance = (40, 0.003) if fine else (15, 0.02)
            model = GaussianMixture(
                count, reg_covar=1e-13, max_iter=rounds, tol=tolerance, random_state=seed
            )
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # a rough fit is a valid proposal too
                    value = model.fit(standard).bic(standard)
            except ValueError:  # a component has collapsed
                break
            if value < lowest:
                best, lowest = model, value
            elif count > 2:
                break
        if best is None:
            return None
        means, whiten = centre + size * best.means_, best.precisions_cholesky_ / size[:, None]
        return cls(best.weights_, means, whiten)

    def with_tails(self) -> Self:
        """With a wider copy of each component, so that a point far from all can still leave."""
        sd = 1 + 2.5 / np.sqrt(self.means.shape[1])
        return type(self)(
            np.concatenate([0.8 * self.weights, 0.2 * self.weights]),
            np.vstack([self.means, self.means]),
            np.vstack([self.whiten, self.whiten / sd]),
        )

    def propose(
        self, points: FloatArray, jumps: BoolArray, steps: FloatArray, random: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """New points (m, p), and the log of each proposal's Hastings ratio (m,).

        A jump is a fresh draw, and so shares points out among separate pieces by their mass. Any
        other point slides its step of the way to a draw from its own component. Both leave the
        mixture unchanged, so the ratio of its densities corrects for it.
        """
        before = self._log_densities(points)
        odds = np.where(jumps[:, None], np.log(self.weights), before)
        components = (odds + random.gumbel(size=odds.shape)).argmax(axis=1)
        share = np.where(jumps, 1.0, steps)[:, None]
        means, draws = self.means[components], random.standard_normal(points.shape)
        for k in np.unique(components):
            draws[components == k] = draws[components == k] @ self._colour[k]
        proposed = means + np.sqrt(1 - share**2) * (points - means) + share * draws
        after = self._log_densities(proposed)
        return proposed, logsumexp(before, axis=1) - logsumexp(after, axis=1)

    def _log_densities(self, points: FloatArray) -> FloatArray:
        whitened = (points - self.means[:, None]) @ self.whiten
        return self._offsets - 0.5 * np.sum(whitened**2, axis=2).T

    @cached_property
    def _colour(self) -> FloatArray:
        return np.linalg.inv(self.whiten).astype(float)

    @cached_property
    def _offsets(self) -> FloatArray:
        return np.log(self.weights) + np.linalg.slogdet(self.whiten)[1]
