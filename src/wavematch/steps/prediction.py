"""Take emulated coefficients back to the grid."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.emulation.coefficients import CoefficientEmulators


def predict_field(
    basis: xr.Dataset, emulators: CoefficientEmulators, points: FloatArray
) -> tuple[xr.DataArray, FloatArray, FloatArray]:
    """The field's grid, and its mean and sd (m, ...) at points (m, p) of the unit cube."""
    grid = basis["ensemble_mean"]
    patterns = np.tensordot(emulators.axes.T, basis["patterns"].values, axes=1)
    means, variances = emulators.predict(points)
    mean = grid.values + np.tensordot(means, patterns, axes=1)
    variance = basis["truncation_variance"].values + np.tensordot(variances, patterns**2, axes=1)
    return grid, mean, np.sqrt(variance)


def side_by_side(
    fields: Mapping[str, tuple[xr.DataArray, FloatArray, FloatArray]],
    parameters: Mapping[str, FloatArray],
) -> xr.Dataset:
    """All predictions together. A coordinate whose name is taken gets its field's in front."""
    result = xr.Dataset(coords={"point": np.arange(len(next(iter(parameters.values()))))})
    for field, (grid, mean, sd) in fields.items():
        names = dict.fromkeys([*grid.dims, *grid.coords])
        taken = {*result.dims, *result.variables}
        clashes = [
            name
            for name in names
            if name in taken
            and (name == "point" or not result[name].variable.equals(grid[name].variable))
        ]
        # A coordinate that lies along a renamed dimension cannot be shared either.
        clashes += [name for name in names if name in taken and set(grid[name].dims) & set(clashes)]
        grid = grid.rename({name: f"{field}_{name}" for name in clashes})
        attrs = {key: grid.attrs[key] for key in ("units",) if key in grid.attrs}
        for suffix, values in (("mean", mean), ("sd", sd)):
            array = xr.DataArray(values, grid.coords, ("point", *grid.dims), attrs=attrs)
            result[f"{field}_{suffix}"] = array
    for name, values in parameters.items():
        taken = {*result.dims, *result.variables}
        label = f"parameter_{name}" if name in taken or not name[0].isalpha() else name
        result.coords[label.replace("/", "_")] = ("point", values)
    return result
