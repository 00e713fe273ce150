"""The NROY space: the points of the unit cube that no wave rules out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.maths.nroy.implausibility import FieldImplausibility


@dataclass(frozen=True)
class WaveImplausibility:
    """One wave's implausibilities, by field. A point may fail up to allowed_failures of them."""

    fields: Mapping[str, FieldImplausibility]
    allowed_failures: int = 0

    def passes(self, points: FloatArray) -> BoolArray:
        failures = np.zeros(len(points), dtype=int)
        for implausibility in self.fields.values():
            left = np.flatnonzero(failures <= self.allowed_failures)
            failures[left] += ~implausibility.passes(points[left])
        return failures <= self.allowed_failures

    def ratios(self, points: FloatArray) -> FloatArray:
        """Each field's implausibility over its threshold (m, fields)."""
        return np.column_stack([each.at(points) / each.threshold for each in self.fields.values()])

    def score(self, points: FloatArray) -> FloatArray:
        """The ratio (m,) of the field that decides; a point passes where it is at most 1."""
        return np.sort(self.ratios(points), axis=1)[:, -1 - self.allowed_failures]

    def mismatches(self, points: FloatArray) -> FloatArray:
        """How far each predicted field lies from the observations (m, fields), in thresholds."""
        return np.column_stack(
            [each.mismatch(points) / each.threshold for each in self.fields.values()]
        )

    def overall(self, mismatches: FloatArray) -> FloatArray:
        """The mean (m,) of those, less the fields that a point may fail."""
        counted = len(self.fields) - self.allowed_failures
        return np.sort(mismatches, axis=1)[:, :counted].mean(axis=1)


@dataclass(frozen=True)
class NroySpace:
    """The points that pass every wave so far."""

    waves: tuple[WaveImplausibility, ...]

    def contains(self, points: FloatArray) -> BoolArray:
        """Whether each point (m, p) passes every wave."""
        inside = np.ones(len(points), dtype=bool)
        for wave in self.waves:
            left = np.flatnonzero(inside)
            inside[left] = wave.passes(points[left])
        return inside

    def score(self, points: FloatArray) -> FloatArray:
        """The worst wave's score (m,); the space is where it is at most 1."""
        return np.max([wave.score(points) for wave in self.waves], axis=0)

    def without_allowance(self) -> "NroySpace":
        """The part of this space that does not lean on any extrapolation allowance."""
        return self.changed(FieldImplausibility.without_allowance)

    def changed(self, change: Callable[[FieldImplausibility], FieldImplausibility]) -> "NroySpace":
        """With that change to each field in each wave."""
        waves = (
            replace(wave, fields={name: change(each) for name, each in wave.fields.items()})
            for wave in self.waves
        )
        return NroySpace(tuple(waves))
