"""An emulator as one flat table of numbers, in the order in which kernel.py reads them."""

from dataclasses import fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.gp.process import Factors, FittedProcess, regressors

# The rows of a matrix that kernel.multiply takes at once.
_BAND = 6
# A correlation takes as long as this many entries of a product.
_CORRELATION_COST = 33


class CompiledProcess(FittedProcess):
    """The same emulator, predicting by machine code, which takes about half a second to load."""

    @classmethod
    def of(cls, process: FittedProcess) -> Self:
        if isinstance(process, cls):
            return process
        return cls(*(getattr(process, each.name) for each in fields(process)))

    @cached_property
    def table(self) -> FloatArray:
        return table_of(self)

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        from wavematch.maths.emulation.compiled.kernel import predict  # slow to import

        means, variances = predict(self.table, as_rows(points), np.arange(len(points)))
        return means, variances


def as_rows(points: FloatArray) -> FloatArray:
    """The machine code reads an array row by row, and would be made anew for a read-only one."""
    return np.require(points, float, ["C", "W"])


def table_of(process: FittedProcess, runs: int | None = None) -> FloatArray:
    """With a number of runs, the variance is that given only so many, and is never too small.

    It then costs runs^2 and not n^2. The mean is still that given all.
    """
    (n, p), extra = process.inputs.shape, process.extra
    # First, how many rows the work needs.
    parts: list[ArrayLike] = [[p + 2 + max(n, p + 2) + 2, extra.plain_weight if extra else 0.0]]
    parts += _process(process, runs, None)
    parts += _process(extra.plain, runs, extra.misses) if extra else []
    return np.concatenate(parts)


def cost_of(process: FittedProcess, table: FloatArray) -> float:
    """Of a prediction, in entries of a product. Each entry of the table is used once."""
    processes = len([each for each in (process, process.local, process.extra) if each])
    return len(table) + _CORRELATION_COST * processes * len(process.inputs)


def packed(matrix: FloatArray) -> FloatArray:
    """The rows in bands, and then any that are left over one by one.

    For each kind: their number, and each one's width and columns, up to its last that is not zero.
    A triangle thus takes half of the work.
    """
    parts, whole = [], len(matrix) - len(matrix) % _BAND
    for rows, height in ((matrix[:whole], _BAND), (matrix[whole:], 1)):
        parts.append(np.array([len(rows) / height]))
        for band in rows.reshape(-1, height, matrix.shape[1]):
            width = np.flatnonzero(band.any(axis=0)).max(initial=-1) + 1
            parts += [np.array([width]), band[:, :width].T.ravel()]
    return np.concatenate(parts)


def _process(
    process: FittedProcess, runs: int | None, misses: FloatArray | None
) -> list[ArrayLike]:
    (n, p), local, centre = process.inputs.shape, process.local, process.centre
    order, factors = (np.arange(n), process.factors) if runs is None else _best(process, runs)
    inputs, (weights, slopes) = process.inputs[order], process.weights
    kinds = [process.kernel == "matern52", local.height if local else 0.0, misses is not None]
    parts: list[ArrayLike] = [[n, *kinds, process.variance, process.nugget]]
    parts += _distances(inputs, centre, process.length_scale, np.zeros(p))
    parts += [] if misses is None else [misses[order]]
    if local:
        parts += _distances(local.centre[None], local.centre, local.width, local.across)
        parts += _distances(inputs, local.centre, local.length_scale, local.across)
        parts.append(local.amplitude(inputs))
    # The mean, and the terms whose squares its coefficients add to the variance. They are linear in
    # the scaled point, its size, 1 and the correlations.
    terms = np.column_stack([process.factors.to_trend @ slopes, factors.to_trend]).T
    linear = np.zeros((len(terms), p + 2 + n))
    linear[:, [p + 1, *range(p)][: terms.shape[1]]] = terms
    linear[0, p + 2 :] = weights[order]
    linear[1:, p + 2 : p + 2 + len(factors.inverse)] = -factors.trend.T @ factors.inverse
    return [*parts, packed(factors.inverse), packed(linear)]


def _distances(
    places: FloatArray, centre: FloatArray, lengths: FloatArray, across: FloatArray
) -> list[ArrayLike]:
    """How to scale a point x, and a matrix from (x, its size, 1) to its squared distances."""
    scaled, along = (places - centre) / lengths, (places - centre) @ across
    slopes = -2 * (scaled + np.outer(along, across * lengths))
    matrix = np.column_stack([slopes, np.ones(len(places)), np.sum(scaled**2, axis=1) + along**2])
    return [centre, 1 / lengths, across * lengths, packed(matrix)]


def _best(process: FittedProcess, runs: int) -> tuple[np.ndarray, Factors]:
    """The runs, each the least known from those before it; and the factors of the first so many."""
    matrix = process.prior_matrix()
    order = linalg.lapack.dpstrf(matrix + process.nugget * np.eye(len(matrix)))[1] - 1
    terms = regressors(process.mean, process.scaled_inputs[order[:runs]])
    factors = Factors(matrix[np.ix_(order[:runs], order[:runs])], process.nugget, terms)
    # Runs that leave a coefficient of the mean unknown give no bound.
    if factors.trend.shape[1] < process.factors.trend.shape[1]:
        return np.arange(len(matrix)), process.factors
    return order, factors
