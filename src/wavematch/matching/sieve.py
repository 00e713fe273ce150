"""NROY membership for many points: the same answers as Region.contains, far sooner.

No term of an implausibility is negative, so a point is dropped at the first that takes it past a
threshold. The terms of all waves and fields go in one order, with those first that rule out most.
There are up to three passes, each over the points that the one before leaves open:

1. The first few terms, with variances that are cheap and too large, and so values too small.
2. Every term, by machine code.
3. The close calls, by the plain way.

This imports Numba, which is slow to import.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavematch.arrays import BoolArray, FloatArray, IntArray
from wavematch.emulation.compiled import jit, predict
from wavematch.emulation.posterior import Posterior
from wavematch.emulation.tables import Compiled, as_rows, cost_of, table_of
from wavematch.matching.implausibility import Criterion
from wavematch.matching.ordering import Limits, first_pass
from wavematch.matching.region import Region

_PILOT, _COMPARED = 1000, 100
# The shares of the runs that the first pass may take its variances from, and its most terms.
_SHARES, _ROUGH_TERMS = (1 / 8, 1 / 4, 1 / 2), 10
# With fewer runs than this, the variance is too little of the work to repay a first pass.
_MANY_RUNS = 100


@dataclass(frozen=True)
class _Term:
    """One axis of the criterion that has the number `owner`."""

    owner: int
    criterion: Criterion
    axis: int
    emulator: Posterior
    table: FloatArray

    @classmethod
    def of(cls, owner: int, criterion: Criterion, axis: int) -> Self:
        emulator = Compiled.of(criterion.emulators.posteriors[axis])
        return cls(owner, criterion, axis, emulator, emulator.table)

    def rough(self, share: float) -> Self:
        if (runs := len(self.emulator.inputs)) < _MANY_RUNS:
            return self
        return replace(self, table=table_of(self.emulator, int(share * runs)))

    def values(self, points: FloatArray) -> FloatArray:
        return self.criterion.miss(self.axis, *predict(self.table, points, np.arange(len(points))))

    def take_off(
        self, points: FloatArray, rows: IntArray, rooms: FloatArray, spares: IntArray
    ) -> IntArray:
        """From those rows' rooms. Returns the rows whose wave can still be passed."""
        criterion, j = self.criterion, self.axis
        sizes = (
            criterion.observed[j],
            criterion.allowance[j],
            criterion.margin / criterion.room**0.5,
        )
        return _take_off(predict(self.table, points, rows), *sizes, rows, rooms, spares)


class Sieve:
    """compiled: the region with compiled emulators, for values that are wanted in full."""

    def __init__(self, region: Region, pilot: FloatArray) -> None:
        """pilot: (m, p), points like those to come. They set the order of the terms."""
        self._plain, self.compiled = region, region.compiled()
        plain, criteria = (
            [each for wave in one.waves for each in wave.criteria.values()]
            for one in (region, self.compiled)
        )
        both = zip(plain, criteria, strict=True)
        self._doubts = np.array([_doubt(*pair, pilot[:_COMPARED]) for pair in both])
        self._limits = Limits(
            np.array([each.threshold - each.constant for each in criteria]) + self._doubts,
            np.repeat(np.arange(len(region.waves)), [len(wave.criteria) for wave in region.waves]),
            np.array([wave.allowed_failures for wave in region.waves]),
        )
        terms = [_Term.of(k, each, j) for k, each in enumerate(criteria) for j in each.axes_in_use]
        self._rough, self._exact = self._planned(terms, as_rows(pilot[:_PILOT]))

    def contains(self, points: FloatArray) -> BoolArray:
        points, inside = as_rows(points), np.zeros(len(points), dtype=bool)
        rows = np.arange(len(points))
        if self._rough:
            rows = self._sift(self._rough, points, rows)[0]
        rows, rooms = self._sift(self._exact, points, rows)
        inside[rows], doubts = True, self._doubts[:, None]
        # The rooms reach one doubt past the thresholds.
        close = rows[((rooms >= 0) & (rooms <= 2 * doubts)).any(axis=0)]
        if len(close):
            inside[close] = self._plain.contains(points[close])
        return inside

    def _sift(
        self, terms: list[_Term], points: FloatArray, rows: IntArray
    ) -> tuple[IntArray, FloatArray]:
        """The rows (m,) that these terms leave, and the room (k, m) left in each criterion."""
        limits = self._limits
        rooms = np.repeat(limits.rooms[:, None], len(points), axis=1)
        spares = np.repeat(limits.spares[:, None], len(points), axis=1)
        rows = rows if (limits.spares >= 0).all() else rows[:0]
        for term in terms:
            if len(rows):
                wave = limits.waves[term.owner]
                rows = term.take_off(points, rows, rooms[term.owner], spares[wave])
        return rows, rooms[:, rows]

    def _planned(self, terms: list[_Term], pilot: FloatArray) -> tuple[list[_Term], list[_Term]]:
        """The terms of the first pass and of the second, in order."""

        def tried(terms: list[_Term]) -> tuple[IntArray, FloatArray, FloatArray]:
            values = np.reshape([term.values(pilot) for term in terms], (len(terms), len(pilot)))
            costs = np.array([cost_of(term.emulator, term.table) for term in terms])
            return np.array([term.owner for term in terms], dtype=np.intp), values, costs

        owners, values, costs = tried(terms)
        order = self._limits.order(owners, values, costs)
        terms, exact = [terms[t] for t in order], self._limits.left(owners[order], values[order])
        least, best, leading = np.inf, [], terms[:_ROUGH_TERMS]
        for share in _SHARES if any(len(t.emulator.inputs) >= _MANY_RUNS for t in leading) else ():
            owners, values, cheap = tried(rough := [term.rough(share) for term in leading])
            cost, count = first_pass(self._limits.left(owners, values), cheap, exact, costs[order])
            if cost < least:
                least, best = cost, rough[:count]
        return best, terms


@jit
def _take_off(
    predicted: FloatArray,
    observed: float,
    allowance: float,
    margin: float,
    rows: IntArray,
    rooms: FloatArray,
    spares: IntArray,
) -> IntArray:
    """This restates Criterion.miss. spares: how many more of the wave's criteria each may fail."""
    misses = np.empty(len(rows))
    for i in range(len(rows)):
        gap, variance = observed - predicted[0, i], predicted[1, i]
        edge = 1 + margin * np.sqrt(variance)
        misses[i] = gap * gap / (max(1 + variance, edge * edge) + allowance)
    kept, count = np.empty_like(rows), 0
    for i, row in enumerate(rows):
        before = rooms[row]
        rooms[row] = after = before - misses[i]
        spares[row] -= (before >= 0) & (not after >= 0)
        kept[count] = row
        count += spares[row] >= 0
    return kept[:count]


def _doubt(plain: Criterion, compiled: Criterion, points: FloatArray) -> float:
    """How near to the threshold a call is close: far more than the two ways' rounding differs.

    That is most where the variance all but cancels, as it does at the runs.
    """
    runs = [each.inputs[:_COMPARED] for each in plain.emulators.posteriors[:1]]
    ours, theirs = (each.implausibility(np.vstack([points, *runs])) for each in (plain, compiled))
    share = np.max(np.abs(ours - theirs) / np.maximum(np.abs(ours), plain.threshold))
    return plain.threshold * max(1e-8, 100 * float(share))
