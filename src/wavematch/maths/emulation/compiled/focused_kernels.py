"""The three costly stages of a focused prediction, as machine code, in the manner of kernel.py.

Each takes a table from focused.py, which starts with its number of results and of rows to work in.
Points and results have one column for each setting.
"""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.compiled.caching import jit
from wavematch.maths.emulation.compiled.kernel import (
    LN2,
    aligned_rows,
    correlate,
    halved,
    inlined,
    multiply,
    stage,
    sum_of_squares,
)
from wavematch.maths.emulation.compiled.lanes import BLOCK, Lanes, item, lanes, load, maximum, store


@jit
def process(table: FloatArray, centred: FloatArray) -> FloatArray:
    """The k means (k + 1, m), and then the variance that the runs leave."""
    p, k, size = len(centred), int(table[0]) - 1, int(table[1])
    results, work, other = (
        np.empty((k + 1, centred.shape[1])),
        aligned_rows(size),
        aligned_rows(size),
    )
    for start in range(0, centred.shape[1], BLOCK):
        _read(centred, start, work)
        linear = quadratic = lanes(0)
        for j in range(p):
            square = load(work, j) * load(work, j)
            linear += square * item(table, 2 + j)
            quadratic += square * item(table, 2 + p + j)
        at, count = multiply(table, 2 + 2 * p, work, 0, other, 0)
        store(work, p, sum_of_squares(other, 0, count))
        store(work, p + 1, lanes(1))
        at, end = multiply(table, at, work, 0, work, p + 2)
        correlate(work, p + 2, end, 1.0)
        at, count = multiply(table, at, work, 0, other, 0)
        for i in range(count):
            store(work, p + 2 + i, load(work, p + 2 + i) + load(other, i) * load(other, i))
        at, count = multiply(table, at, work, 0, other, 0)
        unknown = 2 + linear + quadratic * quadratic - sum_of_squares(other, 0, count)
        multiply(table, at, work, 0, other, 0)
        store(other, k, unknown)
        _write(other, results, start)
    return results


@jit
def networks(table: FloatArray, features: FloatArray) -> FloatArray:
    """The members' mean (k, m). The last of the features is 1."""
    k, size, members, p = int(table[0]), int(table[1]), int(table[2]), len(features)
    results, work, other = np.empty((k, features.shape[1])), aligned_rows(size), aligned_rows(size)
    store(other, 0, lanes(1))
    for start in range(0, features.shape[1], BLOCK):
        _read(features, start, work)
        at, row = 3, p
        for _ in range(members):
            at, end = multiply(table, at, work, 0, other, 1)
            _activate(other, 1, end)
            at, end = multiply(table, at, other, 0, work, row)
            _activate(work, row, end)
            row = end
        multiply(table, at, work, 0, other, 1)
        _write(other[1:], results, start)
    return results


@jit
def outputs(table: FloatArray, coefficients: FloatArray, kind: str) -> FloatArray:
    """Scale.outputs (q, m), for that kind of transform."""
    k, q, size = len(coefficients), int(table[0]), int(table[1])
    unit, offset, largest, low, high = table[2], table[3], table[4], table[5], table[6]
    results = np.empty((q, coefficients.shape[1]))
    work, cells = aligned_rows(size), aligned_rows(size)
    is_sqrt, is_log, is_asinh = kind == "sqrt", kind == "log", kind == "asinh"
    is_logit = kind == "logit"
    store(cells, 0, lanes(1))
    for start in range(0, coefficients.shape[1], BLOCK):
        _read(coefficients, start, work)
        store(work, k, lanes(1))
        at, end = multiply(table, 7, work, 0, cells, 1)
        for i in range(1, end):
            x = load(cells, i)
            if is_sqrt:
                x = maximum(x, lanes(0)) * maximum(x, lanes(0)) - offset
            elif is_log or is_asinh or is_logit:
                x = halved(_clipped(x, -largest, largest) * (-1 / LN2))
                if is_asinh:
                    x = (x - 1 / x) * (unit / 2)
                else:
                    x = (x if is_log else x / (1 + x) * (1 + 2 * offset)) - offset
            store(cells, i, _clipped(x, low, high))
        multiply(table, at, cells, 0, work, 0)
        _write(work, results, start)
    return results


@inlined
def _clipped(x: Lanes, low: float, high: float) -> Lanes:
    return 0 - maximum(0 - maximum(x, lanes(low)), lanes(-high))


@stage
def _activate(rows: FloatArray, start: int, end: int) -> None:
    for i in range(start, end):
        x = load(rows, i)
        store(rows, i, x / (1 + halved(maximum(x * (1 / LN2), lanes(-400)))))


@stage
def _read(columns: FloatArray, start: int, block: FloatArray) -> None:
    for i in range(len(columns)):
        source, target = columns[i, start : start + BLOCK], block[i]
        for b in range(len(source)):
            target[b] = source[b]


@stage
def _write(block: FloatArray, columns: FloatArray, start: int) -> None:
    for i in range(len(columns)):
        source, target = block[i], columns[i, start : start + BLOCK]
        for b in range(len(target)):
            target[b] = source[b]
