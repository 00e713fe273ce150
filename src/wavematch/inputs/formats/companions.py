"""Find the variables that describe another: in its own file, its run's others, or a grid file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from cf_xarray.utils import parse_cell_methods_attr

from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes

# CF's attributes that name other variables. xarray may have moved them to the encoding.
REFERENCES = (
    "coordinates",
    "bounds",
    "climatology",
    "cell_measures",
    "formula_terms",
    "grid_mapping",
)


@dataclass(frozen=True)
class Companions:
    """array: the variable that is described. datasets: by file, with its own first.

    grid: the one among them that the config names, and which therefore has to fit.
    """

    array: xr.DataArray
    datasets: Mapping[str, xr.Dataset]
    grid: str | None = None

    @property
    def own(self) -> xr.Dataset:
        return next(iter(self.datasets.values()))

    def find(self, name: str | None, extra: int = 0) -> xr.Variable | None:
        """Along the array's dimensions and, like a cell's corners, this many more at the end."""
        for source, dataset in self.datasets.items():
            if name not in dataset.variables or name == self.array.name:
                continue
            if (variable := self._fitted(source, dataset, str(name), extra)) is not None:
                return variable
        return None

    def fixed(self, name: str | None, extra: int = 0) -> xr.Variable | None:
        """The same, for what some models repeat at every step although it never changes."""
        variable, time = self.find(name, extra), axes.time_dimension(self.array)
        if variable is None or time not in variable.dims or variable.ndim == 1 + extra:
            return variable
        first = variable.isel({time: 0})
        return first if first.equals(variable.isel({time: -1})) else variable

    def at_top(self, name: str, ndim: int) -> xr.Variable | None:
        """The first level of a variable that has more than a map's `ndim` dimensions."""
        tops = {
            source: each[[name]].isel(dict.fromkeys(each[name].dims[:-ndim], 0), drop=True)
            if name in each.data_vars
            else xr.Dataset()
            for source, each in self.datasets.items()
        }
        return replace(self, datasets=tops).fixed(name)

    def is_on_cells(self, source: str, name: object) -> bool:
        variable = self._fitted(source, self.datasets[source], str(name), 0)
        return variable is not None and variable.ndim > 0

    def names(self) -> Iterator[tuple[str, xr.Variable]]:
        """Every variable of its own file, and then of the grid file."""
        for source, dataset in self.datasets.items():
            if dataset is self.own or source == self.grid:
                yield from ((str(key), each) for key, each in dataset.variables.items())

    def _fitted(
        self, source: str, dataset: xr.Dataset, name: str, extra: int
    ) -> xr.Variable | None:
        variable, sizes = dataset.variables[name], self.array.sizes
        lone = [dim for dim, size in variable.sizes.items() if size == 1 and sizes.get(dim) != 1]
        variable = variable.isel(dict.fromkeys(lone, 0))
        if variable.ndim < extra:
            return None
        dims = variable.dims[: variable.ndim - extra]
        if dataset is self.own and all(dim in sizes for dim in dims):
            return variable
        ours = self._our_dims(dims, variable.shape, by_size=source == self.grid or len(dims) == 1)
        if ours is None or (dataset is self.own and name not in _LEVEL_TERMS):
            return None
        for theirs, dim in zip(dims, ours, strict=True):
            if theirs in dataset.indexes and dim in self.array.indexes:
                if (rows := _rows(dataset[theirs], self.array[dim])) is None:
                    if source == self.grid:
                        raise InputError(
                            f"grid: `{theirs}` of {source} has other values than `{dim}` of "
                            f"`{self.array.name}`. Name the file of the variable's own grid."
                        )
                    return None
                variable = variable.isel({theirs: rows})
        variable = variable.copy(deep=False)
        variable.dims = (*ours, *variable.dims[len(ours) :])
        return variable

    def _our_dims(
        self, dims: Sequence[object], shape: Sequence[int], by_size: bool
    ) -> list[str] | None:
        """A grid file may call them otherwise. They are then the array's last, or the only fit."""
        sizes, shape = self.array.sizes, tuple(shape[: len(dims)])
        if all(sizes.get(dim) == size for dim, size in zip(dims, shape, strict=True)):
            return list(map(str, dims))
        if not by_size:
            return None
        if self.array.shape[-len(dims) :] == shape:
            return list(map(str, self.array.dims[-len(dims) :]))
        fitting = [str(dim) for dim in sizes if (sizes[dim],) == shape]
        return fitting if len(fitting) == 1 else None


# CDO writes these along a dimension of their own.
_LEVEL_TERMS = ("hyam", "hybm")


def reference(variable: xr.Variable | xr.DataArray, key: str) -> str | None:
    """One of CF's attributes that name other variables."""
    text = variable.attrs.get(key) or variable.encoding.get(key)
    return str(text) if text else None


def named_terms(text: str | None) -> dict[str, str]:
    """`area: areacello volume: volcello` as a mapping. One that is malformed names nothing."""
    try:
        return dict(parse_cell_methods_attr(text or ""))
    except ValueError:
        return {}


def _rows(theirs: xr.DataArray, ours: xr.DataArray) -> slice | np.ndarray | None:
    """Where each of our values is among theirs; None unless they all are."""
    if theirs.variable.equals(ours.variable) or axes.only_counts(theirs.values):
        return slice(None)
    if theirs.dtype.kind not in "fiu" or ours.dtype.kind not in "fiu":
        return None
    order = np.empty(ours.size, dtype=np.intp)
    order[np.argsort(ours.values)] = np.argsort(theirs.values)
    return order if np.allclose(theirs.values[order], ours.values, 1e-5, 1e-5) else None
