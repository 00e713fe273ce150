"""Read a posterior back."""

import json
from pathlib import Path

import xarray as xr

from wavematch.steps.stored.regions import require_unchanged
from wavematch.store.layout import in_field, in_wave
from wavematch.store.netcdf import open_lazily, read_dataset


def read_posterior(study: Path, wave: int) -> xr.Dataset:
    """The draws, if they are those of the wave's present emulators."""
    path = study / in_wave(wave, "posterior.nc")
    for field, expected in json.loads(read_dataset(path).attrs["emulator_checksums"]).items():
        require_unchanged(study / in_field(wave, field, "emulators.nc"), expected)
    with open_lazily(path, group="posterior") as draws:
        return draws.load()
