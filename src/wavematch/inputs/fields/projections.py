"""Each run's value of the projections. A run that lacks one has not failed for that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, blame
from wavematch.config.fields import Projection
from wavematch.config.schema import Config
from wavematch.inputs.fields.derived import require_one_conversion, run_reader
from wavematch.inputs.fields.ensembles import stack
from wavematch.inputs.fields.reducing import reduced_alone
from wavematch.inputs.formats.faults import Lacking
from wavematch.inputs.formats.registry import File
from wavematch.inputs.formats.run_outputs import RunFiles, RunReader
from wavematch.inputs.formats.units import converted
from wavematch.inputs.grids.measures import cell_shares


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
    experiments: Mapping[str | None, RunFiles] | None = None,
) -> dict[str, Projected]:
    """Of these runs, which are given by id. units: those that earlier waves' values are in."""
    projected = {}
    for name in config.projected(wave):
        with blame(f"projections.{name}"):
            try:
                settings = config.projections[name]
                with run_reader(name, settings, files, stacked, experiments) as reader:
                    projected[name] = _read(reader, settings, (units or {}).get(name))
            except Lacking as error:
                hint = "If only later waves' runs have it, name the first as `pool_from`."
                raise InputError(f"{error} {hint}") from None
    return projected


def _read(reader: RunReader, settings: Projection, units: str | None) -> Projected:
    """What is wrong with every run is raised, since it more likely lies in the config."""
    outputs, faults, units = {}, [], settings.units or units
    for run in reader.runs:
        try:
            with reader.open(run) as array:
                output = _reduced(array, settings, units, reader.source(run))
        except InputError as error:
            faults.append(error)
            continue
        units = units or output.attrs.get("units")
        if np.isfinite(output.values).any():
            outputs[run] = output
    if faults and len(faults) == len(reader.runs):
        raise faults[0]
    if (cells := max((each.size for each in outputs.values()), default=1)) == 1:
        return Projected({run: float(each.item()) for run, each in outputs.items()}, units)
    return _with_means({run: each for run, each in outputs.items() if each.size == cells}, units)


def _with_means(outputs: Mapping[str, xr.DataArray], units: str | None) -> Projected:
    """All the means are over the cells that most runs have. A run that lacks some has no value."""
    runs = stack({f"the run {run}": each.expand_dims(run=[run]) for run, each in outputs.items()})
    values = runs.values.reshape(len(runs), -1)
    usual = np.isfinite(values).mean(axis=0) >= 0.5
    if not (whole := np.isfinite(values[:, usual]).all(axis=1) & usual.any()).any():
        return Projected({}, units)
    means = values[np.ix_(whole, usual)] @ cell_shares(runs[0], usual)[usual]
    return Projected(
        dict(zip(compress(outputs, whole), means.tolist(), strict=True)), units, runs[whole]
    )


def _reduced(
    array: xr.DataArray, settings: Projection, units: str | None, source: str
) -> xr.DataArray:
    if settings.formula:
        require_one_conversion(settings.formula, array.attrs.get("units"), [units])
    with blame(f"reduce, in {source}"):
        array = reduced_alone(array, settings)
    return converted(array, units, source)
