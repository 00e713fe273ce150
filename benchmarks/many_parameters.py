"""Whether the matching settings are kept, with dozens of parameters and a few runs for each.

It reads a family of models and the CAM6 ensemble, which do not come with wavematch.
"""

import argparse
import os
import runpy
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from problems import Problem
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch import HistoryMatch
from wavematch.common.arrays import BoolArray, FloatArray

RUNS = {20: 100, 30: 150, 45: 180}
METHODS = {"default": {}, "gp": {"emulator": {"family": "gp"}, "transform": "none"}}
SAMPLES, MATCHES, FRESH = 10_000, 1000, 500
# CAM6 is tuned with this many of its runs, and an error's sd is this share of the output's.
CAM6_RUNS, CAM6_ERROR = 180, 0.1
# The space left, the share of the matching settings kept, that which the study expects to keep,
# and the share of new runs' values that its 95% intervals hold.
Figures = tuple[float, float, float, float]


def figures(
    match: HistoryMatch, good: pd.DataFrame, new: pd.DataFrame, runs: FloatArray
) -> Figures:
    wave, predicted = match.summary["waves"][-1], match.predict(new)
    means, sds = (predicted[f"field_{each}"].values.reshape(runs.shape) for each in ("mean", "sd"))
    expected = wave["fields"]["field"].get("kept", {"share": 1.0})["share"]
    held = float(np.mean(np.abs(runs - means) <= 1.96 * sds))
    return wave["nroy_fraction"], match.in_nroy(good).mean(), expected, held


def wide_study(
    shared: Path, kind: tuple[int, int, float], waves: int, method: str, seed: int
) -> tuple[float, list[Figures]]:
    """The size of the true space, and each wave's figures."""
    case, p = runpy.run_path(str(shared / "cases/wide.py"))["draw"](seed, *kind), kind[0]
    problem, random = (
        Problem(case.mean, p, RUNS[p], case.observed, 1.0, []),
        np.random.default_rng(seed),
    )
    config = problem.config | {"seed": seed, "nroy": {"samples": SAMPLES}}
    config["fields"]["field"] |= METHODS[method]
    with threadpool_limits(1):
        good, tried = np.empty((0, p)), 0
        while len(good) < MATCHES and tried < 100 * SAMPLES:
            points, tried = random.random((SAMPLES, p)), tried + SAMPLES
            good = np.vstack([good, points[case.matches(points)]])
        match, fresh, by_wave = HistoryMatch(config), random.random((FRESH, p)), []
        for _ in range(waves):
            runs = case.run(problem.points(design := match.ask()), random)
            coords = {"run": design.index, "cell": np.arange(runs.shape[1])}
            match.tell(design, xr.DataArray(runs, coords, name="field"))
            tables = problem.table(good), problem.table(fresh)
            by_wave.append(figures(match, *tables, case.run(fresh, random)))
            fresh = problem.points(match.nroy_sample()[-FRESH:])
    return len(good) / tried, by_wave


def cam6_study(shared: Path, method: str, seed: int) -> tuple[float, list[Figures]]:
    """Each seed has its own output, its own split of the runs, and a held-out run as its target."""
    design, outputs = (
        pd.read_csv(shared / f"data/cam6/cam6_ppe_{each}.csv") for each in ("input", "output")
    )
    values = outputs.iloc[:, seed % outputs.shape[1]]
    used, held_out = np.split(np.random.default_rng(seed).permutation(len(design)), [CAM6_RUNS])
    target, sd = float(values[held_out[0]]), CAM6_ERROR * float(values.std())
    field = {"observed": target, "observation_error": {"sd": sd}, **METHODS[method]}
    ranges = {name: {"min": each.min(), "max": each.max()} for name, each in design.items()}
    config: dict[str, Any] = {"parameters": ranges, "fields": {"field": field}}
    with threadpool_limits(1):
        match = HistoryMatch(config | {"nroy": {"samples": SAMPLES}})
        match.tell(design.loc[used], xr.DataArray(values[used], {"run": used}, name="field"))
        new, runs = design.loc[held_out], values[held_out].to_numpy()
        matches: BoolArray = np.abs(runs - target) <= 3 * sd
        return float(matches.mean()), [figures(match, new[matches], new, runs)]


def rows(
    pool: Executor, name: str, study: Any, seeds: int, methods: list[str]
) -> Iterator[dict[str, str]]:
    """study: from a method and a seed to what wide_study gives."""
    for method in methods:
        sizes, results = zip(*pool.map(partial(study, method), range(seeds)), strict=True)
        left, kept, expected, held = np.transpose(results, (2, 0, 1))
        columns = {
            "Matches %": np.mean(sizes, keepdims=True),
            "Left %": left.mean(axis=0),
            "Kept %": kept.mean(axis=0),
            "Worst %": kept.min(axis=0),
            "Expected %": expected.mean(axis=0),
            "Coverage %": held.mean(axis=0),
        }
        shown = {k: ", ".join(f"{100 * each:.1f}" for each in v) for k, v in columns.items()}
        yield {"Case": name, "Method": method, **shown}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with cases/wide.py and data/cam6/")
    parser.add_argument("--parts", nargs="+", choices=(parts := ["wide", "waves", "cam6"]))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=10, help="CAM6 has four times as many")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    shared, seeds = options.shared, options.seeds
    cases = {
        "wide": {
            "{} parameters, {} cells, noise {}".format(*kind): (
                partial(wide_study, shared, kind, 1),
                seeds,
            )
            for kind in product(RUNS, (1, 80), (0.0, 0.5))
        },
        "waves": {"three waves": (partial(wide_study, shared, (30, 80, 0.5), 3), seeds)},
        "cam6": {"CAM6": (partial(cam6_study, shared), 4 * seeds)},
    }
    table = []
    with ProcessPoolExecutor(options.cores) as pool:
        for part in options.parts or parts:
            for name, (study, count) in cases[part].items():
                for row in rows(pool, name, study, count, options.methods):
                    print(*row.values(), sep=" | ", file=sys.stderr, flush=True)
                    table.append(row)
    print(tabulate(table, "keys", tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main()
