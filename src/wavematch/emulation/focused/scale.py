"""From runs to the coefficients that are emulated, and from those back to what is judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.arrays import FloatArray, IntArray
from wavematch.emulation.focused.focus import leading_patterns
from wavematch.emulation.focused.transforms import Transform

_PATTERNS = 24
# A larger field is emulated through a sample of this many cells.
_CELLS = 512
# Values behind a floor are filled in by this many rounds, with ever more patterns.
_ROUNDS, _FEWEST, _MOST, _OVERSHOOT = 40, 2, 10, 1.8


@dataclass(frozen=True)
class Cells:
    """What a scale is fitted to: the runs (n, s), the observations (s,) and the errors' sds."""

    runs: FloatArray
    observed: FloatArray
    sd: FloatArray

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
        """With the runs' coefficients (n, k). outputs: (n, q), the runs on the judged axes.

        Cells are weighted so that, near the observations, a coefficient is in sds of the errors.
        """
        stretch = transform.slope(cells.observed) / cells.sd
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
    projection = design @ (np.linalg.pinv(roots[:, None] * design) * roots)
    filled = scaled
    for _ in range(_ROUNDS):
        filled = _moved_towards(projection @ filled, filled, scaled, transform, runs)
    return filled


def _guides(
    transform: Transform, runs: FloatArray, stretch: FloatArray, weights: FloatArray
) -> FloatArray:
    if not transform.is_bounded:
        return np.empty((len(runs), 0))
    filled = scaled = transform.forward(runs)
    roots = np.sqrt(weights)[:, None]
    for rank in np.linspace(_FEWEST, _MOST, _ROUNDS).round().astype(int):
        centre = np.average(filled, axis=0, weights=weights)
        anomalies = roots * (filled - centre) * stretch
        left = np.linalg.eigh(anomalies @ anomalies.T)[1][:, -rank:]
        fitted = centre + left @ (left.T @ anomalies) / roots / stretch
        filled = _moved_towards(fitted, filled, scaled, transform, runs)
    return np.asarray(left / roots)


def _moved_towards(
    fitted: FloatArray,
    filled: FloatArray,
    scaled: FloatArray,
    transform: Transform,
    runs: FloatArray,
) -> FloatArray:
    """One round: the hidden values move towards the fit, but stay behind their floor or ceiling."""
    moved = filled + _OVERSHOOT * (fitted - filled)
    below = np.where(runs <= transform.low, np.minimum(moved, scaled), scaled)
    return np.where(runs >= transform.high, np.maximum(moved, scaled), below)
