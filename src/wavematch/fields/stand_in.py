"""A stand-in for the model's grid, so that errors can be checked before the first run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.fields.cells import Cells


def stand_in_run(observed: Cells, rename: Mapping[str, str]) -> xr.DataArray:
    """One run of zeros (run, ...) on the grid that the observations themselves imply."""
    present = np.isfinite(observed.values)
    if observed.sizes is None:
        names = _identifying_columns(observed)
        values = {name: np.unique(observed.coordinates[name].values[present]) for name in names}
        sizes = {name: len(each) for name, each in values.items()}
    else:
        sizes = observed.sizes
        values = {
            name: pd.unique(each.values)
            for name, each in observed.coordinates.items()
            if name in sizes
        }
        sizes = {name: len(values[name]) if name in values else n for name, n in sizes.items()}
    grid = xr.DataArray(
        np.zeros(tuple(sizes.values())),
        dims=list(sizes),
        coords={
            name: (name, each, observed.coordinates[name].attrs) for name, each in values.items()
        },
        attrs={"units": observed.units} if observed.units else {},
    )
    grid = grid.rename({theirs: ours for theirs, ours in rename.items() if theirs in sizes})
    return grid.expand_dims(run=["stand-in"])


def _identifying_columns(observed: Cells) -> list[str]:
    """The fewest columns that tell a table's rows apart: likelier the left and the repetitive."""
    table = pd.DataFrame({name: each.values for name, each in observed.coordinates.items()})
    table = table[np.isfinite(observed.values)].dropna(axis=1) if len(table) else table
    names = list(table)
    distinct = len(table.drop_duplicates())
    for name in sorted(names, key=lambda name: table[name].nunique())[::-1]:
        others = [other for other in names if other != name]
        if (len(table[others].drop_duplicates()) if others else 1) == distinct:
            names = others
    return names
