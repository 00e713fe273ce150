"""The Lorenz-96 example over many seeds, each with fresh observations."""

import argparse
import importlib
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch import HistoryMatch
from wavematch.inputs.settings.yaml_files import read_yaml

EXAMPLE = Path(__file__).parents[1] / "config/examples/lorenz96"
sys.path.insert(0, str(EXAMPLE))
model = importlib.import_module("lorenz96")

# Far above any run's own number among the seeds that the observations and the samples take.
_APART = 1000


def study(options: argparse.Namespace, seed: int) -> HistoryMatch:
    truth = dict(zip(model.TRUTH, options.truth, strict=True))
    config = read_yaml(EXAMPLE / "config.yaml")
    field = config["fields"]["moments"]
    field["observed"] = model.run(truth, _APART * seed)
    if options.samples:
        control = [model.run(truth, _APART * seed + k + 1) for k in range(options.samples)]
        field["variability"] = {"samples": xr.concat(control, "sample")}
    for key in ("simulator", "calibration"):
        del config[key]
    with threadpool_limits(1):
        return HistoryMatch(config | {"seed": seed, "waves": options.waves}).run(model.run)


def scores(options: argparse.Namespace, seed: int) -> np.ndarray:
    """By wave (2, waves): the NROY fraction, and whether the truth is in it."""
    match, found = study(options, seed), np.zeros((2, options.waves))
    truth = pd.DataFrame([options.truth], columns=list(model.TRUTH))
    for k, wave in enumerate(match.summary["waves"]):
        if wave["nroy_fraction"]:
            found[:, k] = wave["nroy_fraction"], match.in_nroy(truth, k + 1).item()
    print(f"seed {seed}: {100 * found[0]}%, kept {found[1]}", file=sys.stderr)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--truth",
        type=float,
        nargs=4,
        default=list(model.TRUTH.values()),
        metavar=("H", "F", "C", "B"),
    )
    parser.add_argument("--samples", type=int, help="runs at the truth, in place of the replicates")
    parser.add_argument("--waves", type=int, default=5)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    with ProcessPoolExecutor(options.cores) as pool:
        found = np.array(list(pool.map(partial(scores, options), range(1, options.seeds + 1))))
    rows = [
        ["median NROY %", *(f"{100 * each:.3g}" for each in np.median(found[:, 0], axis=0))],
        ["largest NROY %", *(f"{100 * each:.3g}" for each in found[:, 0].max(axis=0))],
        ["seeds that keep the truth", *(f"{each:.0f}" for each in found[:, 1].sum(axis=0))],
    ]
    print(tabulate(rows, ["wave", *range(1, options.waves + 1)], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
