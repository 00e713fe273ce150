"""Propose the cells that no run and no NROY prediction comes near, as a mask for the config."""

import json
import logging
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray, blocks
from wavematch.config.schema import Config
from wavematch.design.space import Space
from wavematch.grids.patches import worst_patches
from wavematch.matching.structural import beyond_chance, gaps
from wavematch.steps.stored.nroy import settings_from
from wavematch.steps.stored.records import criterion_from
from wavematch.store.files import write_json
from wavematch.store.layout import in_proposed
from wavematch.store.netcdf import read_dataset, write_dataset

_logger = logging.getLogger(__name__)

_POINTS = 2000
# By the prefix of their names in the file.
_MASKS = {
    "": "1 where no run and no NROY prediction comes near the observations",
    "nroy_": "1 where no NROY prediction comes near the observations",
}


def propose_regions(
    wave: int,
    field: str,
    near: float,
    settings: Mapping[str, Any],
    svd: str,
    predictors: Sequence[str],
    output: str,
) -> Path | None:
    """Returns the mask's path, if there is one.

    predictors: the wave's basis, emulators and NROY sample; nothing if it is terminal.
    """
    dataset = read_dataset(Path(svd), without=["patterns"])
    grid, used = dataset["observed"], dataset["used"].values.ravel()
    observed, gap, sd = (
        dataset[name].values.ravel()[used] for name in ("observed", "runs_gap", "stated_sd")
    )
    found = {"": gap}
    if predictors and (predicted := _predicted_range(used, *predictors)):
        found["nroy_"] = gaps(*predicted, observed)
        both = [observed + gap, *predicted]
        found[""] = gaps(np.min(both, axis=0), np.max(both, axis=0), observed)

    def on_grid(values: np.ndarray, fill: float, **attrs: str) -> xr.Variable:
        whole = np.full(len(used), fill, values.dtype)
        whole[used] = values
        return xr.Variable(grid.dims, whole.reshape(grid.shape), attrs)

    units = {k: str(v) for k, v in dataset["ensemble_mean"].attrs.items() if k == "units"}
    proposal = xr.Dataset(coords=grid.coords, attrs={"field": field, "wave": wave, "near": near})
    record: dict[str, Any] = {"near": near} | units
    for kind, gap in found.items():
        far = beyond_chance(gap / sd, near)
        proposal[f"{kind}mask"] = on_grid(far.astype(np.int8), 0, long_name=_MASKS[kind])
        proposal[f"{kind}gap"] = on_grid(gap, np.nan, long_name="nearest less observed", **units)
        marked = proposal[f"{kind}gap"].where(proposal[f"{kind}mask"])
        record |= {f"{kind}cells": int(far.sum()), f"{kind}patches": worst_patches(marked, 5)}
    path = None
    if record["cells"] or record.get("nroy_cells"):
        path = _store(proposal, wave, field, Config.model_validate(settings))
        record |= {"mask": str(path), "picture": str(path.with_suffix(".png"))}
    write_json(Path(output), record)
    _logger.info("%s", record)
    return path


def _predicted_range(
    used: BoolArray, basis_file: str, emulator_file: str, nroy: str
) -> tuple[FloatArray, FloatArray] | None:
    """The lowest and the highest mean in those cells over the NROY space, unless it is empty."""
    basis, stored = read_dataset(Path(basis_file)), read_dataset(Path(emulator_file))
    space = Space.from_ranges(json.loads(stored.attrs["ranges"]))
    values = settings_from(read_dataset(Path(nroy)), space)[:_POINTS]
    if not len(values):
        return None
    emulators = criterion_from(stored).emulators
    means = emulators.predict(space.to_unit(values))[0] @ emulators.axes.T
    patterns = basis["patterns"].values.reshape(-1, len(used))[:, used]
    fields = (means @ patterns[:, part] for part in blocks(patterns.shape[1], len(means)))
    ends = np.hstack([(each.min(axis=0), each.max(axis=0)) for each in fields])
    lowest, highest = basis["ensemble_mean"].values.ravel()[used] + ends
    return lowest, highest


def _store(proposal: xr.Dataset, wave: int, field: str, config: Config) -> Path:
    """A mask that the config names is an input, and so is never replaced."""
    named = {
        Path(path).resolve()
        for each in config.fields.values()
        for settings in each.versions
        for path in settings.files.values()
    }
    paths = (in_proposed(wave, f"{field}.{k}.nc" if k > 1 else f"{field}.nc") for k in count(1))
    for path in paths:
        if path.resolve() not in named or not path.exists():
            write_dataset(path, proposal)
            break
        if read_dataset(path).equals(proposal):
            break
    return path
