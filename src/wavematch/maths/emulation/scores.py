"""How well an emulator predicted runs that it had not seen."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation import Scores


def scores(errors: FloatArray, variances: FloatArray, spread: float) -> Scores:
    """For errors (n,) of these variances (n,); spread is a constant's mean squared error."""
    standardised = np.abs(errors) / np.sqrt(np.maximum(variances, 1e-300))
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "skill": float(1 - np.mean(errors**2) / (spread or 1.0)),
        "coverage": float(np.mean(standardised <= 1.96)),
        "worst_error": float(standardised.max()),
        "excess": float(np.mean(standardised**2)),
    }
