"""Fit a global and a local process together."""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from wavematch.common.arrays import FloatArray
from wavematch.maths.covariance.kernels import correlation, correlation_slope
from wavematch.maths.emulation.gp.likelihood import (
    LENGTH_BOUNDS,
    NUGGET_BOUNDS,
    length_gradient,
    restricted_terms,
    spans,
    with_length_prior,
)
from wavematch.maths.emulation.gp.local import Local
from wavematch.maths.emulation.gp.process import (
    Factors,
    FittedProcess,
    regressors,
    squared_distances,
)

# The optimiser sees `across` in these units, so that all its unknowns are of a similar size.
_ACROSS = 3.0
_LENGTH_PRIOR = 1.5


def add_local(plain: FittedProcess, start: int | None = None) -> tuple[FittedProcess, int, float]:
    """The same runs under both processes, the start that led to it, and the log posterior gained.

    Without a given start, each is tried.
    """
    span, middle = spans(plain.inputs), (plain.inputs.min(axis=0) + plain.inputs.max(axis=0)) / 2
    p = plain.inputs.shape[1]
    inputs = (plain.inputs - middle) / span
    outputs = (plain.outputs - plain.outputs.mean()) / (plain.outputs.std() or 1.0)
    data = (inputs, outputs, plain.kernel, plain.mean)
    lengths = np.log(plain.length_scale / span)
    before = with_length_prior(np.append(lengths, np.log(plain.nugget)), _LENGTH_PRIOR, *data)[0]

    log_length = tuple(np.log(LENGTH_BOUNDS))
    bounds = [log_length] * p + [tuple(np.log(NUGGET_BOUNDS)), (-6.0, 6.0)]
    bounds += [(-1.0, 1.0)] * p + [log_length] * p + [(-15.0, 15.0)] * p + [log_length] * p
    starts = _starts(inputs, outputs, plain.leave_one_out()[0], lengths)
    results = {
        k: optimize.minimize(
            penalised_likelihood,
            starts[k],
            args=data,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 150, "ftol": 1e-5},
        )
        for k in (range(len(starts)) if start is None else [start])
    }
    start, best = min(results.items(), key=lambda each: each[1].fun)
    length_scale, nugget, unit = _unpack(best.x)
    local = Local(
        unit.height,
        middle + unit.centre * span,
        unit.width * span,
        unit.across / span,
        unit.length_scale * span,
    )
    # The optimiser may stop where the matrix can only just be factorised.
    nugget = max(nugget, 1e-10 * unit.height**2)
    both = replace(plain, length_scale=length_scale * span, nugget=nugget, local=local)
    return replace(both, variance=both.best_variance()), start, before - best.fun


def penalised_likelihood(
    unknowns: FloatArray, inputs: FloatArray, outputs: FloatArray, kernel: str, mean: str
) -> tuple[float, FloatArray]:
    """Minus the log of the restricted likelihood times a normal prior, and its gradient."""
    length_scale, nugget, local = _unpack(unknowns)
    wide, near, amplitude = inputs / length_scale, local.scale(inputs), local.amplitude(inputs)
    wide_squared, near_squared = squared_distances(wide, wide), squared_distances(near, near)
    envelope = np.outer(amplitude, amplitude)
    second = envelope * correlation(kernel, near_squared)
    try:
        factors = Factors(
            correlation(kernel, wide_squared) + second, nugget, regressors(mean, inputs)
        )
    except np.linalg.LinAlgError:
        return 1e10, np.zeros_like(unknowns)
    value, sensitivity = restricted_terms(factors, outputs)

    offsets, along = inputs - local.centre, near[:, -1]
    by_amplitude = np.sum(sensitivity * second, axis=1)
    slopes = sensitivity * envelope * correlation_slope(kernel, near_squared)
    by_along = slopes @ along - (slopes.sum(axis=0) + by_amplitude) * along
    gradient = np.concatenate(
        [
            length_gradient(sensitivity * correlation_slope(kernel, wide_squared), wide),
            [0.5 * nugget * np.trace(sensitivity), by_amplitude.sum()],
            by_amplitude @ (offsets / local.width**2 + np.outer(along, local.across)),
            by_amplitude @ (offsets / local.width) ** 2,
            _ACROSS * by_along @ offsets,
            length_gradient(slopes, near[:, :-1]),
        ]
    )
    p = inputs.shape[1]
    prior = np.repeat(
        [_LENGTH_PRIOR, np.inf, 3.0, 0.5, _LENGTH_PRIOR, 2.0, _LENGTH_PRIOR], [p, 1, 1, p, p, p, p]
    )
    return value + 0.5 * float(np.sum((unknowns / prior) ** 2)), gradient + unknowns / prior**2


def _unpack(unknowns: FloatArray) -> tuple[FloatArray, float, Local]:
    """The global length scales, the nugget and the local process. Sizes come as logarithms."""
    p = len(unknowns) // 5
    centre, width, across, lengths = unknowns[p + 2 :].reshape(4, p)
    nugget, height = np.exp(unknowns[p : p + 2]).tolist()
    local = Local(height, centre, np.exp(width), _ACROSS * across, np.exp(lengths))
    return np.exp(unknowns[:p]), nugget, local


def _starts(
    inputs: FloatArray, outputs: FloatArray, errors: FloatArray, lengths: FloatArray
) -> list[FloatArray]:
    """A peak where one process errs most; ridges through the worst errors and extreme outputs."""
    p = inputs.shape[1]
    wide = np.append(np.full(p, 0.7), [np.log(1e-4), 0.5])
    centre = np.average(inputs, axis=0, weights=errors**4 + 1e-200)
    peak = [centre, np.clip(lengths, -2, 1), np.full(p, 0.1), np.clip(lengths, -1.5, 1)]
    starts = [np.concatenate([wide, *peak])]
    spread = inputs.T @ inputs / len(inputs) + 1e-6 * np.eye(p)
    flat = np.diag(np.ptp(inputs, axis=0) == 0)  # a ridge cannot run across a constant input
    for weights in (errors**2 + 1e-200, (outputs - np.median(outputs)) ** 4 + 1e-200):
        centre = np.average(inputs, axis=0, weights=weights)
        scatter = ((inputs - centre).T * weights) @ (inputs - centre) / weights.sum()
        thinness, directions = linalg.eigh(scatter + 0.02 * spread + flat, spread)
        across = directions[:, 0] / np.sqrt(thinness[0]) / _ACROSS
        starts.append(np.concatenate([wide, centre, np.full(p, 0.5), across, np.full(p, 0.5)]))
    return starts
