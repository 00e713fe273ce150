"""Does a run's own setting stay NROY when that run, plus noise, is made the observations?

It reads the FAMOUS and pulmonary ensembles, which do not come with wavematch.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from tabulate import tabulate
from threadpoolctl import threadpool_limits
from waves import Method, analyse

from wavematch.arrays import FloatArray
from wavematch.config.loading import load_config
from wavematch.covariance import Dense
from wavematch.covariance.kernels import Kernel
from wavematch.design.space import Space
from wavematch.matching.nroy import WaveImplausibility
from wavematch.matching.thresholds import threshold

EXAMPLES = Path(__file__).parents[1] / "config/examples"
# The inputs (n, p) and, by field, the runs (n, cells) and the errors' covariance.
Ensemble = tuple[FloatArray, dict[str, tuple[FloatArray, FloatArray]]]


def read(data: Path, name: str) -> Ensemble:
    config = load_config([EXAMPLES / name / "config.yaml"])
    runs, space = xr.load_dataset(data / name / "ensemble.nc"), Space.from_ranges(config.ranges)
    ids = config.existing_runs[1].id_column
    table = pd.read_csv(data / name / "design.csv", dtype={ids: str}).set_index(ids)
    inputs = space.to_unit(table.loc[runs["run"].values.astype(str), list(space.names)].to_numpy())
    if name == "pulmonary":
        times = runs["t"].values[:, None] / 0.1
        errors = 5.8 * Kernel("matern32", times).between(times)
        return inputs, {field: (runs[field].values, errors) for field in config.fields}
    maps = runs["broadleaf"].values.reshape(len(inputs), -1).astype(float)
    land = maps[:, np.isfinite(maps).all(axis=0)]
    return inputs, {"broadleaf": (land, 0.1**2 * np.eye(land.shape[1]))}


def hold_out(ensemble: Ensemble, run: int) -> tuple[str, float]:
    """What becomes of the run's setting, and the size of the NROY space."""
    (inputs, fields), random, criteria = ensemble, np.random.default_rng(run), {}
    others = np.arange(len(inputs)) != run
    with threadpool_limits(1):
        for name, (runs, errors) in fields.items():
            observed = runs[run] + np.linalg.cholesky(errors) @ random.standard_normal(len(errors))
            bound = threshold("chi2", len(errors))
            found = analyse(
                Method(), 1, inputs[others], runs[others], observed, Dense(errors), bound
            )
            if found is None:
                return "terminal", np.nan
            criteria[name] = found.criterion
        wave = WaveImplausibility(criteria)
        size = wave.passes(random.random((20_000, inputs.shape[1]))).mean()
    return "kept" if wave.passes(inputs[[run]])[0] else "ruled out", float(size)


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
