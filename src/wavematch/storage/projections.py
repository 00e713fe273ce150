"""projections.nc: each run's value of every projection, and their emulators."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.engine.records import Projections
from wavematch.engine.reports import ProjectionReport
from wavematch.maths.emulation.gp.process import FittedProcess
from wavematch.maths.emulation.projection import ProjectionEmulator
from wavematch.storage.netcdf import read_dataset, write_dataset


def write_projections(path: Path, record: Projections, checksum: str) -> None:
    """checksum: of the wave's nroy.nc, which has the ranges that the inputs are on."""
    variables: dict[str, Any] = {}
    for name, emulator in record.emulators.items():
        process = emulator.process
        about = {"kernel": process.kernel, "mean": process.mean, "logged": int(emulator.logged)}
        about |= {"variance": process.variance, "nugget": process.nugget}
        about["discrepancy"] = emulator.discrepancy
        variables[f"{name}.outputs"] = (f"{name}.run", process.outputs, about)
        variables[f"{name}.inputs"] = ((f"{name}.run", "parameter"), process.inputs)
        variables[f"{name}.length_scale"] = ("parameter", process.length_scale)
    attrs = {"values": json.dumps(record.values), "nroy_checksum": checksum}
    stored = xr.Dataset(variables, attrs=attrs)
    for name, field in record.fields.items():
        names = dict.fromkeys([*field.variables, *field.dims])
        stored = stored.merge(field.rename({key: f"{name}.field.{key}" for key in names}))
    write_dataset(path, stored)


def read_projections(path: Path, report: dict[str, ProjectionReport]) -> tuple[Projections, str]:
    stored, emulators = read_dataset(path), {}
    for name in (name for name in report if f"{name}.outputs" in stored):
        inputs, outputs, lengths = (
            stored[f"{name}.{key}"] for key in ("inputs", "outputs", "length_scale")
        )
        about = outputs.attrs
        sizes = lengths.values, float(about["variance"]), float(about["nugget"])
        process = FittedProcess(
            inputs.values, outputs.values, about["kernel"], about["mean"], *sizes
        )
        emulators[name] = ProjectionEmulator(
            process, bool(about["logged"]), float(about.get("discrepancy", 0.0))
        )
    values = {
        name: {int(wave): each for wave, each in by_wave.items()}
        for name, by_wave in json.loads(stored.attrs["values"]).items()
    }
    fields = {name: _field(stored, f"{name}.field.") for name in report if "cells" in report[name]}
    return Projections(values, emulators, report, fields), stored.attrs["nroy_checksum"]


def _field(stored: xr.Dataset, prefix: str) -> xr.Dataset:
    own = stored.drop_vars([key for key in stored.variables if not str(key).startswith(prefix)])
    names = {key: str(key).removeprefix(prefix) for key in [*own.variables, *own.dims]}
    return own.rename(names).drop_attrs(deep=False)
