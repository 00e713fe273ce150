"""One field of a wave's runs, together with the observations on the same grid."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray
from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.grids.alignment import conform, place
from wavematch.inputs.grids.positions import as_distance

# Marks the observations' own coordinates, which a correlation kernel may name.
OBSERVED_PREFIX = "observed."
# Any samples of the variability, which come with the field's first wave, and what counts them.
SAMPLES, SAMPLE = "variability_samples", "variability_sample"
# The same for other models, which show how large a discrepancy may be.
OTHER_MODELS = "discrepancy_samples"


def stack(parts: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Join runs (run, ...), given by where they came from, on the grid of the first."""
    grid = next(iter(parts.values())).isel(run=0, drop=True)
    arrays = [conform(part, grid, source) for source, part in parts.items()]
    ids = np.concatenate([array["run"].values for array in arrays])
    values = np.concatenate([each.values for each in arrays]) if arrays[1:] else arrays[0].values
    return grid.expand_dims(run=ids).copy(data=values)


def with_observations(
    runs: xr.DataArray,
    measures: Mapping[str, xr.Variable],
    observed: Cells,
    rename: Mapping[str, str],
    notes: Sequence[str],
) -> xr.Dataset:
    """The content of ensemble.nc: `output` (run, ...) and `observed` (...) on the runs' grid.

    `source_cell` and `source_value` count, for each cell, its place among all the cells of the
    observed file and among those that have a value. A covariance matrix is in that order.
    """
    empty = np.isnan(runs.values.reshape(len(runs), -1)).all(axis=1)
    if empty.any():
        raise InputError(
            f"the run {listing(runs['run'].values[empty])} has no valid value in these cells. "
            "Leave it out with `wavematch exclude`."
        )
    grid = runs.isel(run=0, drop=True)
    placement = place(observed, grid.assign_coords(measures), rename)
    present = np.isfinite(observed.values)
    columns = {
        "observed": observed.values,
        "source_cell": np.arange(len(present)),
        "source_value": np.cumsum(present) - 1,
    }
    for name, coordinate in observed.coordinates.items():
        is_filled = not (coordinate.dtype.kind == "O" and coordinate.blanks.any())
        if axes.is_helper(name) or name in placement.names or not is_filled:
            continue
        if (positions := as_distance(coordinate.values)) is not None:
            columns[OBSERVED_PREFIX + name.replace("/", "_")] = positions
    variables = {
        name: (grid.dims, placement.take(values).reshape(grid.shape))
        for name, values in columns.items()
    }
    attrs = {
        "variable": str(runs.name),
        "source_cells": len(present),
        "source_values": int(present.sum()),
        "names": json.dumps(placement.names),
        "notes": json.dumps(list(dict.fromkeys([*notes, *placement.notes]))),
    }
    return xr.Dataset({"output": runs, **variables, **measures}, attrs=attrs)


def measured_grid(ensemble: xr.Dataset) -> xr.DataArray:
    """The observations, with any areas and bounds of their cells as coordinates."""
    return ensemble.set_coords([key for key in ensemble if axes.is_helper(key)])["observed"]


def pool(ensembles: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """All waves' runs, given by where they came from, with the first wave's observations."""
    first = next(iter(ensembles.values()))
    output = stack({source: each["output"] for source, each in ensembles.items()})
    notes = [note for each in ensembles.values() for note in json.loads(each.attrs["notes"])]
    pooled = first.drop_dims("run").assign(output=output)
    return pooled.assign_attrs(notes=json.dumps(list(dict.fromkeys(notes))))


def has_values(ensemble: xr.Dataset) -> BoolArray:
    """Whether each run (n,) has the field. It has not if the field's experiment has failed."""
    return np.array([not np.isnan(run).all() for run in ensemble["output"].values])


def valid_cells(ensemble: xr.Dataset) -> tuple[BoolArray, list[str]]:
    """Which cells (grid cells,) the observations and every run have; also notes on the rest."""
    runs = ensemble["output"]
    missing = np.isnan(runs.values.reshape(len(runs), -1))
    missing[missing.all(axis=1)] = missing.all(axis=0)  # their experiment has failed
    observed = np.isfinite(ensemble["observed"].values.ravel())
    used = observed & ~missing.any(axis=0)
    patchy = observed & ~used & ~missing.all(axis=0)
    culprits = listing(runs["run"].values[missing[:, patchy].any(axis=1)])
    if not used.any():
        cause = f" (see the run {culprits})" if patchy.any() else ""
        raise InputError(
            f"no cell has a value in the observations and in every run{cause}. Check their masks."
        )
    notes = json.loads(ensemble.attrs["notes"])
    if patchy.any():
        notes.append(f"{patchy.sum()} observed cells are unused, as the run {culprits} lacks some.")
    if SAMPLES in ensemble:
        whole = np.isfinite(ensemble[SAMPLES].values.reshape(-1, len(used))).all(axis=0)
        if not (used & whole).any():
            raise InputError(
                "variability: no cell in use has a value in every sample. Check their masks."
            )
        if gaps := np.count_nonzero(used & ~whole):
            notes.append(
                f"{gaps} observed cells are unused, as some samples of the variability lack them."
            )
        used &= whole
    return used, notes
