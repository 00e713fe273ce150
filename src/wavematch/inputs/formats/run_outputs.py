"""One variable of a run's output, or of many runs stacked in one file, in any format."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, listing, repeats
from wavematch.common.paths import require_data
from wavematch.config.sources import FileFacts, InMemory
from wavematch.inputs.formats import axes, dates, layouts
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.dating import with_dates
from wavematch.inputs.formats.entries import same_name
from wavematch.inputs.formats.faults import Damaged, lacking, noted
from wavematch.inputs.formats.fills import may_be_fill
from wavematch.inputs.formats.grib import NeedsExtra
from wavematch.inputs.formats.headings import Sought
from wavematch.inputs.formats.ids import ids_by_row, order_note, rows_meant, rows_of
from wavematch.inputs.formats.npy import UNLABELLED, unlabelled
from wavematch.inputs.formats.pivot import pivot, require_places
from wavematch.inputs.formats.registry import Content, File, grid_file, opened
from wavematch.inputs.formats.tables import Table, Unreadable
from wavematch.inputs.formats.units import SAME, conversion
from wavematch.inputs.formats.variables import as_stated, variable_of, with_valid_range

_READ_WHOLE = 200e6
# What a workbook's sheet of runs may be called.
_SHEETS = ("runs", "output", "outputs", "results")


@dataclass(frozen=True)
class RunFiles:
    """by_run: each one's files, in order. stacked: whether a file holds many runs.

    experiments: the same for each of any experiments, and under None for the `simulator`.
    """

    by_run: Mapping[str, Sequence[File]]
    stacked: bool = False
    experiments: Mapping[str | None, "RunFiles"] = field(default_factory=dict)


class RunReader(ExitStack):
    """Opens one variable of each run. Within the block, stacked files stay open.

    runs: the ids, in order, less those `absent` from stacked files.
    """

    def __init__(
        self,
        files: Mapping[str, Sequence[File]],
        sought: Sought | str,
        stacked: bool = False,
        facts: FileFacts | None = None,
    ) -> None:
        super().__init__()
        self._sought = Sought(sought) if isinstance(sought, str) else sought
        self.files, self.variable, self._facts = files, self._sought.variable, facts or FileFacts()
        self.notes: list[str] = []
        self._stacks: dict[File, xr.DataArray] = {}
        self.runs = list(files)
        with ExitStack() as stack:
            self._grid = stack.enter_context(grid_file(self._facts.grid))
            if stacked and files:
                self._open_stacks(stack)
                held = {run for each in self._stacks.values() for run in each["run"].values}
                self.runs = [run for run in files if run in held]
            self.push(stack.pop_all())
        self.absent = set(files) - set(self.runs)

    def source(self, run: str) -> str:
        return listing(self.files[run], 1)

    @contextmanager
    def open(self, run: str) -> Iterator[xr.DataArray]:
        """Not yet loaded, and joined by its coordinates if several files hold parts of it."""
        with ExitStack() as stack:
            parts = {
                path: each.sel(run=run, drop=True)
                for path, each in self._stacks.items()
                if run in each.indexes["run"]
            }
            parts = parts or self._parts(self.files[run], self._sought, stack)
            yield as_stated(joined(parts, self.variable), self._facts)

    def plain_numbers(self) -> dict[str, float]:
        """By run, the values in memory that are single sound numbers, with the first's attributes.

        These need not be opened one by one, which is slow with a thousand targets.
        """
        held: dict[str, xr.Variable] = {}
        if len(stacks := list(self._stacks.values())) == 1 and stacks[0].ndim == 1:
            held = dict(zip(stacks[0]["run"].values.tolist(), stacks[0].variable, strict=True))
        for run, files in () if stacks else self.files.items():
            content = (
                files[0].content if len(files) == 1 and isinstance(files[0], InMemory) else None
            )
            if isinstance(content, xr.Dataset) and self.variable in content.data_vars:
                held[run] = content.variables[self.variable]
        if not self.runs or self.runs[0] not in held or self._facts.missing is not None:
            return {}
        first = held[self.runs[0]]
        (low, high), attrs = with_valid_range(xr.DataArray(first)).valid_range, repr(first.attrs)
        numbers = {
            run: float(each.values)
            for run, each in held.items()
            if not each.ndim and each.dtype.kind in "fiu" and repr(each.attrs) == attrs
        }
        return {k: v for k, v in numbers.items() if low <= v <= high and not may_be_fill(v)}

    def _open_stacks(self, stack: ExitStack) -> None:
        ids = list(self.files)
        sought = replace(self._sought, ids=ids)
        for path, array in self._parts(self.files[ids[0]], sought, stack).items():
            # Reading a compressed file run by run would unpack all of it every time.
            array = array.compute() if array.nbytes < _READ_WHOLE else array
            self._stacks[path], others = pick_runs(array, ids, str(path))
            if others:
                self.notes.append(f"{path} has other runs, unused: {listing(others)}.")

    def _parts(
        self, paths: Sequence[File], sought: Sought, stack: ExitStack
    ) -> dict[File, xr.DataArray]:
        """Of several files that do not name their variable, it is the one named after it."""
        variable, parts, held = self.variable, {}, dict[object, None]()
        contents = {path: _content(path, variable, stack) for path in paths}
        datasets = {str(k): each for k, each in contents.items() if isinstance(each, xr.Dataset)}
        name = same_name(variable, (name for each in datasets.values() for name in each.data_vars))
        beside = {k: each for k, each in datasets.items() if name not in each} | self._grid
        for path, content in contents.items():
            stem = Path(path).stem
            is_its_own = len(paths) == 1 or variable in (stem, *stem.split("_"))
            if isinstance(content, np.ndarray):
                held[stem] = None
                if is_its_own:
                    parts[path] = _bare_array(content, path, sought)
            elif isinstance(content, Table):
                held |= dict.fromkeys(content.columns)
                if (array := _from_table(content, sought, is_its_own)) is not None:
                    parts[path] = array
            else:
                held |= dict.fromkeys(content.data_vars)
                if name and name in content.data_vars:
                    parts[path] = variable_of(content, name, str(path), beside, self._facts.grid)
        if not parts:
            raise lacking(listing(paths, 2), variable, list(held))
        return {path: each.rename(variable) for path, each in parts.items()}


def _content(file: File, variable: str, stack: ExitStack) -> Content:
    if isinstance(file, Path):
        require_data(file)
    with _damaged_table(file, InputError):
        return stack.enter_context(opened(file, [variable, *_SHEETS]))


@contextmanager
def _damaged_table(file: File, kind: type[InputError] = Unreadable) -> Iterator[None]:
    """A run's table that makes no sense was most likely cut short."""
    try:
        yield
    except (Damaged, NeedsExtra):
        raise
    except kind as error:
        cause = str(error).removeprefix(str(file)).strip(" ,.")
        raise Damaged(file, f"cannot be read as a table ({cause})") from None


def _bare_array(values: np.ndarray, source: object, sought: Sought) -> xr.DataArray:
    dimensions = list(sought.dimensions)
    if sought.ids and len(dimensions) == values.ndim - 1:
        dimensions.insert(0, "run")
    return unlabelled(values, source, dimensions)


def _from_table(table: Table, sought: Sought, is_its_own: bool) -> xr.DataArray | None:
    with _damaged_table(table.path):
        cells = layouts.own_cells(table, sought)
        if cells is None and is_its_own:
            cells = layouts.unnamed_cells(table, sought)
        if cells is None:
            values = layouts.bare_values(table) if is_its_own else None
            return None if values is None else _bare_array(values, table.path, sought)
    with _damaged_table(table.path, InputError):
        require_places(cells)
    run = ["run"] if sought.ids else []
    return pivot(
        _dated(cells, sought), [*run, *sought.dimensions] if sought.dimensions else (), run
    )


def _dated(cells: Cells, sought: Sought) -> Cells:
    """With columns such as `year` and `month` as dates, if they are to meet some."""
    is_unclear = any(dates.UNCLEAR in each.attrs for each in cells.coordinates.values())
    # Unclear dates are refused only if dates are needed.
    dated = None if is_unclear else with_dates(cells, sought.named)
    if dated is cells:
        return cells
    has_dates = any(each.dtype.kind in "MO" for each in cells.coordinates.values())
    if has_dates or sought.dated or any(map(axes.is_dates, sought.other().values())):
        return dated or with_dates(cells, sought.named)
    return cells


def joined(parts: Mapping[File, xr.DataArray], variable: str) -> xr.DataArray:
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
        whole = xr.combine_by_coords(
            datasets, "override", "all", "minimal", join="exact", combine_attrs="override"
        )[variable]
        if not all(index.is_unique for index in whole.indexes.values()):
            raise ValueError("they overlap")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{listing(parts, 3)} all hold `{variable}`, and do not join into one field "
            f"({str(error).rstrip('.')}). Narrow the pattern to files that follow one another."
        ) from None
    return whole


def pick_runs(
    array: xr.DataArray, ids: Sequence[str], source: str
) -> tuple[xr.DataArray, list[str]]:
    """Those of the runs that a stacked variable has (run, ...), and the ids of its others."""
    array = _numbered(array, ids, source)
    labels = {
        str(name): each
        for name, each in array.coords.items()
        if each.ndim == 1 and not axes.is_helper(name)
    }
    rows = {name: rows_of(ids, each.values) for name, each in labels.items()}
    counts = {name: sum(row >= 0 for row in own_rows) for name, own_rows in rows.items()}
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
    own_rows = {run: row for run, row in zip(ids, rows[name], strict=True) if row >= 0}
    if len(set(own_rows.values())) < len(own_rows):
        raise InputError(f"two of the design's ids are the same number in {source}. Renumber one.")
    if axes.is_text(labels[name].values) and (
        odd := [k for k in own_rows if stored[own_rows[k]] != k]
    ):
        pair = f"{stored[own_rows[odd[0]]]} is taken for {odd[0]}"
        array = noted(array, f"{source} writes its ids otherwise than the design: {pair}.")
    others = [stored[k] for k in sorted(set(range(len(stored))) - set(own_rows.values()))]
    if list(own_rows.values()) != list(range(len(stored))):
        array = array.isel({dim: list(own_rows.values())})
    # Each run has a surface pressure of its own, and may have its own areas.
    own = [k for k, each in array.coords.items() if dim in each.dims]
    array = array.drop_vars(
        [k for k in own if not str(k).startswith((axes.AREA, axes.term_name("")))]
    )
    return array.rename({dim: "run"}).assign_coords(run=list(own_rows)), others


def _numbered(array: xr.DataArray, ids: Sequence[str], source: str) -> xr.DataArray:
    """If neither it nor the design has ids, with those of the design's rows."""
    count = rows_meant(ids)
    if count is None and UNLABELLED in array.attrs:
        raise InputError(
            f"{source} has no run ids, and a design's are never matched by order. Save a file for "
            "each run, and give a pattern such as runs/{run}.npy."
        )
    if count is None or any(
        ids[0] in each.values for each in array.coords.values() if axes.is_text(each.values)
    ):
        return array
    labelled = {dim for each in array.coords.values() if each.ndim == 1 for dim in each.dims}
    bare = [dim for dim, size in array.sizes.items() if size == count and dim not in labelled]
    bare = [dim for dim in bare if dim == "run"] or bare
    if len(bare) != 1:
        raise InputError(
            f"the design has {count} rows and no run ids, so {source} needs just one dimension of "
            f"that length, with no ids either; it has {dict(array.sizes)}. Give the design a "
            "column `run`, or name its column of ids in `id_column`."
        )
    return noted(array.assign_coords({bare[0]: ids_by_row(count)}), order_note(source))
