"""What focused emulators ask of anything that learns coefficients from runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.emulation.contract import Parts

FOLDS = 8


@dataclass(frozen=True)
class TrainingData:
    """The runs' settings (n, p), their coefficients (n, k) and their weights (n,).

    noise: the variance that the simulator's own noise could give a coefficient, if it has any.
    is_fold: whether the fit is only to predict a fold's runs. An ensemble may then be smaller.
    """

    inputs: FloatArray
    coefficients: FloatArray
    weights: FloatArray
    noise: float = 0.0
    is_fold: bool = False


class Learner(ABC):
    # How many points to predict at a time. With so few, the work stays in the processor's cache.
    at_a_time: ClassVar[int] = 400

    @classmethod
    @abstractmethod
    def fit(cls, data: TrainingData) -> Self:
        """The same data must give the same fit."""

    @abstractmethod
    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """The coefficients (m, k) at points (m, p), and their variance (m,) if it has one.

        That need only be relative: about 1 near the runs, and more where it is less sure.
        """

    def for_browser(self) -> dict[str, Any] | None:
        """What the report's emulators.js needs to repeat `predict`, if that knows this learner."""
        return None

    @abstractmethod
    def parts(self) -> Parts:
        """All that defines it but the data, for storage."""

    @classmethod
    @abstractmethod
    def from_parts(cls, data: TrainingData, parts: Mapping[str, Any]) -> Self: ...


def settings_of(inputs: FloatArray) -> IntArray:
    """Each run's setting (n,), numbered from 0. Repeated runs share one."""
    return np.unique(inputs, axis=0, return_inverse=True)[1].ravel()


def mean_by_group(values: FloatArray, groups: IntArray) -> FloatArray:
    """Of rows (n, k) whose groups (n,) are numbered from 0."""
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums / np.bincount(groups)[:, None]


def dealt(weights: FloatArray) -> IntArray:
    """A fold (n,) for each, so that every fold gets its share of the heavy ones."""
    return np.argsort(np.argsort(-weights, kind="stable"), kind="stable") % FOLDS
