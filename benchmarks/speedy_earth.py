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
from wavematch.config.schema import Config
from wavematch.fields.reading import read_field
from wavematch.text import number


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
    subprocess.run(run, check=True, stdout=sys.stderr)

    study = Study.open(options.folder.resolve())
    config = Config.model_validate(study.summary["config"])
    gains = study.summary["waves"][-1]["best"]["gains"]
    settings = {"default": config.defaults, "recommended": study.best_setting().to_dict()}
    seeds = range(1, 1 + options.runs)
    with chdir(options.folder), ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        made = [pool.map(fresh_file, [each] * len(seeds), seeds) for each in settings.values()]
        default, ours = (errors_of(config, list(files)) for files in made)
    weights, reference = pd.DataFrame(gains["fields"]).loc["weight"].astype(float), default.mean()
    for errors in (default, ours):
        errors["score"] = errors / reference @ weights
    rows = [
        [name]
        + [
            f"{number(each[name].mean())} ± {number(each[name].std(), 1)}"
            for each in (default, ours)
        ]
        + [f"{ours[name].mean() / default[name].mean() - 1:+.0%}"]
        + [f"{-gains['fields'].get(name, gains)['gain']:+.0%}"]
        for name in default
    ]
    print(tabulate(pd.DataFrame(settings).map(number), "keys", "github"), end="\n\n")
    print(tabulate(rows, ["Field", "Default", "Recommended", "Change", "Predicted"], "github"))


if __name__ == "__main__":
    main()
