"""Does a run's own setting stay NROY when that run, plus noise, is made the observations?

It reads the FAMOUS and pulmonary ensembles, which do not come with wavematch.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from tabulate import tabulate

from wavematch import HistoryMatch
from wavematch.common.arrays import FloatArray
from wavematch.inputs.settings.loading import load_config
from wavematch.maths.covariance.kernels import Kernel

EXAMPLES = Path(__file__).parents[1] / "config/examples"
# The config's parameters, the design, each field's runs (run, cell), and the errors' covariance.
Ensemble = tuple[dict[str, Any], pd.DataFrame, xr.Dataset, FloatArray]


def read(data: Path, name: str) -> Ensemble:
    config = load_config([EXAMPLES / name / "config.yaml"])
    runs, ids = xr.load_dataset(data / name / "ensemble.nc"), config.existing_runs[1].id_column
    table = pd.read_csv(data / name / "design.csv", dtype={ids: str}).set_index(ids)
    design = table.loc[runs["run"].values.astype(str)]
    if name == "pulmonary":
        times = runs["t"].values[:, None] / 0.1
        errors = 5.8 * Kernel("matern32", times).between(times)
        return config.ranges, design, runs[list(config.fields)], errors
    maps = runs["broadleaf"].values.reshape(len(design), -1).astype(float)
    land = maps[:, np.isfinite(maps).all(axis=0)]
    coords = {"run": design.index.to_numpy(), "cell": np.arange(land.shape[1])}
    runs = xr.Dataset({"broadleaf": (("run", "cell"), land)}, coords)
    return config.ranges, design, runs, 0.1**2 * np.eye(land.shape[1])


def study_without(ensemble: Ensemble, run: int) -> HistoryMatch:
    """Of the other runs, with this one as the observations."""
    (parameters, design, runs, errors), random, fields = ensemble, np.random.default_rng(run), {}
    for name, values in runs.isel(run=run, drop=True).items():
        noise = np.linalg.cholesky(errors) @ random.standard_normal(len(errors))
        fields[name] = {"observed": values + noise, "observation_error": {"matrix": errors}}
    match = HistoryMatch({"parameters": parameters, "fields": fields, "nroy": {"samples": 100_000}})
    others = np.arange(len(design)) != run
    return match.tell(design[others], runs.isel(run=others))


def hold_out(ensemble: Ensemble, run: int) -> tuple[str, float]:
    """What becomes of the run's setting, and the size of the NROY space."""
    summary, design = (match := study_without(ensemble, run)).summary, ensemble[1]
    if summary["status"] == "terminal":
        return "terminal", np.nan
    kept = match.in_nroy(design.iloc[[run]]).all()
    return "kept" if kept else "ruled out", summary["waves"][0]["nroy_fraction"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds famous/ and pulmonary/")
    parser.add_argument("--runs", type=int, default=20, help="how many to hold out, from the first")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options, rows, kinds = parser.parse_args(), [], ["kept", "ruled out", "terminal"]
    with ProcessPoolExecutor(options.cores) as pool:
        for name in ("famous", "pulmonary"):
            results = pool.map(partial(hold_out, read(options.data, name)), range(options.runs))
            ends, sizes = zip(*results, strict=True)
            lost = " ".join(str(run + 1) for run, end in enumerate(ends) if end != "kept")
            rows.append([name, *map(ends.count, kinds), lost, f"{np.nanmedian(sizes):.1%}"])
    print(tabulate(rows, ["Data", *kinds, "not kept: run", "NROY, median"], tablefmt="github"))


if __name__ == "__main__":
    main()
