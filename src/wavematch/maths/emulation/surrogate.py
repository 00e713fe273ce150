"""A quick emulator of a whole field, which needs no W and rules nothing out.

The discrepancy is learnt from it, and it predicts root mean square errors and unmatched outputs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.maths.emulation.focused.fields import NEIGHBOURS, neighbours
from wavematch.maths.emulation.focused.focus import Focus, closest_runs, leading_patterns
from wavematch.maths.emulation.focused.learners import TrainingData, dealt, settings_of
from wavematch.maths.emulation.focused.process import TrendProcess
from wavematch.maths.emulation.translation import Runs

_PATTERNS = 32
# Only patterns with this share of the largest one's variance shape the kernel. Others may be noise.
_TELLING = 0.01


@dataclass(frozen=True)
class Surrogate:
    """The field is `centre` (cells,) plus its coefficients (k,) times the `patterns` (k, cells).

    runs: (n, cells). shares: (cells,), how much each cell counts. They add up to 1.
    The patterns are orthonormal by those shares.
    """

    runs: FloatArray
    shares: FloatArray
    centre: FloatArray
    patterns: FloatArray
    data: TrainingData

    @classmethod
    def fit(
        cls,
        inputs: FloatArray,
        runs: FloatArray,
        shares: FloatArray,
        observed: FloatArray | None = None,
    ) -> Self:
        """To runs at inputs (n, d). Those near any observations (cells,) count the most."""
        cells, weights = np.flatnonzero(shares), np.ones(len(runs))
        roots = np.sqrt(shares[cells])
        scaled = (runs[:, cells] - runs[0, cells]) * roots  # a constant cell is exactly 0
        target = scaled.mean(axis=0)
        if observed is not None and scaled.any():
            target = (observed[cells] - runs[0, cells]) * roots
            squares = np.sum((scaled - target) ** 2, axis=1)
            weights = Focus.of(
                squares, float(squares.min() + np.ptp(squares) / 1e6), np.inf
            ).weights
        vectors, blend = leading_patterns(scaled, target, weights, _PATTERNS)
        coefficients = (scaled - np.average(scaled, axis=0, weights=weights)) @ vectors.T
        centre = runs[0] + np.average(runs - runs[0], axis=0, weights=weights)
        noise = _TELLING * float(np.average(coefficients**2, 0, weights).max(initial=0.0))
        data = TrainingData(inputs, coefficients, weights, noise)
        return cls(runs, shares, centre, blend @ (runs - centre), data)

    def helped(self, stand_ins: Runs, errors: FloatArray, observed: FloatArray) -> "Surrogate":
        """Fitted to a related model's stand-ins too, which miss the runs by errors (n, cells)."""
        inputs = np.vstack([self.data.inputs, stand_ins.inputs])
        whole = self.fit(inputs, np.vstack([self.runs, stand_ins.values]), self.shares, observed)
        used, own = self.shares > 0, slice(len(self.runs))
        missed = (errors * self.shares)[:, used] @ whole.patterns[:, used].T
        data = TrainingData(inputs[own], whole.data.coefficients[own], whole.data.weights[own])
        return HelpedSurrogate(
            self.runs, self.shares, whole.centre, whole.patterns, data, whole, missed
        )

    def coefficients(self, points: FloatArray) -> FloatArray:
        """(m, k), at points (m, d)."""
        return _means(self._process, points)

    def at(self, points: FloatArray) -> FloatArray:
        """The field (m, cells)."""
        return self.centre + self.coefficients(points) @ self.patterns

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Its means and sds (m, cells). The sds are from the held-out runs around each point."""
        return next(self.in_parts(points, [slice(None)]))[1:]

    def in_parts(
        self, points: FloatArray, parts: Iterable[slice]
    ) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """The same for some cells at a time."""
        count = min(NEIGHBOURS, len(self.runs))  # so few leave the sd in doubt, as in Student's t
        shares = neighbours(points, self.data.inputs) * count / (count - 2)
        coefficients = self.coefficients(points)
        for part in parts:
            centre, patterns = self.centre[part], self.patterns[:, part]
            squares = (self.runs[:, part] - centre - self.held_out @ patterns) ** 2
            yield part, centre + coefficients @ patterns, np.sqrt(shares @ squares)

    def of_cells(self, used: BoolArray) -> Self:
        runs, shares, centre, patterns = (
            each[..., used] for each in (self.runs, self.shares, self.centre, self.patterns)
        )
        return replace(self, runs=runs, shares=shares, centre=centre, patterns=patterns)

    @cached_property
    def held_out(self) -> FloatArray:
        """Each run's coefficients (n, k), from a process that was fitted without its fold."""
        data, settings = self.data, settings_of(self.data.inputs)
        folds = dealt(np.bincount(settings, data.weights) / np.bincount(settings))[settings]
        predicted = np.empty_like(data.coefficients)
        for out in (folds == fold for fold in np.unique(folds)):
            rest = TrainingData(
                data.inputs[~out], data.coefficients[~out], data.weights[~out], data.noise
            )
            predicted[out] = _means(_fitted(rest), data.inputs[out])
        return predicted

    @cached_property
    def closest(self) -> IntArray:
        """The rows of the runs that count the most."""
        return closest_runs(self.data.weights)

    @cached_property
    def _process(self) -> TrendProcess | None:
        return _fitted(self.data)


@dataclass(frozen=True)
class HelpedSurrogate(Surrogate):
    """It predicts as the `whole` one does, and is tested on the model's own runs alone.

    missed: (n, k), each of those less its stand-in.
    """

    whole: Surrogate
    missed: FloatArray

    def coefficients(self, points: FloatArray) -> FloatArray:
        return self.whole.coefficients(points)

    @cached_property
    def held_out(self) -> FloatArray:
        return self.whole.held_out[: len(self.runs)] - self.missed


def _fitted(data: TrainingData) -> TrendProcess | None:
    """None if the runs are all the same."""
    return TrendProcess.fit(data) if data.coefficients.size else None


def _means(process: TrendProcess | None, points: FloatArray) -> FloatArray:
    if process is None:
        return np.empty((len(points), 0))
    return process.kernel.between(points, process.settings.inputs) @ process.weights
