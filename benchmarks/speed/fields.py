"""From the runs' files to a basis, for many cells and for long runs."""

import tempfile
from collections.abc import Iterator
from contextlib import chdir

import numpy as np
import xarray as xr
from measuring import Row, apart, seconds

from wavematch.common.layout import in_field, in_wave
from wavematch.config.schema import Config
from wavematch.storage.designs import write_design
from wavematch.storage.files import read_json, write_json
from wavematch.workflow.steps.analysis import rotation, svd, terminal_check
from wavematch.workflow.steps.ingest import ingest


def _write(runs: int, rows: int, steps: int = 0) -> None:
    """Maps of 1000 columns in single precision, a third of them masked, as ocean or land is."""
    random = np.random.default_rng(0)
    coords = {"lat": np.linspace(-89, 89, rows), "lon": np.arange(1000) * 0.36}
    patterns = random.standard_normal((20, rows, 1000), dtype=np.float32)
    patterns[..., :333] = np.nan
    for name in ["observed", *range(runs)]:
        values = np.tensordot(random.standard_normal(20, dtype=np.float32), patterns, axes=1)
        array = xr.DataArray(
            values + random.standard_normal(values.shape, dtype=np.float32), coords
        )
        if steps and name != "observed":
            array = array.expand_dims(time=xr.date_range("2001", periods=steps, freq="MS"))
        array.to_dataset(name="v").to_netcdf(f"{name}.nc")
    used = {k: [f"{k}.nc"] for k in range(runs)}
    write_json(in_wave(1, "runs.json"), {"used": used, "stacked": False})
    write_design(in_wave(1, "design.csv"), {str(k): {"x": k / runs} for k in used})


def _config(reduce: dict[str, str]) -> Config:
    field = {"observed": "observed.nc", "reduce": reduce, "observation_error": {"sd": 1.1}}
    return Config(parameters={"x": {"min": 0, "max": 1}}, fields={"v": field})


def _ingest(reduce: dict[str, str]) -> None:
    ingest(_config(reduce), 1, "v")


def _to_basis() -> None:
    """The workflow's four steps."""
    for step in (ingest, svd, terminal_check, rotation):
        step(_config({}), 1, "v")
    assert read_json(in_field(1, "v", "basis.json"))["verdict"] != "terminal"


def cells() -> Iterator[Row]:
    found = []
    for rows in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            _write(100, rows)
            found.append(apart(_to_basis))
    (short, _), (long, memory) = found
    texts = (f"{seconds(time)}, {peak:.2f} GB" for time, peak in found)
    met = long <= 12 * short and memory <= 2
    work = "Ingest to basis, 10⁶ cells against 10⁵, n = 100"
    yield Row(work, *texts, f"{long / short:.1f}x", "≤ 12x, ≤ 2 GB", met)


def steps() -> Iterator[Row]:
    peaks = []
    for months in (60, 600):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            _write(4, 100, months)
            peaks.append(apart(_ingest, {"mean": "time"})[1])
    texts, ratio = (f"{peak:.2f} GB" for peak in peaks), peaks[1] / peaks[0]
    yield Row(
        "Ingest, 600 months of 10⁵ cells against 60",
        *texts,
        f"{ratio:.2f}x",
        "≤ 1.5x",
        ratio <= 1.5,
    )
