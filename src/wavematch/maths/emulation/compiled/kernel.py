"""An emulator's prediction as machine code, which uses no BLAS and holds no lock.

A block of points goes through every stage while it is in the processor's cache. The emulator is one
flat table, which tables.py writes in the order that is read here: each stage starts `at` a place in
it, and returns the next. FittedProcess has the same arithmetic in plain NumPy.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.emulation.compiled.caching import jit
from wavematch.maths.emulation.compiled.lanes import (
    BLOCK,
    Lanes,
    as_exponent,
    item,
    lanes,
    load,
    maximum,
    sqrt,
    store,
)

# Adding this rounds a number, and leaves its exponent of 2 in the last bits.
_ROUNDER = 1.5 * 2**52 + 1023
LN2 = math.log(2)
# 2^x within a half of zero, highest power first. Chebyshev's series is exact to rounding at degree
# 10, where Taylor's needs 12.
_TAYLOR = Polynomial([LN2**k / math.factorial(k) for k in range(16)])
_CHEBYSHEV = _TAYLOR.convert([-0.5, 0.5], Chebyshev).cutdeg(10)
_POWER = tuple(map(float, _CHEBYSHEV.convert(kind=Polynomial).coef[::-1]))


stage: Any = numba.extending.register_jitable(error_model="numpy")
inlined: Any = numba.njit(error_model="numpy", inline="always")


@jit
def predict(table: FloatArray, points: FloatArray, rows: IntArray) -> FloatArray:
    """The mean and the variance (2, m) at some rows (m,) of the points (., p)."""
    p, size, plain_weight = points.shape[1], int(table[0]), table[1]
    moments, block, work, other = (
        np.empty((2, len(rows))),
        aligned_rows(p),
        aligned_rows(size),
        aligned_rows(size),
    )
    for start in range(0, len(rows), BLOCK):
        count = min(BLOCK, len(rows) - start)
        for b in range(count):
            first = rows[start + b] * p
            for k in range(p):
                block[k, b] = item(points, first + k)
        at, mean, variance, _ = _process(table, 2, block, work, other)
        if plain_weight:
            _, rival, own, nearby = _process(table, at, block, work, other)
            variance += plain_weight * (own + (rival - mean) * (rival - mean)) + nearby
        store(other, 0, mean)
        store(other, 1, variance)
        for b in range(count):
            moments[0, start + b], moments[1, start + b] = other[0, b], other[1, b]
    return moments


@stage
def aligned_rows(count: int) -> FloatArray:
    """Zeros (count, BLOCK) that start on a line of the cache."""
    space = np.zeros(count * BLOCK + 8)
    start = -np.int64(space.ctypes.data) % 64 // 8
    return space[start : start + count * BLOCK].reshape(count, BLOCK)


@stage
def _process(
    table: FloatArray, at: int, block: FloatArray, work: FloatArray, other: FloatArray
) -> tuple[int, Lanes, Lanes, Lanes]:
    """The next place, the mean, the variance, and any mean of the nearest runs' misses."""
    n, matern, local, has_misses = int(table[at]), table[at + 1], table[at + 2], table[at + 3]
    variance, nugget, first = table[at + 4], table[at + 5], len(block) + 2
    at, own, nearby = _distances(table, at + 6, block, work), lanes(1), lanes(0)
    if has_misses:
        total = lanes(0)
        for i in range(n):
            inverse = 1 / (maximum(load(work, first + i), lanes(0)) + 1e-12)
            weight = inverse * inverse * inverse
            nearby, total = nearby + weight * item(table, at + i), total + weight
        at, nearby = at + n, nearby / total
    correlate(work, first, first + n, matern)
    if local:
        at = _distances(table, at, block, other)
        correlate(other, first, first + 1, 0.0)
        amplitude = local * load(other, first)
        at, own = _distances(table, at, block, other), own + amplitude * amplitude
        correlate(other, first, first + n, matern)
        for i in range(n):
            second = load(other, first + i) * (amplitude * item(table, at + i))
            store(work, first + i, load(work, first + i) + second)
        at += n
    at, count = multiply(table, at, work, first, other, 0)
    share = maximum(own - sum_of_squares(other, 0, count), lanes(0))
    at, count = multiply(table, at, work, 0, other, 0)
    return at, load(other, 0), variance * (share + sum_of_squares(other, 1, count) + nugget), nearby


@stage
def _distances(table: FloatArray, at: int, block: FloatArray, out: FloatArray) -> int:
    """Fill out with the p scaled coordinates, their size, 1, and squared distances from places."""
    p, size, along = len(block), lanes(0), lanes(0)
    for k in range(p):
        scaled = (load(block, k) - item(table, at + k)) * item(table, at + p + k)
        size, along = size + scaled * scaled, along + scaled * item(table, at + 2 * p + k)
        store(out, k, scaled)
    store(out, p, size + along * along)
    store(out, p + 1, lanes(1))
    return multiply(table, at + 3 * p, out, 0, out, p + 2)[0]


@stage
def multiply(
    table: FloatArray, at: int, right: FloatArray, first: int, out: FloatArray, row: int
) -> tuple[int, int]:
    """The table's matrix times the rows of `right` from the first on, into `out` from a row on.

    Returns the next place and the next row. At this size a BLAS would spend much of its time on
    arranging the matrices.
    """
    bands, at = int(table[at]), at + 1
    for _ in range(bands):
        width, at = int(item(table, at)), at + 1
        a = b = c = d = e = f = lanes(0)
        for k in range(first, first + width):
            x = load(right, k)
            a, b = a + x * item(table, at), b + x * item(table, at + 1)
            c, d = c + x * item(table, at + 2), d + x * item(table, at + 3)
            e, f = e + x * item(table, at + 4), f + x * item(table, at + 5)
            at += 6
        store(out, row, a)
        store(out, row + 1, b)
        store(out, row + 2, c)
        store(out, row + 3, d)
        store(out, row + 4, e)
        store(out, row + 5, f)
        row += 6
    singles, at = int(table[at]), at + 1
    for i in range(row, row + singles):
        width, at, a = int(item(table, at)), at + 1, lanes(0)
        for k in range(width):
            a += load(right, first + k) * item(table, at + k)
        store(out, i, a)
        at += width
    return at, row + singles


@stage
def correlate(rows: FloatArray, start: int, end: int, matern: float) -> None:
    """In place, from squared distances. Two rows past the end are read, and left as they are."""
    if not matern:
        for i in range(start, end):
            store(rows, i, halved(maximum(load(rows, i), lanes(0)) * (0.5 / LN2)))
        return
    # The processor has a unit for square roots, which is kept busy with the rows ahead.
    x, second = _root(rows, start), _root(rows, start + 1)
    for i in range(start, end):
        third = _root(rows, i + 2)
        store(rows, i, (1 + x * (LN2 + x * (LN2 * LN2 / 3))) * halved(x))
        x, second = second, third


@inlined
def _root(rows: FloatArray, i: int) -> Lanes:
    return sqrt(maximum(load(rows, i), lanes(0)) * (5 / (LN2 * LN2)))


@inlined
def halved(x: Lanes) -> Lanes:
    """2^-x for x > -1000, to rounding. The C library would take one lane at a time."""
    x = maximum(0 - x, lanes(-432))  # a square of any less would be subnormal, and slow
    rounded = x + _ROUNDER
    rest, power = x - (rounded - _ROUNDER), lanes(_POWER[0])
    for k in range(1, len(_POWER)):
        power = power * rest + _POWER[k]
    return power * as_exponent(rounded)


@inlined
def sum_of_squares(rows: FloatArray, start: int, end: int) -> Lanes:
    total = lanes(0)
    for i in range(start, end):
        total += load(rows, i) * load(rows, i)
    return total
