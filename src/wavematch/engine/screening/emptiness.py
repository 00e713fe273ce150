"""Explain an empty NROY space: the setting that came closest, and the rescaling that lets it in."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtr

from wavematch.common.arrays import FloatArray
from wavematch.engine.feasible import Within
from wavematch.engine.history import History
from wavematch.engine.reports import LeastImplausible, LevelThatPasses
from wavematch.maths.basis.new_runs import reachable_by_a_new_run
from wavematch.maths.basis.svd import Basis
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace
from wavematch.maths.nroy.search import search

# The share of the threshold, less the constant, that is spared, as emulators will be refitted.
_SPARE = 0.1
# A lower quantile than this is no advice, and the factor itself is given in its place.
_LEAST_QUANTILE = 1e-4


def least_implausible(nroy: NroySpace, space: Space, free: FloatArray) -> LeastImplausible:
    """A ruled-out point (1, free parameters), with the wave and field that rule it out."""
    point = space.embed(free)
    k = int(np.argmax([wave.score(point) for wave in nroy.waves]))
    wave = nroy.waves[k]
    deciding = np.argsort(wave.ratios(point)[0])[-1 - wave.allowed_failures]
    field, judge = list(wave.fields.items())[deciding]
    return {
        "parameters": space.setting(space.settings(free)[0]),
        "wave": k + 1,
        "field": field,
        "implausibility": float(judge.at(point)[0]),
        "threshold": judge.threshold,
        "failing_fields": list(dict.fromkeys(name for _, name in _failing(nroy, point))),
    }


def levels_that_pass(
    history: History, nroy: NroySpace, space: Space, free: FloatArray
) -> list[LevelThatPasses]:
    """A quantile for each rescaled field and wave that needs another, if that lets a setting in.

    The search starts from the ruled-out point (1, free parameters).
    """
    records = {
        (k, name): rescaling
        for k, wave in enumerate(nroy.waves)
        for name in wave.fields
        if (rescaling := history.basis_report(k + 1, name)["rescaling"])
    }
    if not records:
        return []

    def score(points: FloatArray) -> FloatArray:
        """Failing a field that no rescaling changes counts for far more."""
        worst = []
        for k, wave in enumerate(nroy.waves):
            weights = [1 if (k, name) in records else 1000 for name in wave.fields]
            excess = (wave.ratios(points) - 1) * weights
            worst.append(np.sort(excess, axis=1)[:, -1 - wave.allowed_failures])
        return 1 + np.max(worst, axis=0)

    def is_mendable(point: FloatArray) -> bool:
        others = [k for k, name in _failing(nroy, point) if (k, name) not in records]
        return all(others.count(k) <= nroy.waves[k].allowed_failures for k in others)

    if not is_mendable(point := space.embed(free)):
        random = np.random.default_rng(0)
        best = search(Within(space).score(score), free.shape[1], random, size=1000, hints=free).best
        if not is_mendable(point := space.embed(best[None])):
            return []
    levels = []
    for k, name in filter(records.__contains__, _failing(nroy, point)):
        record = history.basis(k + 1, name)
        basis, cells, usual = record.basis, record.report["cells"], record.report["usual_mismatch"]
        wider = _widening(nroy.waves[k].fields[name], basis, usual, point)
        quantile = _rounded_down(float(chdtr(cells, basis.error / wider)))
        factor = records[k, name]["factor"] * wider
        levels.append(
            LevelThatPasses(wave=k + 1, field=name, quantile=quantile, j=quantile, factor=factor)
        )
    return levels


def _failing(nroy: NroySpace, point: FloatArray) -> list[tuple[int, str]]:
    return [
        (k, name)
        for k, wave in enumerate(nroy.waves)
        for name, ratio in zip(wave.fields, wave.ratios(point)[0], strict=True)
        if ratio > 1
    ]


def _widening(judge: FieldImplausibility, basis: Basis, usual: float, point: FloatArray) -> float:
    """The factor on W at which a point passes, with some to spare."""

    def passes(factor: float) -> bool:
        svd, constant = basis.svd.under_wider_errors(factor), 0.0
        if judge.constant:
            credit = reachable_by_a_new_run(svd, usual) if judge.margin else 0.0
            # Focused emulators judge all of the runs' span, and not the kept vectors alone.
            focused = isinstance(judge.emulators, FocusedEmulators)
            constant = (svd.unreachable if focused else replace(basis, svd=svd).constant) - credit
        value = judge.with_wider_errors(point, factor, constant)[0]
        return bool(value <= judge.threshold - _SPARE * abs(judge.threshold - constant))

    low, high = 0.0, 60.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (low, middle) if passes(math.exp(middle)) else (middle, high)
    return math.exp(high)


def _rounded_down(quantile: float) -> float | None:
    """To two figures. None if it is too small to mean anything."""
    if quantile < _LEAST_QUANTILE:
        return None
    step = 10.0 ** (math.floor(math.log10(quantile)) - 1)
    return float(f"{math.floor(quantile / step) * step:.2g}")
