"""Place the faces of a mesh by their nodes, as the UGRID conventions link the two."""

import numpy as np
import xarray as xr

from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import in_degrees
from wavematch.inputs.formats.companions import Companions
from wavematch.inputs.formats.conventions import MESH_DIMENSIONS


def is_mesh(array: xr.DataArray, dim: str) -> bool:
    """Whether its cells along that dimension seem to be a mesh's, although nothing places them."""
    is_last = dim == array.dims[-1] and bool({"mesh", "CDI_grid_type"} & array.attrs.keys())
    return is_last or dim.casefold() in MESH_DIMENSIONS or "cell_measures" in array.attrs


def with_mesh(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    """With its faces' corners, and with their centres unless it has those."""
    name = array.attrs.get("mesh")
    dataset = next((each for each in companions.datasets.values() if name in each.variables), None)
    if dataset is None or array.attrs.get("location") != "face":
        return array
    topology = dataset[name].attrs
    links = dataset.variables.get(topology.get("face_node_connectivity"))
    own = [k for k in topology.get("node_coordinates", "").split() if k in dataset.variables]
    nodes = axes.horizontal({key: dataset.variables[key] for key in own})
    if links is None or nodes is None:
        return array
    links = links.transpose(topology.get("face_dimension", links.dims[0]), ...)
    dims = [dim for dim, size in array.sizes.items() if size == len(links)]
    if not dims:
        return array
    dim = links.dims[0] if links.dims[0] in dims else dims[-1]
    rows = links.values - links.attrs.get("start_index", 0)
    # A face with fewer corners than the others repeats its first.
    is_corner = (rows >= 0) & (rows < dataset[nodes[0]].size)
    rows = np.where(is_corner, rows, rows[:, :1]).astype(np.intp)
    north, east = (
        in_degrees(dataset[key].values, dataset[key].attrs.get("units"))[rows] for key in nodes
    )
    coords = {
        key: xr.Variable(dim, side[:, k], {"units": "degrees"})
        for k in range(rows.shape[1])
        for key, side in zip(axes.corner_names(k), (north, east), strict=True)
    }
    stated = (companions.find(key) for key in topology.get("face_coordinates", "").split())
    if axes.horizontal(array) or any(each is not None for each in stated):
        return array.assign_coords(coords)
    across = (is_corner * np.cos(np.radians(north)) * np.exp(1j * np.radians(east))).sum(axis=1)
    up = (is_corner * np.sin(np.radians(north))).sum(axis=1)
    centres = np.degrees(np.arctan2(up, abs(across))), np.angle(across, deg=True)
    return axes.placed(array.assign_coords(coords), [dim], *centres)
