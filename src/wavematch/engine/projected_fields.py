"""Projections that are series or maps: their runs, their surrogate, and each cell's range."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, blocks
from wavematch.inputs.fields.ensembles import stack
from wavematch.inputs.formats import axes
from wavematch.inputs.grids.measures import cell_shares
from wavematch.maths.emulation.surrogate import Surrogate

# Each cell's range is taken from this many settings.
_DRAWS = 1000
QUANTILES = {"low": 0.025, "median": 0.5, "high": 0.975}


def pooled_field(earlier: xr.Dataset | None, new: xr.DataArray | None) -> xr.Dataset | None:
    """The `output` of the earlier waves' runs and of the new ones, with the cells' `size`."""
    parts = {"the earlier waves": None if earlier is None else earlier["output"], "this wave": new}
    if not (given := {source: each for source, each in parts.items() if each is not None}):
        return None
    output = stack(given)
    if earlier is None:
        sizes = cell_shares(output[0], np.ones(output[0].size, dtype=bool))
    else:
        sizes = earlier["size"].values
    output = output.drop_vars([key for key in output.coords if axes.is_helper(key)])
    size = (output.dims[1:], sizes.reshape(output.shape[1:]))
    return xr.Dataset({"output": output, "size": size})


def with_ranges(
    field: xr.Dataset,
    sound: BoolArray,
    inputs: FloatArray,
    everywhere: FloatArray,
    left: FloatArray,
    wrong: float,
) -> xr.Dataset:
    """With the `inputs` of the sound runs (n,), and the QUANTILES over the settings that are left.

    wrong: the discrepancy, as a share of a cell's sd over the settings `everywhere`.
    """
    placed = np.full((len(sound), inputs.shape[1]), np.nan)
    placed[sound] = inputs
    field = field.assign(inputs=(("run", "input"), placed))
    if not len(left):
        return field
    surrogate, random = surrogate_of(field), np.random.default_rng(0)
    points = left[np.linspace(0, len(left) - 1, _DRAWS).round().astype(int)]
    reach, errors = surrogate.coefficients(everywhere[:_DRAWS]), random.standard_normal((_DRAWS, 1))
    ranges = np.empty((len(QUANTILES), field["size"].size))
    for part, means, sds in surrogate.in_parts(points, blocks(ranges.shape[1], _DRAWS, fewest=64)):
        discrepancy = wrong * (reach @ surrogate.patterns[:, part]).std(axis=0)
        drawn = means + errors * np.hypot(sds, discrepancy)
        ranges[:, part] = np.quantile(drawn, [*QUANTILES.values()], axis=0)
    grid = field["size"]
    return field.assign(
        {k: (grid.dims, v.reshape(grid.shape)) for k, v in zip(QUANTILES, ranges, strict=True)}
    )


def surrogate_of(field: xr.Dataset) -> Surrogate:
    """Cells that some run lacks are predicted as NaN."""
    sound = np.isfinite(field["inputs"].values[:, 0])
    runs = field["output"].values[sound].reshape(sound.sum(), -1)
    sizes = field["size"].values.ravel() * np.isfinite(runs).all(axis=0)
    return Surrogate.fit(field["inputs"].values[sound], runs, sizes / (sizes.sum() or 1.0))
