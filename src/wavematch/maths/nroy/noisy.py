"""What the runs' noise changes in a field's implausibility, which judges their mean."""

from dataclasses import replace

import numpy as np

from wavematch.maths.emulation.focused.noisy import NoisyEmulators
from wavematch.maths.nroy.implausibility import FieldImplausibility

# The observations show their own noise only if this many cells are left beside the patterns.
_ENOUGH_CELLS = 8
# A threshold lies about this many sds above the usual mismatch.
_SDS = 3.0


def with_noise_of_observations(
    field: FieldImplausibility,
    emulators: NoisyEmulators,
    cells: int,
    usual: float,
    noise: float,
    counted: float,
) -> FieldImplausibility:
    """With the widening and the spread.

    usual: the true setting's mismatch over the cells. noise: the size of a run's.
    counted: how much of the usual mismatch is such noise. It is 0 unless W has a `variability`.

    What no setting can mend of the observations shows how noisy they are. W is widened to suit,
    but no further than would suit the noisiest that a run near them may be.
    """
    coefficients = emulators.held_out.coefficients
    means = emulators.scale.outputs(coefficients)
    closest = np.sum((means - field.observed) ** 2, axis=1).argmin()
    steps = 1e-3 * np.eye(coefficients.shape[1])[emulators.modelled]
    slopes = (emulators.scale.outputs(coefficients[closest] + steps) - means[closest]).T
    gap = field.observed - means[closest]
    mended = np.linalg.lstsq(slopes, gap, rcond=None)[0]
    # The best linear combination of the patterns may lie far outside what any setting gives, and
    # the noise that is allowed there would be far too large.
    blends = [coefficients[closest] + mended @ steps, *coefficients[emulators.tested_runs]]
    leaked = emulators.leaked(np.array(blends)).min()
    left = field.unreachable + np.sum((gap - slopes @ mended) ** 2) - leaked

    widening = 1 + (noise - counted) / usual
    if (spare := cells - len(steps)) >= _ENOUGH_CELLS:
        most = 1 + max(emulators.near_noise * cells / spare - counted, 0) / usual
        shown = (left - (field.threshold - usual) / _SDS) / (usual * spare / cells)
        widening = float(np.clip(shown, 1, most))
    # An estimated W may be too small along the very patterns that tell settings apart.
    shares = np.sum(slopes**2, axis=1) + 1e-300
    along = float(np.average(emulators.noise, weights=shares)) if counted else 0.0
    return replace(field, widening=widening, spread=max(widening, 1 - counted / usual + along))
