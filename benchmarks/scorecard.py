"""How much each method cuts, and how much of the true NROY space it keeps, over many seeds."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from problems import PROBLEMS, Problem
from tabulate import tabulate
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from wavematch import HistoryMatch
from wavematch.arrays import FloatArray
from wavematch.basis.new_runs import project
from wavematch.matching.screening import screen
from wavematch.matching.validation import validate

WAVES, SAMPLES, FRESH = 3, 300_000, 200
PLAIN = {"length_prior": 0, "error_axes": False, "cautious": False, "extrapolation": 0}
# Config keys. `basis` and `emulator` are the field's.
METHODS = {
    "textbook": {"basis": {"rotation": "never"}, "emulator": PLAIN},
    "paper": {
        "basis": {"total_variance": 0.95},
        "emulator": PLAIN,
        "design": {"first": "k_extended", "later": "stratified"},
        "pooling": "nroy",
    },
    "default": {},
    "no-prior": {"emulator": {"length_prior": 0}},
    "no-axes": {"emulator": {"error_axes": False, "local": True}},
    "no-local": {"emulator": {"local": False}},
    "no-caution": {"emulator": {"cautious": False}},
    "no-allowance": {"emulator": {"extrapolation": 0}},
    "no-mix": {"design": {"later": "maximin"}},
    "no-pooling": {"pooling": "none"},
}
HEADINGS = [
    "Problem",
    "Method",
    "NROY %",
    "Kept %",
    "Worst %",
    "Best run / T",
    "Coverage %",
    "Ended",
]


def true_nroy(name: str) -> tuple[float, FloatArray]:
    """Its size and at least 1000 of its points, found by running the model itself."""
    problem, samples = PROBLEMS[name](), 100_000
    while (found := screen(problem.matches, problem.dimensions, samples, 0)).inside < 1000:
        samples *= 10
    return found.inside / samples, found.points


def one_study(name: str, method: str, good: FloatArray, seed: int) -> FloatArray:
    """By wave (WAVES, 4): NROY size, share of `good` kept, best run / threshold, and coverage.

    A study that ends terminal or empty has left nothing and kept nothing from then on.
    """
    problem, random = PROBLEMS[name](), np.random.default_rng(seed)
    config = problem.config | {"seed": seed, "nroy": {"samples": SAMPLES}}
    for key, settings in METHODS[method].items():
        (config["fields"]["field"] if key in ("basis", "emulator") else config)[key] = settings
    match, fresh = HistoryMatch(config), random.random((FRESH, problem.dimensions))
    scores, best = np.tile([0.0, 0.0, np.nan, np.nan], (WAVES, 1)), np.inf
    with threadpool_limits(1):
        for wave in range(1, WAVES + 1):
            design = match.ask()
            runs = problem.simulate(design.to_numpy(), random)
            coords = {"run": design.index, "cell": np.arange(runs.shape[1])}
            match.tell(design, xr.DataArray(runs, coords, name="field"))
            best = min(best, problem.distance(runs).min())
            scores[wave - 1 :, 2] = best / problem.threshold
            if (size := match.summary["waves"][-1]["nroy_fraction"]) is None:
                break
            kept = match.in_nroy(pd.DataFrame(good, columns=problem.names)).mean()
            coverage = _coverage(match, wave, problem, fresh, problem.simulate(fresh, random))
            scores[wave - 1, [0, 1, 3]] = size, kept, coverage
            if not size:
                break
            fresh = match.nroy_sample().to_numpy()[-FRESH:]
    return scores


def _coverage(
    match: HistoryMatch, wave: int, problem: Problem, points: FloatArray, runs: FloatArray
) -> float:
    """Of the wave's emulators, which the public API does not show, on runs that they never saw."""
    basis, emulators = match._history.predictors(wave, "field")
    coefficients = project(runs - basis.pool.mean.values, basis.patterns[:], problem.errors)
    rows = validate(
        emulators.implausibility,
        points,
        coefficients @ emulators.implausibility.emulators.axes,
        act=False,
    )[1]
    return float(np.mean([row["coverage"] for row in rows]))


def row(scores: FloatArray) -> list[str]:
    """The columns for scores (seeds, waves, 4), each with a figure for every wave."""
    size, kept, best, coverage = scores.transpose(2, 1, 0)

    def waves(values: FloatArray, form: str) -> str:
        return ", ".join("-" if np.isnan(value) else f"{value:{form}}" for value in values)

    covered = np.ma.masked_invalid(coverage).mean(axis=1).filled(np.nan)
    return [
        waves(100 * np.median(size, axis=1), ".3g"),
        waves(100 * kept.mean(axis=1), ".1f"),
        waves(100 * kept.min(axis=1), ".1f"),
        waves(np.median(best, axis=1), ".2f"),
        waves(100 * covered, ".0f"),
        str(np.sum(size[-1] == 0)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS)[:3])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options, rows = parser.parse_args(), []
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.cores) as pool:
        truths = pool.map(true_nroy, options.problems)
        for name, (size, good) in zip(options.problems, truths, strict=True):
            rows.append([name, "true NROY", f"{100 * size:.3g}"])
            for method in options.methods:
                studies = pool.map(partial(one_study, name, method, good), seeds)
                scores = list(tqdm(studies, f"{name}, {method}", len(seeds), disable=None))
                rows.append(["", method, *row(np.array(scores))])
    print(tabulate(rows, HEADINGS, tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main()
