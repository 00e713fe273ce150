"""Whether a wave's runs disagree with the earlier ones as a whole, as if the model had changed."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.surrogate import Surrogate

# They do if four in five of them are missed by this many times what is usual.
_FAR, _MOST = 4.0, 0.2
_FEWEST_EARLIER, _FEWEST_NEW = 8, 4


def disagreement(inputs: FloatArray, coordinates: FloatArray, new: int) -> float | None:
    """By how many times its usual error an emulator of the earlier runs misses the new, if they do.

    inputs, coordinates: (n, d) and (n, r), of which the last `new` rows are this wave's.
    Emulators often miss a few runs by far, as at a peak. But a wave has runs all over the space.
    """
    earlier = slice(len(inputs) - new)
    if new < _FEWEST_NEW or len(np.unique(inputs[earlier], axis=0)) < _FEWEST_EARLIER:
        return None
    if not (np.ptp(inputs[earlier], axis=0) > 0)[np.ptp(inputs, axis=0) > 0].all():
        return None  # a parameter has been freed
    shares = np.full(coordinates.shape[1], 1 / max(coordinates.shape[1], 1))
    surrogate = Surrogate.fit(inputs[earlier], coordinates[earlier], shares)
    held_out = surrogate.centre + surrogate.held_out @ surrogate.patterns
    usual = np.sqrt(np.mean(np.sum((coordinates[earlier] - held_out) ** 2, axis=1)))
    misses = np.linalg.norm(coordinates[-new:] - surrogate.at(inputs[-new:]), axis=1)
    # A miss within the errors' own sd is of no account.
    times = misses / max(usual, 1.0)
    return float(np.median(times)) if np.quantile(times, _MOST) > _FAR else None
