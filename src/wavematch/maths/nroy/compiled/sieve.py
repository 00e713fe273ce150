"""NROY membership for many points: the same answers as NroySpace.contains, far sooner.

No term of an implausibility is negative, so a point is dropped at the first that takes it past a
threshold. The terms of all waves and fields go in one order, with those first that rule out most.
There are up to three passes, each over the points that the one before leaves open:

1. The first few terms, with variances that are cheap and too large, and so values too small.
2. Every term, by machine code where its family has some.
3. The close calls, by the plain way.

This imports Numba, which is slow to import.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.maths.emulation.compiled.tables import as_rows
from wavematch.maths.nroy.compiled.predictors import compiled_space
from wavematch.maths.nroy.compiled.terms import SieveTerm, take_off, terms_of
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace

_PILOT, _COMPARED = 1000, 100
# The shares of the runs that the first pass may take its variances from, and its most terms.
_SHARES, _ROUGH_TERMS = (1 / 8, 1 / 4, 1 / 2), 10


class Sieve:
    """compiled: the NROY space with compiled emulators, for values that are wanted in full."""

    def __init__(self, nroy: NroySpace, pilot: FloatArray) -> None:
        """pilot: (m, p), points like those to come. They set the order of the terms."""
        self._plain, self.compiled = nroy, compiled_space(nroy)
        plain, fields = (
            [each for wave in one.waves for each in wave.fields.values()]
            for one in (nroy, self.compiled)
        )
        both = zip(plain, fields, strict=True)
        self._tolerances = np.array([_tolerance(*pair, pilot[:_COMPARED]) for pair in both])
        self._limits = Limits(
            np.array([each.threshold - each.constant for each in fields]) + self._tolerances,
            np.repeat(np.arange(len(nroy.waves)), [len(wave.fields) for wave in nroy.waves]),
            np.array([wave.allowed_failures for wave in nroy.waves]),
        )
        terms = [term for k, each in enumerate(fields) for term in terms_of(k, each)]
        self._rough, self._exact = self._planned(terms, as_rows(pilot[:_PILOT]))

    def contains(self, points: FloatArray) -> BoolArray:
        points, inside = as_rows(points), np.zeros(len(points), dtype=bool)
        rows = np.arange(len(points))
        if self._rough:
            rows = self._sift(self._rough, points, rows)[0]
        rows, remaining = self._sift(self._exact, points, rows)
        inside[rows], tolerances = True, self._tolerances[:, None]
        # Each point's distance to a threshold includes the tolerance, so that rounding rules
        # nothing out.
        close = rows[((remaining >= 0) & (remaining <= 2 * tolerances)).any(axis=0)]
        if len(close):
            inside[close] = self._plain.contains(points[close])
        return inside

    def _sift(
        self, terms: list[SieveTerm], points: FloatArray, rows: IntArray
    ) -> tuple[IntArray, FloatArray]:
        """The rows (m,) that these terms leave, and what remains (k, m) of each threshold."""
        limits = self._limits
        remaining = np.repeat(limits.remaining[:, None], len(points), axis=1)
        spares = np.repeat(limits.spares[:, None], len(points), axis=1)
        rows = rows if (limits.spares >= 0).all() else rows[:0]
        for term in terms:
            if len(rows):
                wave = limits.waves[term.owner]
                rows = take_off(
                    term.values(points, rows), rows, remaining[term.owner], spares[wave]
                )
        return rows, remaining[:, rows]

    def _planned(
        self, terms: list[SieveTerm], pilot: FloatArray
    ) -> tuple[list[SieveTerm], list[SieveTerm]]:
        """The terms of the first pass and of the second, in order."""

        def tried(terms: list[SieveTerm]) -> tuple[IntArray, FloatArray, FloatArray]:
            every = np.arange(len(pilot))
            values = np.reshape(
                [term.values(pilot, every) for term in terms], (len(terms), len(pilot))
            )
            costs = np.array([term.cost for term in terms])
            return np.array([term.owner for term in terms], dtype=np.intp), values, costs

        owners, values, costs = tried(terms)
        order = self._limits.order(owners, values, costs)
        terms, exact = [terms[t] for t in order], self._limits.left(owners[order], values[order])
        least, best, leading = np.inf, [], terms[:_ROUGH_TERMS]
        for share in _SHARES if any(term.can_be_rough for term in leading) else ():
            owners, values, cheap = tried(rough := [term.rough(share) for term in leading])
            cost, count = first_pass(self._limits.left(owners, values), cheap, exact, costs[order])
            if cost < least:
                least, best = cost, rough[:count]
        return best, terms


def _tolerance(
    plain: FieldImplausibility, compiled: FieldImplausibility, points: FloatArray
) -> float:
    """How near to the threshold a call is close: far more than the two ways' rounding differs.

    That is most where the variance all but cancels, as it does at the runs.
    """
    points = np.vstack([points, plain.emulators.inputs[:_COMPARED].reshape(-1, points.shape[1])])
    ours, theirs = (each.at(points) for each in (plain, compiled))
    share = np.max(np.abs(ours - theirs) / np.maximum(np.abs(ours), plain.threshold))
    return plain.threshold * max(1e-8, 100 * float(share))


@dataclass(frozen=True)
class Limits:
    """By field (k,): what its terms may add up to, and its wave. By wave: how many may fail."""

    remaining: FloatArray
    waves: IntArray
    allowed: IntArray

    @cached_property
    def spares(self) -> IntArray:
        """By wave: how many may fail, beside those whose constant alone is too large."""
        return self.allowed - np.bincount(
            self.waves[self.remaining < 0], minlength=len(self.allowed)
        )

    def order(self, owners: IntArray, values: FloatArray, costs: FloatArray) -> list[int]:
        """Of terms (t,) of these fields, with values (t, m) and costs: each that takes most off.

        A point that a term rules out counts as 1. One that it brings nearer counts for less, so
        that a field which rules out only by many terms together is not left to the last.
        """
        weights = np.ones(values.shape[1])
        remaining = np.outer(self.remaining, weights)
        waiting, order = list(range(len(owners))), []
        while waiting:
            left = remaining[owners[waiting]]
            used = np.minimum(values[waiting] / left.clip(1e-100), 1.0) * (left > 0)
            best = waiting.pop(int(np.argmax(used * used * used @ weights / costs[waiting])))
            order.append(best)
            own = remaining[owners[best]]
            # Points that are ruled out already keep a small weight, in case the pilot sample has no
            # others.
            weights[(own > 0) & (own <= values[best])] *= 1e-3
            own -= values[best]
        return order

    def left(self, owners: IntArray, values: FloatArray) -> BoolArray:
        """Which points are left (t + 1, m) after none of these terms, after one, and so on."""
        remaining = np.outer(self.remaining, np.ones(values.shape[1]))
        members = self.waves == np.arange(len(self.allowed))[:, None]
        left = [np.ones(values.shape[1], dtype=bool)]
        for owner, value in zip(owners, values, strict=True):
            remaining[owner] -= value
            wave = self.waves[owner]
            left.append(
                left[-1] & ((remaining[members[wave]] < 0).sum(axis=0) <= self.allowed[wave])
            )
        return np.array(left)


def first_pass(
    rough: BoolArray, rough_costs: FloatArray, exact: BoolArray, exact_costs: FloatArray
) -> tuple[float, int]:
    """The least cost of a point, and how many rough terms go before all the exact ones for that.

    For each kind: the points that are left (t + 1, m) as the terms go by, and their costs (t,).
    """
    before = np.append(0.0, np.cumsum(rough_costs * rough[:-1].mean(axis=1)))
    totals = before + rough @ (exact_costs @ exact[:-1]) / exact.shape[1]
    return float(totals.min()), int(totals.argmin())
