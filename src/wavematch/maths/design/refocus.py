"""A design that is picked from given points: those that keep the constraints, or are NROY."""

import numpy as np
from scipy.spatial.distance import cdist

from wavematch.common.arrays import FloatArray, IntArray

_CLOSEST_SHARES = (0.001, 0.05)
_MOST, _BEYOND_MATCHING = 0.8, 1.5
_BANDS = 10
_SAME = 1e-300
# A candidate's mean distance from the region is taken from this many of its points.
_REFERENCES = 2000
_SWEEPS, _MOST_STEPS = 4, 800
# Runs with other choices count as this far apart, so that they also spread over the rest together.
_OTHER_CHOICE = 0.15
# A run is placed at least this share as far from the others as it could be.
_APART = 0.7


def next_design(
    candidates: FloatArray,
    ranking: FloatArray,
    earlier: FloatArray,
    runs: int,
    kind: str = "mix",
    matching: float = 0.0,
    choices: IntArray | None = None,
) -> IntArray:
    """Choose `runs` of the distinct candidates (m, p), and return their rows.

    Each is in turn the one, of some pool, that is farthest from the earlier runs (n, p) and those
    chosen. The pool depends on the kind:

    - maximin: all the candidates.
    - mix: for half the runs, those lowest in the ranking (m,), a share that grows from 0.1% to 5%;
      then all.
    - matching: for most runs, the lowest `matching` share of the ranking, and half as many again.
      They then cover the settings that match and the edge of those, and not just the very best.
    - stratified: ten equally wide bands of the ranking, in turn.

    Within a pool, those whose choices (m, c) have had the fewest runs of this design come first.
    """
    if len(candidates) < runs:
        raise ValueError(f"Cannot choose {runs} runs among {len(candidates)} candidates.")
    distance = np.full(len(candidates), np.inf)

    def keep_away_from(point: FloatArray) -> None:
        np.minimum(distance, np.sum((candidates - point) ** 2, axis=1), out=distance)

    for point in earlier:
        keep_away_from(point)
    chosen = np.empty(runs, dtype=np.intp)
    balance = Balance(np.empty((len(candidates), 0), np.intp) if choices is None else choices)
    for k, pool in enumerate(_pools(kind, ranking, runs, matching)):
        # No setting is run twice while another is left.
        pool = balance.least_used(pool[distance[pool] >= min(distance[pool].max(), _SAME)])
        chosen[k] = pool[distance[pool].argmax()]
        balance.count(chosen[k])
        keep_away_from(candidates[chosen[k]])
        distance[chosen[k]] = -1.0
    return chosen


def _pools(kind: str, ranking: FloatArray, runs: int, matching: float) -> list[IntArray]:
    """The rows to choose each run from. None is drawn on more often than it has rows."""
    everyone = np.arange(len(ranking))
    if kind == "maximin":
        return [everyone] * runs
    if kind == "mix":
        order, half = np.argsort(ranking, kind="stable"), -(-runs // 2)
        sizes = np.geomspace(*_CLOSEST_SHARES, half) * len(ranking)
        closest = [order[: max(int(size), k + 1)] for k, size in enumerate(sizes)]
        return closest + [everyone] * (runs - half)
    if kind == "matching":
        share, most = max(_BEYOND_MATCHING * matching, _CLOSEST_SHARES[1]), round(_MOST * runs)
        size = max(int(share * len(ranking)), min(2 * most, len(ranking)))
        return [np.argsort(ranking, kind="stable")[:size]] * most + [everyone] * (runs - most)
    if kind == "stratified":
        edges = np.linspace(ranking.min(), ranking.max(), min(_BANDS, runs) + 1)[1:-1]
        bands = [np.flatnonzero(np.digitize(ranking, edges) == k) for k in range(len(edges) + 1)]
        return [band for turn in range(runs) for band in bands if len(band) > turn][:runs]
    raise ValueError(f"Unknown design {kind!r}. Use mix, maximin or stratified.")


class Balance:
    """choices: (m, c), the position of each candidate's choice for each such parameter."""

    def __init__(self, choices: IntArray) -> None:
        self._choices, self._columns = choices, np.arange(choices.shape[1])
        self._counts = np.zeros((choices.shape[1], choices.max(initial=0) + 1), dtype=np.intp)

    def count(self, row: int, change: int = 1) -> None:
        self._counts[self._columns, self._choices[row]] += change

    def least_used(self, pool: IntArray) -> IntArray:
        """Those of the rows whose choices have had the fewest runs."""
        used = self._counts[self._columns, self._choices[pool]].sum(axis=1)
        return pool[used == used.min()]


def even_design(candidates: FloatArray, choices: IntArray, runs: int) -> IntArray:
    """The rows of `runs` of the candidates, which are spread uniformly over the region.

    They keep apart, and lower the energy distance between the design and the region as support
    points do (Mak and Joseph 2018).
    candidates: (m, p), in the parameters that have an order. choices: (m, c), in the others.
    """
    marks = [_OTHER_CHOICE * np.eye(each.max() + 1)[each] for each in choices.T]
    points = np.hstack([candidates, *marks])
    parts = np.array_split(points, -(-len(points) // 1000))
    away = np.concatenate([cdist(part, points[:_REFERENCES]).mean(axis=1) for part in parts])
    balance, everyone = Balance(choices), np.arange(len(points))
    chosen, distances = np.empty(runs, dtype=np.intp), np.full((runs, len(points)), np.nan, "f4")
    # After the first sweep, each run in turn is taken out and placed anew.
    for step in range(max(min(_SWEEPS * runs, _MOST_STEPS), runs)):
        if step >= runs:
            balance.count(chosen[step % runs], -1)
        pool = balance.least_used(everyone)
        others = np.delete(distances[: min(step + 1, runs)], step % runs, axis=0)[:, pool]
        nearest = others.min(axis=0, initial=np.inf)
        gains = others.sum(axis=0) / (len(others) + 1) - away[pool]
        row = pool[np.where(nearest >= _APART * nearest.max(), gains, -np.inf).argmax()]
        chosen[step % runs], distances[step % runs] = row, cdist(points[[row]], points)[0]
        balance.count(row)
    return chosen
