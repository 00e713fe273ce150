"""Extra variance for as long as a match lies beyond what the runs have shown.

Leave-one-out errors cannot see an extrapolation. So until runs match, the emulators may not rule
out a setting for missing by about as much as the closest runs do.
"""

import numpy as np
from scipy import optimize

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation import ROUGH
from wavematch.maths.emulation.contract import Emulators
from wavematch.maths.nroy.implausibility import FieldImplausibility

# One lucky run shows nothing about its neighbours, so the median of this many closest runs counts.
_CLOSEST_RUNS = 5
# No unseen feature is taken to be more than this many times the runs' whole range.
_MOST_RANGES = 5


def extrapolation_allowance(
    implausibility: FieldImplausibility, distances: FloatArray, factor: float, was_sought: bool
) -> FloatArray:
    """The variance (q,) to add along each axis.

    distances: (n,), the implausibility of each of the emulators' runs, without emulators.
    was_sought: whether a wave has already been sent to where a match seemed nearest.

    The first axis gets factor * g^2 / (T - c), where g is the closest runs' miss on it and c the
    constant. A miss of g then uses up at most 1 / factor of T - c.
    """
    emulators, observed = implausibility.emulators, implausibility.observed
    bound = implausibility.emulated_threshold
    if not (len(observed) and factor and implausibility.threshold > implausibility.constant):
        return np.zeros(len(observed))
    errors = emulators.leave_one_out()[0].T
    closest = np.argsort(distances, kind="stable")[:_CLOSEST_RUNS]
    misses = observed[0] - emulators.outputs[closest, 0]
    # If the other runs predict a larger miss for a run, that counts instead.
    squared = np.maximum(misses**2, (misses + errors[0, closest]) ** 2)
    if np.median(distances[closest] - misses**2 + squared) <= implausibility.threshold:
        return np.zeros(len(observed))
    miss = float(np.sqrt(np.median(squared)))
    miss = min(miss, _MOST_RANGES * float(np.ptp(emulators.outputs[:, 0])))
    unexplained = 1 - emulators.smooth_skill()
    if unexplained < ROUGH and (was_sought or _reaches(emulators, observed[0], bound**0.5)):
        miss *= unexplained / ROUGH

    # The first axis is known only from the few runs that err most. It is therefore tilted towards
    # each other axis, and that share of the miss leaks into it.
    sizes = np.maximum(np.sum(errors**2, axis=1), 1e-100)
    telling_runs = sizes[0] ** 2 / max(float(np.sum(errors[0] ** 4)), 1e-200)
    leak = miss * np.sqrt(np.minimum(sizes / sizes[0], 1.0) / telling_runs)
    allowance = 4 / 3 * factor * leak / np.sqrt(bound)
    allowance[0] = factor * miss**2 / bound
    return allowance


def _reaches(emulators: Emulators, target: float, tolerance: float) -> bool:
    """Whether the first emulator's mean comes within the tolerance of the target anywhere."""
    misses = emulators.outputs[:, 0] - target
    if misses.min() <= tolerance and misses.max() >= -tolerance:
        return True
    side = np.sign(misses[0])

    def gap(point: FloatArray) -> float:
        return float(side * (emulators.predict(point[None])[0][0, 0] - target))

    starts = np.clip(emulators.inputs[np.argsort(np.abs(misses))[:3]], 0, 1)
    bounds = [(0.0, 1.0)] * starts.shape[1]
    return any(
        optimize.minimize(gap, start, bounds=bounds, options={"eps": 1e-4}).fun <= tolerance
        for start in starts
    )
