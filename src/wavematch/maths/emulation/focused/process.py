"""One Gaussian process for all the coefficients. Of a noisy simulator it predicts the mean."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.contract import Parts
from wavematch.maths.emulation.focused.kernels import Form, FreeMetric, Kernel, Trends
from wavematch.maths.emulation.focused.learners import Learner, TrainingData
from wavematch.maths.emulation.focused.likelihood import LEAST_NUGGET, Settings, fit_kernel

# The ratios of signal to noise that are tried for each coefficient of a noisy simulator.
_RATIOS = np.geomspace(1e-3, 1e8, 67)
# A coefficient has a signal if that gains this many nats over noise alone.
_SIGNIFICANT = 3.0


@dataclass(frozen=True)
class Process(Learner):
    """nuggets: (g,), of the distinct settings.

    ratios: (k,), each coefficient's factor on the kernel. It is 0 for one that is all noise.
    least: the share of the kernel's variance that no run removes.
    """

    settings: Settings
    kernel: Kernel
    nuggets: FloatArray
    ratios: FloatArray
    least: float
    form: ClassVar[type[Form]] = FreeMetric

    @classmethod
    def fit(cls, data: TrainingData) -> Self:
        settings = Settings.of(data)
        kernel, packed = fit_kernel(cls.form, settings, data.noise)
        floor, nugget = LEAST_NUGGET * kernel.variance(settings.inputs), float(np.exp(packed[0]))
        nuggets, ratios = floor + settings.nuggets(packed).sum(0), np.ones(settings.means.shape[1])
        if not data.noise:
            return cls(settings, kernel, nuggets, ratios, nugget + float(floor.mean()))
        noisy = cls(settings, kernel, nuggets / (nugget + floor.mean()), ratios, LEAST_NUGGET)
        return replace(noisy, ratios=noisy._likeliest_ratios())

    @cached_property
    def _spectrum(self) -> tuple[FloatArray, FloatArray]:
        """With nuggets D and kernel C, the inverse of D + r C is V diag(1 / (1 + r values)) V'."""
        inputs, roots = self.settings.inputs, self.nuggets**-0.5
        scaled = roots[:, None] * self.kernel.between(inputs, inputs) * roots
        values, vectors = np.linalg.eigh(scaled)
        return np.maximum(values, 0), roots[:, None] * vectors

    def _shrinkage(self, ratios: FloatArray) -> FloatArray:
        return 1 / (1 + np.outer(self._spectrum[0], ratios))

    def _likeliest_ratios(self) -> FloatArray:
        shrinkage, means = self._shrinkage(np.append(0, _RATIOS)), self.settings.means
        sizes = shrinkage.T @ (self._spectrum[1].T @ means) ** 2 + 1e-300
        costs = (len(means) * np.log(sizes) - np.log(shrinkage).sum(axis=0)[:, None]) / 2
        return np.where(costs[0] - costs.min(0) > _SIGNIFICANT, _RATIOS[costs[1:].argmin(0)], 0)

    @cached_property
    def _fitted(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The solved means (g, k), their precisions (g, k), and each one's share (k,) of signal."""
        vectors, shrinkage = self._spectrum[1], self._shrinkage(self.ratios)
        turned = vectors.T @ self.settings.means
        signals = self.ratios * np.mean(shrinkage * turned**2, axis=0)
        shares = signals / (signals.sum() + 1e-300)
        return vectors @ (shrinkage * turned), vectors**2 @ shrinkage, shares

    @cached_property
    def weights(self) -> FloatArray:
        """(g, k), which take a point's covariances with the settings to its means."""
        return self._fitted[0] * self.ratios

    @cached_property
    def explaining(self) -> FloatArray:
        """(g, g), which takes them to the terms whose squares come off its variance."""
        explained = self._shrinkage(self.ratios) @ (self.ratios * self._fitted[2])
        return np.asarray(self._spectrum[1] * np.sqrt(explained))

    @cached_property
    def usual(self) -> float:
        """The variance at the close settings, each without its own runs."""
        logs = np.log(self.leave_one_out()[1])
        return float(np.exp(np.average(logs, weights=self.settings.weights**2)))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        between = self.kernel.between(points, self.settings.inputs)
        known = np.sum((between @ self.explaining) ** 2, axis=1)
        return between @ self.weights, self.relative(self.kernel.variance(points) - known)

    def relative(self, unknown: FloatArray) -> FloatArray:
        """The variance (m,) that `predict` gives. With no signal at all, it is 1 everywhere."""
        return (np.maximum(unknown, 0) * self.ratios.any() + self.least) / self.usual

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        """Each setting's means (g, k) and variance (g,) from the others, under this same kernel."""
        solved, precisions, shares = self._fitted
        scales = np.divide(shares, self.ratios, out=np.zeros_like(shares), where=self.ratios > 0)
        unknown = np.maximum(1 / precisions - self.nuggets[:, None], 0) @ scales
        return self.settings.means - solved / precisions, unknown + self.least

    def held_out_variance(self, inputs: FloatArray) -> FloatArray:
        """What `predict` would give (m,) at some of the runs' settings, each without its runs."""
        from scipy.spatial.distance import cdist  # slow to import

        rows = cdist(inputs, self.settings.inputs).argmin(axis=1)
        return np.asarray(self.leave_one_out()[1][rows] / self.usual)

    def error_shares(self) -> FloatArray:
        """The share (g, k) of each held-out setting's squared miss that is not noise."""
        return np.maximum(1 - self.nuggets[:, None] * self._fitted[1], 0)

    def for_browser(self) -> dict[str, Any]:
        described = {"kind": "process", "inputs": self.settings.inputs, **vars(self.kernel)}
        described |= {"weights": self.weights, "least": self.least, "usual": self.usual}
        described["has_signal"] = bool(self.ratios.any())
        if (self.ratios == 1).all():  # then a Cholesky factor serves, which is far less to send
            return described | {"nuggets": self.nuggets}
        return described | {"explaining": self.explaining}

    def parts(self) -> Parts:
        return {
            "metric": (("direction", "parameter"), self.kernel.metric),
            "linear": (("parameter",), self.kernel.linear),
            "quadratic": (("parameter",), self.kernel.quadratic),
            "nuggets": (("setting",), self.nuggets),
            "ratios": (("pattern",), self.ratios),
            "least": ((), self.least),
        }

    @classmethod
    def from_parts(cls, data: TrainingData, parts: Mapping[str, Any]) -> Self:
        kernel, least = Kernel(parts["metric"], parts["linear"], parts["quadratic"]), parts["least"]
        return cls(Settings.of(data), kernel, parts["nuggets"], parts["ratios"], float(least))


class TrendProcess(Process):
    """Its kernel takes few numbers to learn, and so suits few runs for each parameter."""

    form = Trends
