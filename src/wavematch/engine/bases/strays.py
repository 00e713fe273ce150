"""The runs that a field's analysis does without, as they would spoil it, and the words for that."""

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import listing
from wavematch.common.text import number
from wavematch.engine.pooling import Pooled
from wavematch.maths.basis.strays import blown_up
from wavematch.maths.emulation.focused.learners import TrainingData, settings_of
from wavematch.maths.emulation.focused.process import TrendProcess

# Repeats are compared with an emulator of at least this many other runs.
_FEWEST_RUNS = 8
# A repeated run is an outlier if that emulator's error for it is this many times that for the other
# repeats, and this many times the upper quartile of its errors for the other runs.
_FAR = 4.0


def stray_runs(pooled: Pooled, inputs: FloatArray) -> tuple[BoolArray, list[str]]:
    """Which they are (n,), and notes that name them. inputs: (n, p), in the unit cube."""
    ids, used, sd = pooled.ensemble["run"].values.astype(str), pooled.used, pooled.errors.sd
    observed, notes = pooled.observed[used], []
    distances = np.array([np.linalg.norm((run[used] - observed) / sd) for run in pooled.runs])
    # A match may lie about this far off.
    strays = blown_up(distances, len(sd) ** 0.5 + 2)
    if (far := strays & ~np.isnan(distances)).any():
        times = number(distances[far].min() / max(distances[~strays].max(), 1.0), 2)
        notes.append(
            f"Warning: this field is analysed without {listing(ids[far], 5)}, which lies at "
            f"least {times} times as far from the observations as any other run. If the model blew "
            "up there, exclude that run as a crash, so that later waves keep away from it."
        )
    if not pooled.errors.scatter(1.0):
        rows = np.flatnonzero(~strays)
        if len(odd := rows[_odd_repeats(inputs[rows], pooled.sampled_runs()[rows])]):
            strays[odd] = True
            notes.append(
                f"Warning: this field is analysed without {listing(ids[odd], 5)}, which disagrees "
                "with another run at the same setting, and with all the runs around it. Check that "
                "it was made with that setting, and by the same model."
            )
    return strays, notes


def _odd_repeats(inputs: FloatArray, values: FloatArray) -> BoolArray:
    """Repeats that differ would be taken for noise. But noise would show in the other runs too."""
    settings = settings_of(inputs)
    alone, odd = np.bincount(settings)[settings] == 1, np.zeros(len(inputs), dtype=bool)
    groups = [settings == each for each in np.unique(settings[~alone])]
    groups = [rows for rows in groups if np.ptp(values[rows], axis=0).any()]
    if not groups or alone.sum() < _FEWEST_RUNS:
        return odd
    left, sizes, _ = np.linalg.svd(values - values[alone].mean(axis=0), full_matrices=False)
    coefficients = left * sizes
    process = TrendProcess.fit(
        TrainingData(inputs[alone], coefficients[alone], np.ones(alone.sum()))
    )
    held_out = np.linalg.norm(process.settings.means - process.leave_one_out()[0], axis=1)
    misses = np.linalg.norm(coefficients - process.predict(inputs)[0], axis=1)
    for rows in groups:
        usual = max(np.quantile(misses[rows], 0.5, method="lower"), np.quantile(held_out, 0.75), 1)
        odd[rows] = misses[rows] > _FAR * usual
    return odd
