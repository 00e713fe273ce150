"""The covariance of the focused processes, and two ways to learn it from more or fewer runs."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from wavematch.common.arrays import FloatArray


@dataclass(frozen=True)
class Kernel:
    """A constant, a linear and a quadratic trend, and a Matern 5/2 process.

    metric: (p, p), which takes a step between settings to the Matern part's length scales.
    linear, quadratic: (p,), each parameter's variance in those trends.
    """

    metric: FloatArray
    linear: FloatArray
    quadratic: FloatArray

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The covariances (m, n) of two sets of points."""
        return self.with_terms(first, second)[0]

    def with_terms(self, first: FloatArray, second: FloatArray) -> tuple[FloatArray, ...]:
        """Those, with the Matern part's argument r, its exp(-r), and the quadratic part's root."""
        from scipy.spatial.distance import cdist  # slow to import

        first, second = first - 0.5, second - 0.5
        distance = cdist(first @ (5**0.5 * self.metric.T), second @ (5**0.5 * self.metric.T))
        decay, root = np.exp(-distance), (first * self.quadratic) @ second.T
        trends = 1 + (first * self.linear) @ second.T + root**2
        return (1 + distance * (1 + distance / 3)) * decay + trends, distance, decay, root

    def variance(self, points: FloatArray) -> FloatArray:
        """Each point's covariance (m,) with itself."""
        squares = (points - 0.5) ** 2
        return np.asarray(2 + squares @ self.linear + (squares @ self.quadratic) ** 2)

    def gradient(self, inputs: FloatArray, by_entry: FloatArray, *terms: FloatArray) -> "Kernel":
        """A cost's derivatives by these arrays, from those (n, n) by the inputs' covariances."""
        (distance, decay, root), x = terms, inputs - 0.5
        by_square = by_entry * (-5 / 6) * (1 + distance) * decay
        return Kernel(
            4 * self.metric @ (x.T * by_square.sum(axis=1) - x.T @ by_square) @ x,
            np.sum(by_entry @ x * x, axis=0),
            2 * np.sum((by_entry * root) @ x * x, axis=0),
        )


class Form(Protocol):
    """Kernels as a function of some numbers, which start at 0 and have normal priors about it.

    is_focused: whether far-off runs may be passed by. Where the runs show little, a process that
        may do so learns only that the close ones are close.
    """

    is_focused: ClassVar[bool]
    sds: FloatArray

    def __init__(self, inputs: FloatArray, values: FloatArray) -> None:
        """For runs (n, p) with these values (n, k), each scaled by how much it counts."""

    def kernel(self, packed: FloatArray) -> Kernel: ...

    def gradient(self, packed: FloatArray, by_kernel: Kernel) -> FloatArray: ...


class FreeMetric:
    """Length scales along any directions, since a simulator often answers to blends of parameters.

    It takes p^2 numbers, and so many runs: the logs of p inverse length scales, and a shear (p, p).
    """

    is_focused: ClassVar[bool] = True

    def __init__(self, inputs: FloatArray, values: FloatArray) -> None:
        self._p = p = inputs.shape[1]
        self.sds = np.repeat([1.5, 2 / p**0.5], [p, p * p])

    def kernel(self, packed: FloatArray) -> Kernel:
        p = self._p
        shear = np.eye(p) + packed[p:].reshape(p, p) * (1 - np.eye(p))
        return Kernel(shear * np.exp(packed[:p]), np.full(p, 0.1), np.zeros(p))

    def gradient(self, packed: FloatArray, by_kernel: Kernel) -> FloatArray:
        by_shear = by_kernel.metric * np.exp(packed[: self._p]) * (1 - np.eye(self._p))
        by_lengths = np.sum(by_kernel.metric * self.kernel(packed).metric, axis=0)
        return np.concatenate([by_lengths, by_shear.ravel()])


class Trends:
    """A parameter counts in all three parts as its slope suggests, which few runs can show.

    The numbers are each part's size and how closely it follows the slopes, and then each
    parameter's own departure from that in the two curved parts.
    """

    is_focused: ClassVar[bool] = False

    def __init__(self, inputs: FloatArray, values: FloatArray) -> None:
        p, centred = inputs.shape[1], inputs - inputs.mean(axis=0)
        slopes = np.linalg.solve(centred.T @ centred + np.eye(p) / 6, centred.T @ values)
        squares = np.sum(slopes**2, axis=1)
        logs = np.log(squares / (squares.mean() + 1e-300) + 0.1)
        self._relevance = logs - logs.mean()
        self._start = np.log([[4 / p], [2 / p], [4 / p]]) + np.outer([1, 0.5, 0.5], self._relevance)
        self.sds = np.repeat([3.0, 0.5, 0.8], [3, 3, p])

    def _variances(self, packed: FloatArray) -> FloatArray:
        logs = self._start + packed[:3, None] + np.outer(packed[3:6], self._relevance)
        return np.asarray(np.exp(logs + np.outer([0, 1, 1], packed[6:])))

    def kernel(self, packed: FloatArray) -> Kernel:
        linear, quadratic, inverse_squares = self._variances(packed)
        return Kernel(np.diag(np.sqrt(inverse_squares)), linear, quadratic)

    def gradient(self, packed: FloatArray, by_kernel: Kernel) -> FloatArray:
        variances = self._variances(packed)
        by_squares = np.diag(by_kernel.metric) / (2 * np.sqrt(variances[2]))
        by_logs = variances * [by_kernel.linear, by_kernel.quadratic, by_squares]
        return np.concatenate([by_logs.sum(1), by_logs @ self._relevance, by_logs[1:].sum(0)])
