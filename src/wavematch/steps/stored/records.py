"""The mathematics' objects as datasets of plain arrays, and back."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from wavematch.basis import Basis, Decomposition, truncate
from wavematch.basis.svd import truncate_axes
from wavematch.emulation.coefficients import CoefficientEmulators
from wavematch.emulation.local import Local
from wavematch.emulation.posterior import Hedge, Posterior
from wavematch.matching.implausibility import Criterion
from wavematch.matching.validation import Revision

# A reader of format 1 would miss the local process, and predict wrongly.
EMULATOR_FORMAT = 2
_LOCAL_VECTORS = ("centre", "width", "across", "length_scale")


def svd_variables(svd: Decomposition) -> dict[str, Any]:
    physical = {"physical_patterns": (("svd_vector", "physical_pattern"), svd.physical)}
    return (physical if svd.physical is not None else {}) | {
        "coordinates": (("run", "svd_vector"), svd.coordinates),
        "observed_coordinates": ("svd_vector", svd.observed),
        "unreachable": svd.unreachable,
    }


def svd_from(dataset: xr.Dataset) -> Decomposition:
    return Decomposition(
        dataset["coordinates"].values,
        dataset["observed_coordinates"].values,
        float(dataset["unreachable"]),
        dataset["physical_patterns"].values if "physical_patterns" in dataset else None,
    )


def truncated_from(dataset: xr.Dataset, total_variance: float) -> Basis:
    if "ordinary_vectors" not in dataset:
        return truncate(svd_from(dataset), total_variance)
    vectors, shares = dataset["ordinary_vectors"].values, dataset["ordinary_shares"].values
    return truncate_axes(svd_from(dataset), vectors, shares, total_variance)


def basis_variables(basis: Basis) -> dict[str, Any]:
    return svd_variables(basis.svd) | {
        "rotation": (("svd_vector", "basis_vector"), basis.vectors),
        "kept_vectors": basis.q,
        "rotation_steps": basis.steps,
        "variance_share": ("basis_vector", basis.shares),
        "reconstruction_error": ("basis_vector", basis.errors[1:]),
    }


def basis_from(dataset: xr.Dataset) -> Basis:
    vectors = dataset["rotation"].values
    return Basis(
        svd_from(dataset), vectors, int(dataset["kept_vectors"]), int(dataset["rotation_steps"])
    )


def criterion_dataset(criterion: Criterion, ranges: Mapping[str, Any]) -> xr.Dataset:
    posteriors = criterion.emulators.posteriors
    q, p = len(posteriors), len(ranges)
    inputs = posteriors[0].inputs if q else np.empty((0, p))

    def by_run(rows: list[np.ndarray]) -> tuple[tuple[str, str], np.ndarray]:
        return ("emulator", "run"), np.reshape(rows, (q, len(inputs)))

    held_out = [each.leave_one_out() for each in posteriors]
    variables = {
        "inputs": (("run", "parameter"), inputs),
        "outputs": by_run([each.outputs for each in posteriors]),
        "length_scale": (
            ("emulator", "parameter"),
            np.reshape([each.length_scale for each in posteriors], (q, p)),
        ),
        "variance": ("emulator", [each.variance for each in posteriors]),
        "nugget": ("emulator", [each.nugget for each in posteriors]),
        "inflation": ("emulator", criterion.emulators.inflation),
        "axes": (("kept_vector", "emulator"), criterion.emulators.axes),
        "observed": ("emulator", criterion.observed),
        "allowance": ("emulator", criterion.allowance),
        "set_aside": ("emulator", criterion.set_aside),
        "margin": criterion.margin,
        "constant": criterion.constant,
        "threshold": criterion.threshold,
        "leave_one_out_error": by_run([errors for errors, _ in held_out]),
        "leave_one_out_sd": by_run([np.sqrt(variances) for _, variances in held_out]),
    } | _local_variables(posteriors)
    attrs = {"ranges": json.dumps(ranges)}
    if q:
        attrs |= {"kernel": posteriors[0].kernel, "mean": posteriors[0].mean}
    return xr.Dataset(variables, coords={"parameter": list(ranges)}, attrs=attrs)


def criterion_from(dataset: xr.Dataset) -> Criterion:
    """Format 1 has no local process, margin or emulator set aside."""
    q = dataset.sizes["emulator"]
    posteriors = tuple(_posterior_from(dataset, j) for j in range(q))
    return Criterion(
        CoefficientEmulators(dataset["axes"].values, posteriors, dataset["inflation"].values),
        dataset["observed"].values,
        float(dataset["constant"]),
        float(dataset["threshold"]),
        dataset["allowance"].values,
        np.asarray(dataset.get("set_aside", np.zeros(q)), dtype=bool),
        float(dataset.get("margin", 0.0)),
    )


def revision_variables(revision: Revision) -> dict[str, Any]:
    return {
        "earlier_widening": ("earlier_emulator", revision.widening),
        "earlier_set_aside": ("earlier_emulator", revision.set_aside),
    }


def revision_from(dataset: xr.Dataset) -> Revision | None:
    if "earlier_widening" not in dataset:
        return None
    return Revision(dataset["earlier_widening"].values, dataset["earlier_set_aside"].values)


def _local_variables(posteriors: Sequence[Posterior]) -> dict[str, Any]:
    """At most one emulator has a local process, and with it a hedge."""
    for j, posterior in enumerate(posteriors):
        if (local := posterior.local) and (hedge := posterior.hedge):
            return {
                f"local_{key}": ("parameter", getattr(local, key)) for key in _LOCAL_VECTORS
            } | {
                "local_emulator": j,
                "local_height": local.height,
                "hedge_length_scale": ("parameter", hedge.plain.length_scale),
                "hedge_variance": hedge.plain.variance,
                "hedge_nugget": hedge.plain.nugget,
                "hedge_doubt": hedge.doubt,
                "hedge_misses": ("run", hedge.misses),
            }
    return {}


def _posterior_from(dataset: xr.Dataset, j: int) -> Posterior:
    runs = (dataset["inputs"].values, dataset["outputs"].values[j])
    posterior = partial(Posterior, *runs, dataset.attrs["kernel"], dataset.attrs["mean"])
    local = hedge = None
    if int(dataset.get("local_emulator", -1)) == j:
        vectors = {key: dataset[f"local_{key}"].values for key in _LOCAL_VECTORS}
        local = Local(float(dataset["local_height"]), **vectors)
        plain = posterior(
            dataset["hedge_length_scale"].values,
            float(dataset["hedge_variance"]),
            float(dataset["hedge_nugget"]),
        )
        hedge = Hedge(plain, float(dataset["hedge_doubt"]), dataset["hedge_misses"].values)
    variance, nugget = float(dataset["variance"][j]), float(dataset["nugget"][j])
    return posterior(dataset["length_scale"].values[j], variance, nugget, local, hedge)
