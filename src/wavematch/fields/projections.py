"""Each run's value of the projections. A run that lacks one has not failed for that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wavematch.config.fields import Projection
from wavematch.config.schema import Config
from wavematch.errors import InputError, blame
from wavematch.fields.ensembles import stack
from wavematch.fields.formulas import require_one_conversion, run_reader
from wavematch.fields.reducing import reduced_alone
from wavematch.formats.faults import Lacking
from wavematch.formats.registry import File
from wavematch.formats.units import converted
from wavematch.grids.measures import cell_shares


@dataclass(frozen=True)
class Projected:
    """values: by id, for the runs that have one. units: None if they are not stated.

    Of a series or a map, the values are its means. Then `arrays` has the runs (run, ...), with
    their cells' areas, if there are any, as coordinates.
    """

    values: dict[str, float]
    units: str | None
    arrays: xr.DataArray | None = None


def read_projections(
    config: Config,
    wave: int,
    files: Mapping[str, Sequence[File]],
    stacked: bool = False,
    units: Mapping[str, str | None] | None = None,
) -> dict[str, Projected]:
    """Of these runs, which are given by id. units: those that earlier waves' values are in."""
    found = {}
    for name in config.projected(wave):
        with blame(f"projections.{name}"):
            try:
                found[name] = _read(
                    name, config.projections[name], files, stacked, (units or {}).get(name)
                )
            except Lacking as error:
                hint = "If only later waves' runs have it, name the first as `pool_from`."
                raise InputError(f"{error} {hint}") from None
    return found


def _read(
    name: str,
    settings: Projection,
    files: Mapping[str, Sequence[File]],
    stacked: bool,
    units: str | None,
) -> Projected:
    """What is wrong with every run is raised, since it more likely lies in the config."""
    values, arrays, faults, units = {}, {}, [], settings.units or units
    with run_reader(name, settings, files, stacked) as reader:
        for run in reader.runs:
            try:
                with reader.open(run) as array:
                    output = _reduced(array, settings, units, reader.source(run))
            except InputError as error:
                faults.append(error)
                continue
            units = units or output.attrs.get("units")
            if math.isfinite(value := _mean(output)):
                values[run] = value
                if output.size > 1:
                    arrays[reader.source(run) + f" ({run})"] = output.expand_dims(run=[run])
    if faults and len(faults) == len(reader.runs):
        raise faults[0]
    return Projected(values, units, stack(arrays) if arrays else None)


def _mean(output: xr.DataArray) -> float:
    values = output.values.ravel()
    if len(values) == 1 or not (valid := np.isfinite(values)).any():
        return float(values[0])
    return float(cell_shares(output, valid)[valid] @ values[valid])


def _reduced(
    array: xr.DataArray, settings: Projection, units: str | None, source: str
) -> xr.DataArray:
    if settings.formula:
        require_one_conversion(settings.formula, array.attrs.get("units"), [units])
    with blame(f"reduce, in {source}"):
        array = reduced_alone(array, settings)
    return converted(array, units, source)
