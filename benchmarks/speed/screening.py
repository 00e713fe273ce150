"""Membership and implausibility, against scikit-learn and against this machine's limits."""

from collections.abc import Callable, Iterator

import numpy as np
from cases import standard
from measuring import Row, apart, seconds, timed
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.compiled.tables import CompiledProcess, packed
from wavematch.maths.emulation.gp.process import FittedProcess
from wavematch.maths.nroy.compiled.sieve import Sieve
from wavematch.maths.nroy.membership import NroySpace
from wavematch.maths.nroy.screening import CHUNK, sample_chunk, screen

SIZES = (62, 180)


def _regressor(process: FittedProcess) -> GaussianProcessRegressor:
    shape = process.variance * Matern(process.length_scale, nu=2.5)
    kernel = shape + WhiteKernel(process.variance * process.nugget)
    model = GaussianProcessRegressor(kernel, alpha=0, optimizer=None)
    return model.fit(process.inputs, process.outputs)


def by_scikit_learn(nroy: NroySpace) -> Callable[[FloatArray], FloatArray]:
    """From points to each field's implausibility over its threshold, in its quickest chunks."""
    fields = list(nroy.waves[0].fields.values())
    models = [list(map(_regressor, each.emulators.processes)) for each in fields]
    trial = sample_chunk(0, 0, models[0][0].n_features_in_)[:8000]

    def predict(model: GaussianProcessRegressor, points: FloatArray, size: int) -> FloatArray:
        parts = np.array_split(points, -(-len(points) // size))
        return np.hstack([model.predict(part, return_std=True) for part in parts])

    size = min(
        (250, 500, 1000, 4000), key=lambda k: timed(predict, models[0][0], trial, k, repeats=3)[0]
    )

    def ratios(points: FloatArray) -> FloatArray:
        found = np.empty((len(points), len(fields)))
        for k, each in enumerate(fields):
            found[:, k] = each.constant
            for observed, model in zip(each.observed, models[k], strict=True):
                mean, sd = predict(model, points, size)
                found[:, k] += (observed - mean) ** 2 / (1 + sd**2)
        return found / [each.threshold for each in fields]

    return ratios


def against_scikit_learn(n: int, p: int, count: int, fields: int = 3) -> Iterator[Row]:
    nroy, chunks = standard(n, p, fields), [sample_chunk(1, k, p) for k in range(count // CHUNK)]
    baseline, label = by_scikit_learn(nroy), f"{count:,} points, n = {n}, p = {p}"
    Sieve(nroy, chunks[0])  # loads the machine code
    planning, sieve = timed(Sieve, nroy, chunks[0])
    # Each chunk goes all three ways in turn, so that a busy spell of the machine slows them alike.
    ways = baseline, sieve.contains, sieve.compiled.waves[0].ratios
    done = list(zip(*([timed(way, chunk) for way in ways] for chunk in chunks), strict=True))
    theirs, sifting, in_full = (sum(time for time, _ in each) for each in done)
    expected, inside, found = (np.concatenate([part for _, part in each]) for each in done)
    ours, wrong = planning + sifting, np.count_nonzero(inside != (expected <= 1).all(axis=1))
    result = f"{theirs / ours:.0f}x; {inside.mean():.2%} NROY, {wrong} differ"
    target = ("≥ 50x, the same", theirs >= 50 * ours and not wrong) if fields == 3 else ()
    yield Row(f"Membership, {label}", seconds(theirs), seconds(ours), result, *target)
    error = np.abs(found / expected - 1).max()
    target = ("≥ 5x, to 1e-6", theirs >= 5 * in_full and error <= 1e-6) if fields == 3 else ()
    result = f"{theirs / in_full:.1f}x; equal to {error:.0e}"
    yield Row(f"Full values, {label}", seconds(theirs), seconds(in_full), result, *target)


def values() -> Iterator[Row]:
    for n in SIZES:
        yield from against_scikit_learn(n, 13, 1_000_000)


def _screen(sieve: Sieve, samples: int, workers: int) -> None:
    screen(sieve.contains, 13, samples, seed=1, workers=workers)


def workers() -> Iterator[Row]:
    for n in SIZES:
        sieve = Sieve(standard(n), sample_chunk(1, 0, 13))
        tries = [[timed(_screen, sieve, 5_120_000, k)[0] for k in (1, 2)] for _ in range(5)]
        one, two = np.min(tries, axis=0)
        ratio = f"{one / two:.2f}x"
        yield Row(
            f"Two workers, n = {n}", seconds(one), seconds(two), ratio, "≥ 1.7x", one >= 1.7 * two
        )


def points() -> Iterator[Row]:
    sieve = Sieve(standard(62), sample_chunk(1, 0, 13))
    (short, less), (long, more) = (apart(_screen, sieve, 10**k, 2) for k in (7, 8))
    yield Row(
        "10⁸ points against 10⁷, n = 62, two workers",
        f"{seconds(short)}, {less:.2f} GB",
        f"{seconds(long)}, {more:.2f} GB",
        f"{long / short:.1f}x, {more / less:.2f}x",
        "≤ 11x, ≤ 1.2x",
        long <= 11 * short and more <= 1.2 * less,
    )
    hours = 1000 * long * 2 / 3600
    yield Row(
        "10¹¹ points, an estimate",
        "",
        f"{hours:.0f} core-hours",
        f"{hours * 60 / 256:.0f} min on 256 cores",
    )


def limits() -> Iterator[Row]:
    """The least that one prediction could take, by the best of the BLAS and our own product."""
    import numba

    from wavematch.maths.emulation.compiled.kernel import multiply
    from wavematch.maths.emulation.compiled.lanes import BLOCK

    @numba.njit
    def products(table: FloatArray, right: FloatArray, out: FloatArray) -> None:
        for _ in range(2000):
            multiply(table, 0, right, 0, out, 0)

    random = np.random.default_rng(0)
    square, powers = random.random((1000, 1000)), -random.random(2000)
    space = np.ones(2 * 96 * BLOCK + 8)
    aligned = space[-space.ctypes.data % 64 // 8 :][: 2 * 96 * BLOCK].reshape(2, 96, BLOCK)
    arguments = packed(square[:12, :96]), *aligned
    firsts = (standard(n).waves[0].fields["field_0"].emulators.processes[0] for n in SIZES)
    works = [
        (np.dot, square, square),
        (products, *arguments),
        (np.exp, powers, np.empty(2000)),
        *((CompiledProcess.of(each).predict, sample_chunk(1, 0, 13)) for each in firsts),
    ]
    # In turns, so that each gets the machine's quiet spells.
    best = np.min([[timed(*work, repeats=3)[0] for work in works] for _ in range(60)], axis=0)
    blas, own, exp = 2e9 / best[0], 2000 * 2 * 12 * 96 * BLOCK / best[1], best[2] / 2000
    yield Row("Matrix product, Gflop/s: BLAS and ours", f"{blas / 1e9:.0f}", f"{own / 1e9:.0f}", "")
    yield Row("NumPy's exp, a value", f"{exp * 1e9:.2f} ns", "", "")
    for n, taken in zip(SIZES, best[3:] / CHUNK, strict=True):
        # The distances, the triangle, the mean and its term; and an exp for each run.
        least = n * (2 * 15 + n + 4) / max(blas, own) + n * exp
        result = f"{least / taken:.0%} of the limit"
        yield Row(
            f"A mean and variance, n = {n}",
            f"{least * 1e9:.0f} ns",
            f"{taken * 1e9:.0f} ns",
            result,
        )
