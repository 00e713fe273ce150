"""Tune SPEEDY to the real climate, and set fresh runs at the recommendation against the default.

It needs the extra `speedy`, and takes about an hour on two cores. If it is stopped, the same
command goes on.
"""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from speedy import fresh_file
from tabulate import tabulate

from wavematch import Study
from wavematch.bundle import create_study
from wavematch.common.text import number
from wavematch.config.schema import Config
from wavematch.inputs.fields.reading import read_field


def errors_of(config: Config, files: list[Path]) -> pd.DataFrame:
    """Each run's root mean square error in each field, with its cells weighted by area."""
    found = {}
    for name, settings in config.fields.items():
        runs = read_field(name, settings, {path.stem: [path] for path in files})
        squares = ((runs["output"] - runs["observed"]) ** 2).weighted(
            np.cos(np.radians(runs["lat"]))
        )
        found[name] = np.sqrt(squares.mean(runs["observed"].dims).values)
    return pd.DataFrame(found)


def comparison(
    config: Config, recommended: dict[str, float], runs: int, cores: int
) -> pd.DataFrame:
    """Fresh runs at both settings: the mean and sd of each field's error, and of the score."""
    seeds = range(1, 1 + runs)
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        made = [
            pool.map(fresh_file, [each] * runs, seeds) for each in (config.defaults, recommended)
        ]
        default, ours = (errors_of(config, list(files)) for files in made)
    reference = default.mean()[
        [k for k, field in config.fields.items() if field.role != "validation"]
    ]
    table = {}
    for name, errors in {"Default": default, "Recommended": ours}.items():
        errors["score"] = (errors[reference.index] / reference).mean(axis=1)
        table[name] = errors.apply(lambda each: f"{number(each.mean())} ± {number(each.std(), 1)}")
    return pd.DataFrame(
        table | {"Change": (ours.mean() / default.mean() - 1).map("{:+.0%}".format)}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("observations", type=Path, help="the folder that observe.py takes")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--runs", type=int, default=3, help="fresh ones, at each setting")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # in each of the processes below
    if not options.folder.exists():
        create_study(options.folder, "speedy_earth")
        observe = [sys.executable, "observe.py", options.observations.resolve()]
        subprocess.run(observe, check=True, cwd=options.folder)
    run = [sys.executable, "-m", "wavematch", "run", options.folder, "--cores", str(options.cores)]
    subprocess.run(
        run, check=True
    )  # it ends by printing the recommendation and its predicted gains

    study = Study.open(options.folder.resolve())
    config = Config.model_validate(study.summary["config"])
    with chdir(options.folder):
        table = comparison(config, study.best_setting().to_dict(), options.runs, options.cores)
    print(tabulate(table, "keys", "github"))


if __name__ == "__main__":
    main()
