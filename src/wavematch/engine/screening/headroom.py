"""How far there is to go: the share of an NROY space that truly matches, by the wave's own runs."""

import numpy as np
from scipy.optimize import isotonic_regression

from wavematch.common.arrays import FloatArray
from wavematch.engine.history import History
from wavematch.engine.screening.mismatches import Mismatches
from wavematch.maths.nroy.membership import NroySpace


def share_that_matches(
    history: History, nroy: NroySpace, runs: FloatArray, fraction: float
) -> tuple[int, float]:
    """How many of the last wave's runs match, and the share of its NROY space that does.

    runs: (n, p), all so far, in the unit cube. fraction: the size of that space.

    The wave's runs were drawn from the space before, and all that matched there is still left. They
    favour the settings that were predicted best, so they count by how much of that space was
    predicted as well as they were.
    """
    wave = len(nroy.waves)
    mismatches, new = Mismatches.of(history, nroy, runs), len(history.run_list(wave)["used"])
    matches = mismatches.match(mismatches.of_runs[-new:])
    # The runs at one setting count as one.
    _, settings, counts = np.unique(runs[-new:], axis=0, return_inverse=True, return_counts=True)
    weights = 1 / counts[settings.ravel()]
    size = float(np.average(matches, weights=weights))
    if wave > 1:
        before, judge = history.nroy(wave - 1), nroy.waves[-2]
        ranking = judge.overall(judge.mismatches(runs[-new:]))
        order = np.argsort(ranking, kind="stable")
        chances = isotonic_regression(matches[order], weights=weights[order], increasing=False).x
        share = np.interp(before.mismatch, ranking[order], chances).mean()
        size = float(share) * (before.report["nroy_fraction"] or 0.0)
    return int(matches.sum()), min(size / fraction, 1.0)
