"""A few settings that all match and differ most: the members of a perturbed-physics ensemble."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, counted
from wavematch.engine.history import History
from wavematch.engine.screening.mismatches import Mismatches
from wavematch.engine.used_runs import used_settings
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.membership import NroySpace

# The chance of a match is worked out for this many settings, from this many draws of each.
_CANDIDATES, _DRAWS = 1500, 200
# Those that differ most lie at the edge of what matches, so each must have this chance.
LIKELY = 0.9


def likely_matches(
    history: History, nroy: NroySpace, space: Space, count: int
) -> tuple[FloatArray, FloatArray]:
    """Values (m, p) in the NROY space that are likely to match, and the chance (m,) of each.

    If fewer than `count` are likely to, these are the `count` that come nearest.
    """
    wave, random = len(nroy.waves), np.random.default_rng(0)
    values = np.unique(history.nroy(wave).settings(space.names), axis=0)
    if len(values) < count:
        raise InputError(
            f"Wave {wave} leaves {counted(len(values), 'setting')} to choose from. Ask for fewer "
            f"than {count}."
        )
    values = values[random.permutation(len(values))]
    runs = space.to_inputs(used_settings(history, range(1, wave + 1), space))
    mismatches, inputs = Mismatches.of(history, nroy, runs), space.to_inputs(values)
    fields = mismatches.fields.values()
    expected = np.column_stack([each.implausibility.expected_mismatch(inputs) for each in fields])
    # Those that are expected to match come in any order, and then the others by their mismatch.
    ranking = np.where(mismatches.match(expected), -np.inf, mismatches.overall(expected))
    rows = np.argsort(ranking, kind="stable")[: max(_CANDIDATES, count)]
    chances = np.array(
        [
            mismatches.match(
                np.column_stack([v.drawn(point, _DRAWS, random) for v in fields])
            ).mean()
            for point in inputs[rows]
        ]
    )
    kept = np.argsort(-chances, kind="stable")[: max(int(np.sum(chances >= LIKELY)), count)]
    return values[rows[kept]], chances[kept]
