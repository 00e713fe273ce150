"""Explain an empty NROY space: the setting that came closest, and the j that would let it in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtr

from wavematch.arrays import FloatArray
from wavematch.basis import Basis
from wavematch.basis.new_runs import reachable_by_a_new_run
from wavematch.design.space import Space
from wavematch.matching.implausibility import Criterion
from wavematch.matching.region import Region
from wavematch.matching.search import search
from wavematch.steps.stored.records import basis_from
from wavematch.store.files import read_json
from wavematch.store.netcdf import read_dataset

# The share of the room below the threshold that is left over, as the emulators will be refitted.
_SPARE = 0.1


def least_implausible(region: Region, space: Space, free: FloatArray) -> dict[str, Any]:
    """A ruled-out point (1, free parameters), with the wave and field that rule it out."""
    point = space.embed(free)
    k = int(np.argmax([wave.score(point) for wave in region.waves]))
    wave = region.waves[k]
    deciding = np.argsort(wave.ratios(point)[0])[-1 - wave.allowed_failures]
    field, criterion = list(wave.criteria.items())[deciding]
    return {
        "parameters": dict(zip(space.names, space.settings(free)[0].tolist(), strict=True)),
        "wave": k + 1,
        "field": field,
        "implausibility": float(criterion.implausibility(point)[0]),
        "threshold": criterion.threshold,
        "failing_fields": list(dict.fromkeys(name for _, name in _failing(region, point))),
    }


def levels_that_pass(
    region: Region, space: Space, free: FloatArray, emulators: Sequence[Mapping[str, Path]]
) -> list[dict[str, Any]]:
    """A j for each rescaled field and wave that needs another, if that leaves some setting in.

    The search starts from the ruled-out point (1, free parameters).
    """
    records = {
        (k, name): record
        for k, files in enumerate(emulators)
        for name, path in files.items()
        if (record := read_json(path.with_name("basis.json"))).get("rescaling")
    }
    if not records:
        return []

    def score(points: FloatArray) -> FloatArray:
        """Failing a field that no j changes counts for far more."""
        worst = []
        for k, wave in enumerate(region.waves):
            weights = [1 if (k, name) in records else 1000 for name in wave.criteria]
            excess = (wave.ratios(space.embed(points)) - 1) * weights
            worst.append(np.sort(excess, axis=1)[:, -1 - wave.allowed_failures])
        return 1 + np.max(worst, axis=0)

    def is_mendable(point: FloatArray) -> bool:
        others = [k for k, name in _failing(region, point) if (k, name) not in records]
        return all(others.count(k) <= region.waves[k].allowed_failures for k in others)

    if not is_mendable(point := space.embed(free)):
        best = search(score, free.shape[1], np.random.default_rng(0), size=1000, hints=free).best
        if not is_mendable(point := space.embed(best[None])):
            return []
    levels = []
    for k, name in filter(records.__contains__, _failing(region, point)):
        basis = basis_from(read_dataset(emulators[k][name].with_name("basis.nc")))
        cells, now = records[k, name]["cells"], records[k, name]["rescaling"]["factor"]
        wider = _widening(region.waves[k].criteria[name], basis, cells, point)
        j = _rounded_down(float(chdtr(cells, basis.error / wider)))
        levels.append({"wave": k + 1, "field": name, "j": j, "factor": now * wider})
    return levels


def _failing(region: Region, point: FloatArray) -> list[tuple[int, str]]:
    return [
        (k, name)
        for k, wave in enumerate(region.waves)
        for name, ratio in zip(wave.criteria, wave.ratios(point)[0], strict=True)
        if ratio > 1
    ]


def _widening(criterion: Criterion, basis: Basis, cells: int, point: FloatArray) -> float:
    """The factor on W at which a point passes, with some room to spare."""

    def passes(factor: float) -> bool:
        svd, constant = basis.svd.under_wider_errors(factor), 0.0
        if criterion.constant:
            credit = reachable_by_a_new_run(svd, cells) if criterion.margin else 0.0
            constant = replace(basis, svd=svd).constant - credit
        value = criterion.with_wider_errors(point, factor, constant)[0]
        return bool(value <= criterion.threshold - _SPARE * abs(criterion.threshold - constant))

    low, high = 0.0, 60.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (low, middle) if passes(math.exp(middle)) else (middle, high)
    return math.exp(high)


def _rounded_down(j: float) -> float | None:
    """To two figures. None if it is too small to be written."""
    if j < 1e-300:
        return None
    step = 10.0 ** (math.floor(math.log10(j)) - 1)
    return float(f"{math.floor(j / step) * step:.2g}")
