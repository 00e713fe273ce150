"""An emulator of one number that is not matched, and so has to be honest everywhere."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.gp.process import FittedProcess, squared_distances

# The variance is checked on all the runs, and on at least this many of those in or near a region.
_NEAREST = 12
# A logarithm is taken only if that gains this many nats.
_WORTH_A_LOG = 3.0


@dataclass(frozen=True)
class ProjectionEmulator:
    """logged: whether the process is of the number's logarithm.

    discrepancy: the sd by which the real world may differ from a run at the right setting.
    """

    process: FittedProcess
    logged: bool
    discrepancy: float = 0.0

    @classmethod
    def fit(cls, inputs: FloatArray, values: FloatArray, region: FloatArray) -> Self:
        """To runs at inputs (n, d). region: (m, d), the settings that matter most, if any do."""
        from wavematch.maths.emulation.gp.likelihood import fit_process  # slow to import

        def fitted(outputs: FloatArray) -> FittedProcess:
            random = np.random.RandomState(0)
            return fit_process(
                inputs, outputs, "matern52", "constant", length_prior=1.5, restarts=2, random=random
            )

        emulator = cls(fitted(values), False)
        if values.min() > 0 and np.ptp(values):
            other = cls(fitted(np.log(values)), True)
            emulator = other if other._score() > emulator._score() + _WORTH_A_LOG else emulator
        errors, variances = emulator.process.leave_one_out()
        squares = errors**2 / np.maximum(variances, 1e-300)
        excess = [1.0, squares.mean()]
        if len(region):
            nearest = np.argsort(squared_distances(inputs, region).min(axis=1), kind="stable")
            excess.append(squares[nearest[: max(_NEAREST, len(values) // 3)]].mean())
        return replace(emulator, process=emulator.process.widened(float(max(excess))))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean (m,) and the variance (m,) of a new run."""
        means, variances = self.process.predict(points)
        if not self.logged:
            return means, variances
        variances = np.minimum(variances, 100.0)
        means = np.exp(means + variances / 2)
        return means, means**2 * np.expm1(variances)

    def draws(self, points: FloatArray, random: np.random.Generator) -> FloatArray:
        """What the world might give at each point (m,). Few runs leave the variance in doubt."""
        means, variances = self.process.predict(points)
        errors = random.standard_t(min(len(self.process.inputs) - 1, _NEAREST), len(points))
        drawn = means + np.sqrt(variances) * errors
        drawn = np.exp(drawn) if self.logged else drawn
        return drawn + self.discrepancy * random.standard_normal(len(points))

    def _score(self) -> float:
        """The log density of the held-out runs, on the number's own scale."""
        errors, variances = self.process.leave_one_out()
        variances = np.maximum(variances, 1e-300)
        stretch = self.process.outputs.sum() if self.logged else 0.0
        return float(-np.sum(errors**2 / variances + np.log(variances)) / 2 - stretch)
