"""The terminal check, and the choice of a basis that passes it."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import blocks
from wavematch.basis import Basis, InfeasibleRotation, physical, rotate, terminal_check
from wavematch.basis.choice import basis_bound, default_total_variance, rotates_anyway
from wavematch.config.fields import Matching
from wavematch.matching.thresholds import field_threshold
from wavematch.steps.stored.records import basis_variables, truncated_from
from wavematch.store.files import read_json, write_json
from wavematch.store.netcdf import read_dataset, write_dataset

_logger = logging.getLogger(__name__)


def check_terminal(
    wave: int, settings: Mapping[str, Any], credit: bool, svd: str, output: str
) -> None:
    """Compare the errors of the truncated and the full SVD basis with the threshold."""
    dataset = read_dataset(Path(svd), without=["patterns"])
    total_variance = settings["basis"]["total_variance"] or default_total_variance(wave)
    basis, cells = truncated_from(dataset, total_variance), int(dataset["used"].sum())
    bound = field_threshold(
        settings["threshold"], cells, settings["probability"], settings["implausibility"]
    )
    allowed, runs = basis_bound(basis.svd, cells, bound, credit), basis.svd.run_implausibility()
    verdict = {
        "cells": cells,
        "cells_in_model": dataset["used"].size,
        "threshold": bound,
        "basis_bound": allowed,
        "verdict": terminal_check(basis, allowed),
        "error_full": basis.svd.unreachable,
        "error_svd": basis.error,
        "q_svd": basis.q,
        "total_variance": total_variance,
        "best_run": str(dataset["run"].values[runs.argmin()]),
        "best_run_implausibility": float(runs.min()),
        "notes": json.loads(dataset.attrs["notes"]),
    } | json.loads(dataset.attrs.get("facts", "{}"))
    if basis.svd.physical is not None:
        verdict["error_without_patterns"] = basis.svd.unreachable + physical.gain(basis.svd)
        verdict["patterns_needed"] = physical.are_needed(basis.svd)
    if not basis.svd.spanned:
        verdict["notes"].append("This field is the same in every run, so it constrains nothing.")
    write_json(Path(output), verdict)
    _logger.info("%s", verdict)


def choose_basis(
    wave: int,
    field: str,
    key: str,
    settings: Mapping[str, Any],
    ensembles: Sequence[str],
    svd: str,
    verdict: str,
    output: str,
) -> None:
    """Rotate if the verdict or the settings call for it. Write the basis and, beside it, why.

    The ensembles are read only in a terminal case, to find the factor that would lift it.
    """
    matching, dataset = Matching.model_validate(settings), read_dataset(Path(svd), ["patterns"])
    record, obstacle = read_json(Path(verdict)), None
    basis = truncated_from(dataset, record["total_variance"])
    try:
        basis = _chosen(wave, basis, matching, record)
    except InfeasibleRotation as error:
        obstacle = error
    if obstacle and record["verdict"] == "svd":
        record["notes"].append(f"Not rotated, which the basis can do without: {obstacle}.")
    unrotated = matching.basis.rotation == "never"
    passes = basis.error <= record["basis_bound"]
    if unrotated and record["verdict"] == "rotated" and matching.implausibility != "field":
        passes = True
        record["notes"].append(
            "The kept vectors cannot represent the observations, so matching their coefficients "
            "may rule out good settings. `rotation: auto` mends that."
        )
    record["explanation"] = None
    if not passes:
        from wavematch.steps.findings.terminal import explain  # slow to import

        rows = np.asarray(dataset.get("design_row", range(dataset.sizes["run"])))
        record |= explain(wave, field, key, matching, ensembles, rows, record, obstacle)
    record |= {
        "verdict": "terminal" if not passes else "rotated" if basis.steps else "svd",
        "error_basis": basis.error,
        "q": basis.q,
        "rotation_steps": basis.steps,
    }
    write_dataset(Path(output), _on_grid(basis, read_dataset(Path(svd))))
    write_json(Path(output).with_suffix(".json"), record)
    _logger.info("%s", record)


def _chosen(wave: int, truncated: Basis, settings: Matching, record: dict[str, Any]) -> Basis:
    svd, mode, shares = truncated.svd, settings.basis.rotation, settings.basis.min_variance
    if record["verdict"] == "terminal" or mode == "never":
        return truncated
    if settings.rescale:
        from wavematch.steps.comparing.rescaling import rescaled_basis  # slow to import

        if (closest := rescaled_basis(wave, svd, settings.basis)).error <= record["basis_bound"]:
            return closest
    wanted = physical.are_needed(svd) or rotates_anyway(mode, wave, truncated)
    if record["verdict"] == "svd" and not wanted:
        return truncated
    rotated = rotate(svd, record["basis_bound"], record["total_variance"], shares)
    return physical.with_patterns(rotated)


def _on_grid(basis: Basis, svd: xr.Dataset) -> xr.Dataset:
    """The basis, with its kept patterns and the variance that the discarded ones hold.

    The SVD's patterns are overwritten.
    """
    used, q = svd["used"], basis.q
    patterns = svd["patterns"].values.reshape(basis.svd.rank, used.size)
    variances = np.var(basis.coefficients[:, q:], axis=0, ddof=1)
    discarded = svd["leftover_variance"].values.flatten()
    for part in blocks(used.size, len(patterns)):
        patterns[:, part] = basis.vectors.T @ patterns[:, part]
        discarded[part] += variances @ patterns[q:, part] ** 2
    variables = basis_variables(basis) | {
        "used": used,
        "ensemble_mean": svd["ensemble_mean"],
        "patterns": (("kept_vector", *used.dims), patterns[:q].reshape(q, *used.shape)),
        "truncation_variance": (used.dims, discarded.reshape(used.shape)),
    }
    variables |= {name: svd[name] for name in ("design_row", "new_coefficients") if name in svd}
    factor = {"discrepancy_factor": svd.attrs.get("discrepancy_factor", 1.0)}
    return xr.Dataset(variables, svd.coords, factor)
