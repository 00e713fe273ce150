"""How often the truth fails a threshold that is set from samples, and what a large field costs."""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from chaos import model
from scipy.special import chdtri
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch.common.arrays import FloatArray
from wavematch.maths.covariance.estimated import Scatter, shrunk
from wavematch.maths.covariance.terms import total

# Gives that many runs (n, cells) at one setting, less their true mean.
Draw = Callable[[int], FloatArray]

SAMPLES, PROBABILITY = (15, 30, 60), 0.995
_LORENZ_RUNS, _FRESH = 600, 500


def patterned(cells: int, patterns: int, tails: float, random: np.random.Generator) -> Draw:
    """Patterns that span all cells, over some white noise. tails: Student's degrees of freedom."""
    root = random.normal(size=(patterns, cells)) / np.arange(1, patterns + 1)[:, None]
    return lambda n: (
        random.standard_t(tails, (n, patterns)) @ root + random.normal(0, 0.3, (n, cells))
    )


def lorenz(random: np.random.Generator) -> Draw:
    """Real runs, of which no draw has any twice."""
    runs = np.array([model.run(model.TRUTH, k)["moments"].values for k in range(_LORENZ_RUNS)])
    runs = (runs - runs.mean(axis=0)).reshape(_LORENZ_RUNS, -1)
    return lambda n: random.permutation(runs)[:n]


def failing(draw: Draw, n: int) -> tuple[float, float, float]:
    """The shares of fresh draws that fail the threshold, as observations and as runs, and chi2."""
    samples, fresh = np.split(draw(n + _FRESH), [n])
    covariance = total([shrunk(samples)])
    scatter = Scatter.of(samples, [], covariance)
    one, two = (
        np.sum(covariance.whiten(each) ** 2, axis=1) for each in (fresh, np.diff(fresh, axis=0))
    )
    return (
        float(np.mean(one > scatter.bound(PROBABILITY))),
        float(np.mean(two > scatter.bound(PROBABILITY, draws=2))),
        float(np.mean(one > chdtri(scatter.cells, 1 - PROBABILITY))),
    )


def large_field(random: np.random.Generator) -> str:
    samples = patterned(100_000, 10, 1e6, random)(15)
    tracemalloc.start()
    start = time.perf_counter()
    Scatter.of(samples, [], total([shrunk(samples)])).bound(PROBABILITY)
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        f"15 samples of 100,000 cells: {seconds:.1f} s and {peak / 1e9:.2f} GB, which is "
        f"{peak / samples.nbytes:.1f} times the samples' own size."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tries", type=int, default=100, help="sets of samples for each figure")
    options, random, rows = parser.parse_args(), np.random.default_rng(0), []
    draws = {
        "Lorenz-96, 180 cells": lorenz(random),
        "one number": patterned(1, 1, 1e6, random),
        "3 patterns over 500 cells": patterned(500, 3, 1e6, random),
        "100 patterns over 500 cells": patterned(500, 100, 1e6, random),
        "10 patterns with long tails": patterned(500, 10, 8, random),
    }
    with threadpool_limits(1):
        for name, draw in draws.items():
            found = [[failing(draw, n) for _ in range(options.tries)] for n in SAMPLES]
            shares = 100 * np.mean(found, axis=1).T
            rows.append([name, *(", ".join(f"{each:.2f}" for each in kind) for kind in shares)])
        print(tabulate(rows, ["% that fail", "observations", "a run", "under chi2"], "github"))
        print(large_field(random))


if __name__ == "__main__":
    main()
