"""One field of a wave's runs, together with the observations on the same grid."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray
from wavematch.errors import InputError, listing
from wavematch.fields import axes
from wavematch.fields.alignment import conform, place
from wavematch.fields.cells import Cells, numeric_variable, opened
from wavematch.text import parse_number

# Marks the observations' own coordinates, which a correlation kernel may name.
OBSERVED_PREFIX = "observed."


def read_stacked(path: Path, variable: str, ids: Sequence[str]) -> tuple[xr.DataArray, list[str]]:
    """Pick runs (run, ...) out of one file by their ids, never by position; also notes."""
    with opened(path) as dataset:
        array = numeric_variable(dataset, variable, str(path))
    labels = {str(name): each for name, each in array.coords.items() if each.ndim == 1}
    rows = {name: _rows_of(ids, each.values) for name, each in labels.items()}
    counts = {name: sum(row >= 0 for row in found) for name, found in rows.items()}
    best = [name for name, count in counts.items() if count == max(counts.values()) > 0]
    best = [name for name in best if labels[name].size == len(ids)] or best
    along_run = [name for name in labels if labels[name].dims == ("run",)]
    if "run" in array.dims:
        best = sorted(along_run, key=lambda name: -counts[name])[:1]
    if len({labels[name].dims for name in best}) != 1:
        raise InputError(
            f"cannot tell which dimension of `{variable}` in {path} ({listing(array.dims)}) counts "
            f"the runs. Name it `run`, with a coordinate that holds the ids ({listing(ids, 3)})."
        )
    name, dim = best[0], labels[best[0]].dims[0]
    stored = axes.as_labels(labels[name].values)
    if repeated := [run for run, count in Counter(stored).items() if count > 1]:
        raise InputError(f"{path} repeats the run id {listing(repeated)}. Keep one of each.")
    if absent := [run for run, row in zip(ids, rows[name], strict=True) if row < 0]:
        raise InputError(
            f"{path} lacks the run {listing(absent)}; its ids are {listing(stored, 3)}. "
            "Add what is lacking, or give a `design` table without those rows."
        )
    if len(set(rows[name])) < len(ids):
        raise InputError(f"two of the design's ids are the same number in {path}. Renumber one.")
    unused = [stored[k] for k in sorted(set(range(len(stored))) - set(rows[name]))]
    notes = [f"{path} has runs that the design lacks, unused: {listing(unused)}."] if unused else []
    array = array.isel({dim: rows[name]})
    array = array.drop_vars([key for key, each in array.coords.items() if dim in each.dims])
    return array.rename({dim: "run"}).assign_coords(run=list(ids)).transpose("run", ...), notes


def _rows_of(ids: Sequence[str], stored: np.ndarray) -> list[int]:
    if stored.dtype.kind in "fiu":
        numbers = {value: k for k, value in enumerate(stored.tolist())}
        return [numbers.get(int(run) if run.isdecimal() else parse_number(run), -1) for run in ids]
    labels = {label: k for k, label in enumerate(axes.as_labels(stored))}
    return [labels.get(run, -1) for run in axes.as_labels(np.array(ids))]


def stack(parts: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Join runs (run, ...), given by where they came from, on the grid of the first."""
    grid = next(iter(parts.values())).isel(run=0, drop=True)
    arrays = [conform(part, grid, source) for source, part in parts.items()]
    ids = np.concatenate([array["run"].values for array in arrays])
    return grid.expand_dims(run=ids).copy(data=np.concatenate([each.values for each in arrays]))


def with_observations(
    runs: xr.DataArray, observed: Cells, rename: Mapping[str, str], notes: Sequence[str] = ()
) -> xr.Dataset:
    """The content of ensemble.nc: `output` (run, ...) and `observed` (...) on the runs' grid.

    `source_cell` and `source_value` count, for each cell, its place among all the cells of the
    observed file and among those that have a value. A covariance matrix is in that order.
    """
    empty = np.isnan(runs.values.reshape(len(runs), -1)).all(axis=1)
    if empty.any():
        raise InputError(
            f"the run {listing(runs['run'].values[empty])} has no valid value. Take it out of the "
            "design table under existing_runs or, if wavematch made it, move its file out of "
            "results/runs to have it made again."
        )
    grid = runs.isel(run=0, drop=True)
    placement = place(observed, grid, rename)
    present = np.isfinite(observed.values)
    columns = {
        "observed": observed.values,
        "source_cell": np.arange(len(present)),
        "source_value": np.cumsum(present) - 1,
    }
    for name, coordinate in observed.coordinates.items():
        if (positions := axes.as_distance(coordinate.values)) is not None:
            columns[OBSERVED_PREFIX + name.replace("/", "_")] = positions
    variables = {
        name: (grid.dims, placement.take(values).reshape(grid.shape))
        for name, values in columns.items()
        if name.removeprefix(OBSERVED_PREFIX) not in placement.names
    }
    attrs = {
        "variable": str(runs.name),
        "source_cells": len(present),
        "source_values": int(present.sum()),
        "names": json.dumps(placement.names),
        "notes": json.dumps([*notes, *placement.notes]),
    }
    return xr.Dataset({"output": runs, **variables}, attrs=attrs)


def pool(ensembles: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """All waves' runs, given by where they came from, with the first wave's observations."""
    first = next(iter(ensembles.values()))
    output = stack({source: each["output"] for source, each in ensembles.items()})
    notes = [note for each in ensembles.values() for note in json.loads(each.attrs["notes"])]
    pooled = first.drop_dims("run").assign(output=output)
    return pooled.assign_attrs(notes=json.dumps(list(dict.fromkeys(notes))))


def valid_cells(ensemble: xr.Dataset) -> tuple[BoolArray, list[str]]:
    """Which cells (grid cells,) the observations and every run have; also notes on the rest."""
    runs = ensemble["output"]
    missing = np.isnan(runs.values.reshape(len(runs), -1))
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
    return used, notes
