"""Pick runs out of an array that stacks them."""

from collections.abc import Sequence

import xarray as xr

from wavematch.common.errors import InputError, listing, repeats
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.ids import ids_by_row, order_note, rows_meant, rows_of
from wavematch.inputs.formats.notes import noted
from wavematch.inputs.formats.npy import UNLABELLED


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
