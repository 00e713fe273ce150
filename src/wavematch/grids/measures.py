"""How much of the world each cell of a grid stands for."""

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.errors import InputError, listing
from wavematch.formats import axes
from wavematch.formats.cells import spread
from wavematch.grids.positions import only_counts
from wavematch.grids.regridding import cell_edges, cell_sizes


def areas(grid: xr.DataArray) -> FloatArray:
    """In any units (cells,). The grid may carry areas and bounds as coordinates."""
    if axes.AREA in grid.coords:
        return spread(grid[axes.AREA], grid).astype(float)
    dims = [str(dim) for dim in grid.dims if axes.meanings_of(grid[dim]) & axes.HORIZONTAL]
    if not any("latitude" in axes.meanings_of(grid[dim]) for dim in dims):
        raise InputError(
            f"the cells' areas are unknown, as none of the dimensions ({listing(grid.dims)}) is "
            "latitude. Have the model write them, named by `cell_measures`, or remove `area`."
        )
    sizes = [spread(xr.DataArray(cell_sizes(grid, dim), dims=dim), grid) for dim in dims]
    return np.prod(sizes, axis=0)


def thicknesses(grid: xr.DataArray) -> FloatArray:
    """In the vertical coordinate's units (cells,): by its bounds, or halfway between levels."""
    dim = axes.vertical_dimension(grid)
    if dim is None or (only_counts(grid[dim].values) and "units" not in grid[dim].attrs):
        raise InputError(
            f"the layers' thicknesses are unknown, as no dimension ({listing(grid.dims)}) "
            "has pressures, heights or depths. Give the levels their values and the attribute "
            "`axis: Z`, or remove `thickness`."
        )
    if grid.sizes[dim] == 1:
        return np.ones(grid.size)
    edges = cell_edges(grid, dim)
    if (grid[dim].values >= 0).all():
        edges = edges.clip(0)  # the top of the air, or the surface of the sea
    return spread(xr.DataArray(edges[1] - edges[0], dims=dim), grid)
