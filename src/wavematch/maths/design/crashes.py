"""Where runs crash, learnt from those that have.

A crash region is taken to be what lies beyond one to three planes, most of which involve one or
two parameters. Many such regions are drawn, and weighed by how well each explains the crashes,
against the explanation that crashes strike anywhere. So one crash, or a scatter of them, moves
nothing, and a few in one corner do.
"""

import numpy as np
from scipy.special import betaln, softmax

from wavematch.common.arrays import BoolArray, FloatArray, IntArray

_REGIONS = 30_000
_PLANES = 3
_KEPT = 200
_MOST_REGIONS = 3
# Beta priors on the share of runs that crash within a region, and anywhere else.
_WITHIN, _ELSEWHERE = (6.0, 1.0), (1.0, 6.0)
# The prior odds that there is a region at all.
_ODDS = 0.3
_TOLERATED = 0.25


def safer_points(
    runs: FloatArray,
    crashed: BoolArray,
    points: FloatArray,
    fewest: int,
    random: np.random.Generator,
) -> IntArray:
    """The rows of the points that are unlikely to crash, or failing that of the `fewest` safest."""
    risk = crash_risk(runs, crashed, points, random)
    return np.flatnonzero(risk <= max(_TOLERATED, np.sort(risk)[:fewest][-1]))


def crash_risk(
    runs: FloatArray, crashed: BoolArray, points: FloatArray, random: np.random.Generator
) -> FloatArray:
    """The chance (m,) that each point (m, p) lies in a crash region, given runs (n, p)."""
    risk = np.zeros(len(points))
    for _ in range(_MOST_REGIONS):
        if crashed.sum() < 2:
            break
        normals, offsets = _regions(runs.shape[1], random)
        inside = np.vstack(
            [
                _contain(normals[k : k + 1000], offsets[k : k + 1000], runs)
                for k in range(0, _REGIONS, 1000)
            ]
        )
        bad, size = inside[:, crashed].sum(axis=1), inside.sum(axis=1)
        evidence = _evidence(bad, size, _WITHIN) + np.log(_ODDS / _REGIONS)
        evidence += _evidence(crashed.sum() - bad, len(runs) - size, _ELSEWHERE)
        # A region in which fewer than two runs have crashed is no evidence of anything.
        evidence[bad < 2] = -np.inf
        weights = softmax(np.append(evidence, _evidence(crashed.sum(), len(runs), _ELSEWHERE)))
        belief = 1 - weights[-1]
        if belief < 0.5:
            break
        kept = random.choice(_REGIONS, _KEPT, p=weights[:-1] / weights[:-1].sum())
        risk = np.maximum(
            risk, belief * _contain(normals[kept], offsets[kept], points).mean(axis=0)
        )
        left = inside[kept].mean(axis=0) < 0.5
        runs, crashed = runs[left], crashed[left]
    return risk


def _evidence(
    crashes: np.ndarray, runs: np.ndarray | int, prior: tuple[float, float]
) -> FloatArray:
    return betaln(prior[0] + crashes, prior[1] + runs - crashes) - betaln(*prior)


def _regions(p: int, random: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Normals (regions, planes, p) and offsets (regions, planes); -inf where a plane is unused."""
    shape = (_REGIONS, _PLANES)
    normals = np.zeros((*shape, p))
    rows, planes = np.indices(shape)
    terms = random.choice([1, 2, 3], shape, p=[0.65, 0.25, 0.1])
    for k in range(3):
        normals[rows, planes, random.integers(p, size=shape)] += random.normal(size=shape) * (
            terms > k
        )
    low, high = np.minimum(normals, 0).sum(axis=2), np.maximum(normals, 0).sum(axis=2)
    offsets = low + (high - low) * random.random(shape)
    offsets[planes >= random.choice([1, 2, 3], (_REGIONS, 1), p=[0.45, 0.45, 0.1])] = -np.inf
    return normals, offsets


def _contain(normals: FloatArray, offsets: FloatArray, points: FloatArray) -> BoolArray:
    """Whether each region holds each point (regions, m)."""
    return np.asarray((normals @ points.T > offsets[:, :, None]).all(axis=1))
