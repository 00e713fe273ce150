"""Test a wave's emulators on the next wave's runs, and rein in those that fail."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.maths.emulation.contract import scores
from wavematch.maths.nroy import NewRunScores
from wavematch.maths.nroy.implausibility import FieldImplausibility

# Errors below a tenth of the observations' own change no decision, however sure the emulator was.
_HARMLESS = 0.1**2
_FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Revision:
    """By emulator (q,): a factor on its variance, and whether it rules nothing out any more."""

    widening: FloatArray
    set_aside: BoolArray

    def apply(self, implausibility: FieldImplausibility) -> FieldImplausibility:
        return replace(
            implausibility,
            emulators=implausibility.emulators.widened(self.widening),
            set_aside=implausibility.set_aside | self.set_aside,
        )


def validate(
    implausibility: FieldImplausibility,
    inputs: FloatArray,
    outputs: FloatArray,
    act: bool = True,
) -> tuple[Revision, list[NewRunScores]]:
    """What new runs at inputs (n, p) with these outputs (n, q) along its axes, show of each one.

    One fails if its mean squared standardised error is above both 2 and what chance explains. If
    `act`, it is widened until that mean is 1, or set aside if a constant predicts better.
    """
    if not len(inputs):  # every new run has blown up
        return Revision(np.ones(outputs.shape[1]), np.zeros(outputs.shape[1], dtype=bool)), []
    means, variances = implausibility.emulators.predict(inputs)
    limit = max(2.0, float(chdtri(len(inputs), _FALSE_ALARM)) / len(inputs))
    widening, set_aside, rows = np.ones(means.shape[1]), np.zeros(means.shape[1], dtype=bool), []
    for j, known in enumerate(implausibility.emulators.outputs.T):
        errors, extra = outputs[:, j] - means[:, j], implausibility.allowance[j] + _HARMLESS
        spread = float(np.mean((outputs[:, j] - known.mean()) ** 2))
        row = scores(errors, variances[:, j], spread)
        excess = float(np.mean(errors**2 / (variances[:, j] + extra)))
        failed = excess > limit and not implausibility.set_aside[j]
        if failed and act:
            factor = _widening(errors, variances[:, j], extra)
            set_aside[j] = row["skill"] <= 0 or factor == np.inf
            widening[j] = 1.0 if set_aside[j] else factor
        row["excess"] = excess
        rows.append(
            NewRunScores(
                **row, failed=failed, widening=float(widening[j]), set_aside=bool(set_aside[j])
            )
        )
    return Revision(widening, set_aside), rows


def _widening(errors: FloatArray, variances: FloatArray, extra: float) -> float:
    """The least factor on the variances, in steps of 5%, at which the errors are as expected."""
    factors = 1.05 ** np.arange(600.0)
    enough = np.mean(errors**2 / (np.outer(factors, variances) + extra), axis=1) <= 1
    return float(factors[enough][0]) if enough.any() else np.inf
