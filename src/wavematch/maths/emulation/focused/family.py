"""Learners of a transformed field, as emulators of the axes along which the field is judged."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError
from wavematch.maths.emulation import Scores
from wavematch.maths.emulation.contract import Emulators, Parts, Prediction, scores
from wavematch.maths.emulation.focused.committee import LEARNERS, TRUST, Committee
from wavematch.maths.emulation.focused.focus import closest_runs
from wavematch.maths.emulation.focused.learners import Learner, TrainingData, settings_of
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.regressors import Regressors
from wavematch.maths.emulation.focused.scale import Scale
from wavematch.maths.emulation.focused.selection import HeldOut, Selected
from wavematch.maths.emulation.focused.transforms import Transform

# Few runs show the errors' shape, so every axis gets this share of their mean variance too.
_SHRINKAGE = 0.1
_SCALE_DIMENSIONS = {
    "centre": ("cell",),
    "patterns": ("pattern", "cell"),
    "readout": ("cell", "emulator"),
    "offset": ("emulator",),
    "blend": ("pattern", "run"),
    "guides": ("run", "guide"),
}
_HELD_OUT_DIMENSIONS = {
    "outputs": ("run", "emulator"),
    "coefficients": ("run", "pattern"),
    "variance_factor": ("run",),
}


def principal_errors(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The variances (q,) along the principal axes (q, q) of the errors, with the largest first."""
    variances, turn = np.linalg.eigh(covariance)
    variances = np.maximum(variances[::-1] + _SHRINKAGE * variances.mean(), 1e-30)
    return variances, turn[:, ::-1].copy()


def covariance_of(errors: FloatArray, factors: FloatArray, weights: FloatArray) -> FloatArray:
    """That (q, q) of held-out errors (n, q) near the observations, for a variance factor of 1."""
    errors = errors / np.sqrt(factors)[:, None]
    return np.asarray((weights**2 / np.sum(weights**2) * errors.T) @ errors)


def unshrunk(variances: FloatArray) -> FloatArray:
    """Those of `principal_errors` (q,), without the share that every axis gets."""
    return np.maximum(variances - variances.mean() * _SHRINKAGE / (1 + _SHRINKAGE), 0)


@dataclass(frozen=True)
class FocusedEmulators(Emulators):
    """Their axes (r, q) are in the SVD's coordinates, and do not depend on the kept vectors.

    variances: (q,), of held-out runs near the observations, for a variance factor of 1.
    rows: (n,), which of the basis's runs these are.
    stand_ins: how many of the last of them are a related model's, and so test nothing.
    """

    data: TrainingData
    scale: Scale
    committee: Committee
    held_out: HeldOut
    variances: FloatArray
    rows: IntArray
    stand_ins: int = field(default=0, kw_only=True)

    @classmethod
    def of(
        cls,
        axes: FloatArray,
        outputs: FloatArray,
        selected: Selected,
        rows: IntArray,
        covariance: FloatArray | None = None,
    ) -> Self:
        """With the axes turned, so that the errors along them are uncorrelated.

        covariance: (q, q), theirs, if it is not simply that of the held-out runs' misses.
        """
        data, scale, held_out = selected.data, selected.scale, selected.held_out
        if covariance is None:
            errors = outputs - held_out.outputs
            covariance = covariance_of(errors, held_out.variance_factor, data.weights)
        variances, turn = principal_errors(covariance)
        scale = replace(scale, readout=scale.readout @ turn, offset=scale.offset @ turn)
        held_out = replace(held_out, outputs=held_out.outputs @ turn)
        common = axes @ turn, data.inputs, outputs @ turn, np.ones(len(turn))
        return cls(*common, data, scale, selected.committee, held_out, variances, rows)

    def prediction(self, points: FloatArray) -> Prediction:
        means = np.empty((len(points), len(self.variances)), order="F")
        factors, leaks = np.empty((2, len(points)))
        size = min(each.at_a_time for each in self.committee.learners.values())
        for part in (slice(start, start + size) for start in range(0, len(points), size)):
            coefficients, factors[part] = self.committee.predict(points[part])
            means[part], leaks[part] = self.scale.outputs(coefficients), self.leaked(coefficients)
        return Prediction(means, self.variances * self.inflation, factors, leaks)

    def leaked(self, coefficients: FloatArray) -> FloatArray:
        """The noise (m,) in fields that have these coefficients (m, k)."""
        return np.zeros(len(coefficients))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        prediction = self.prediction(points)
        return prediction.means, prediction.full_variances

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        variances = np.outer(self.held_out.variance_factor, self.variances * self.inflation)
        return self.outputs - self.held_out.outputs, variances

    def held_out_prediction(self) -> tuple[Prediction, FloatArray]:
        means, factors = self.held_out.outputs, self.held_out.variance_factor
        return Prediction(means, self.variances * self.inflation, factors), self.outputs - means

    @property
    def tested_runs(self) -> IntArray:
        """One run at each of the settings near the observations."""
        own = slice(len(self.inputs) - self.stand_ins)
        first = np.unique(settings := settings_of(self.inputs[own]), return_index=True)[1]
        return first[closest_runs(np.bincount(settings, self.data.weights[own]).astype(float))]

    def scores(self) -> list[Scores]:
        """Of the runs near the observations. Their skill is against the spread of all runs."""
        errors, variances = (each[self.tested_runs].T for each in self.leave_one_out())
        return list(map(scores, errors, variances, np.var(self.outputs, axis=0).tolist()))

    def for_browser(self) -> dict[str, Any] | None:
        learners, scale = [v.for_browser() for v in self.committee.learners.values()], self.scale
        if None in learners:
            return None
        translation = self.committee.translation
        arrays = {key: getattr(scale, key) for key in ("centre", "patterns", "readout", "offset")}
        if scale.transform.is_linear:  # then the cells can be left out, which is far smaller
            centre = scale.centre @ scale.readout + scale.offset
            arrays = {"centre": centre, "patterns": scale.patterns @ scale.readout}
        return {
            "kind": "committee",
            "learners": learners,
            "usual_signs": self.committee.usual_signs,
            "trust": TRUST,
            "translation": translation and [translation[0].for_browser(), translation[1]],
            "variances": self.variances * self.inflation,
            "transform": scale.transform.for_browser(),
            **arrays,
        }

    def parts(self) -> Parts:
        transform = self.scale.transform
        parts: Parts = {
            "learners": "+".join(self.committee.learners),
            "transform": transform.kind,
            "transform_unit": ((), transform.unit),
            "transform_limits": (("side",), [transform.low, transform.high]),
            "coefficients": (("run", "pattern"), self.data.coefficients),
            "weights": (("run",), self.data.weights),
            "variances": (("emulator",), self.variances),
            "rows": (("run",), self.rows),
            "usual_signs": (("sign",), self.committee.usual_signs),
            **{
                f"held_out_{key}": (dims, getattr(self.held_out, key))
                for key, dims in _HELD_OUT_DIMENSIONS.items()
            },
            **{key: (dims, getattr(self.scale, key)) for key, dims in _SCALE_DIMENSIONS.items()},
        }
        for name, learner in self.committee.learners.items():
            parts = {**parts, **{_prefix(name) + key: v for key, v in learner.parts().items()}}
        if translation := self.committee.translation:
            parts = {**parts, **uncertainty_parts(translation[0])}
            parts |= {"translation_share": ((), translation[1]), "stand_ins": ((), self.stand_ins)}
        return parts

    @classmethod
    def from_parts(
        cls,
        axes: FloatArray,
        inputs: FloatArray,
        outputs: FloatArray,
        inflation: FloatArray,
        parts: Mapping[str, Any],
    ) -> Self:
        data = TrainingData(inputs, parts["coefficients"], parts["weights"])
        learners = {name: learner_from(name, data, parts) for name in parts["learners"].split("+")}
        committee = Committee(learners, parts["usual_signs"])
        if "translation_share" in parts:
            translation = uncertainty_from(parts), float(parts["translation_share"])
            committee = replace(committee, translation=translation)
        held_out = HeldOut(*(parts[f"held_out_{key}"] for key in _HELD_OUT_DIMENSIONS))
        own = data, scale_from(parts), committee, held_out, parts["variances"], parts["rows"]
        return cls(axes, inputs, outputs, inflation, *own, stand_ins=int(parts.get("stand_ins", 0)))


def uncertainty_parts(process: Process) -> Parts:
    """Of a translation's process, whose settings are not the learners'."""
    settings = process.settings
    parts = {
        "inputs": (("setting", "parameter"), settings.inputs),
        "weights": (("setting",), settings.weights),
        **{key: each for key, each in process.parts().items() if not isinstance(each, str)},
    }
    return {
        f"translation_{key}": (tuple(f"translation_{dim}" for dim in dims), values)
        for key, (dims, values) in parts.items()
    }


def uncertainty_from(parts: Mapping[str, Any]) -> Process:
    own = {
        key.removeprefix("translation_"): each
        for key, each in parts.items()
        if key.startswith("translation_")
    }
    data = TrainingData(own["inputs"], np.ones((len(own["inputs"]), 1)), own["weights"])
    return Process.from_parts(data, own)


def scale_from(parts: Mapping[str, Any]) -> Scale:
    unit, limits = float(parts["transform_unit"]), parts["transform_limits"].tolist()
    arrays = (parts[each.name] for each in fields(Scale)[1:])
    return Scale(Transform(parts["transform"], unit, *limits), *arrays)


def learner_from(name: str, data: TrainingData, parts: Mapping[str, Any]) -> Learner:
    """From the parts of all of a field's emulators."""
    prefix = _prefix(name)
    own = {key.removeprefix(prefix): v for key, v in parts.items() if key.startswith(prefix)}
    kind = Regressors if ":" in name else LEARNERS.get(name)
    if kind is None:
        raise InputError(f"this wavematch has no learner `{name}`. Use the release that made them.")
    return kind.from_parts(data, own | {"name": name, "find": parts["find"]})


def _prefix(name: str) -> str:
    """Of a learner's parts. A user's regressor is named as module:Class."""
    return "regressor_" if ":" in name else f"{name}_"
