"""How much each method cuts, and how much of the true NROY space it keeps, over many seeds."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from unittest.mock import patch

import numpy as np
import xarray as xr
from iterative_ensemble_smoother import ESMDA
from problems import PROBLEMS, Problem
from rich.console import Console
from rich.progress import track
from scipy.stats import qmc
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch import HistoryMatch
from wavematch.common.arrays import FloatArray
from wavematch.config.fields import EmulatorSettings
from wavematch.maths.nroy.screening import screen

WAVES, SAMPLES, FRESH = 3, 300_000, 200
PLAIN = {"length_prior": 0, "error_axes": False, "cautious": False, "extrapolation": 0}
GP = {"emulator": {"family": "gp"}, "transform": "none"}
# Config keys. `basis`, `emulator` and `transform` are the field's. The method `variability` changes
# the problem instead.
METHODS = {
    "default": {},
    "gp": GP,
    "variability": {},
    "networks": {"emulator": {"family": "networks"}},
    "textbook": {"basis": {"rotation": "never"}, "emulator": PLAIN},
    "paper": {
        "basis": {"total_variance": 0.95},
        "emulator": PLAIN,
        "design": {"first": "k_extended", "later": "stratified"},
        "pooling": "nroy",
    },
    "no-transform": {"transform": "none"},
    "no-prior": {"emulator": {"length_prior": 0}},
    "no-axes": {"emulator": {"error_axes": False, "local": True}},
    "no-local": {"emulator": {"local": False}},
    "no-caution": {"emulator": {"cautious": False}},
    "no-allowance": {"emulator": {"extrapolation": 0}},
    "no-mix": {"design": {"later": "maximin"}},
    "no-pooling": {"pooling": "none"},
}


@dataclass
class Scores:
    """One study's. Arrays are by wave. A study that ends early has left and kept nothing since.

    share: of the last NROY space that truly matches, as the study itself reckons.
    expected: the share of the true space that the study expects to keep.
    held_out, tested: how often the emulators' 95% intervals hold their own held-out runs, and the
        next wave's.
    held: the share of the true values that the posterior's 95% intervals hold.
    """

    size: FloatArray = field(default_factory=lambda: np.zeros(WAVES))
    kept: FloatArray = field(default_factory=lambda: np.zeros(WAVES))
    coverage: FloatArray = field(default_factory=lambda: np.full(WAVES, np.nan))
    expected: FloatArray = field(default_factory=lambda: np.full(WAVES, np.nan))
    held_out: FloatArray = field(default_factory=lambda: np.full(WAVES - 1, np.nan))
    tested: FloatArray = field(default_factory=lambda: np.full(WAVES - 1, np.nan))
    recommended_matches: bool = False
    share: float = np.nan
    held: float = np.nan


def true_nroy(name: str) -> tuple[float, FloatArray]:
    """Its size and at least 1000 of its points, found by running the model itself."""
    problem, samples = PROBLEMS[name](), 100_000
    while (found := screen(problem.matches, problem.dimensions, samples, 0)).inside < 1000:
        samples *= 10
    feasible = screen(problem.space.is_feasible, problem.dimensions, samples, 0)
    return found.inside / feasible.inside, found.points


def one_study(name: str, method: str, good: FloatArray, calibrated: int, seed: int) -> Scores:
    """good: points of the true NROY space. Seeds up to `calibrated` get a posterior too."""
    problem, random, scores = PROBLEMS[name](), np.random.default_rng(seed), Scores()
    problem = problem.with_variability() if method == "variability" else problem
    config = problem.config | {"seed": seed, "nroy": {"samples": SAMPLES}}
    for key, settings in METHODS[method].items():
        of_field = key in ("basis", "emulator", "transform")
        (config["fields"]["field"] if of_field else config)[key] = settings
    match, fresh = HistoryMatch(config), random.random((FRESH, problem.dimensions))
    fresh = fresh[problem.space.is_feasible(fresh)]
    # A changed safeguard would otherwise keep `auto` from choosing anything else.
    automatic = patch.object(EmulatorSettings, "is_tailored", False)
    with threadpool_limits(1), automatic if method.startswith("no-") else nullcontext():
        for wave in range(WAVES):
            design = match.ask()
            runs = problem.simulate(problem.points(design), random)
            coords = {"run": design.index, "cell": np.arange(runs.shape[1])}
            match.tell(design, xr.DataArray(runs, coords, name="field"))
            if not (size := match.summary["waves"][-1]["nroy_fraction"]):
                return scores
            scores.size[wave] = size
            scores.kept[wave] = match.in_nroy(problem.table(good)).mean()
            scores.coverage[wave] = _coverage(match, problem, fresh, random)
            *before, own = (each["fields"]["field"] for each in match.summary["waves"])
            scores.expected[wave] = own.get("kept", {"share": 1.0})["share"]
            if before:
                scores.held_out[wave - 1], scores.tested[wave - 1] = (
                    np.mean([row["coverage"] for row in rows])
                    for rows in (before[-1]["emulators"], own["out_of_sample"])
                )
            fresh = problem.points(match.nroy_sample()[-FRESH:])
        scores.recommended_matches = problem.matches(
            problem.points(match.best_setting().to_frame().T)
        )[0]
        scores.share = match.summary["waves"][-1]["share_that_matches"]
        if seed <= calibrated:
            match.reconfigure({"calibration": {}})
            draws = problem.points(match.posterior().to_dataframe())
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            truth = problem.points(problem.table(np.array([problem.truth])))[0]
            scores.held = float(np.mean((low <= truth) & (truth <= high)))
    return scores


def _coverage(
    match: HistoryMatch, problem: Problem, points: FloatArray, random: np.random.Generator
) -> float:
    """The share of new runs' cells that lie within their predicted 95% intervals."""
    predicted = match.predict(problem.table(points))
    misses = np.abs(problem.simulate(points, random) - predicted["field_mean"].values)
    return float(np.mean(misses <= 1.96 * predicted["field_sd"].values + 1e-9))


def smoother_matches(name: str, seed: int) -> bool:
    """Whether a run at the mean of an ES-MDA ensemble matches, after as many runs as the waves."""
    problem, random = PROBLEMS[name](), np.random.default_rng(seed)
    covariance = problem.covariance * np.ones(len(problem.observed))
    smoother = ESMDA(covariance, problem.observed, alpha=WAVES, seed=seed)
    points = qmc.LatinHypercube(problem.dimensions, rng=random).random(problem.runs)
    with threadpool_limits(1):
        for _ in range(WAVES):
            smoother.prepare_assimilation(Y=problem.simulate(points, random).T)
            points = np.clip(smoother.assimilate_batch(X=points.T).T, 0, 1)
    return bool(problem.matches(points.mean(axis=0, keepdims=True))[0])


def row(studies: Sequence[Scores], true_size: float) -> dict[str, str]:
    def of(key: str) -> np.ma.MaskedArray:
        return np.ma.masked_invalid([getattr(each, key) for each in studies])

    def shown(values: np.ma.MaskedArray, form: str) -> str:
        values = np.atleast_1d(np.ma.filled(values, np.nan))
        return ", ".join("-" if np.isnan(value) else f"{value:{form}}" for value in values)

    size, kept = of("size"), of("kept")
    truly = true_size * kept[:, -1] / size[:, -1]
    shares = (shown(100 * np.ma.median(each), ".0f") for each in (of("share"), truly))
    return {
        "NROY %": shown(100 * np.ma.median(size, axis=0), ".3g"),
        "Times true": shown(np.ma.median(size[:, -1]) / true_size, ".2f"),
        "Kept %": shown(100 * kept.mean(axis=0), ".1f"),
        "Worst %": shown(100 * kept.min(axis=0), ".1f"),
        "Expected %": shown(100 * of("expected").mean(axis=0), ".1f"),
        "Matches": f"{of('recommended_matches').sum()} of {len(studies)}",
        "Share %": "{} ({})".format(*shares),
        "Coverage %": shown(100 * of("coverage").mean(axis=0), ".0f"),
        "Held-out %": shown(100 * of("held_out").mean(axis=0), ".0f"),
        "Next wave %": shown(100 * of("tested").mean(axis=0), ".0f"),
        "Held %": shown(100 * of("held").mean(), ".0f"),
        "Ended": str(np.sum(size[:, -1] == 0)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["default"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--calibrated", type=int, default=2, help="how many of the seeds")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options, rows = parser.parse_args(), list[dict[str, str]]()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    calibrated = options.first_seed + options.calibrated - 1
    with ProcessPoolExecutor(options.cores) as pool:
        truths = list(pool.map(true_nroy, options.problems))
        for name, (size, good) in zip(options.problems, truths, strict=True):
            rows.append({"Problem": name, "Method": "true NROY", "NROY %": f"{100 * size:.3g}"})
            for method in options.methods:
                studies = pool.map(partial(one_study, name, method, good, calibrated), seeds)
                scores = list(
                    track(studies, f"{name}, {method}", len(seeds), console=Console(stderr=True))
                )
                rows.append({"Method": method, **row(scores, size)})
                print(name, *rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
            matches = sum(pool.map(partial(smoother_matches, name), seeds))
            rows.append({"Method": "ES-MDA", "Matches": f"{matches} of {len(seeds)}"})
    print(tabulate(rows, "keys", tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main()
