"""Fit one field's emulators, and turn them into its test of a parameter setting."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wavematch.arrays import FloatArray
from wavematch.design.space import Space
from wavematch.emulation import GaussianProcess
from wavematch.emulation.coefficients import fit_coefficients
from wavematch.emulation.posterior import Posterior
from wavematch.matching.implausibility import build_criterion
from wavematch.matching.thresholds import threshold
from wavematch.steps.design import run_inputs
from wavematch.steps.job import progress
from wavematch.steps.records import basis_from, criterion_dataset
from wavematch.store.files import checksum, write_json
from wavematch.store.netcdf import read_dataset, write_dataset

_logger = logging.getLogger(__name__)


def emulate(
    wave: int,
    field: str,
    settings: Mapping[str, Any],
    ranges: Mapping[str, Any],
    designs: Sequence[str],
    basis_file: str,
    output: str,
    diagnostics: str,
) -> None:
    dataset, options = read_dataset(Path(basis_file)), settings["emulator"]
    basis = basis_from(dataset)
    with progress(f"wave {wave}, emulating {field}", None, "fits") as advance:

        def fit(inputs: FloatArray, outputs: FloatArray) -> Posterior:
            model = GaussianProcess(options["kernel"], options["mean"]).fit(inputs, outputs)
            advance(1)
            return model.posterior_

        emulators = fit_coefficients(
            run_inputs(Space.from_ranges(ranges), designs),
            basis.coefficients[:, : basis.q],
            fit,
            error_axes=options["error_axes"],
            calibrate=options["calibrate"],
        )
    on_field = settings["implausibility"] == "field"
    dimensions = int(dataset["used"].sum()) if on_field else basis.q
    criterion = build_criterion(
        basis,
        emulators,
        threshold(settings["threshold"], dimensions, settings["probability"]),
        on_field=on_field,
        allowance_factor=options["extrapolation"],
    )
    stored = criterion_dataset(criterion, ranges)
    write_dataset(Path(output), stored.assign_attrs(basis_checksum=checksum(Path(basis_file))))
    record = {
        "implausibility_threshold": criterion.threshold,
        "allowance": float(criterion.allowance.sum()),
        "distinct_runs": stored.sizes["run"],
        "emulators": emulators.diagnostics(),
    }
    write_json(Path(diagnostics), record)
    _logger.info("%s", record)
