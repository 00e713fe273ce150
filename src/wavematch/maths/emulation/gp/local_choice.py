"""Decide whether an emulator gets a local process, and how far that is to be believed.

A local process has enough hyperparameters to learn a few odd runs by heart, as it does at a jump.
Leave-one-out errors cannot show that, since the hyperparameters have seen every run. So it is
fitted afresh without each fold of the runs, and those errors set its variance.
"""

from dataclasses import replace

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation import ROUGH
from wavematch.maths.emulation.gp.local_fit import add_local
from wavematch.maths.emulation.gp.process import ExtraVariance, FittedProcess

_FOLDS = 5


def with_local(plain: FittedProcess) -> FittedProcess:
    """The emulator with a local process and extra variance; or the plain one, if that serves."""
    runs_each = len(plain.inputs) / (5 * plain.varying + 2)  # for each hyperparameter
    # With few runs the folds may pass by luck. Up to two for each hyperparameter, it is therefore
    # never surer than the plain emulator, and so has nothing to offer if that is accurate.
    least = float(np.clip(np.exp(2 - runs_each), 1e-3, 1.0))
    accurate = np.mean(plain.leave_one_out()[0] ** 2) < ROUGH * np.var(plain.outputs)
    if runs_each <= 1 or (accurate and least > 0.5):
        return plain
    both, start, gain = add_local(plain)
    # Each hyperparameter that is added gains about 1/2 by chance.
    if gain < 2 * plain.varying + 3:
        return plain
    errors, own, rival = _cross_validate(plain, start)
    factors, weights = np.meshgrid(np.geomspace(1, 1000, 31), np.geomspace(least, 10, 41))
    variances = factors[..., None] * own + weights[..., None] * rival + 1e-300
    # Take the variance with the best log score, among those that leave no held-out error above 3
    # sds.
    squares = errors**2 / variances
    best = np.sum(squares + 1e3 * np.maximum(squares - 9, 0) + np.log(variances), axis=-1).argmin()
    variance, weight = both.variance * float(factors.flat[best]), float(weights.flat[best])
    # With few runs the feature may also lie elsewhere, so a part of the worst error is added to the
    # variance everywhere.
    misses = errors**2 + (least * np.abs(errors).max() / 4) ** 2
    return replace(both, variance=variance, extra=ExtraVariance(plain, weight, misses))


def _cross_validate(plain: FittedProcess, start: int) -> FloatArray:
    """For each run (3, n): its error, its variance, and the extra variance at a weight of 1."""
    # The runs on the feature are those that the plain emulator misses most. Deal them out evenly.
    order = np.argsort(-np.abs(plain.leave_one_out()[0]), kind="stable")
    figures = np.empty((3, len(order)))
    for fold in range(_FOLDS):
        held = order[fold::_FOLDS]
        others = replace(
            plain,
            inputs=np.delete(plain.inputs, held, axis=0),
            outputs=np.delete(plain.outputs, held),
        )
        means, variances = add_local(others, start)[0].predict(plain.inputs[held])
        rival_means, rival_variances = others.predict(plain.inputs[held])
        extra = rival_variances + (rival_means - means) ** 2
        figures[:, held] = plain.outputs[held] - means, variances, extra
    return figures
