"""The mathematics' objects as datasets of plain arrays, and back."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.basis import Basis, Decomposition
from wavematch.design.space import Space
from wavematch.emulation.coefficients import CoefficientEmulators
from wavematch.emulation.posterior import Posterior
from wavematch.matching.implausibility import Criterion
from wavematch.matching.region import Region, Wave
from wavematch.store.netcdf import read_dataset


def svd_variables(svd: Decomposition) -> dict[str, Any]:
    return {
        "coordinates": (("run", "svd_vector"), svd.coordinates),
        "observed_coordinates": ("svd_vector", svd.observed),
        "unreachable": svd.unreachable,
    }


def svd_from(dataset: xr.Dataset) -> Decomposition:
    return Decomposition(
        dataset["coordinates"].values,
        dataset["observed_coordinates"].values,
        float(dataset["unreachable"]),
    )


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
        "constant": criterion.constant,
        "threshold": criterion.threshold,
        "leave_one_out_error": by_run([errors for errors, _ in held_out]),
        "leave_one_out_sd": by_run([np.sqrt(variances) for _, variances in held_out]),
    }
    attrs = {"ranges": json.dumps(ranges)}
    if q:
        attrs |= {"kernel": posteriors[0].kernel, "mean": posteriors[0].mean}
    return xr.Dataset(variables, coords={"parameter": list(ranges)}, attrs=attrs)


def criterion_from(dataset: xr.Dataset) -> Criterion:
    posteriors = tuple(
        Posterior(
            dataset["inputs"].values,
            dataset["outputs"].values[j],
            dataset.attrs["kernel"],
            dataset.attrs["mean"],
            dataset["length_scale"].values[j],
            float(dataset["variance"][j]),
            float(dataset["nugget"][j]),
        )
        for j in range(dataset.sizes["emulator"])
    )
    return Criterion(
        CoefficientEmulators(dataset["axes"].values, posteriors, dataset["inflation"].values),
        dataset["observed"].values,
        float(dataset["constant"]),
        dataset["allowance"].values,
        float(dataset["threshold"]),
    )


def read_region(
    emulators: Sequence[Mapping[str, Path]], allowed_failures: int
) -> tuple[Region, Space]:
    """The NROY space that these emulator files define; they are given by wave, then field."""
    datasets = [{field: read_dataset(path) for field, path in wave.items()} for wave in emulators]
    waves = tuple(
        Wave({field: criterion_from(each) for field, each in wave.items()}, allowed_failures)
        for wave in datasets
    )
    ranges = json.loads(next(iter(datasets[-1].values())).attrs["ranges"])
    return Region(waves), Space.from_ranges(ranges)
