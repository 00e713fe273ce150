"""The fields' root mean square errors, by which modellers judge a run, and the score they make."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.config.schema import Config
from wavematch.engine.history import History
from wavematch.engine.reports import FieldGain, Gains, JudgedSetting
from wavematch.engine.surrogates import FieldSurrogate, Rmse
from wavematch.engine.used_runs import default_values, space_of


@dataclass(frozen=True)
class Scores:
    """Of a wave's fields, with those for validation last. Points (m, d) are the emulators' inputs.

    default: (1, d), the default setting, if there is one within the ranges or among the runs.
    """

    config: Config
    fields: dict[str, FieldSurrogate]
    default: FloatArray | None

    @classmethod
    def of(cls, config: Config, history: History, wave: int) -> Self:
        names, space = config.matched(wave) + config.validated(wave), space_of(config)
        fields = {name: FieldSurrogate.of(config, history, wave, name) for name in names}
        values = default_values(config)[None]
        if np.isnan(values).any():
            return cls(config, fields, None)
        scores = cls(config, fields, space.to_inputs(values))
        was_run = all(scores._default_runs(name).any() for name in names)
        return scores if was_run or not space.outside(values).any() else cls(config, fields, None)

    @cached_property
    def errors(self) -> dict[str, Rmse]:
        return {name: each.rmse() for name, each in self.fields.items()}

    @cached_property
    def weights(self) -> dict[str, float]:
        """Of the fields that are tuned to. They add up to 1."""
        names = (name for name in self.fields if self.config.fields[name].role == "target")
        given = {name: self.config.best.weights.get(name, 1.0) for name in names}
        return {name: weight / sum(given.values()) for name, weight in given.items()}

    @cached_property
    def references(self) -> dict[str, float]:
        """The errors of the default setting or, failing that, of each field's median run."""
        errors = {}
        for name, error in self.errors.items():
            median = errors[name] = float(np.median(error.of_runs)) or 1.0
            if self.default is not None:
                runs = error.of_runs[self._default_runs(name)]
                errors[name] = (
                    float((runs if len(runs) else error.at(self.default)).mean()) or median
                )
        return errors

    def at(self, points: FloatArray) -> FloatArray:
        """The score (m,) that a run at each point is expected to have."""
        return self._combined({name: self.errors[name].at(points) for name in self.weights})

    def of_run(self, run: str) -> float:
        """It is infinite if some field does without that run."""
        rmse = self._of_run(run)
        return float(self._combined({name: rmse.get(name, np.inf) for name in self.weights}))

    def scored(self, setting: JudgedSetting) -> JudgedSetting:
        """With its errors and its score. Those of a real run are its own."""
        space = space_of(self.config)
        point = space.to_inputs(space.values_of(setting["parameters"])[None])
        rmse = {name: float(each.at(point)[0]) for name, each in self.errors.items()}
        rmse |= self._of_run(setting.get("run", ""))
        return setting | {"rmse": rmse, "score": float(self._combined(rmse))}

    def gains(self, recommended: JudgedSetting) -> Gains:
        """The noise is that of the difference between two runs, by the closest held-out runs."""
        fields, misses = {}, dict[str, float]()
        for name, field in self.fields.items():
            reference, weight = self.references[name], self.weights.get(name, 0.0)
            own = self.errors[name].misses / reference
            for run, miss in zip(field.ids, own, strict=True):
                misses[run] = misses.get(run, 0.0) + weight * miss
            fields[name] = FieldGain(
                gain=1 - recommended["rmse"][name] / reference,
                noise=_of_difference(own[field.surrogate.closest]),
                reference=reference,
                units=field.units,
                weight=weight,
                is_validation=name not in self.weights,
            )
        closest = sorted(misses, key=self.of_run)[: len(field.surrogate.closest)]
        return Gains(
            gain=1 - recommended["score"],
            noise=_of_difference(np.array([misses[run] for run in closest])),
            against="median run" if self.default is None else "default",
            chosen_by=self.config.best.score,
            fields=fields,
        )

    def _default_runs(self, name: str) -> BoolArray:
        assert self.default is not None
        inputs = self.fields[name].surrogate.data.inputs
        return np.asarray(np.abs(inputs - self.default).max(axis=1) < 1e-6)

    def _of_run(self, run: str) -> dict[str, float]:
        rows = {name: each.ids.index(run) for name, each in self.fields.items() if run in each.ids}
        return {name: float(self.errors[name].of_runs[row]) for name, row in rows.items()}

    def _combined(self, rmse: dict[str, FloatArray] | dict[str, float]) -> FloatArray:
        counted = {name: weight for name, weight in self.weights.items() if weight}
        return np.asarray(sum(v * rmse[k] / self.references[k] for k, v in counted.items()))


def _of_difference(misses: FloatArray) -> float:
    return float(np.sqrt(2 * np.mean(misses**2)))
