"""Take emulated coefficients back to the grid."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.emulation.contract import Emulators
from wavematch.waves.records import FieldBasis


def predict_field(
    basis: FieldBasis, emulators: Emulators, points: FloatArray
) -> tuple[xr.DataArray, FloatArray, FloatArray]:
    """The field's grid, and its mean and sd (m, ...) at points (m, p) of the unit cube."""
    grid, patterns = basis.pool.mean, _axes_on_grid(basis, emulators)
    means, variances = emulators.predict(points)
    mean = grid.values + np.tensordot(means, patterns, axes=1)
    variance = basis.truncation_variance + np.tensordot(variances, patterns**2, axes=1)
    return grid, mean, np.sqrt(variance)


def averaged_field(
    basis: FieldBasis, emulators: Emulators, points: FloatArray
) -> tuple[xr.DataArray, FloatArray, FloatArray]:
    """The same (1, ...) for a run at one of the points, taken at random."""
    grid, patterns = basis.pool.mean, _axes_on_grid(basis, emulators)
    means, variances = emulators.predict(points)
    centre = means.mean(axis=0)
    covariance = (means - centre).T @ (means - centre) / len(means) + np.diag(
        variances.mean(axis=0)
    )
    spread = np.sum(patterns * np.tensordot(covariance, patterns, axes=1), axis=0)
    mean = grid.values + np.tensordot(centre, patterns, axes=1)
    return grid, mean[None], np.sqrt(basis.truncation_variance + spread)[None]


def _axes_on_grid(basis: FieldBasis, emulators: Emulators) -> FloatArray:
    """The pattern (q, ...) whose size each emulator predicts."""
    return np.tensordot(emulators.axes.T, basis.patterns[:], axes=1)


def side_by_side(
    fields: Mapping[str, tuple[xr.DataArray, FloatArray, FloatArray]],
    parameters: Mapping[str, FloatArray],
) -> xr.Dataset:
    """All predictions together. A coordinate whose name is taken gets its field's in front."""
    result = xr.Dataset(coords={"point": np.arange(len(next(iter(fields.values()))[1]))})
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
    for name, label in variable_names(parameters, {*result.dims, *result.variables}).items():
        result.coords[label] = ("point", parameters[name])
    return result


def variable_names(names: Iterable[str], taken: Iterable[Hashable]) -> dict[str, str]:
    """For each of the user's names, one that NetCDF allows and that is not taken."""
    found, used = {}, set(taken)
    for name in names:
        label = (name if name[0].isalpha() else f"parameter_{name}").replace("/", "_").rstrip()
        while label in used:
            label = f"parameter_{label}"
        used.add(label)
        found[name] = label
    return found
