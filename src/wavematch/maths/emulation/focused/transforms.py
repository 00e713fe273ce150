"""The scales on which a field may be emulated. It is always judged on its own."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from wavematch.common.arrays import FloatArray

# A value is a floor or a ceiling if this share of all the runs' values sit exactly on it.
_PILED_UP = 0.03
# A logarithm is taken of the value plus this share of the least sd, so that 0 has one.
_OFFSET = 0.5
# No emulated value is taken to be larger than this on a logarithmic scale.
_LARGEST = 60.0


@dataclass(frozen=True)
class Transform:
    """kind: none, sqrt, log, asinh or logit.

    unit: the least sd of the errors. Smaller differences do not matter, so none is stretched.
    low, high: the values that the field cannot pass, such as 0 for a depth. They may be infinite.
    """

    kind: str
    unit: float
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def suited_to(cls, kind: str, runs: FloatArray, sd: FloatArray) -> Self:
        """For runs (n, cells) whose errors have these sds (cells,)."""
        transform, varied = cls(kind, float(sd.min())), runs[:, np.ptp(runs, axis=0) > 0]
        if not varied.size:
            return transform
        if np.mean(varied == runs.min()) >= _PILED_UP:
            transform = replace(transform, low=float(runs.min()))
        if np.mean(varied == runs.max()) >= _PILED_UP:
            transform = replace(transform, high=float(runs.max()))
        return transform

    @property
    def is_bounded(self) -> bool:
        return self.low > -np.inf or self.high < np.inf

    @property
    def is_linear(self) -> bool:
        return self.kind == "none" and not self.is_bounded

    def forward(self, values: FloatArray) -> FloatArray:
        """Values beyond what the scale covers, as noisy observations may be, count as its end."""
        values, offset = np.clip(values, *DOMAINS[self.kind]), _OFFSET * self.unit
        match self.kind:
            case "sqrt":
                return np.sqrt(values + offset)
            case "log":
                return np.log(values + offset)
            case "asinh":
                return np.arcsinh(values / self.unit)
            case "logit":
                return np.asarray(logit((values + offset) / (1 + 2 * offset)))
        return values

    def back(self, scaled: FloatArray) -> FloatArray:
        offset, (low, high) = _OFFSET * self.unit, DOMAINS[self.kind]
        match self.kind:
            case "sqrt":
                scaled = np.maximum(scaled, 0) ** 2 - offset
            case "log":
                scaled = np.exp(np.minimum(scaled, _LARGEST)) - offset
            case "asinh":
                grown = np.exp(np.clip(scaled, -_LARGEST, _LARGEST))  # quicker than sinh
                scaled = self.unit / 2 * (grown - 1 / grown)
            case "logit":
                scaled = expit(scaled) * (1 + 2 * offset) - offset
        low, high = max(low, self.low), min(high, self.high)
        return scaled if (low, high) == (-np.inf, np.inf) else np.clip(scaled, low, high)

    def for_browser(self) -> dict[str, Any]:
        """What the report's emulators.js needs to repeat `back`."""
        low, high = DOMAINS[self.kind]
        limits = np.array([max(low, self.low), min(high, self.high)])
        own = {"unit": self.unit, "offset": _OFFSET * self.unit, "largest": _LARGEST}
        return {"kind": self.kind, "limits": limits, **own}

    def slope(self, values: FloatArray) -> FloatArray:
        """How much the field changes, at these values, for a change of 1 on this scale."""
        values, offset = np.clip(values, *DOMAINS[self.kind]), _OFFSET * self.unit
        match self.kind:
            case "sqrt":
                return 2 * np.sqrt(values + offset)
            case "log":
                return values + offset
            case "asinh":
                return np.hypot(values, self.unit)
            case "logit":
                return (values + offset) * (1 + offset - values) / (1 + 2 * offset)
        return np.ones_like(values)


# The values that each scale covers.
DOMAINS = {
    "none": (-np.inf, np.inf),
    "asinh": (-np.inf, np.inf),
    "sqrt": (0.0, np.inf),
    "log": (0.0, np.inf),
    "logit": (0.0, 1.0),
}


def covers(kind: str, values: FloatArray) -> bool:
    low, high = DOMAINS[kind]
    return bool(low <= values.min() and values.max() <= high)


def worth_trying(values: FloatArray) -> list[str]:
    """The scales that cover the values. asinh stands in for log, and covers any value."""
    return [kind for kind in ("none", "sqrt", "asinh", "logit") if covers(kind, values)]
