"""What each form of error costs at the paper's size: 62 runs of 128 x 64 cells, on one thread.

python benchmarks/covariances.py
"""

import tempfile
import time
import tracemalloc
from contextlib import chdir

import numpy as np
import xarray as xr
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch.config.fields import Matching, Reading
from wavematch.engine.pooling import Pooled
from wavematch.inputs.fields.reading import gather
from wavematch.storage.factors import FactorFiles

GLOBE = {"kernel": "matern32", "distance": "chordal", "length": 800}
FORMS = {"dense": GLOBE, "300 knots": GLOBE | {"knots": 300}, "diagonal": None}


def ensemble() -> xr.Dataset:
    random = np.random.default_rng(0)
    grid = {"lat": np.linspace(-88, 88, 64), "lon": np.arange(128) * 360 / 128}
    fields = [xr.DataArray(random.normal(size=(64, 128)), grid, name="v") for _ in range(63)]
    fields.pop().to_netcdf("observed.nc")
    runs = [(str(k), str(k), each) for k, each in enumerate(fields)]
    return gather(Reading(observed="observed.nc"), "v", runs, len(runs))


def wave(settings: Matching, runs: xr.Dataset) -> tuple[float, float]:
    """The seconds and the peak GB to build W and take the SVD. A mapped file is not counted."""
    tracemalloc.start()
    start = time.perf_counter()
    Pooled.of("fields.v", settings, runs, FactorFiles()).decompose()
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e9


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
        runs, costs = ensemble(), {}
        for name, correlation in FORMS.items():
            discrepancy = {"sd": 1, "correlation": correlation, "weights": "area"}
            settings = Matching(observation_error={"sd": 0.5}, discrepancy=discrepancy)
            costs[name] = wave(settings, runs)
            if name == "dense":
                costs["dense, a later wave"] = wave(settings, runs)
    rows = [(name, s, s / costs["dense"][0], gb) for name, (s, gb) in costs.items()]
    print(tabulate(rows, ["form", "seconds", "of the dense one's", "GB"], floatfmt=".3g"))


if __name__ == "__main__":
    main()
