"""The part of the parameter space that the constraints leave, and searches within it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import InputError
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.screening import CHUNK, sample_chunk, screen
from wavematch.maths.nroy.volume import Measured, measure

# In a search, breaking a rule by all its size counts as this many thresholds.
_PENALTY = 1e9


@dataclass(frozen=True)
class Within:
    """Tests of the emulators' inputs, as tests of free coordinates that the rules bear on too."""

    space: Space

    def contains(
        self, test: Callable[[FloatArray], BoolArray]
    ) -> Callable[[FloatArray], BoolArray]:
        def contains(free: FloatArray) -> BoolArray:
            if not self.space.rules:
                return test(self.space.embed(free))
            inside = self.space.is_feasible(free)
            if inside.any():
                inside[inside] = test(self.space.embed(free[inside]))
            return inside

        return contains

    def score(
        self, score: Callable[[FloatArray], FloatArray]
    ) -> Callable[[FloatArray], FloatArray]:
        """It is at most 1 only where the rules are kept."""
        return lambda free: score(self.space.embed(free)) + _PENALTY * self.space.breach(free)


def feasible_part(space: Space, seed: int, samples: int = 5 * CHUNK) -> Measured:
    """Its share of the ranges, and a uniform sample of its free coordinates.

    The share is counted on the same points that the seed's screening tries.
    """
    p = int(space.free.sum())
    if not space.rules:
        return Measured(1.0, (1.0, 1.0), "sampling", sample_chunk(seed, 0, p))
    measured = measure(
        screen(space.is_feasible, p, samples, seed),
        space.is_feasible,
        lambda free: 1 + _PENALTY * space.breach(free),
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4,))),
        hints=np.empty((0, p)),
    )
    if not len(measured.points):
        raise InputError(_nothing_left(space, sample_chunk(seed, 0, p)))
    return measured


def _nothing_left(space: Space, probe: FloatArray) -> str:
    never = ~(space.breaches(space.settings(probe)) == 0).any(axis=0)
    if never.any():
        cause = f"`{space.rules[never.argmax()]}`. Correct that rule, or widen the ranges"
    else:
        cause = "all of them at once, so they contradict each other. Correct one, or remove it"
    return (
        f"constraints: no setting within the ranges keeps {cause}. If one parameter is to equal a "
        "formula of others, leave it out and have the model work it out."
    )
