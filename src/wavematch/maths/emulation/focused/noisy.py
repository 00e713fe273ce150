"""Focused emulators of a noisy simulator's mean, which tell its noise from their own error."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.maths.emulation.contract import Parts, Prediction
from wavematch.maths.emulation.focused.family import FocusedEmulators, unshrunk
from wavematch.maths.emulation.focused.learners import mean_by_group, settings_of
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.selection import Selected

# Along any one axis, at most this many times what the known noise could give is taken for noise.
_SLACK = 1.5
# No run is taken to have more than this many times the noise of those near the observations.
_NOISIEST = 4.0
# One more run near them may be this many sds noisier than is usual there, on a log scale.
_UNUSUAL = 3.0
# The median of a squared normal number, and the least share of the known noise that an axis has.
_MEDIAN, _LEAST_NOISE = 0.455, 0.1


def noise_edge(size: float, largest: float, weights: FloatArray) -> float:
    """The most that noise could give to a weighted sum of runs' squares, along any one axis.

    size, largest: its variance in all, and along any one direction.
    Runs choose the axes that suit their own noise. With equal weights this is the edge of the
    Marchenko-Pastur law, and a heavy run has an axis to itself.
    """
    by_each = max(np.sum(weights**2) / weights.sum(), weights.max())
    return _SLACK * float(np.sqrt(size * by_each) + np.sqrt(largest * weights.sum())) ** 2


@dataclass(frozen=True)
class NoisyEmulators(FocusedEmulators):
    """Their `variances` are those of the mean. A new run has the `noise` (q,) as well.

    A prediction is a blend of the runs, so some of their noise leaks into it. Over many cells that
    adds much to its mismatch, but by a known amount.
    leak: (k + 1, k + 1), that amount as a quadratic form in 1 and the coefficients.
    modelled: (k,), the patterns that are more than noise, or are half explained when held out.
    near_noise: the most that a run near the observations may have besides those patterns.
    """

    noise: FloatArray
    leak: FloatArray
    modelled: BoolArray
    near_noise: float

    @classmethod
    def smoothing(
        cls,
        axes: FloatArray,
        coordinates: FloatArray,
        selected: Selected,
        rows: IntArray,
        size: float,
        largest: float,
        replicates: BoolArray,
    ) -> Self:
        """coordinates: (n, r), the runs in the SVD's, as the axes (r, q) are.

        size, largest: the variance of the known noise, in all and along any one direction.
        replicates: (n,), the runs that W was estimated from.
        """
        data, scale, held_out = selected.data, selected.scale, selected.held_out
        processes = [v for v in selected.committee.learners.values() if isinstance(v, Process)]
        settings, groups = processes[0].settings, settings_of(data.inputs)
        outputs = coordinates @ axes
        first = np.unique(groups, return_index=True)[1]
        predicted, factors = held_out.coefficients[first], held_out.variance_factor[first]
        sds, counts = np.sqrt(factors)[:, None], settings.weights**2 / np.sum(settings.weights**2)

        # The processes' own view of their errors, or what the misses have beyond any noise if more.
        shares = np.mean([each.error_shares() for each in processes], axis=0)
        own = predicted + (settings.means - predicted) * np.sqrt(shares)
        errors = (scale.outputs(own) - scale.outputs(predicted)) / sds
        misses = mean_by_group(outputs - held_out.outputs, groups) / sds
        sizes, along = np.linalg.eigh((counts * misses.T) @ misses)
        sizes -= noise_edge(size, largest, counts / (factors * settings.counts))
        beyond = np.maximum(sizes - counts @ (errors @ along) ** 2, 0)
        covariance = (counts * errors.T) @ errors + (along * beyond) @ along.T
        plain = FocusedEmulators.of(axes, outputs, selected, rows, covariance)

        # By the median, which a few runs that the emulators miss by far do not move.
        weights, (misses, variances) = (counts / settings.counts)[groups], plain.leave_one_out()
        scaled = misses**2 - _MEDIAN * variances
        noise = np.quantile(scaled, 0.5, axis=0, weights=weights, method="inverted_cdf") / _MEDIAN
        typical, missed = (
            np.average((data.coefficients - each) ** 2, axis=0, weights=data.weights)
            for each in (0, held_out.coefficients)
        )
        modelled = (missed < typical / 2) | (typical > data.noise)
        known = np.where(replicates, size, 0.0)
        near, leak = _leak(selected, modelled, coordinates, axes, weights, known)
        return cls._from(plain, np.maximum(noise, _LEAST_NOISE * largest), leak, modelled, near)

    @classmethod
    def _from(cls, plain: FocusedEmulators, *more: Any) -> Self:
        return cls(
            *(getattr(plain, each.name) for each in fields(plain) if not each.kw_only), *more
        )

    def for_likelihood(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What a setting adds to the leak counts as variance, and is not taken off the mismatch.

        The means move only along the leading axes, one for each modelled pattern. The gaps along
        the others are the same at every setting, so a large variance must not play them down.
        """
        prediction = self.prediction(points)
        variances = replace(
            prediction, variances=unshrunk(self.variances) * self.inflation
        ).full_variances
        leading = variances[:, : max(self.modelled.sum(), 1)]
        leading += np.maximum(prediction.leak - self.leak[0, 0], 0)[:, None] / leading.shape[1]
        return prediction.means, variances

    def held_out_prediction(self) -> tuple[Prediction, FloatArray]:
        prediction, misses = super().held_out_prediction()
        return prediction, misses * np.sqrt(prediction.full_variances / self.leave_one_out()[1])

    def leaked(self, coefficients: FloatArray) -> FloatArray:
        terms = np.column_stack([np.ones(len(coefficients)), coefficients])
        return np.asarray(np.sum(terms @ self.leak * terms, axis=1))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        means, variances = super().predict(points)
        return means, variances + self.noise

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        errors, variances = super().leave_one_out()
        return errors, variances + self.noise

    def for_browser(self) -> dict[str, Any] | None:
        described = super().for_browser()
        return described and described | {"leak": self.leak}

    def parts(self) -> Parts:
        return {
            **super().parts(),
            "noise": (("emulator",), self.noise),
            "leak": (("term", "other_term"), self.leak),
            "modelled": (("pattern",), self.modelled),
            "near_noise": ((), self.near_noise),
        }

    @classmethod
    def from_parts(
        cls,
        axes: FloatArray,
        inputs: FloatArray,
        outputs: FloatArray,
        inflation: FloatArray,
        parts: Mapping[str, Any],
    ) -> Self:
        plain = FocusedEmulators.from_parts(axes, inputs, outputs, inflation, parts)
        modelled, near = parts["modelled"].astype(bool), float(parts["near_noise"])
        return cls._from(plain, parts["noise"], parts["leak"], modelled, near)


def _leak(
    selected: Selected,
    modelled: BoolArray,
    coordinates: FloatArray,
    axes: FloatArray,
    nearness: FloatArray,
    known: FloatArray,
) -> tuple[float, FloatArray]:
    """The most noise to expect of a run like those with these weights (n,), and the leak's form.

    known: (n,), the least noise that each run stands for. W fits the replicates that it was
        estimated from, so they seem to have far less than a new run at their setting would.
    """
    data, scale = selected.data, selected.scale
    blends = np.vstack([data.weights / data.weights.sum(), scale.blend])
    kept = data.coefficients * modelled
    centre = blends[0] @ coordinates
    fitted = centre + (scale.outputs(kept) - centre @ axes) @ axes.T
    # A run's own noise is in part among the patterns, and the others' is in its fit.
    hat = np.column_stack([np.ones(len(kept)), kept]) @ blends
    shares = np.sum((np.eye(len(kept)) - hat) ** 2, axis=1)
    sizes = np.sum((coordinates - fitted) ** 2, axis=1) / np.maximum(shares, 1e-3) + 1e-300
    logs, weights = np.log(np.maximum(sizes, known)), nearness * shares + 1e-300
    usual = np.average(logs, weights=weights)
    spread = np.sqrt(np.average((logs - usual) ** 2, weights=weights))
    leak = (blends * np.minimum(sizes, _NOISIEST * np.exp(usual))) @ blends.T
    return float(np.exp(usual + _UNUSUAL * spread)), leak
