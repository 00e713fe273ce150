"""The parameter space, and the maps between the ways in which a setting is held.

setting: {name: value}, as the model gets it.
values: (m, p), in the user's units. A choice is held as its position among the choices.
points: (m, p), in the unit cube. Each whole number and each choice has an equal part of its side.
free: (m, free), the coordinates of those that are not fixed. Designs and searches work in these.
inputs: (m, d), what emulators take. These are the points, but with a column of 0 or 1 for each
    choice, so that no choice lies between two others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.choices import Value, are_numbers, position_among, written
from wavematch.common.constraints import Constraints, numbers_of
from wavematch.common.errors import InputError, listing

# Tied values may differ by this share of their range, as a table rounds them.
TIED_WITHIN = 1e-5


@dataclass(frozen=True)
class Space:
    """Named ranges (p,). A log parameter is uniform in its logarithm.

    fixed: (p,), the value at which a parameter is held, or NaN. Emulators take every parameter,
    since earlier runs may have varied it, but designs and the NROY space lie in the free ones.
    whole: (p,), the integers and the parameters that have choices.
    rules: the constraints. A setting that keeps them all is feasible.
    ties: by column, the one that it follows, and the offset and slope of that in the unit cube.
    Such a parameter is not free either.
    """

    names: tuple[str, ...]
    low: FloatArray
    high: FloatArray
    log: BoolArray
    fixed: FloatArray
    whole: BoolArray
    choices: Mapping[str, Sequence[Value]]
    rules: tuple[str, ...] = ()
    ties: Mapping[int, tuple[int, float, float]] = field(default_factory=dict)

    @classmethod
    def from_ranges(
        cls, ranges: Mapping[str, Mapping[str, Any]], rules: Sequence[str] = ()
    ) -> Self:
        """From {name: {"min": ..., "max": ...}}, with any scale, fixed, integer, choices, tie."""
        ties = [each.get("tie") for each in ranges.values()]
        return cls(
            tuple(ranges),
            np.array([each["min"] for each in ranges.values()], dtype=float),
            np.array([each["max"] for each in ranges.values()], dtype=float),
            np.array([each.get("scale") == "log" for each in ranges.values()]),
            np.array([each.get("fixed", np.nan) for each in ranges.values()], dtype=float),
            np.array(
                [bool(each.get("integer") or each.get("choices")) for each in ranges.values()]
            ),
            {name: each["choices"] for name, each in ranges.items() if "choices" in each},
            tuple(rules),
            {k: (list(ranges).index(tie[0]), tie[1], tie[2]) for k, tie in enumerate(ties) if tie},
        )

    @property
    def free(self) -> BoolArray:
        return ~(self.is_fixed | self.tied)

    @property
    def is_fixed(self) -> BoolArray:
        return ~np.isnan(self.fixed)

    @cached_property
    def tied(self) -> BoolArray:
        return np.isin(np.arange(len(self.names)), list(self.ties))

    @cached_property
    def unordered(self) -> BoolArray:
        """Which of the parameters (p,) have choices."""
        return np.array([name in self.choices for name in self.names])

    def setting(self, values: FloatArray) -> dict[str, Value]:
        """One row of values (p,), as the model gets it."""
        setting: dict[str, Value] = dict(zip(self.names, values.tolist(), strict=True))
        for k in np.flatnonzero(self.whole & (values % 1 == 0)):
            name, number = self.names[k], int(values[k])
            setting[name] = self.choices[name][number] if name in self.choices else number
        return setting

    def values_of(self, setting: Mapping[str, Value]) -> FloatArray:
        """The reverse (p,)."""
        positions = {name: self.position(name, setting[name]) for name in self.choices}
        return np.array([positions.get(name, setting[name]) for name in self.names], dtype=float)

    def column(self, name: str, values: FloatArray) -> np.ndarray:
        """One parameter's values, as integers or as its choices if it has such. Words are text."""
        if not self.whole[self.names.index(name)] or (values % 1).any():
            return values
        if name not in self.choices:
            return values.astype(np.int64)
        choices = self.choices[name]
        return np.array(choices if are_numbers(choices) else [*map(written, choices)])[
            values.astype(np.intp)
        ]

    def numbers(self, columns: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Those of the values, by name, that a formula can use."""
        return numbers_of(columns, self.choices)

    def position(self, name: str, choice: object) -> int:
        if (position := position_among(self.choices[name], choice)) is None:
            raise InputError(
                f"`{name}` is {choice!r}, and its choices are "
                f"{listing(map(written, self.choices[name]), 30)}. Use one of those, or add it. To "
                "give up a choice that runs have used, keep it and forbid it under `constraints`."
            )
        return position

    def settings(self, free: FloatArray) -> FloatArray:
        """Values (m, p) from free coordinates (m, free)."""
        return np.where(self.is_fixed, self.fixed, self.from_unit(self._filled(free)))

    def completed(self, values: FloatArray) -> FloatArray:
        """The values (m, p), with those that are not free as they have to be."""
        return np.where(self.free, values, self.settings(self.to_unit(values)[:, self.free]))

    def embed(self, free: FloatArray) -> FloatArray:
        """Inputs (m, d) from free coordinates (m, free)."""
        return self.inputs(self._filled(free))

    def to_inputs(self, values: FloatArray) -> FloatArray:
        return self._unfolded(self.to_unit(values), values)

    def free_inputs(self, values: FloatArray) -> FloatArray:
        """Those of the values' inputs (m, some) that belong to free parameters."""
        return self.to_inputs(values)[:, self.inputs_of(self.free)]

    def inputs_of(self, chosen: BoolArray) -> BoolArray:
        """Which of the inputs (d,) belong to those parameters (p,)."""
        return np.repeat(chosen, list(map(len, self._labels)))

    def inputs(self, points: FloatArray) -> FloatArray:
        if not self.whole.any():
            return points
        values = self.from_unit(points)
        return self._unfolded(np.where(self.whole, self.to_unit(values), points), values)

    def to_unit(self, values: FloatArray) -> FloatArray:
        low, high = self._ends
        return (self._warp(values) - low) / np.where(high > low, high - low, np.inf)

    def from_unit(self, points: FloatArray) -> FloatArray:
        low, high = self._ends
        values = low + points * (high - low)
        values[..., self.log] = np.exp(values[..., self.log])
        values[..., self.whole] = np.rint(values[..., self.whole])
        # Rounding must not carry an end point out of its range.
        return np.clip(values, self.low, self.high)

    def scattered(self, values: FloatArray, random: np.random.Generator) -> FloatArray:
        """Points for those values, with each whole one anywhere in its part of the side."""
        points = self.to_unit(values)
        if self.whole.any():
            low, high = (self.to_unit(values + side * self.whole) for side in (-0.499, 0.499))
            points = np.where(self.whole, low + (high - low) * random.random(values.shape), points)
        return points

    def moved(self, values: FloatArray) -> BoolArray:
        """Which (m, p) differ from a fixed or a tied value, by more than printing it would."""
        moved, held = np.zeros_like(values, dtype=bool), self.is_fixed
        moved[:, held] = ~np.isclose(values[:, held], self.fixed[held], rtol=1e-6, atol=0)
        if self.ties:
            points = self.to_unit(values)
            gaps = np.abs(points - self._filled(points[:, self.free]))
            moved |= self.tied & (gaps > 2 * TIED_WITHIN)
        return moved

    def outside(self, values: FloatArray) -> BoolArray:
        """Which of the values (m, p) lie beyond their range."""
        return ((values < self.low) | (values > self.high)) & (self.high > self.low)

    def fractional(self, values: FloatArray) -> BoolArray:
        """Which of the values (m, p) should be whole numbers, and are not."""
        fractional = np.zeros_like(values, dtype=bool)
        fractional[:, self.whole] = values[:, self.whole] % 1 != 0
        return fractional

    def breaches(self, values: FloatArray) -> FloatArray:
        """How far (m, rules) the values are from keeping each rule. That is 0 where they do."""
        named = dict(zip(self.names, values.T, strict=True))
        return Constraints(self.rules, self.choices).breaches(named)

    def faults(self, values: FloatArray) -> list[tuple[str, Sequence[str], BoolArray]]:
        """Each way to lie outside the space: its name, what may be at fault, and what is (m, k)."""
        moved = self.moved(values)
        return [
            ("range", self.names, self.outside(values)),
            ("fixed", self.names, moved & ~self.tied),
            ("tied", self.names, moved & self.tied),
            ("integer", self.names, self.fractional(values)),
            ("constraint", self.rules, self.breaches(values) > 0),
        ]

    def holds(self, values: FloatArray) -> BoolArray:
        """Whether each of the values' rows (m,) is a setting of this space."""
        return np.asarray(~np.any([each.any(axis=1) for *_, each in self.faults(values)], axis=0))

    def breach(self, free: FloatArray) -> FloatArray:
        """How far (m,) free coordinates are from keeping all the rules."""
        return self.breaches(self.settings(free)).sum(axis=1) if self.rules else np.zeros(len(free))

    def is_feasible(self, free: FloatArray) -> BoolArray:
        return np.asarray(self.breach(free) == 0)

    def for_browser(self) -> list[dict[str, Any]]:
        """For each parameter, what the report's space.js needs to repeat `to_inputs`."""
        arrays = {key: getattr(self, key) for key in ("low", "high", "log", "whole")}
        parameters: list[dict[str, Any]] = []
        for k, name in enumerate(self.names):
            parameters.append({"name": name, **{key: each[k] for key, each in arrays.items()}})
            parameters[k]["ends"] = [each[k] for each in self._ends]
            parameters[k]["fixed"] = self.fixed[k] if self.is_fixed[k] else None
            parameters[k]["tie"] = self.ties.get(k)
            if choices := self.choices.get(name):
                numbers = self.numbers({name: np.arange(len(choices), dtype=float)}).get(name)
                parameters[k] |= {"choices": [*map(written, choices)], "numbers": numbers}
                parameters[k]["columns"] = _told_apart(choices).tolist()
        return parameters

    def _filled(self, free: FloatArray) -> FloatArray:
        if self.free.all():
            return free
        full = np.tile(self.to_unit(self.fixed), (len(free), 1))
        full[:, self.free] = free
        for k, (leader, offset, slope) in self.ties.items():
            full[:, k] = np.clip(offset + slope * full[:, leader], 0, 1)
        return full

    def _unfolded(self, points: FloatArray, values: FloatArray) -> FloatArray:
        if not self.choices:
            return points
        columns = [
            values[:, [k]] == _told_apart(self.choices[name])
            if name in self.choices
            else points[:, [k]]
            for k, name in enumerate(self.names)
        ]
        return np.hstack(columns, dtype=float)

    @property
    def input_names(self) -> list[str]:
        return [label for labels in self._labels for label in labels]

    @cached_property
    def _labels(self) -> list[list[str]]:
        """Of each parameter's inputs."""
        labels = {name: [name] for name in self.names}
        for name, choices in self.choices.items():
            labels[name] = [f"{name}={written(choices[k])}" for k in _told_apart(choices)]
        return list(labels.values())

    @cached_property
    def _ends(self) -> tuple[FloatArray, FloatArray]:
        return self._warp(self.low - self.whole / 2), self._warp(self.high + self.whole / 2)

    def _warp(self, values: FloatArray) -> FloatArray:
        warped = np.array(values, dtype=float)
        warped[..., self.log] = np.log(warped[..., self.log])
        return warped


def _told_apart(choices: Sequence[Value]) -> np.ndarray:
    """The positions that get a column. Of two choices, one column says which it is."""
    return np.arange(len(choices))[1 if len(choices) == 2 else 0 :]
