"""Fit one field's emulators, and test those of the wave before on this wave's runs."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wavematch.design.space import Space
from wavematch.matching.recipe import Recipe, fit_criterion
from wavematch.matching.thresholds import threshold
from wavematch.matching.validation import validate
from wavematch.steps.job import progress
from wavematch.steps.stored.inputs import run_inputs
from wavematch.steps.stored.records import (
    EMULATOR_FORMAT,
    basis_from,
    criterion_dataset,
    criterion_from,
    revision_variables,
)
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
    earlier: Sequence[str],
    output: str,
    diagnostics: str,
) -> None:
    """`earlier` holds the emulator file of the wave before, if there is one."""
    dataset, recipe = read_dataset(Path(basis_file), ["patterns"]), Recipe(**settings["emulator"])
    basis, inputs = basis_from(dataset), run_inputs(Space.from_ranges(ranges), designs)
    used = dataset["design_row"].values if "design_row" in dataset else slice(None)
    cells = int(dataset["used"].sum()) if settings["implausibility"] == "field" else None
    bound = threshold(settings["threshold"], cells or basis.q, settings["probability"])
    with progress(f"wave {wave}, emulating {field}", None, "fits") as advance:
        criterion = fit_criterion(recipe, basis, inputs[used], bound, cells, advance)
    stored = criterion_dataset(criterion, ranges)

    tested: list[dict[str, float]] = []
    if earlier and "new_coefficients" in dataset:
        new, before = dataset["new_coefficients"].values, read_dataset(Path(earlier[0]))
        revision, tested = validate(
            criterion_from(before), inputs[-len(new) :], new, recipe.calibrate
        )
        stored = stored.assign(revision_variables(revision))
    stored.attrs["basis_checksum"] = checksum(Path(basis_file))
    write_dataset(Path(output), stored, EMULATOR_FORMAT)

    rows = zip(criterion.emulators.diagnostics(), criterion.set_aside.tolist(), strict=True)
    discarded = np.var(basis.coefficients[:, basis.q :], axis=0, ddof=1).sum()
    record = {
        "implausibility_threshold": criterion.threshold,
        "allowance": float(criterion.allowance[:1].sum()),
        "credit": basis.constant - criterion.constant if cells else 0.0,
        "discarded_share_of_room": float(discarded / criterion.room),
        "distinct_runs": stored.sizes["run"],
        "emulators": [row | {"set_aside": aside} for row, aside in rows],
        "out_of_sample": tested,
    }
    write_json(Path(diagnostics), record)
    _logger.info("%s", record)
