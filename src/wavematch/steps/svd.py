"""Pool one field's runs of all waves so far, and take their W-weighted SVD."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.basis.svd import centre, ordinary_axes, weighted_svd
from wavematch.config.schema import ErrorTerm
from wavematch.errors import blame
from wavematch.fields.ensembles import pool, valid_cells
from wavematch.steps.error_model import error_model
from wavematch.steps.records import svd_variables
from wavematch.store.netcdf import read_dataset, write_dataset

_logger = logging.getLogger(__name__)


def decompose(
    field: str, errors: Mapping[str, Any], ordinary: bool, ensembles: Sequence[str], output: str
) -> None:
    with blame(f"fields.{field}"):
        ensemble = pool({path: read_dataset(Path(path)) for path in ensembles})
        used, notes = valid_cells(ensemble)
    terms = {key: ErrorTerm.model_validate(term) for key, term in errors.items()}
    covariance, error_notes = error_model(field, terms, ensemble, used)
    grid = ensemble["observed"]
    runs = ensemble["output"].values.reshape(-1, grid.size)
    svd = weighted_svd(runs[:, used], grid.values.ravel()[used], covariance)

    # Cells without observations get patterns too, so that predictions cover the model's grid.
    # What the patterns miss there is `leftover_variance`; in the cells used it is zero.
    patterns = svd.patterns(runs)
    leftover = np.sum((centre(runs) - svd.coordinates @ patterns) ** 2, axis=0) / (len(runs) - 1)
    variables = svd_variables(svd) | {
        "used": (grid.dims, used.reshape(grid.shape)),
        "ensemble_mean": (
            grid.dims,
            runs.mean(axis=0).reshape(grid.shape),
            ensemble["output"].attrs,
        ),
        "patterns": (("svd_vector", *grid.dims), patterns.reshape(svd.rank, *grid.shape)),
        "leftover_variance": (grid.dims, leftover.reshape(grid.shape)),
    }
    if ordinary:
        vectors, shares = ordinary_axes(svd, runs[:, used])
        variables["ordinary_vectors"] = (("svd_vector", "ordinary_vector"), vectors)
        variables["ordinary_shares"] = ("ordinary_vector", shares)
    attrs = {"notes": json.dumps(notes + error_notes)}
    write_dataset(Path(output), xr.Dataset(variables, ensemble.coords, attrs))
    _logger.info("%d runs, %d of %d cells, rank %d.", len(runs), used.sum(), used.size, svd.rank)
