"""One field's implausibility in one wave, at a cost of O(q) a point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavematch.arrays import BoolArray, FloatArray, IntArray
from wavematch.basis import Basis
from wavematch.emulation.coefficients import CoefficientEmulators


def implausibility(
    observed: FloatArray, means: FloatArray, variances: FloatArray, constant: float
) -> FloatArray:
    """The paper's implausibility (m,) from emulator means and variances (m, q).

    In a W-orthonormal basis this equals the form over all cells when constant is Basis.constant,
    and the form over coefficients when it is 0.
    """
    return constant + np.sum((observed - means) ** 2 / (1 + variances), axis=-1)


@dataclass(frozen=True)
class Criterion:
    """The test that one field sets in one wave.

    observed: (q,), the observations along the emulators' axes.
    allowance: (q,), variance added to each emulator's for extrapolation.
    """

    emulators: CoefficientEmulators
    observed: FloatArray
    constant: float
    allowance: FloatArray
    threshold: float

    def implausibility(self, points: FloatArray) -> FloatArray:
        """The implausibility (m,) at points (m, p)."""
        means, variances = self.emulators.predict(points)
        return implausibility(self.observed, means, variances + self.allowance, self.constant)

    def mismatch(self, points: FloatArray) -> FloatArray:
        """The implausibility (m,) that points would have if the emulators' means were exact."""
        means, variances = self.emulators.predict(points)
        return implausibility(self.observed, means, np.zeros_like(variances), self.constant)

    def passes(self, points: FloatArray) -> BoolArray:
        """Whether each point is within the threshold.

        No term is negative, so a point is dropped at the first one that takes it past.
        """
        totals = np.full(len(points), self.constant)
        for j in self._order:
            left = np.flatnonzero(totals <= self.threshold)
            means, variances = self.emulators.posteriors[j].predict(points[left])
            totals[left] += (self.observed[j] - means) ** 2 / (1 + variances + self.allowance[j])
        return totals <= self.threshold

    def without_allowance(self) -> "Criterion":
        return replace(self, allowance=np.zeros_like(self.allowance))

    @cached_property
    def _order(self) -> IntArray:
        """The axes, with those first on which the runs are most implausible."""
        sizes = np.empty(len(self.observed))
        for j, posterior in enumerate(self.emulators.posteriors):
            variances = 1 + posterior.leave_one_out()[1] + self.allowance[j]
            sizes[j] = np.median((self.observed[j] - posterior.outputs) ** 2 / variances)
        return np.argsort(-sizes, kind="stable")


def build_criterion(
    basis: Basis,
    emulators: CoefficientEmulators,
    threshold: float,
    *,
    on_field: bool = True,
    allowance_factor: float,
) -> Criterion:
    """Join a basis and its emulators, on the whole field or on the kept coefficients alone.

    Leave-one-out errors cannot see that the observations lie beyond every run. So until the best
    run is within the threshold, the first axis gets the extra variance factor * g^2 / (T - c): g
    is that run's miss on the axis, and c the constant. A miss of g then uses up at most 1 / factor
    of the room below the threshold. One lucky run shows nothing about its neighbours, so if the
    other runs predict a larger miss for it, that counts instead.
    """
    observed = basis.observed[: basis.q] @ emulators.axes
    misses = observed - basis.coefficients[:, : basis.q] @ emulators.axes
    constant = basis.constant if on_field else 0.0
    runs = basis.svd.run_implausibility() if on_field else np.sum(misses**2, axis=1)
    allowance = np.zeros(basis.q)
    if basis.q and threshold > constant:
        first, miss = emulators.posteriors[0], misses[runs.argmin(), 0]
        # The emulator counts repeated runs once, so the run is found there by its output.
        error = first.leave_one_out()[0][np.abs(observed[0] - miss - first.outputs).argmin()]
        squared = max(miss**2, (miss + error) ** 2)
        if runs.min() - miss**2 + squared > threshold:
            allowance[0] = allowance_factor * squared / (threshold - constant)
    return Criterion(emulators, observed, constant, allowance, threshold)
