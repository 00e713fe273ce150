"""Choose a scale and learners for a field, by cross-validation on the runs near a match.

Each fold's runs are predicted by patterns and learners that were fitted without them, and by the
candidate that did best on the other folds. All that is said of the emulators' errors rests on that.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.maths.emulation.focused.committee import Committee, combined, variance_factors
from wavematch.maths.emulation.focused.focus import Focus
from wavematch.maths.emulation.focused.learners import Learner, TrainingData, dealt, settings_of
from wavematch.maths.emulation.focused.scale import Cells, Scale
from wavematch.maths.emulation.focused.transforms import Transform

# A transform must cut the squared error this many times. It can gain less by merely drawing the
# predictions towards the observations.
_TO_TRANSFORM = 2

Fitter = Callable[[TrainingData], Learner]
# By fold: the scale that was fitted without it, and the other runs on that scale.
_Splits = list[tuple[Scale, TrainingData]]
# By fold: what a learner predicts of its runs.
_Predictions = list[tuple[FloatArray, FloatArray | None]]


@dataclass(frozen=True)
class Candidate:
    """A scale and some learners, with what they predict of each run while it is held out.

    scaled, outputs: (n, s) and (n, q), on the transformed cells and on the judged axes.
    signs: (n, some), of error. error: the typical squared one, near the observations.
    """

    transform: Transform
    cells: Cells
    learners: tuple[str, ...]
    scaled: FloatArray
    outputs: FloatArray
    signs: FloatArray
    error: float


@dataclass(frozen=True)
class HeldOut:
    """What is predicted of each run without it: outputs (n, q), coefficients (n, k) and factors."""

    outputs: FloatArray
    coefficients: FloatArray
    variance_factor: FloatArray


@dataclass(frozen=True)
class Selected:
    """A candidate, fitted to all the runs."""

    data: TrainingData
    scale: Scale
    committee: Committee
    held_out: HeldOut


@dataclass(frozen=True)
class ModelSelection:
    """The runs' settings (n, p) and judged outputs (n, q), and the learners to try, by name.

    noise: the variance that the simulator's own noise could give a pattern.
    """

    inputs: FloatArray
    outputs: FloatArray
    focus: Focus
    learners: Mapping[str, Fitter]
    progress: Callable[[int], object]
    noise: float = 0.0

    @cached_property
    def folds(self) -> list[BoolArray]:
        """The runs (n,) in each. Those at one setting are held out together."""
        settings = settings_of(self.inputs)
        numbers = dealt(np.bincount(settings, self.focus.weights).astype(float))[settings]
        return [numbers == each for each in np.unique(numbers)]

    @property
    def is_possible(self) -> bool:
        """Whether there is something to learn without each fold."""
        least = 1e-7 * np.ptp(self.outputs, axis=0).max(initial=0.0)
        return all((np.ptp(self.outputs[~fold], axis=0) > least).any() for fold in self.folds)

    def candidates(
        self,
        scales: Sequence[tuple[Transform, Cells]],
        is_enough: Callable[[Candidate], bool] = lambda _: False,
    ) -> list[Candidate]:
        """The first learner on each scale, and every set of them on the best. The best is first.

        is_enough: whether the very first candidate leaves no need to try the others.
        """
        first, *others = self.learners
        splits, predicted, tried = [], [], []
        for scale in scales:
            splits.append([self._scaled(*scale, ~fold) for fold in self.folds])
            predicted.append({first: self._predicted(first, splits[-1])})
            tried.append(self._candidate(scale, splits[-1], predicted[-1]))
            if len(tried) == 1 and is_enough(tried[0]):
                return tried
        best = self._ranks(tried)[0]
        of_all = predicted[best] | {name: self._predicted(name, splits[best]) for name in others}
        for names in list(self._sets(of_all))[1:]:
            tried.append(self._candidate(scales[best], splits[best], {k: of_all[k] for k in names}))
        return [tried[k] for k in self._ranks(tried)]

    def selected(self, candidates: Sequence[Candidate]) -> Selected:
        """The first of them."""
        best, weights = candidates[0], self.focus.weights
        scale, data = self._scaled(best.transform, best.cells, np.ones(len(weights), dtype=bool))
        learners = {name: self.learners[name](data) for name in best.learners}
        outputs, factors = np.empty_like(self.outputs), np.empty(len(weights))
        for fold in self.folds:
            rival = candidates[self._ranks(candidates, ~fold)[0]]
            outputs[fold] = rival.outputs[fold]
            factors[fold] = variance_factors(rival.signs, weights)[0][fold]
        stretch = best.cells.stretch(best.transform)
        coefficients = ((best.scaled - scale.centre) * stretch) @ (scale.patterns * stretch).T
        committee = Committee(learners, variance_factors(best.signs, weights)[1])
        return Selected(data, scale, committee, HeldOut(outputs, coefficients, factors))

    def _scaled(
        self, transform: Transform, cells: Cells, rows: BoolArray
    ) -> tuple[Scale, TrainingData]:
        weights, cells = self.focus.weights[rows], replace(cells, runs=cells.runs[rows])
        scale, values = Scale.fit(transform, cells, self.outputs[rows], weights)
        return scale, TrainingData(self.inputs[rows], values, weights, self.noise, not rows.all())

    def _predicted(self, name: str, splits: _Splits) -> _Predictions:
        self.progress(len(splits))
        both = zip(splits, self.folds, strict=True)
        return [self.learners[name](data).predict(self.inputs[fold]) for (_, data), fold in both]

    def _sets(self, predicted: Mapping[str, _Predictions]) -> Iterator[tuple[str, ...]]:
        """A learner with no variance cannot tell where it is unsure, so it needs company."""
        for size in range(1, len(predicted) + 1):
            for names in combinations(predicted, size):
                if size > 1 or len(predicted) == 1 or predicted[names[0]][0][1] is not None:
                    yield names

    def _candidate(
        self, on: tuple[Transform, Cells], splits: _Splits, predicted: Mapping[str, _Predictions]
    ) -> Candidate:
        by_fold = []
        for (scale, _), *predictions in zip(splits, *predicted.values(), strict=True):
            means, signs = combined(predictions)
            by_fold.append((scale.centre + means @ scale.patterns, scale.outputs(means), signs))
        order = np.argsort(np.concatenate([np.flatnonzero(fold) for fold in self.folds]))
        scaled, outputs, signs = (np.vstack(each)[order] for each in zip(*by_fold, strict=True))
        return Candidate(*on, tuple(predicted), scaled, outputs, signs, self._error(outputs))

    def _ranks(self, candidates: Sequence[Candidate], rows: BoolArray | bool = True) -> list[int]:
        """By their error, but after all others if they follow the runs less than half as steeply.

        To predict a match everywhere would err least near the observations, and rule nothing out.
        """
        weights = self.focus.weights * rows
        actual = self.outputs - np.average(self.outputs, axis=0, weights=weights)
        slopes = [np.vdot(weights * actual.T, each.outputs.T) for each in candidates]
        least = min(max(slopes), weights @ np.sum(actual**2, axis=1)) / 2
        handicaps = [1 if each.transform.kind == "none" else _TO_TRANSFORM for each in candidates]
        errors = np.multiply([self._error(each.outputs, rows) for each in candidates], handicaps)
        return np.lexsort([errors, np.less(slopes, least)]).tolist()

    def _error(self, predicted: FloatArray, rows: BoolArray | bool = True) -> float:
        squares, focus = np.sum((self.outputs - predicted) ** 2, axis=1), self.focus
        if self.noise:  # it adds the same to every candidate's mean, but swamps a geometric one
            return float(np.average(squares, weights=focus.weights**2 * focus.repeats * rows))
        return focus.typical(squares, rows)
