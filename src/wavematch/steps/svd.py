"""Pool one field's runs with those of earlier waves, and take their W-weighted SVD."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray, IntArray, blocks
from wavematch.basis import Decomposition
from wavematch.basis.new_runs import project
from wavematch.basis.svd import centre, ordinary_axes
from wavematch.config.fields import Matching
from wavematch.matching.structural import beyond_chance, gaps
from wavematch.steps.comparing.error_model import ErrorModel
from wavematch.steps.comparing.pooled import Pooled
from wavematch.steps.comparing.rescaling import rescaled
from wavematch.steps.stored.inputs import run_inputs
from wavematch.steps.stored.records import svd_variables
from wavematch.steps.stored.regions import region_after
from wavematch.store.netcdf import open_lazily, read_dataset, write_dataset

_logger = logging.getLogger(__name__)


def decompose(
    wave: int,
    key: str,
    settings: Mapping[str, Any],
    earlier_errors: Mapping[str, Any] | None,
    pooling: str,
    ensembles: Sequence[str],
    designs: Sequence[str],
    earlier_basis: Sequence[str],
    output: str,
) -> None:
    """`designs` holds the earlier waves', and is read only to pool their NROY runs.

    `earlier_errors` holds those of the wave before, if they are not this wave's.
    """
    matching = Matching.model_validate(settings)
    every = Pooled.read(key, matching, ensembles)
    with open_lazily(Path(ensembles[-1])) as own:
        new = own.sizes["run"]
    rows = _pooled_rows(wave, pooling, len(every.runs), new, designs)
    pooled = every.of_runs(rows)
    svd, rescaling = rescaled(wave, pooled, matching)
    ensemble, runs, used = pooled.ensemble, pooled.runs, pooled.used
    grid, units = ensemble["observed"], ensemble["output"].attrs

    def on_grid(values: np.ndarray) -> xr.Variable:
        return xr.Variable(grid.dims, values.reshape(grid.shape))

    sd, tolerance = np.full((2, len(used)), np.nan)
    sd[used], tolerance[used] = pooled.errors.sd, pooled.errors.tolerance
    gap = gaps(every.runs.min(axis=0), every.runs.max(axis=0), pooled.observed)
    variables = svd_variables(svd) | {
        "used": on_grid(used),
        "ensemble_mean": (grid.dims, runs.mean(axis=0).reshape(grid.shape), units),
        "observed": grid.variable,
        "stated_sd": on_grid(sd),
        "tolerance": on_grid(tolerance),
        "runs_gap": on_grid(gap),
        "design_row": ("run", rows),
    }
    for path in earlier_basis:
        errors = pooled.errors
        if earlier_errors is not None:
            errors = ErrorModel(key, Matching.model_validate(earlier_errors).errors, ensemble, used)
        coefficients = _on_earlier_basis(read_dataset(Path(path)), pooled, new, errors)
        variables["new_coefficients"] = (("new_run", "earlier_vector"), coefficients)
    if matching.basis.svd == "ordinary":
        vectors, shares = ordinary_axes(svd, runs[:, used])
        variables["ordinary_vectors"] = (("svd_vector", "ordinary_vector"), vectors)
        variables["ordinary_shares"] = ("ordinary_vector", shares)
    patterns, leftover = _patterns_in_place(svd, runs, pooled.physical)
    variables["patterns"] = (("svd_vector", *grid.dims), patterns.reshape(svd.rank, *grid.shape))
    variables["leftover_variance"] = on_grid(leftover)
    far = beyond_chance(gap[used] / sd[used], matching.near)
    facts = {"rescaling": rescaling, "cells_beyond_runs": int(far.sum())}
    attrs = {
        "notes": json.dumps(pooled.notes),
        "facts": json.dumps(facts),
        "discrepancy_factor": rescaling["factor"] if rescaling else 1.0,
    }
    write_dataset(Path(output), xr.Dataset(variables, ensemble.coords, attrs))
    _logger.info("%d runs, %d of %d cells, rank %d.", len(runs), used.sum(), used.size, svd.rank)


def _patterns_in_place(
    svd: Decomposition, runs: FloatArray, physical: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """The vectors on the grid (r, cells), which overwrite the runs; and what they miss (cells,).

    Cells without observations get patterns too, so that predictions cover the model's grid. In the
    cells that are used, they miss nothing.
    """
    n, cells = runs.shape
    patterns = runs[: svd.rank] if svd.rank <= n else np.empty((svd.rank, cells))
    leftover = np.empty(cells)
    for part in blocks(cells, n):
        found = svd.patterns(runs[:, part], None if physical is None else physical[:, part])
        misses = centre(runs[:, part]) - svd.coordinates @ found
        patterns[:, part], leftover[part] = found, np.sum(misses**2, axis=0) / (n - 1)
    return patterns, leftover


def _pooled_rows(wave: int, pooling: str, runs: int, new: int, designs: Sequence[str]) -> IntArray:
    """Which of all the runs so far to use. The last `new` are this wave's own."""
    earlier = np.full(runs - new, pooling == "all")
    if pooling == "nroy" and designs:
        region, space = region_after(wave - 1)
        inputs = run_inputs(space, designs)
        earlier = region.contains(inputs) & ((inputs >= 0) & (inputs <= 1)).all(axis=1)
    return np.flatnonzero(np.append(earlier, np.ones(new, dtype=bool)))


def _on_earlier_basis(
    basis: xr.Dataset, pooled: Pooled, new: int, errors: ErrorModel
) -> FloatArray:
    """The coefficients (new, q) that the wave before should have predicted for the last runs."""
    used, covariance = pooled.used, errors.covariance(basis.attrs.get("discrepancy_factor", 1.0))
    patterns = basis["patterns"].values.reshape(-1, len(used))
    anomalies = pooled.runs[-new:] - basis["ensemble_mean"].values.ravel()
    return project(anomalies[:, used], patterns[:, used], covariance)
