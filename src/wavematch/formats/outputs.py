"""One variable of a run's output, or of many runs stacked in one file, in any format."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.errors import InputError, listing, repeats
from wavematch.formats import axes
from wavematch.formats.cells import cells_in
from wavematch.formats.faults import Damaged, Lacking, lacking
from wavematch.formats.npy import unlabelled
from wavematch.formats.pivot import pivot, require_places
from wavematch.formats.registry import Content, File, opened
from wavematch.formats.tables import Table
from wavematch.formats.units import SAME, conversion
from wavematch.formats.variables import variable_of
from wavematch.text import parse_number, require_data

_READ_WHOLE = 200e6


class RunReader(ExitStack):
    """Opens one variable of each run. Within the block, stacked files stay open.

    runs: the ids, in order, less those `absent` from stacked files.
    """

    def __init__(
        self,
        files: Mapping[str, Sequence[File]],
        variable: str,
        dimensions: Sequence[str] = (),
        stacked: bool = False,
    ) -> None:
        super().__init__()
        self.files, self.variable, self.dimensions = files, variable, dimensions
        self.notes: list[str] = []
        self._stacks: dict[File, xr.DataArray] = {}
        self.runs = list(files)
        if stacked and files:
            with ExitStack() as stack:
                self._open_stacks(stack)
                self.push(stack.pop_all())
            held = {run for each in self._stacks.values() for run in each["run"].values}
            self.runs = [run for run in files if run in held]
        self.absent = set(files) - set(self.runs)

    def source(self, run: str) -> str:
        return listing(self.files[run], 1)

    @contextmanager
    def open(self, run: str) -> Iterator[xr.DataArray]:
        if not self._stacks:
            with _open_output(self.files[run], self.variable, self.dimensions) as array:
                yield array
            return
        parts = {
            path: each.sel(run=run, drop=True)
            for path, each in self._stacks.items()
            if run in each.indexes["run"]
        }
        yield _joined(parts, self.variable)

    def _open_stacks(self, stack: ExitStack) -> None:
        ids, lacks = list(self.files), []
        for path in self.files[ids[0]]:
            try:
                array = stack.enter_context(
                    _open_output([path], self.variable, self.dimensions, ids)
                )
            except Lacking as error:
                lacks.append(error)
                continue
            # Reading a compressed file run by run would unpack all of it every time.
            array = array.compute() if array.nbytes < _READ_WHOLE else array
            self._stacks[path], others = _pick_runs(array, ids, str(path))
            if others:
                self.notes.append(f"{path} has other runs, unused: {listing(others)}.")
        if not self._stacks:
            raise lacks[0]


@contextmanager
def _open_output(
    paths: Sequence[File], variable: str, dimensions: Sequence[str] = (), ids: Sequence[str] = ()
) -> Iterator[xr.DataArray]:
    """The variable, not yet loaded, joined by its coordinates if several files hold parts of it.

    Of several .npy files, the variable's is the one named after it. `ids` are those of the runs,
    if the files stack them.
    """
    parts: dict[File, xr.DataArray] = {}
    held: dict[object, None] = {}
    with ExitStack() as stack:
        for path in paths:
            content = _content(path, stack)
            if isinstance(content, np.ndarray):
                if ids:
                    raise InputError(
                        f"{path} has no run ids, and runs are never matched by order. Save a file "
                        "for each run, and give a pattern such as runs/{run}.npy."
                    )
                held[stem := Path(path).stem] = None
                if len(paths) == 1 or variable in (stem, *stem.split("_")):
                    parts[path] = unlabelled(content, path, dimensions).rename(variable)
            elif isinstance(content, Table):
                held |= dict.fromkeys(content.columns)
                if column := content.column_of(variable):
                    parts[path] = _from_table(content, column, dimensions, ids).rename(variable)
            else:
                held |= dict.fromkeys(content.data_vars)
                if variable in content.data_vars:
                    parts[path] = variable_of(content, variable, str(path))
        if not parts:
            raise lacking(listing(paths, 2), variable, list(held))
        yield _joined(parts, variable)


def _pick_runs(
    array: xr.DataArray, ids: Sequence[str], source: str
) -> tuple[xr.DataArray, list[str]]:
    """Those of the runs that a stacked variable has (run, ...), and the ids of its others."""
    labels = {str(name): each for name, each in array.coords.items() if each.ndim == 1}
    rows = {name: rows_of(ids, each.values) for name, each in labels.items()}
    counts = {name: sum(row >= 0 for row in found) for name, found in rows.items()}
    best = [name for name, count in counts.items() if count == max(counts.values()) > 0]
    best = [name for name in best if labels[name].size == len(ids)] or best
    along_run = [name for name in labels if labels[name].dims == ("run",)]
    if "run" in array.dims:
        best = sorted(along_run, key=lambda name: -counts[name])[:1]
    if len({labels[name].dims for name in best}) != 1:
        raise InputError(
            f"cannot tell which dimension of `{array.name}` in {source} ({listing(array.dims)}) "
            f"counts the runs. Name it `run`, with a coordinate that holds the ids "
            f"({listing(ids, 3)})."
        )
    name, dim = best[0], labels[best[0]].dims[0]
    stored = axes.as_labels(labels[name].values)
    if repeated := repeats(stored):
        raise InputError(f"{source} repeats the run id {listing(repeated)}. Keep one of each.")
    found = {run: row for run, row in zip(ids, rows[name], strict=True) if row >= 0}
    if len(set(found.values())) < len(found):
        raise InputError(f"two of the design's ids are the same number in {source}. Renumber one.")
    others = [stored[k] for k in sorted(set(range(len(stored))) - set(found.values()))]
    array = array.isel({dim: list(found.values())})
    array = array.drop_vars([key for key, each in array.coords.items() if dim in each.dims])
    return array.rename({dim: "run"}).assign_coords(run=list(found)), others


def rows_of(ids: Sequence[str], stored: np.ndarray) -> list[int]:
    if stored.dtype.kind in "fiu":
        numbers = {value: k for k, value in enumerate(stored.tolist())}
        return [numbers.get(int(run) if run.isdecimal() else parse_number(run), -1) for run in ids]
    labels = {label: k for k, label in enumerate(axes.as_labels(stored))}
    return [labels.get(run, -1) for run in axes.as_labels(np.array(ids))]


def _content(file: File, stack: ExitStack) -> Content:
    if isinstance(file, Path):
        require_data(file)
    with _damaged_table(file):
        return stack.enter_context(opened(file))


@contextmanager
def _damaged_table(file: File) -> Iterator[None]:
    """A run's table that makes no sense was most likely cut short."""
    try:
        yield
    except Damaged:
        raise
    except InputError as error:
        cause = str(error).removeprefix(str(file)).strip(" ,.")
        raise Damaged(file, f"cannot be read as a table ({cause})") from None


def _from_table(
    table: Table, column: str, dimensions: Sequence[str], ids: Sequence[str]
) -> xr.DataArray:
    with _damaged_table(table.path):
        require_places(cells := cells_in(table, column))
    if not ids:
        return pivot(cells, dimensions)
    counts = {name: len(set(ids) & set(text)) for name, text in cells.text.items()}
    best = [name for name in counts if counts[name] == max(counts.values()) > 0]
    if "run" not in counts and len(best) != 1:
        raise InputError(
            f"cannot tell which column of {table.path} holds the run ids ({listing(ids, 3)}). "
            "Give it one row for each run and cell, and name that column `run`."
        )
    name = "run" if "run" in counts else best[0]
    coordinates = {key: each for key, each in cells.coordinates.items() if key != name}
    coordinates["run"] = xr.Variable("cell", np.array(cells.text[name]))
    cells = replace(cells, coordinates=coordinates, text={**cells.text, "run": cells.text[name]})
    return pivot(cells, ["run", *dimensions] if dimensions else (), ["run"])


def _joined(parts: dict[File, xr.DataArray], variable: str) -> xr.DataArray:
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    datasets = []
    for path, part in parts.items():
        if conversion(str(path), part.attrs.get("units"), first.attrs.get("units")) != SAME:
            raise InputError(
                f"{path} is in {part.attrs['units']}, but an earlier file is in "
                f"{first.attrs['units']}. Have the model write one unit."
            )
        part = part.chunk()
        # A file that holds one step may give its time as a single value.
        single = [key for key, each in part.coords.items() if not each.ndim and key in first.coords]
        apart = [k for k in single if any(each[k] != first[k] for each in parts.values())]
        datasets.append(part.expand_dims(apart[:1]).to_dataset())
    try:
        joined = xr.combine_by_coords(
            datasets, "override", "all", "minimal", join="exact", combine_attrs="override"
        )[variable]
        if not all(index.is_unique for index in joined.indexes.values()):
            raise ValueError("they overlap")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{listing(parts, 3)} all hold `{variable}`, and do not join into one field "
            f"({str(error).rstrip('.')}). Narrow the pattern to files that follow one another."
        ) from None
    return joined
