"""From runs to the coefficients that are emulated, and from those back to what is judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.emulation.focused.focus import leading_patterns
from wavematch.maths.emulation.focused.transforms import Transform

_PATTERNS = 24
# A larger field is emulated through a sample of this many cells.
_CELLS = 512
# Values that are censored at a floor are imputed in this many rounds, with ever more patterns.
_ROUNDS, _FEWEST, _MOST, _OVERSHOOT = 40, 2, 10, 1.8


@dataclass(frozen=True)
class Cells:
    """What a scale is fitted to: the runs (n, s), the observations (s,) and the errors' sds."""

    runs: FloatArray
    observed: FloatArray
    sd: FloatArray

    def stretch(self, transform: Transform) -> FloatArray:
        """The factors (s,) that put the transformed cells in sds, near the observations."""
        return transform.slope(self.observed) / self.sd

    def sampled(self, importance: FloatArray) -> "Cells":
        """Some cells, each with a chance that grows with its importance (s,).

        A cell that stands for many has its sd reduced to match.
        """
        rows, chances = _systematic_sample(importance, _CELLS)
        return Cells(self.runs[:, rows], self.observed[rows], self.sd[rows] * np.sqrt(chances))


def _systematic_sample(importance: FloatArray, size: int) -> tuple[IntArray, FloatArray]:
    """The rows that are drawn, and the chance that each had."""
    chances = (importance > 0).astype(float)
    if chances.sum() > size:
        chances = importance * size / importance.sum()
        for _ in range(50):  # what a certain cell has too much is shared among the others
            chances = np.minimum(chances * size / chances.sum(), 1.0)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return rows, chances[rows]


@dataclass(frozen=True)
class Scale:
    """k patterns of the transformed field over s cells, and how to judge a field made of them.

    centre, patterns: (s,) and (k, s), on the transformed scale.
    readout, offset: (s, q) and (q,), from a field on its own scale to the q judged axes.
    blend: (k, n), the patterns as blends of the transformed runs. It makes them on any cells.
    guides: (n, g), the ways in which the runs vary most. They fill in values behind a floor.
    """

    transform: Transform
    centre: FloatArray
    patterns: FloatArray
    readout: FloatArray
    offset: FloatArray
    blend: FloatArray
    guides: FloatArray

    @classmethod
    def fit(
        cls, transform: Transform, cells: Cells, outputs: FloatArray, weights: FloatArray
    ) -> tuple[Self, FloatArray]:
        """With the runs' coefficients (n, k). outputs: (n, q), the runs on the judged axes."""
        stretch = cells.stretch(transform)
        guides = _guides(transform, cells.runs, stretch, weights)
        scaled = transformed(transform, cells.runs, guides, weights)
        observed = transform.forward(np.clip(cells.observed, transform.low, transform.high))
        patterns, blend = leading_patterns(scaled * stretch, observed * stretch, weights, _PATTERNS)
        centre = np.average(scaled, axis=0, weights=weights)
        coefficients = ((scaled - centre) * stretch) @ patterns.T

        roots = np.sqrt(weights)[:, None]
        field, output = (
            np.average(each, axis=0, weights=weights) for each in (cells.runs, outputs)
        )
        anomalies = roots * (cells.runs - field) / cells.sd
        readout = np.linalg.lstsq(anomalies, roots * (outputs - output), rcond=1e-6)[0]
        readout /= cells.sd[:, None]
        offset = output - field @ readout
        parts = centre, patterns / stretch, readout, offset, blend, guides
        # In the order in which they are stored, so that both give the very same numbers.
        return cls(transform, *(np.ascontiguousarray(v, float) for v in parts)), coefficients

    def outputs(self, coefficients: FloatArray) -> FloatArray:
        """The fields that have these coefficients (m, k), on the judged axes (m, q)."""
        scaled = coefficients @ self.patterns
        scaled += self.centre
        return self.transform.back(scaled) @ self.readout + self.offset


def transformed(
    transform: Transform, runs: FloatArray, guides: FloatArray, weights: FloatArray
) -> FloatArray:
    """Runs (n, cells) on the scale, with any value on a floor or a ceiling carried on past it.

    A depth of 0 says only that the water lies somewhere below the ground. Carried on below 0, the
    depth is smooth in the parameters again.
    """
    scaled = transform.forward(runs)
    if not guides.size:
        return scaled
    design, roots = np.column_stack([np.ones(len(runs)), guides]), np.sqrt(weights)
    regression, filled = np.linalg.pinv(roots[:, None] * design) * roots, scaled
    limits = _limits(transform, runs, scaled)
    for _ in range(_ROUNDS):
        filled = np.clip(filled + _OVERSHOOT * (design @ (regression @ filled) - filled), *limits)
    return filled


def _guides(
    transform: Transform, runs: FloatArray, stretch: FloatArray, weights: FloatArray
) -> FloatArray:
    if not transform.is_bounded:
        return np.empty((len(runs), 0))
    filled, roots, left = transform.forward(runs), np.sqrt(weights)[:, None], None
    limits = _limits(transform, runs, filled)
    for rank in np.linspace(_FEWEST, _MOST, _ROUNDS).round().astype(int):
        centre = weights @ filled / weights.sum()
        anomalies = roots * (filled - centre) * stretch
        # Each round changes the leading vectors little, so one step of iteration follows them.
        left = np.linalg.eigh(anomalies @ anomalies.T)[1][:, ::-1] if left is None else left
        left = np.linalg.qr(anomalies @ (anomalies.T @ left[:, :_MOST])).Q
        fitted = centre + (left[:, :rank] / roots) @ (left[:, :rank].T @ anomalies / stretch)
        filled = np.clip(filled + _OVERSHOOT * (fitted - filled), *limits)
    return np.asarray(left / roots)


def _limits(transform: Transform, runs: FloatArray, scaled: FloatArray) -> list[FloatArray]:
    """A value on a floor or a ceiling may move, but stays behind it. No other value moves."""
    below, above = runs <= transform.low, runs >= transform.high
    return [np.where(below, -np.inf, scaled), np.where(above, np.inf, scaled)]
