"""The parameter space, and the map between the user's units and the unit cube."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wavematch.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Space:
    """Named ranges (p,). A log parameter is uniform in its logarithm."""

    names: tuple[str, ...]
    low: FloatArray
    high: FloatArray
    log: BoolArray

    @classmethod
    def from_ranges(cls, ranges: Mapping[str, Mapping[str, Any]]) -> Self:
        """From {name: {"min": ..., "max": ..., "scale": "linear" or "log"}}."""
        return cls(
            tuple(ranges),
            np.array([each["min"] for each in ranges.values()], dtype=float),
            np.array([each["max"] for each in ranges.values()], dtype=float),
            np.array([each.get("scale") == "log" for each in ranges.values()]),
        )

    def to_unit(self, values: FloatArray) -> FloatArray:
        low, high = self._warp(self.low), self._warp(self.high)
        return (self._warp(values) - low) / (high - low)

    def from_unit(self, points: FloatArray) -> FloatArray:
        low, high = self._warp(self.low), self._warp(self.high)
        values = low + points * (high - low)
        values[..., self.log] = np.exp(values[..., self.log])
        # Rounding must not carry an end point out of its range.
        return np.clip(values, self.low, self.high)

    def outside(self, values: FloatArray) -> BoolArray:
        """Which of the values (m, p) lie beyond their range."""
        return (values < self.low) | (values > self.high)

    def _warp(self, values: FloatArray) -> FloatArray:
        warped = np.array(values, dtype=float)
        warped[..., self.log] = np.log(warped[..., self.log])
        return warped
