"""How the NROY space is shared among each parameter's choices, and which it rules out."""

from collections.abc import Callable

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import written
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.search import search

# The points of a search among the settings that have one choice.
_POPULATION = 800


def choice_shares(
    space: Space, sample: FloatArray, volume: float, score: Callable[[FloatArray], FloatArray]
) -> dict[str, dict[str, float]]:
    """By free parameter and choice: its share of the NROY space, which is 0 if it is ruled out.

    sample: (m, free), spread over that space. volume: its share of the unit cube.
    A choice that the sample lacks may only be rare, so it is searched for before it is given up.
    """
    values, by_parameter = space.settings(sample), {}
    for side, k in enumerate(np.flatnonzero(space.free)):
        if choices := space.choices.get(space.names[k]):
            shares = np.bincount(values[:, k].astype(int), minlength=len(choices)) / len(values)
            for position in np.flatnonzero(shares == 0):
                place = (position + 0.5) / len(choices)
                part = _volume_at(score, sample, side, place) / len(choices)
                shares[position] = min(part / volume, 1 / len(sample))
            by_parameter[space.names[k]] = dict(
                zip(map(written, choices), shares.tolist(), strict=True)
            )
    return by_parameter


def _volume_at(
    score: Callable[[FloatArray], FloatArray], hints: FloatArray, side: int, place: float
) -> float:
    """The share of the settings with one coordinate at that place whose score is at most 1."""

    def held(free: FloatArray) -> FloatArray:
        return score(np.where(np.arange(free.shape[1]) == side, place, free))

    random = np.random.default_rng(0)
    region = search(held, hints.shape[1], random, size=_POPULATION, hints=hints[:_POPULATION])
    return region.volume or (1e-300 if len(region.points) else 0.0)
