"""How often a projection's 95% range holds its true value, with a new truth in every seed."""

import argparse
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import simulators
import xarray as xr
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch import HistoryMatch
from wavematch.common.arrays import FloatArray

WAVES, RUNS = 2, 40
OVER = ("original", "nroy", "posterior")
# From points (m, p) of the unit cube: the field that is observed (m, cells), and the projection.
Model = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


def warming(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A two-layer energy balance. Every fifth year from 1900 to 2020 is observed, and not 2100."""
    feedback, uptake, depth, aerosol = (points * [1.4, 0.7, 6, 1.6] + [0.6, 0.4, 5, 0.2]).T
    surface, deep, years = 0 * depth, 0 * depth, []
    for year in range(1850, 2101):
        haze = np.exp(-(((year - 2000) / 55) ** 2))
        forcing = 7 * ((year - 1850) / 250) ** 2.2 - aerosol * haze
        down = uptake * (surface - deep)
        surface, deep = surface + (forcing - feedback * surface - down) / depth, deep + down / 100
        years.append(surface)
    return np.transpose(years[50:171:5]), surface


def late_cases(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The epidemic's first 12 weeks are observed. Its later cases span orders of magnitude."""
    weeks = simulators.epidemic(points)
    return weeks[:, :12], weeks[:, 12:].sum(axis=1)


# Each one's parameters, and its errors: an sd, as a share of the value if there is a floor.
MODELS: dict[Model, tuple[int, float, float]] = {warming: (4, 0, 0.08), late_cases: (6, 0.1, 30)}


def ranges(model: Model, seed: int) -> FloatArray:
    """For each of OVER (2, 3): whether its range holds the truth, and its width over the first."""
    (dimensions, share, floor), random = MODELS[model], np.random.default_rng(seed)
    field, truth = (each[0] for each in model(random.uniform(0.1, 0.9, (1, dimensions))))
    cells = {"cell": np.arange(len(field))}
    observed = xr.DataArray(random.normal(field, np.maximum(share * field, floor)), cells)
    error = {"sd": f"{100 * share}%", "floor": floor} if share else {"sd": floor}

    def run(setting: dict[str, float]) -> xr.Dataset:
        seen, unseen = model(np.array([list(setting.values())]))
        return xr.Dataset({"seen": ("cell", seen[0]), "unseen": unseen[0]}, cells)

    config = {
        "seed": seed,
        "waves": WAVES,
        "runs_per_wave": RUNS,
        "parameters": {f"x{k + 1}": {"min": 0, "max": 1} for k in range(dimensions)},
        "fields": {"seen": {"observed": observed, "observation_error": error}},
        "projections": {"unseen": {}},
        "calibration": True,
    }
    with threadpool_limits(1):
        found = HistoryMatch(config).run(run).summary["waves"][-1].get("projections", {})
    spreads = [found.get("unseen", {}).get(over, {"low": np.nan, "high": np.nan}) for over in OVER]
    low, high = np.transpose([(each["low"], each["high"]) for each in spreads])
    return np.array([(low <= truth) & (truth <= high), (high - low) / (high - low)[0]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options, rows = parser.parse_args(), []
    with ProcessPoolExecutor(options.cores) as pool:
        for model in MODELS:
            found = np.array(list(pool.map(partial(ranges, model), range(1, options.seeds + 1))))
            held, widths = found[:, 0].sum(axis=0), np.nanmedian(found[:, 1], axis=0)
            cells = (
                f"{count:.0f} of {options.seeds}, {width:.0%} as wide"
                for count, width in zip(held, widths, strict=True)
            )
            rows.append([model.__name__, *cells])
    print(tabulate(rows, ["projection", *OVER], "github"))


if __name__ == "__main__":
    main()
