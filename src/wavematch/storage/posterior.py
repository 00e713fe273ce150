"""posterior.nc, in ArviZ's layout, and the files beside it."""

import json
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from wavematch.engine.records import Calibration
from wavematch.engine.reports import CalibrationReport
from wavematch.inputs.formats.netcdf import open_lazily
from wavematch.storage.designs import write_design
from wavematch.storage.netcdf import read_dataset, write_dataset, write_groups


def write_calibration(
    folder: Path, wave: int, calibration: Calibration, checksums: Mapping[str, str]
) -> None:
    """checksums: by field, of the wave's emulators.nc."""
    draws, suggested = calibration.draws, calibration.report["next_runs"]
    statistics = xr.Dataset({"lp": (("chain", "draw"), calibration.log_density)}, draws.coords)
    attrs = {
        "wave": wave,
        "within_wave": calibration.within_wave,
        "emulator_checksums": json.dumps(checksums),
    }
    write_groups(folder / "posterior.nc", {"posterior": draws, "sample_stats": statistics}, attrs)
    write_dataset(folder / "posterior_fields.nc", calibration.fields)
    runs = {each["run"]: each["parameters"] for each in suggested}
    write_design(folder / "next_runs.csv", runs)


def read_calibration(folder: Path, report: CalibrationReport) -> tuple[Calibration, dict[str, str]]:
    attrs = read_dataset(path := folder / "posterior.nc").attrs
    with open_lazily(path, group="posterior") as draws:
        draws.load()
    with open_lazily(path, group="sample_stats") as statistics:
        log_density = statistics["lp"].values
    fields = read_dataset(folder / "posterior_fields.nc")
    calibration = Calibration(draws, log_density, int(attrs["within_wave"]), fields, report)
    return calibration, json.loads(attrs["emulator_checksums"])
