"""How many of SPEEDY's long runs its short ones save. It needs the extra `speedy`.

It takes half an hour. If it is stopped, the same command goes on.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import qmc
from speedy import model
from tabulate import tabulate

from wavematch import HistoryMatch
from wavematch.bundle import create_study
from wavematch.engine.points import table_of
from wavematch.inputs.settings.yaml_files import read_yaml
from wavematch.maths.design.space import Space
from wavematch.storage.netcdf import write_dataset

LONG, SHORT, TESTED = 24, 48, 6
# Roughly the weather in one year's mean.
SDS = {"pr": 0.5, "rsnt": 3.0, "rlut": 3.0, "ta": 0.3}


def compared(run: xr.Dataset) -> xr.Dataset:
    return run[list(SDS)].assign(ta=run["ta"].mean("lon"))


def runs_of(kind: str, design: pd.DataFrame) -> xr.Dataset:
    """kind: the function in the study's speedy.py. Each run is kept, and so made only once."""
    paths = [Path("runs", f"{kind}_{run}.nc") for run in design.index]
    for seed, (path, setting) in enumerate(zip(paths, design.to_dict("records"), strict=True)):
        if not path.exists():
            write_dataset(path, getattr(model(), kind)(setting, 1 + seed + 1000 * (kind != "run")))
    return xr.concat([compared(xr.load_dataset(path)) for path in paths], design.index)


def errors(settings: dict, own: dict, related: dict | None, fresh: dict) -> dict[str, float]:
    """Each field's mean squared error by area, in the fresh runs."""
    keys = {
        "existing_runs": {1: own},
        "related": {"short": {"existing_runs": related}} if related else {},
    }
    predicted = HistoryMatch(settings | keys).predict(fresh["design"])
    squares = {}
    for name in SDS:
        real = fresh["output"][name].rename(run="point").drop_vars("point")
        gaps = (predicted[f"{name}_mean"] - real) ** 2
        squares[name] = gaps.weighted(np.cos(np.radians(gaps["lat"]))).mean().item()
    return squares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    if not (folder := parser.parse_args().folder).exists():
        create_study(folder, "speedy")
    os.chdir(folder)
    parameters = read_yaml(Path("config/config.yaml"))["parameters"]
    space = Space.from_ranges(parameters)
    # Each block of long runs is a Latin hypercube, so any set of blocks is an even design.
    sizes = [TESTED] * (LONG // TESTED) + [SHORT]
    cubes = [qmc.LatinHypercube(len(parameters), rng=k).random(n) for k, n in enumerate(sizes)]
    ids = pd.Index([f"r{k:02d}" for k in range(LONG + SHORT)], name="run")
    design = table_of(space.settings(np.vstack(cubes)), space, ids)
    short, long = runs_of("short_run", design), runs_of("run", design[:LONG])
    observed = xr.load_dataset("config/observed.nc")
    observed = compared(observed) if "lon" in observed["ta"].dims else observed
    fields = {k: {"observed": observed, "observation_error": {"sd": v}} for k, v in SDS.items()}
    fields = {name: each | {"discrepancy": "auto"} for name, each in fields.items()}
    settings = {"parameters": parameters, "fields": fields, "nroy": {"samples": 20_000}}

    def some(runs: xr.Dataset, rows: np.ndarray) -> dict:
        return {"design": design.iloc[rows], "output": runs.isel(run=rows)}

    rows = []
    for count, is_helped in ((12, False), (18, False), (6, True), (12, True)):
        squares = []
        for first in range(0, LONG, TESTED):
            fresh, own, _ = np.split(np.roll(np.arange(LONG), -first), [TESTED, TESTED + count])
            related = some(short, np.r_[own, LONG : LONG + SHORT]) if is_helped else None
            squares.append(errors(settings, some(long, own), related, some(long, fresh)))
        row = {"Long runs": count, "Short runs": (count + SHORT) * is_helped}
        rows.append(row | (pd.DataFrame(squares).mean() ** 0.5).to_dict())
    print(tabulate(rows, "keys", "github", floatfmt=".3g"))


if __name__ == "__main__":
    main()
