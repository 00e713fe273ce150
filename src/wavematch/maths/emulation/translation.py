"""Turn a related model's runs into stand-ins for runs of the model that is tuned.

On some scale, the tuned model is a factor times the related one, plus a Gaussian process for the
difference (Kennedy and O'Hagan 2000). Each cell has its own factor, which is shrunk towards a
common one. The tuned model's runs are too few to learn a kernel from, so it is the related model's.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray, blocks
from wavematch.maths.emulation.focused.focus import Focus, leading_patterns
from wavematch.maths.emulation.focused.kernels import Kernel
from wavematch.maths.emulation.focused.learners import TrainingData, dealt, settings_of
from wavematch.maths.emulation.focused.likelihood import Settings
from wavematch.maths.emulation.focused.process import Process, TrendProcess
from wavematch.maths.emulation.focused.scale import Cells
from wavematch.maths.emulation.focused.transforms import Transform, worth_trying

# The prior sd of a cell's factor about the common one.
_FACTOR_SD = 0.5
# Those that are tried, as shares of the kernel's variance. Noisy runs need a large one.
_NUGGETS = (1e-6, 1e-4, 1e-2, 1.0)
# A run's nugget also grows with its distance from the observations, by this much.
_FAR_NUGGET = 1e-4
_PATTERNS, _MOST_FOLDS = 32, 24
# Only patterns with this share of the largest one's variance shape a kernel. Others may be noise.
_TELLING = 0.01
_PROCESSES = (Process, TrendProcess)


@dataclass(frozen=True)
class Runs:
    """inputs: (n, d). A parameter that the model lacks is NaN. values: (n, cells)."""

    inputs: FloatArray
    values: FloatArray


@dataclass(frozen=True)
class Translation:
    """stand_ins: at the related runs' settings, but for those at which the model itself was run.

    errors: (n, cells), each of the model's own runs less its stand-in from a fit without it.
    uncertainty: a process that has the difference's variance, relative to that of those errors.
    """

    stand_ins: Runs
    errors: FloatArray
    uncertainty: Process


@dataclass(frozen=True)
class Comparison:
    """Typical squared errors near the observations, on runs that are held out with their pairs.

    alone, helped: of the tuned model, without and with the related runs. related: of those alone.
    """

    alone: float
    helped: float
    related: float

    def worth(self, runs: int, related_runs: int) -> float:
        """How many runs would do as well alone, if the error falls as a power of their number."""
        if not self.related < self.alone > self.helped:
            return runs
        share = np.log(self.alone / self.helped) / np.log(self.alone / self.related)
        return float(runs * max(related_runs / runs, 1) ** min(share, 1))


@dataclass(frozen=True)
class _Way:
    """is_smoothed: whether the related runs give way to their emulator's means, as if noisy."""

    transform: Transform
    kernel: Kernel
    nugget: float = _NUGGETS[0]
    is_smoothed: bool = False


@dataclass(frozen=True)
class _Blends:
    """The related model as blends of its m runs, at the n own settings and at its own.

    smooth, held_out: (n + m, m), by its emulator, and by that without any run at the setting.
    exact: the same as `smooth`, but for the run itself wherever there is one.
    """

    smooth: FloatArray
    held_out: FloatArray
    exact: FloatArray
    kernels: list[Kernel]

    def of(self, way: _Way) -> FloatArray:
        return self.smooth if way.is_smoothed else self.exact


class Translator:
    """observed, sd: (cells,), NaN in the cells that are not compared."""

    def __init__(self, own: Runs, related: Runs, observed: FloatArray, sd: FloatArray) -> None:
        self._own, self._related, self._n = own, related, len(own.inputs)
        self._inputs = np.vstack([own.inputs, completed(related.inputs)])
        used = np.flatnonzero(np.isfinite(observed))
        both = np.vstack([own.values[:, used], related.values[:, used]])
        cells = Cells(both, observed[used], sd[used])
        spread = np.var(own.values[:, used], axis=0) / cells.sd**2
        self._cells = cells.sampled(spread + spread.mean() + 1e-300)
        self._weights = _weights(self._cells.runs[: self._n], self._cells)
        self._same = _same_settings(self._inputs, related.inputs)
        settings = settings_of(own.inputs)
        self._weights /= np.bincount(settings)[settings]
        ranks = np.argsort(np.argsort(-np.bincount(settings, self._weights), kind="stable"))
        numbers = ranks[settings] % _MOST_FOLDS
        self._folds = [numbers == each for each in np.unique(numbers)]
        self._blends = cache(self._fit_blends)

    @cached_property
    def comparison(self) -> Comparison:
        n, way = self._n, self._ranked[0][0]
        related, blends = self._scaled(way.transform)[n:], self._blends(way.transform)
        predicted = self._back(way.transform, _blended(blends.held_out[n:], related))
        runs = self._cells.runs[n:]
        squares = np.nansum(((runs - predicted) / self._cells.sd) ** 2, axis=1)
        helped = self._squares(self._nested(self._sampled, blind=True))
        scales = dict.fromkeys([way.transform, replace(way.transform, kind="none")])
        alone = min(self._typical(each) for scale in scales for each in self._alone(scale))
        weights = _weights(runs, self._cells)
        return Comparison(alone, self._typical(helped), _typical(squares, weights))

    def translation(self) -> Translation:
        way, n, own = self._ranked[0][0], self._n, self._own.values
        new = ~self._same[:n].any(axis=0) & ~np.triu(self._same[n:], 1).any(axis=0)
        rows, every = n + np.flatnonzero(new), np.ones(n, dtype=bool)
        stand_ins, errors = np.empty((len(rows), own.shape[1])), np.empty_like(own)
        for part in blocks(own.shape[1], len(self._inputs)):
            runs = np.vstack([own[:, part], self._related.values[:, part]])
            stand_ins[:, part] = self._predicted(way, runs, every, rows)
            errors[:, part] = own[:, part] - self._nested(runs)
        data = TrainingData(self._own.inputs, np.ones((n, 1)), self._weights)
        settings = Settings.of(data)
        nuggets = _nuggets(way, settings.weights) / settings.counts
        process = Process(settings, way.kernel, nuggets, np.ones(1), way.nugget)
        return Translation(Runs(self._inputs[rows], stand_ins), errors, process)

    @property
    def _sampled(self) -> FloatArray:
        return self._cells.runs

    @cached_property
    def _ranked(self) -> list[tuple[_Way, FloatArray]]:
        """The ways that were tried, with the best first, each with its held-out squares (n,)."""
        ends = [
            f(each.values) for each in (self._own, self._related) for f in (np.nanmin, np.nanmax)
        ]
        plain = Transform("none", float(self._cells.sd.min()))
        scales = [replace(plain, kind=kind) for kind in worth_trying(np.array(ends))]
        tried = [self._tried(_Way(each, self._blends(each).kernels[0])) for each in scales]
        scale = min(tried, key=lambda each: self._typical(each[1]))[0].transform
        kernels = [*self._blends(scale).kernels, _usual_kernel(self._inputs.shape[1])]
        ways = product([scale], kernels, _NUGGETS, [False, True])
        tried += [self._tried(_Way(*each)) for each in ways]
        return sorted(tried, key=lambda each: self._typical(each[1]))

    def _tried(self, way: _Way) -> tuple[_Way, FloatArray]:
        predicted = np.empty((self._n, len(self._cells.sd)))
        for fold in self._folds:
            predicted[fold] = self._predicted(way, self._sampled, ~fold, np.flatnonzero(fold))
        return way, self._squares(predicted)

    def _nested(self, runs: FloatArray, blind: bool = False) -> FloatArray:
        """Each own run (n, some), by the way that did best on the other folds, and without it."""
        predicted = np.empty((self._n, runs.shape[1]))
        for fold, way in zip(self._folds, self._ways_by_fold, strict=True):
            predicted[fold] = self._predicted(way, runs, ~fold, np.flatnonzero(fold), blind)
        return predicted

    @cached_property
    def _ways_by_fold(self) -> list[_Way]:
        return [
            min(self._ranked, key=lambda each: _typical(each[1], self._weights, ~fold))[0]
            for fold in self._folds
        ]

    def _predicted(
        self, way: _Way, runs: FloatArray, known: BoolArray, rows: IntArray, blind: bool = False
    ) -> FloatArray:
        """The tuned model at those rows of all the settings, from its `known` runs (n,).

        runs: (n + m, some), of both models. blind: without the related runs at those settings.
        """
        blends, fitted = self._blends(way.transform), np.flatnonzero(known)
        weights = self._weights[fitted]
        precision, difference = _kriging(way, self._inputs[fitted], weights, self._inputs[rows])

        def anomalies(values: FloatArray, blend: FloatArray) -> tuple[FloatArray, ...]:
            scaled = way.transform.forward(values)
            mean = np.average(scaled[fitted], axis=0, weights=weights)
            related = _blended(np.vstack([blends.of(way)[fitted], blend]), scaled[self._n :])
            related = np.nan_to_num(related - weights @ related[: len(fitted)] / weights.sum())
            return mean, scaled[fitted] - mean, *np.split(related, [len(fitted)])

        stretch = self._cells.stretch(way.transform)
        _, own, paired, _ = anomalies(self._sampled, blends.smooth[:0])
        solved = precision @ paired * stretch**2
        common = np.vdot(solved, own) / (np.vdot(solved, paired) + 1e-300)
        mean, own, paired, related = anomalies(
            runs, (blends.held_out if blind else blends.of(way))[rows]
        )
        rest, solved = own - common * paired, precision @ paired
        variances = np.sum(rest * (precision @ rest), axis=0) / max(len(fitted) - 1, 1)
        factors = common + np.sum(rest * solved, axis=0) / (
            np.sum(paired * solved, axis=0) + variances / _FACTOR_SD**2 + 1e-300
        )
        return way.transform.back(mean + factors * related + difference @ (own - factors * paired))

    def _fit_blends(self, transform: Transform) -> _Blends:
        n, inputs = self._n, np.nan_to_num(self._related.inputs, nan=0.5)
        points = np.where(np.isnan(self._related.inputs[0]), 0.5, self._inputs)
        weights = _weights(self._cells.runs[n:], self._cells)
        data, blend = _training_data(inputs, self._scaled(transform)[n:], weights)
        processes = [kind.fit(data) for kind in _PROCESSES]
        means = np.mean([each.predict(points)[0] for each in processes], axis=0)
        left_out = np.mean([each.leave_one_out()[0] for each in processes], axis=0)
        centre = weights / weights.sum()
        smooth = centre + means @ (blend - np.outer(blend.sum(axis=1), centre))
        has_run, same = self._same.any(axis=1), self._same.argmax(axis=1)
        means[has_run] = left_out[settings_of(inputs)[same[has_run]]]
        held_out = centre + means @ (blend - np.outer(blend.sum(axis=1), centre))
        exact = smooth.copy()
        exact[has_run] = self._same[has_run] / self._same[has_run].sum(axis=1, keepdims=True)
        return _Blends(smooth, held_out, exact, [each.kernel for each in processes])

    def _alone(self, transform: Transform) -> list[FloatArray]:
        """The held-out squares (n,) of each of some processes that have no related runs."""
        scaled, inputs = self._scaled(transform)[: self._n], self._own.inputs
        settings, usual = settings_of(inputs), _Way(transform, _usual_kernel(inputs.shape[1]))
        folds = dealt(np.bincount(settings, self._weights).astype(float))[settings]
        predicted = np.empty((1 + len(_PROCESSES), *scaled.shape))
        for fold in (folds == each for each in np.unique(folds)):
            runs, weights = scaled[~fold], self._weights[~fold]
            data, blend = _training_data(inputs[~fold], runs, weights)
            fits = [kind.fit(data) for kind in _PROCESSES if data.coefficients.size]
            blends = [each.predict(inputs[fold])[0] @ blend for each in fits]
            blends += [_kriging(usual, inputs[~fold], weights, inputs[fold])[1]] * (
                len(predicted) - len(fits)
            )
            centre = np.average(runs, axis=0, weights=weights)
            predicted[:, fold] = centre + np.array(blends) @ (runs - centre)
        return [self._squares(self._back(transform, each)) for each in predicted]

    def _scaled(self, transform: Transform) -> FloatArray:
        """Both models' runs in the sampled cells, in sds near the observations."""
        return transform.forward(self._sampled) * self._cells.stretch(transform)

    def _back(self, transform: Transform, scaled: FloatArray) -> FloatArray:
        return transform.back(scaled / self._cells.stretch(transform))

    def _squares(self, predicted: FloatArray) -> FloatArray:
        return np.sum(((self._sampled[: self._n] - predicted) / self._cells.sd) ** 2, axis=1)

    def _typical(self, squares: FloatArray) -> float:
        return _typical(squares, self._weights)


def _usual_kernel(parameters: int) -> Kernel:
    """That of a process before it has seen a run."""
    return Kernel(np.eye(parameters), np.full(parameters, 0.1), np.zeros(parameters))


def completed(inputs: FloatArray) -> FloatArray:
    """With any value in its range for each parameter that a model lacks, and so does not heed."""
    return np.where(np.isnan(inputs), np.random.default_rng(0).random(inputs.shape), inputs)


def _same_settings(inputs: FloatArray, related: FloatArray) -> BoolArray:
    """Which of the related settings (m, d) each of the inputs is, as far as that model can tell."""
    from scipy.spatial.distance import cdist  # slow to import

    heeded = np.isfinite(related[0])
    return np.asarray(cdist(inputs[:, heeded], related[:, heeded], "chebyshev") < 1e-9)


def _weights(runs: FloatArray, cells: Cells) -> FloatArray:
    squares = np.nansum(((runs - cells.observed) / cells.sd) ** 2, axis=1)
    return Focus.of(squares, float(squares.min() + np.ptp(squares) / 1e6) + 1e-300, np.inf).weights


def _typical(squares: FloatArray, weights: FloatArray, rows: BoolArray | bool = True) -> float:
    """A geometric mean, as `Focus.typical` is, but for errors that may have no sds."""
    return float(np.exp(np.average(np.log(squares * weights + 1e-300), weights=weights**2 * rows)))


def _nuggets(way: _Way, weights: FloatArray) -> FloatArray:
    return way.nugget + _FAR_NUGGET * np.minimum((1 / weights - 1) ** 2, 1 / _FAR_NUGGET)


def _kriging(
    way: _Way, inputs: FloatArray, weights: FloatArray, points: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The precision (n, n) of runs at the inputs, and their weights (m, n) at the points."""
    precision = np.linalg.inv(way.kernel.between(inputs, inputs) + np.diag(_nuggets(way, weights)))
    return np.asarray(precision, float), way.kernel.between(points, inputs) @ precision


def _blended(blends: FloatArray, runs: FloatArray) -> FloatArray:
    """A cell is NaN if any run lacks it."""
    return np.where(np.isnan(runs).any(axis=0), np.nan, blends @ np.nan_to_num(runs))


def _training_data(
    inputs: FloatArray, scaled: FloatArray, weights: FloatArray
) -> tuple[TrainingData, FloatArray]:
    """With the blend (k, n) of the centred runs that makes their patterns."""
    scaled = np.where(np.isnan(scaled).any(axis=0), 0.0, scaled)
    centre = np.average(scaled, axis=0, weights=weights)
    patterns, blend = leading_patterns(scaled, centre, weights, _PATTERNS)
    coefficients = (scaled - centre) @ patterns.T
    noise = _TELLING * float(np.average(coefficients**2, 0, weights).max(initial=0.0))
    return TrainingData(inputs, coefficients, weights, noise), blend
