"""From a pilot sample, the order of the implausibility's terms that settles points soonest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray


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
            # Points that are gone count a little, for when the pilot has no others.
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
