"""A design that a dataset holds in one variable, along the runs and the parameters' names."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from wavematch.config import RUN_COLUMN
from wavematch.inputs.formats.axes import as_labels, is_text
from wavematch.inputs.formats.conventions import BOUNDS

# What such a variable may be called, if the parameters' names are not yet known.
_NAMES = ("lhs", "design", "inputs", "parameters", "params", "settings", "theta", "x")


def design_matrix(dataset: xr.Dataset, wanted: Sequence[str] = ()) -> xr.DataArray | None:
    """(runs, parameters), if there is one. It has a wanted parameter, or else a telling name."""
    candidates = []
    for name, each in dataset.data_vars.items():
        labelled = [dim for dim in each.dims if is_text(each[dim].values)] if each.ndim == 2 else []
        for dim in reversed(labelled):
            matrix = each.transpose(..., dim)
            if set(as_labels(each[dim].values)) & set(wanted) and not str(name).endswith(BOUNDS):
                return matrix
            candidates += [matrix] * (str(name).casefold() in _NAMES)
    return candidates[0] if candidates else None


def columns_of(matrix: xr.DataArray) -> dict[str, Sequence[object] | np.ndarray]:
    """With any ids first."""
    runs, names = matrix.dims
    ids = {RUN_COLUMN: as_labels(matrix[runs].values)} if runs in matrix.coords else {}
    return ids | dict(zip(as_labels(matrix[names].values), matrix.values.T, strict=True))


def stated_ranges(dataset: xr.Dataset) -> dict[str, list[float]]:
    """By parameter, from a variable such as `lhs_bnds` beside the design."""
    if (matrix := design_matrix(dataset)) is None:
        return {}
    names, beside = matrix.dims[1], (dataset.get(f"{matrix.name}{ending}") for ending in BOUNDS)
    for bounds in beside:
        if bounds is not None and names in bounds.dims and bounds.size == 2 * matrix.shape[1]:
            ends = np.sort(bounds.transpose(names, ...).values).astype(float).tolist()
            return dict(zip(as_labels(matrix[names].values), ends, strict=True))
    return {}
