"""A committee of small neural networks, which copes with jumps and with features that move.

scikit-learn's networks take ten times as long, since each is fitted alone and in double precision,
and they have no loss that forgives a far-off run.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.contract import Parts
from wavematch.maths.emulation.focused.learners import Learner, TrainingData

_WIDTH, _STEPS = 24, 400
_MEMBERS, _MEMBERS_FOR_A_FOLD = 8, 2
# Settings are stretched by this, so that a unit's bend is well within the ranges.
_STRETCH = 3.0
# An error beyond this share of the coefficients' spread counts by its size, not by its square.
_FORGIVEN = 0.1
_DECAY = 0.5


@dataclass(frozen=True)
class Networks(Learner):
    """weights: (members, all of one network's). Each has two hidden layers and a linear bypass."""

    data: TrainingData
    weights: FloatArray

    @classmethod
    def fit(cls, data: TrainingData) -> Self:
        from scipy.optimize import minimize  # slow to import

        random = np.random.default_rng(0)
        members = _MEMBERS_FOR_A_FOLD if data.is_fold else _MEMBERS
        start = np.hstack(
            [
                random.normal(0, share / np.sqrt(rows), (members, rows * columns))
                for (rows, columns), share in zip(_shapes(data), (1, 1, 0.3, 0), strict=True)
            ]
        )
        unfitted, counts = cls(data, start), np.tile(data.weights, (members, 1))
        given = unfitted.features(data.inputs), data.coefficients / unfitted.spread, counts
        arrays = [each.astype(np.float32) for each in given]
        options = {"maxiter": _STEPS, "maxcor": 6, "ftol": 0, "gtol": 0}
        fitted = minimize(
            loss, start.ravel(), (_shapes(data), *arrays), "L-BFGS-B", jac=True, options=options
        )
        return cls(data, fitted.x.reshape(members, -1))

    def predict(self, points: FloatArray) -> tuple[FloatArray, None]:
        return self.of_each_member(points).mean(axis=0), None

    def of_each_member(self, points: FloatArray) -> FloatArray:
        return _forward(self.layers, self.features(points).astype(np.float32))[0] * self.spread

    def features(self, points: FloatArray) -> FloatArray:
        return np.column_stack([_STRETCH * (points - self.centre), np.ones(len(points))])

    @cached_property
    def centre(self) -> FloatArray:
        return np.asarray(np.average(self.data.inputs, axis=0, weights=self.data.weights))

    @cached_property
    def spread(self) -> np.float64:
        squares = np.sum(self.data.coefficients**2, axis=1)
        return np.float64(np.sqrt(np.average(squares, weights=self.data.weights)))

    @cached_property
    def layers(self) -> list[np.ndarray]:
        return _layers(self.weights.astype(np.float32), _shapes(self.data))

    def for_browser(self) -> dict[str, Any]:
        return {
            "kind": "networks",
            "members": [list(each) for each in zip(*self.layers, strict=True)],
            "centre": self.centre,
            "stretch": _STRETCH,
            "spread": self.spread,
        }

    def parts(self) -> Parts:
        return {"weights": (("member", "network_weight"), self.weights)}

    @classmethod
    def from_parts(cls, data: TrainingData, parts: Mapping[str, Any]) -> Self:
        return cls(data, parts["weights"])


def loss(
    weights: FloatArray,
    shapes: list[tuple[int, int]],
    features: np.ndarray,
    targets: np.ndarray,
    counts: np.ndarray,
) -> tuple[float, FloatArray]:
    """Of all the members together, and its gradient. counts: (members, n), each run's weight."""
    layers = _layers(weights.reshape(len(counts), -1).astype(features.dtype), shapes)
    predicted, hidden, gates = _forward(layers, features)
    errors = predicted - targets
    lengths = np.sqrt(1 + np.einsum("mnk,mnk->mn", errors, errors) / _FORGIVEN**2)
    value = _FORGIVEN**2 * np.sum(counts * (lengths - 1), dtype=float)

    back = errors * (counts / lengths)[:, :, None]
    gradients = [features.T @ back]
    for layer, units, gate in zip(layers[2:0:-1], hidden[::-1], gates[::-1], strict=True):
        offsets = back.sum(axis=1, keepdims=True)
        gradients.append(np.concatenate([units.mT @ back, offsets], axis=1))
        back = (back @ layer[:, :-1].mT) * (gate + units * (1 - gate))
    gradients.append(features.T @ back)
    gradient = np.hstack([each.reshape(len(counts), -1) for each in gradients[::-1]]).ravel()
    decay = _DECAY * _FORGIVEN**2
    return float(value + decay * weights @ weights / 2), gradient + decay * weights


def _forward(
    layers: list[np.ndarray], features: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """The predictions (members, m, k), and each hidden layer's units and their gates (SiLU)."""
    sums, hidden, gates = features @ layers[0], [], []
    for layer in layers[1:3]:
        gates.append(0.5 + 0.5 * np.tanh(0.5 * sums))
        hidden.append(sums * gates[-1])
        sums = hidden[-1] @ layer[:, :-1] + layer[:, -1:]
    return sums + features @ layers[3], hidden, gates


def _shapes(data: TrainingData) -> list[tuple[int, int]]:
    """Of the three layers and the bypass. The last row of each is its offset."""
    p, k = data.inputs.shape[1], data.coefficients.shape[1]
    return [(p + 1, _WIDTH), (_WIDTH + 1, _WIDTH), (_WIDTH + 1, k), (p + 1, k)]


def _layers(weights: np.ndarray, shapes: list[tuple[int, int]]) -> list[np.ndarray]:
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    parts = zip(np.split(weights, ends[:-1], axis=1), shapes, strict=True)
    return [part.reshape(len(weights), *shape) for part, shape in parts]
