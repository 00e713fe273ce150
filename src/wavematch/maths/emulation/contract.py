"""What the rest of wavematch asks of a field's emulators, whatever their family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.maths.emulation import Scores

# A family's own arrays, each with the names of its dimensions; and words, such as a kernel's name.
Parts = Mapping[str, tuple[tuple[str, ...], ArrayLike] | str]


@dataclass(frozen=True)
class Recipe:
    """The config's `emulator` section, which explains each of these and holds their defaults."""

    family: str
    kernel: str
    mean: str
    length_prior: float
    error_axes: bool
    local: bool | None
    cautious: bool
    extrapolation: float


@dataclass(frozen=True)
class Prediction:
    """The means (m, q) of a field along its emulators' axes, and how far they may be out.

    variances: (m, q), if each axis errs on its own. If all err together, they are (q,), and each
        setting has its `variance_factor` (m,) on them.
    leak: (m,), what the runs' noise is known to add to the mismatch of the means.
    """

    means: FloatArray
    variances: FloatArray
    variance_factor: FloatArray | None = None
    leak: FloatArray | float = 0.0

    @property
    def full_variances(self) -> FloatArray:
        """(m, q)."""
        factor = self.variance_factor
        return self.variances if factor is None else np.outer(factor, self.variances)


@dataclass(frozen=True)
class Emulators(ABC):
    """The emulators of one field, fitted to n runs of p parameters.

    There is one for each of q axes, which the family chooses so that their errors can be taken as
    independent. Points lie in the unit cube, and outputs are in sds of the field's errors.

    axes: orthonormal columns. Emulator j predicts coefficients @ axes[:, j].
    inputs: (n, p), the runs' settings.
    outputs: (n, q), their coefficients along the axes.
    inflation: (q,), the factor by which each variance has been widened since the fit. Every
        variance that a method returns includes it.
    """

    axes: FloatArray
    inputs: FloatArray
    outputs: FloatArray
    inflation: FloatArray

    @abstractmethod
    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The means (m, q) and variances (m, q) of a new run at each of the points (m, p)."""

    @abstractmethod
    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        """Each run's output less its prediction by a fit without it (n, q), and that variance."""

    @abstractmethod
    def parts(self) -> Parts:
        """All else that defines them, for storage. Results hold no pickles."""

    @classmethod
    @abstractmethod
    def from_parts(
        cls,
        axes: FloatArray,
        inputs: FloatArray,
        outputs: FloatArray,
        inflation: FloatArray,
        parts: Mapping[str, Any],
    ) -> Self:
        """The same emulators again. Each of the parts comes back as an array, or as its word."""

    def prediction(self, points: FloatArray) -> Prediction:
        """What is judged: the simulator's mean. Without noise, a new run would give just that."""
        return Prediction(*self.predict(points))

    def for_likelihood(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The means and variances (m, q) that a posterior goes by."""
        return self.predict(points)

    def held_out_prediction(self) -> tuple[Prediction, FloatArray]:
        """That of each run, by a fit without it, and its error (n, q) less any noise of the run."""
        errors, variances = self.leave_one_out()
        return Prediction(self.outputs - errors, variances), errors

    @property
    def tested_runs(self) -> IntArray:
        """The rows of the runs on which these are scored."""
        return np.arange(len(self.inputs))

    def for_browser(self) -> dict[str, Any] | None:
        """What the report's emulators.js needs to repeat `predict`, if that knows this family."""
        return None

    def widened(self, factors: FloatArray) -> Self:
        """With each variance multiplied by its factor (q,)."""
        return replace(self, inflation=self.inflation * factors)

    def widened_to_fit(self) -> Self:
        """Widen each variance by the mean squared standardised leave-one-out error, if above 1."""
        return self.widened(np.maximum(1.0, [row["excess"] for row in self.scores()]))

    def scores(self) -> list[Scores]:
        """Each emulator's leave-one-out figures, as it stands."""
        errors, variances = self.leave_one_out()
        columns = zip(errors.T, variances.T, self.outputs.T, strict=True)
        return [scores(error, variance, float(np.var(y))) for error, variance, y in columns]

    def smooth_skill(self) -> float:
        """The first emulator's skill, less what it owes to a feature that few runs show."""
        return self.scores()[0]["skill"]

    def has_local_process(self, j: int) -> bool:
        return False


class BasisEmulators(Emulators):
    """A family that emulates the kept coefficients themselves. Its axes (q, q) turn those."""

    @classmethod
    @abstractmethod
    def fit(
        cls,
        recipe: Recipe,
        inputs: FloatArray,
        coefficients: FloatArray,
        apart: FloatArray,
        progress: Callable[[int], object],
    ) -> "Emulators":
        """Fit coefficients (n, q) at inputs (n, p). The same data must give the same fit.

        apart: (q, k), orthonormal columns that are to be the last axes as they are.
        progress: to be called with the number of fits made, from time to time.
        """


def distinct_runs(inputs: FloatArray, coefficients: FloatArray) -> BoolArray:
    """Which runs (n,) repeat no earlier one. A twin would predict a run, and hide every error."""
    tolerance = 1e-10 * np.abs(coefficients).max(initial=0.0)
    _, first, group = np.unique(inputs, axis=0, return_index=True, return_inverse=True)
    original = first[group.ravel()]
    same = (np.abs(coefficients - coefficients[original]) <= tolerance).all(axis=1)
    return ~same | (original == np.arange(len(inputs)))


def scores(errors: FloatArray, variances: FloatArray, spread: float) -> Scores:
    """For errors (n,) of these variances (n,); spread is a constant's mean squared error."""
    standardised = np.abs(errors) / np.sqrt(np.maximum(variances, 1e-300))
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "skill": float(1 - np.mean(errors**2) / (spread or 1.0)),
        "coverage": float(np.mean(standardised <= 1.96)),
        "worst_error": float(standardised.max()),
        "excess": float(np.mean(standardised**2)),
    }
