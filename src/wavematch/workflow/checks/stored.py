"""Tell the user if the files now give other numbers than those that an earlier release stored."""

from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.common.errors import counted
from wavematch.common.layout import in_field
from wavematch.common.text import number
from wavematch.inputs.formats.netcdf import open_lazily


def changed_numbers(root: Path, wave: int, field: str, now: xr.Dataset) -> str | None:
    """A warning, from those of the wave's runs that both have."""
    if not (path := root / in_field(wave, field, "ensemble.nc")).is_file():
        return None
    try:
        with open_lazily(path) as stored:
            # Only those without an account are from a release that read files otherwise.
            runs = [run for run in now["run"].values if run in stored["run"].values][:3]
            if "account" in stored.attrs or not runs:
                return None
            before, after = (_compared(each, runs) for each in (stored, now))
    except OSError:
        return None
    if before.shape == after.shape and np.allclose(
        before, after, 1e-6, 1e-9 * abs(after).max(initial=0)
    ):
        return None
    return (
        f"Warning: {field}: its numbers have changed since an earlier release analysed wave "
        f"{wave}, because files are now read more exactly, or because the inputs have changed. "
        f"It compared {_in_words(before)}; now it compares {_in_words(after)}. Every run is kept, "
        "and the analysis is made anew. Later waves' designs were drawn from the old one, and "
        f"`wavematch redesign --wave {wave + 1}` draws them again."
    )


def _compared(ensemble: xr.Dataset, runs: list[str]) -> np.ndarray:
    """The observations, and below them those runs (1 + runs, cells), where all have a value."""
    output = ensemble["output"].sel(run=runs).values.reshape(len(runs), -1)
    values = np.vstack([ensemble["observed"].values.ravel(), output])
    return values[:, np.isfinite(values).all(axis=0)]


def _in_words(values: np.ndarray) -> str:
    if not values.size:
        return "no cell"
    in_run, observed = (number(each.mean(), 6) for each in (values[1], values[0]))
    cells = counted(values.shape[1], "cell")
    return f"{cells}, with a mean of {in_run} in a run and {observed} observed"
