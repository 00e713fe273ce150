"""Learn all the fields' discrepancies together, around the one setting that fits them best.

Each field by itself could bend the parameters its own way to hide its flaw, and then no setting
would suit them all. So the best fit and the discrepancies are each found from the other, in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray, compacted
from wavematch.maths.covariance.forms import Covariance, Diagonal
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.covariance.terms import Term, as_matrix, total
from wavematch.maths.design.descent import lowest
from wavematch.maths.design.space import Space
from wavematch.maths.discrepancy.correlated import (
    USUAL_SIZE,
    Likelihood,
    Parts,
    fitted_cells,
    local_excess,
)
from wavematch.maths.discrepancy.scalars import SharedScale
from wavematch.maths.emulation.surrogate import Surrogate

# The turns end after this many, or once the best fit moves less than this share of a range, and
# its precision changes by less than this share.
_TURNS, _SETTLED, _STEADY = 8, 0.01, 0.1
# The first fit is sought from this many of the starts, since the mismatch may have several local
# minima.
_FIRST_TRIES = 8
# Slopes are taken over settings that lie about this share of each range from the best fit.
_NEARBY = 0.1
# The precision of a parameter that is uniform on its range.
_UNIFORM = 12.0
# Breaking a constraint by all its size counts as this much mismatch.
_PENALTY = 1e6


@dataclass(frozen=True)
class Target:
    """One field, in the cells that are compared.

    known: the terms of W that are not learnt here. axes: its own, each about 1 long.
    open_side: 1 or -1 if the target is an interval with no upper or no lower end.
    """

    surrogate: Surrogate
    observed: FloatArray
    known: Sequence[Term]
    axes: Sequence[Kernel]
    is_learnt: bool
    open_side: int = 0

    @cached_property
    def known_variances(self) -> FloatArray:
        return sum((term.variances for term in self.known), np.zeros(len(self.observed)))

    @cached_property
    def cells(self) -> IntArray:
        """Those that stand for it while the discrepancy is learnt."""
        return fitted_cells(self.axes) if self.axes else np.arange(len(self.observed))

    def gap(self, point: FloatArray) -> FloatArray:
        """The observations (cells,) less the field at some inputs (1, d)."""
        return self.counted(self.observed - self.surrogate.at(point)[0])

    def counted(self, gaps: FloatArray) -> FloatArray:
        return np.where(self.open_side * gaps < 0, 0.0, gaps) if self.open_side else gaps


@dataclass(frozen=True)
class Learnt:
    """One field's discrepancy.

    sds: (3, cells) of its `parts`, with a fourth row for any local excess. One number has (1, 1).
    gap: (cells,), the observations less the best fit. reach: (cells,), the sd that the parameters
        would give each cell over their whole ranges, going by the slopes at the best fit.
    mismatch: the best fit's, and what the fit has taken off it. The true setting has about that.
    left_over: how many numbers it is learnt from, less those that the fit has used up.
    is_far: whether it is one number, and far beyond the discrepancy of the others.
    """

    sds: FloatArray
    parts: Parts | None
    gap: FloatArray
    reach: FloatArray
    mismatch: float = 0.0
    left_over: float = 0.0
    is_far: bool = False


def terms_of(sds: FloatArray, parts: Parts | None, axes: Sequence[Kernel]) -> list[Term]:
    if parts is None:
        return [Term(each) for each in sds]
    return parts.terms(sds, axes)


@dataclass(frozen=True)
class _Weighed:
    """A target under some W: its patterns (k, m) and its observations (m,), whitened."""

    target: Target
    patterns: FloatArray
    observed: FloatArray

    @classmethod
    def of(cls, target: Target, covariance: Covariance, cells: IntArray | slice) -> "_Weighed":
        surrogate = target.surrogate
        rows = np.vstack([surrogate.patterns, target.observed - surrogate.centre])[:, cells]
        whitened = compacted(covariance.whiten(rows))
        return cls(target, whitened[:-1], whitened[-1])

    def mismatch(self, points: FloatArray) -> FloatArray:
        gaps = self.observed - self.target.surrogate.coefficients(points) @ self.patterns
        return np.asarray(np.sum(self.target.counted(gaps) ** 2, axis=1))

    def information(self, slopes: FloatArray) -> FloatArray:
        """(p, p), on the free parameters, given the coefficients' slopes (p, k)."""
        whitened = slopes @ self.patterns
        return whitened @ whitened.T


def learn(targets: Sequence[Target], space: Space, starts: FloatArray) -> list[Learnt | None]:
    """The discrepancy of each target that is to have one learnt.

    starts: (m, free), feasible settings from which to seek the best fit.
    """
    weighed = list(map(_at_first, targets))
    learnt: list[Learnt | None] = [None] * len(targets)
    best = _first_fit(weighed, space, starts)
    for _ in range(_TURNS):
        slopes = _slopes(targets, space, best)
        known = _log_precision(weighed, slopes)
        _turn(weighed, learnt, slopes, space.embed(best[None]))
        is_steady = abs(_log_precision(weighed, slopes) - known) < _STEADY
        best, before = _best_fit(weighed, space, np.vstack([best, starts])), best
        if is_steady and np.abs(best - before).max() < _SETTLED:
            break
    _take_in_all_cells(weighed, learnt, space.embed(best[None]))
    return _finished(
        weighed, learnt, slopes, space.embed(_best_fit(weighed, space, best[None])[None])
    )


def _best_fit(weighed: Sequence[_Weighed], space: Space, starts: FloatArray) -> FloatArray:
    def cost(free: FloatArray) -> FloatArray:
        points = space.embed(free)
        return sum((each.mismatch(points) for each in weighed), _PENALTY * space.breach(free))

    return lowest(cost, starts)


def _first_fit(weighed: Sequence[_Weighed], space: Space, starts: FloatArray) -> FloatArray:
    """A target that is to be learnt may be far off, so its mismatch counts by its logarithm."""

    def cost(free: FloatArray) -> FloatArray:
        points, summed = space.embed(free), _PENALTY * space.breach(free)
        for each in weighed:
            mismatch, cells = each.mismatch(points), len(each.target.cells)
            summed += cells * np.log1p(mismatch / cells) if each.target.is_learnt else mismatch
        return summed

    ends = np.array([lowest(cost, starts[[k]]) for k in np.argsort(cost(starts))[:_FIRST_TRIES]])
    return np.asarray(ends[cost(ends).argmin()])


def _take_in_all_cells(
    weighed: list[_Weighed], learnt: list[Learnt | None], point: FloatArray
) -> None:
    """Widen each field where the best fit misses by far, and weigh the whole of it."""
    for k, (target, each) in enumerate(zip([v.target for v in weighed], learnt, strict=True)):
        if each and each.parts:
            variances = target.known_variances + np.sum(each.sds**2, axis=0)
            excess = local_excess(target.gap(point), variances, target.axes)
            sds = np.vstack([each.sds, np.sqrt(excess)]) if excess.any() else each.sds
            learnt[k] = replace(each, sds=sds)
            whole = total([*target.known, *terms_of(sds, each.parts, target.axes)])
            weighed[k] = _Weighed.of(target, whole, slice(None))


def _finished(
    weighed: Sequence[_Weighed],
    learnt: Sequence[Learnt | None],
    slopes: Sequence[FloatArray],
    point: FloatArray,
) -> list[Learnt | None]:
    """With the gaps and the mismatches at the last best fit."""
    informations = _informations(weighed, slopes)
    leverages = np.einsum("ij,kji->k", np.linalg.inv(informations.sum(axis=0)), informations[:-1])
    left_over = np.array([len(each.target.observed) for each in weighed]) - leverages
    numbers = [each is not None and each.parts is None for each in learnt]
    left_over[numbers] = left_over[numbers].sum()
    return [
        replace(
            each,
            gap=own.target.gap(point),
            mismatch=float(own.mismatch(point)[0] + leverage),
            left_over=float(left),
        )
        if each
        else None
        for each, own, leverage, left in zip(learnt, weighed, leverages, left_over, strict=True)
    ]


def _at_first(target: Target) -> _Weighed:
    """Before anything is learnt, the cells are independent, and as wrong as the closest runs."""
    if not target.is_learnt:
        return _Weighed.of(target, total(target.known), slice(None))
    surrogate, cells = target.surrogate, target.cells
    misses = target.counted(
        target.observed[cells] - surrogate.runs[np.ix_(surrogate.closest, cells)]
    )
    variances = target.known_variances[cells] + (np.mean(misses**2) or _tiny(target) ** 2)
    return _Weighed.of(target, Diagonal(variances), cells)


def _tiny(target: Target) -> float:
    """A size that is next to nothing, in the field's units."""
    return 1e-9 * (float(np.abs(target.observed).max()) or 1.0)


def _slopes(targets: Sequence[Target], space: Space, best: FloatArray) -> list[FloatArray]:
    """Of each target's coefficients (p, k). Wide steps see whole numbers too, and skip ripples."""
    steps = np.random.default_rng(0).normal(0, _NEARBY, (10 * len(best) + 50, len(best)))
    steps[:, space.whole[space.free]] *= 3
    nearby = np.clip(best + np.vstack([steps, -steps]), 0, 1)
    inverse, points = np.linalg.pinv(nearby - nearby.mean(axis=0)), space.embed(nearby)
    return [inverse @ each.surrogate.coefficients(points) for each in targets]


def _informations(weighed: Sequence[_Weighed], slopes: Sequence[FloatArray]) -> FloatArray:
    """Each target's (targets + 1, p, p), and last of all that of the ranges."""
    own = map(_Weighed.information, weighed, slopes)
    return np.array([*own, _UNIFORM * np.eye(len(slopes[0]))])


def _log_precision(weighed: Sequence[_Weighed], slopes: Sequence[FloatArray]) -> float:
    """Of the best fit, on average over its directions."""
    return float(np.linalg.slogdet(_informations(weighed, slopes).sum(axis=0))[1]) / len(slopes[0])


def _turn(
    weighed: list[_Weighed],
    learnt: list[Learnt | None],
    slopes: Sequence[FloatArray],
    point: FloatArray,
) -> None:
    """Learn each discrepancy again at this best fit, and weigh its target by it."""
    informations, numbers = _informations(weighed, slopes), {}
    for k, target in enumerate(each.target for each in weighed):
        if not target.is_learnt:
            continue
        others = np.delete(informations, k, axis=0).sum(axis=0)
        on_cells, gap = slopes[k] @ target.surrogate.patterns, target.gap(point)
        reach = np.linalg.norm(on_cells, axis=0) / _UNIFORM**0.5
        mended = np.asarray(
            np.linalg.solve(np.linalg.cholesky(others), on_cells[:, target.cells]).T, float
        )
        if not target.axes:
            unsure, weight = float(np.sum(mended**2)), np.sum(weighed[k].patterns ** 2)
            # The leave-one-out residual: without this number, the best fit would move further from
            # it.
            pull = unsure * weight / (np.sum(target.surrogate.patterns**2) or 1.0)
            size = max(float(np.hypot(reach[0], gap[0])), _tiny(target))
            numbers[k] = [gap[0] * (1 + pull), unsure, target.known_variances[0], size, reach[0]]
            continue
        start = before.parts if (before := learnt[k]) else None
        discrepancy = learnt[k] = _correlated(target, gap, reach, mended, start)
        terms = [*target.known, *terms_of(discrepancy.sds, discrepancy.parts, target.axes)]
        covariance = total([term.of_cells(target.cells) for term in terms])
        weighed[k] = _Weighed.of(target, covariance, target.cells)
        informations[k] = weighed[k].information(slopes[k])
    if numbers:
        *given, reaches = np.array(list(numbers.values())).T
        shared = SharedScale.of(*given)
        for j, k in enumerate(numbers):
            target, sds = weighed[k].target, np.sqrt(shared.variances[j]).reshape(1, 1)
            learnt[k] = Learnt(sds, None, target.gap(point), reaches[[j]], is_far=shared.is_far[j])
            weighed[k] = _Weighed.of(target, Diagonal(shared.for_fit[[j]]), slice(None))


def _correlated(
    target: Target, gap: FloatArray, reach: FloatArray, mended: FloatArray, start: Parts | None
) -> Learnt:
    cells, usual = target.cells, float(np.sqrt(np.mean(reach**2)))
    shapes = np.array([np.ones(len(gap)), reach, np.abs(target.observed - gap)])
    shapes /= np.sqrt(np.mean(shapes**2, axis=1, keepdims=True)).clip(1e-300)
    places = [(axis, axis.positions[cells]) for axis in target.axes]
    parts = Likelihood(
        gap[cells],
        as_matrix([term.of_cells(cells) for term in target.known], len(cells)),
        mended,
        shapes[:, cells],
        np.sqrt([axis.squared_distances(each, each) for axis, each in places]),
        max(USUAL_SIZE * usual, 1e-3 * float(np.abs(gap).max()), _tiny(target)),
    ).best(start)
    return Learnt(parts.sds[:, None] * shapes, parts, gap, reach)
