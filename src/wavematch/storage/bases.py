"""svd.nc and basis.nc."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.engine.records import FieldBasis, FieldSvd, Pool
from wavematch.engine.reports import BasisReport
from wavematch.inputs.formats.netcdf import open_lazily
from wavematch.maths.basis.svd import Basis, Decomposition
from wavematch.storage import older
from wavematch.storage.netcdf import read_dataset, write_dataset

_Variables = dict[str, Any]


@dataclass(frozen=True)
class _PatternsOnDisk:
    path: Path

    def __getitem__(self, rows: slice, /) -> FloatArray:
        with open_lazily(self.path) as stored:
            return stored["patterns"][rows].values


def write_svd(path: Path, svd: FieldSvd) -> None:
    dims = svd.pool.mean.dims
    variables = _decomposition_variables(svd.decomposition, svd.pool) | {
        "observed": (dims, svd.observed),
        "stated_sd": (dims, svd.stated_sd),
        "tolerance": (dims, svd.tolerance),
        "runs_gap": (dims, svd.runs_gap),
        "leftover_variance": (dims, svd.leftover_variance),
        "patterns": (("svd_vector", *dims), svd.patterns[:]),
    }
    if svd.ordinary_axes is not None:
        variables["ordinary_vectors"] = (("svd_vector", "ordinary_vector"), svd.ordinary_axes[0])
        variables["ordinary_shares"] = ("ordinary_vector", svd.ordinary_axes[1])
    facts = {
        "rescaling": svd.rescaling,
        "cells_beyond_runs": svd.cells_beyond_runs,
        "noise": svd.noise,
        "interval": svd.interval,
        "compared": svd.compared,
        "discrepancy": svd.discrepancy,
        "trivial": svd.trivial,
    }
    stored = _pool_dataset(svd.pool).assign(variables)
    stored = stored.assign_attrs(notes=json.dumps(svd.notes), facts=json.dumps(facts))
    write_dataset(path, stored, 1 if svd.pool.translation_errors is None else 5)


def read_svd(path: Path) -> FieldSvd:
    stored, ordinary = older.svd_dataset(read_dataset(path, without=["patterns"])), None
    if "ordinary_vectors" in stored:
        ordinary = stored["ordinary_vectors"].values, stored["ordinary_shares"].values
    return FieldSvd(
        pool=_pool_from(stored),
        decomposition=_decomposition_from(stored),
        patterns=_PatternsOnDisk(path),
        observed=stored["observed"].values,
        stated_sd=stored["stated_sd"].values,
        tolerance=stored["tolerance"].values,
        runs_gap=stored["runs_gap"].values,
        leftover_variance=stored["leftover_variance"].values,
        ordinary_axes=ordinary,
        notes=json.loads(stored.attrs["notes"]),
        **json.loads(stored.attrs["facts"]),
    )


def write_basis(path: Path, record: FieldBasis) -> None:
    basis, dims = record.basis, record.pool.mean.dims
    variables = _decomposition_variables(basis.svd, record.pool) | {
        "rotation": (("svd_vector", "basis_vector"), basis.vectors),
        "kept_vectors": basis.q,
        "rotation_steps": basis.steps,
        "variance_share": ("basis_vector", basis.shares),
        "reconstruction_error": ("basis_vector", basis.errors[1:]),
        "patterns": (("kept_vector", *dims), record.patterns[:]),
        "truncation_variance": (dims, record.truncation_variance),
    }
    # Before format 5 the last run was always in the pool, and a reader counted back from it.
    is_plain = len(record.pool.among_last(1)) and record.pool.translation_errors is None
    version = 1 if is_plain else 5
    write_dataset(path, _pool_dataset(record.pool).assign(variables), version)


def read_basis(path: Path, report: BasisReport) -> FieldBasis:
    stored = older.basis_dataset(read_dataset(path, without=["patterns"]))
    basis = Basis(
        _decomposition_from(stored),
        stored["rotation"].values,
        int(stored["kept_vectors"]),
        int(stored["rotation_steps"]),
    )
    discarded = stored["truncation_variance"].values
    return FieldBasis(_pool_from(stored), basis, _PatternsOnDisk(path), discarded, report)


def _pool_dataset(pool: Pool) -> xr.Dataset:
    variables: _Variables = {
        "ensemble_mean": pool.mean,
        "used": (pool.mean.dims, pool.used),
        "design_row": ("run", pool.rows),
    }
    if pool.new_coefficients is not None:
        variables["new_coefficients"] = (("new_run", "earlier_vector"), pool.new_coefficients)
    if pool.translation_errors is not None:
        variables["translation_errors"] = (("run", "svd_vector_or_rest"), pool.translation_errors)
    attrs = {"discrepancy_factor": pool.discrepancy_factor, "runs_so_far": pool.runs_so_far}
    return xr.Dataset(variables, {"run": pool.ids}, attrs)


def _pool_from(stored: xr.Dataset) -> Pool:
    tested, helped = "new_coefficients" in stored, "translation_errors" in stored
    return Pool(
        ids=list(map(str, stored["run"].values)),
        rows=stored["design_row"].values,
        runs_so_far=int(stored.attrs["runs_so_far"]),
        mean=stored["ensemble_mean"],
        used=stored["used"].values,
        discrepancy_factor=float(stored.attrs["discrepancy_factor"]),
        new_coefficients=stored["new_coefficients"].values if tested else None,
        translation_errors=stored["translation_errors"].values if helped else None,
    )


def _decomposition_variables(svd: Decomposition, pool: Pool) -> _Variables:
    runs = "run" if pool.translation_errors is None else "run_or_stand_in"
    variables: _Variables = {
        "coordinates": ((runs, "svd_vector"), svd.coordinates),
        "observed_coordinates": ("svd_vector", svd.observed),
        "unreachable": svd.unreachable,
    }
    if svd.physical is not None:
        variables["physical_patterns"] = (("svd_vector", "physical_pattern"), svd.physical)
    return variables


def _decomposition_from(stored: xr.Dataset) -> Decomposition:
    return Decomposition(
        stored["coordinates"].values,
        stored["observed_coordinates"].values,
        float(stored["unreachable"]),
        stored["physical_patterns"].values if "physical_patterns" in stored else None,
    )
