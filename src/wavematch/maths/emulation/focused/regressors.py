"""A committee of the user's own regressor: any class with scikit-learn's `fit` and `predict`.

Results hold no pickles, so a stored committee is fitted again when it is next asked.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError
from wavematch.maths.emulation.contract import Parts
from wavematch.maths.emulation.focused.learners import Learner, TrainingData, dealt

# A second fit counts as the same if it moves predictions by less than this share of their errors.
_SAME = 0.1

# Given module:Class, the class or function that makes a regressor.
Finder = Callable[[str], Callable[[], Any]]


@dataclass(frozen=True)
class Regressors(Learner):
    """name: as module:Class. It is looked for only when a prediction is needed.

    expected: (n, k), what the members of a stored committee predicted of the runs that each omits.
    """

    data: TrainingData
    name: str
    find: Finder
    expected: FloatArray | None = None
    at_a_time: ClassVar[int] = 10_000  # each call of a scikit-learn regressor is slow to start

    @classmethod
    def fit(cls, data: TrainingData, *, name: str, find: Finder) -> Self:  # type: ignore[override]
        return cls(data, name, find)

    @cached_property
    def _members(self) -> list[list[Any]]:
        """Each has one regressor for all the coefficients or, if that cannot be, one for each."""
        make, data = load_regressor(self.name, self.find), self.data
        targets, members = data.coefficients / self._spreads, []
        with _users_code(self.name):
            folds = dealt(data.weights)
            subsets = [folds >= 0] if data.is_fold else [folds != k for k in np.unique(folds)]
            for seed, rows in enumerate(subsets):
                arrays = data.inputs[rows], targets[rows], data.weights[rows]
                members.append(_member(make, *arrays, seed))
        if self.expected is not None:
            moved = np.linalg.norm(self._held_out(members) - self.expected)
            if moved > _SAME * np.linalg.norm(data.coefficients - self.expected):
                raise InputError(
                    f"emulator.family: {self.name} no longer predicts as it did when these results "
                    "were made. Restore the class, or run the study again with the changed one. "
                    "If it draws random numbers, give it a fixed seed."
                )
        return members

    @cached_property
    def _spreads(self) -> FloatArray:
        """Regressors' defaults suit targets of about 1."""
        squares = self.data.coefficients**2
        return np.asarray(np.sqrt(np.average(squares, axis=0, weights=self.data.weights)))

    def predict(self, points: FloatArray) -> tuple[FloatArray, None]:
        return np.mean([self._predicted(member, points) for member in self._members], axis=0), None

    def _held_out(self, members: list[list[Any]]) -> FloatArray:
        predictions = np.empty_like(self.data.coefficients)
        for fold, member in enumerate(members):
            rows = dealt(self.data.weights) == fold
            predictions[rows] = self._predicted(member, self.data.inputs[rows])
        return predictions

    def _predicted(self, member: list[Any], points: FloatArray) -> FloatArray:
        with _blamed(self.name):
            predictions = np.column_stack([each.predict(points) for each in member]).astype(float)
            if (
                predictions.shape != (len(points), len(self._spreads))
                or not np.isfinite(predictions).all()
            ):
                raise ValueError("`predict` must give a finite number for each row and target")
        return predictions * self._spreads

    def parts(self) -> Parts:
        expected = self._held_out(self._members) if self.expected is None else self.expected
        return {"held_out": (("run", "pattern"), expected)}

    @classmethod
    def from_parts(cls, data: TrainingData, parts: Mapping[str, Any]) -> Self:
        return cls(data, parts["name"], parts["find"], parts["held_out"])


def load_regressor(name: str, find: Finder) -> Callable[[], Any]:
    """The class or function that makes a regressor, once it is certain that it does."""
    make = find(name)
    with _blamed(name):
        regressor = make()
    for method in ("fit", "predict"):
        if not callable(getattr(regressor, method, None)):
            raise InputError(
                f"emulator.family: {name} has no method `{method}`. Give it scikit-learn's "
                "`fit(X, y)` and `predict(X)`."
            )
    return make


def _member(
    make: Callable[[], Any], inputs: FloatArray, targets: FloatArray, weights: FloatArray, seed: int
) -> list[Any]:
    def fitted(values: FloatArray) -> Any:
        regressor = make()
        settings = regressor.get_params() if hasattr(regressor, "get_params") else {}
        for key in (key for key in settings if key.endswith("random_state")):
            if settings[key] is None:
                regressor.set_params(**{key: seed})
        weighted = "sample_weight" in inspect.signature(regressor.fit).parameters
        regressor.fit(
            inputs.copy(), values.copy(), **{"sample_weight": weights} if weighted else {}
        )
        return regressor

    if targets.shape[1] > 1:
        try:
            whole = fitted(targets)
            if np.shape(whole.predict(inputs)) == targets.shape:
                return [whole]
        except (ValueError, TypeError, IndexError):
            pass  # it takes one target at a time, or else it fails again below
    return [fitted(column) for column in targets.T]


@contextmanager
def _users_code(name: str) -> Iterator[None]:
    """With numpy's global generator seeded. Held-out runs judge a fit, so its warnings need not."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        with _blamed(name), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(
            f"emulator.family: {name} failed ({type(error).__name__}: {error}). It must be made "
            "with no arguments, and have scikit-learn's `fit(X, y)` and `predict(X)`."
        ) from error
