"""Which files hold the runs, which variables a file holds, and what each parameter is."""

import glob
import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, listing
from wavematch.common.paths import is_zarr
from wavematch.inputs.formats import axes, headings, layouts
from wavematch.inputs.formats.cells import coordinates_in
from wavematch.inputs.formats.companions import REFERENCES, reference
from wavematch.inputs.formats.conventions import AREAS, BOUNDS
from wavematch.inputs.formats.entries import split_heading
from wavematch.inputs.formats.ids import is_id_name
from wavematch.inputs.formats.pivot import is_coordinate
from wavematch.inputs.formats.registry import opened
from wavematch.inputs.formats.repeats import is_remark
from wavematch.inputs.formats.tables import Table

# A range is rounded outwards to this share of its width, or to a little less.
_STEP = 0.1


def is_stacked(runs: str) -> bool:
    return Path(runs).is_file() or is_zarr(Path(runs))


def pattern_for(runs: str, ids: Sequence[str]) -> str:
    """With {run} in the place of the id, from a folder or from a pattern with * in it."""
    if "{run}" in runs:
        return runs
    wide = [f"{glob.escape(runs)}/*", f"{glob.escape(runs)}/*/*"] if Path(runs).is_dir() else [runs]
    matches = [Path(each) for pattern in wide for each in sorted(glob.glob(pattern))]  # noqa: PTH207
    files = [str(path) for path in matches if path.is_file() or is_zarr(path)]
    start = len(str(Path(runs))) if Path(runs).is_dir() else str(Path(runs)).find("*")
    token = re.compile(
        rf"(?<!\d)({'|'.join(map(re.escape, sorted(ids, key=len)[::-1]))})(?![^\W_])"
    )
    patterns: dict[str, set[str]] = {}
    for file in files:
        for place in token.finditer(file, start):
            own = re.compile(rf"(?<!\d){re.escape(place[0])}(?![^\W_])")
            patterns.setdefault(file[:start] + own.sub("{run}", file[start:]), set()).add(place[0])
    if not patterns:
        there = f"Among {listing(files, 3)}, none has" if files else f"No file fits {runs} and has"
        raise InputError(
            f"{there} one of the design's ids ({listing(ids, 3)}) in its name. Give a file that "
            "holds all the runs, or a pattern such as 'runs/{run}.nc'."
        )
    best = sorted(
        key for key, each in patterns.items() if len(each) == max(map(len, patterns.values()))
    )
    # A run may have a file for each year or for each variable.
    stem = best[0][: best[0].rindex("{run}") + len("{run}")]
    return best[0] if len(best) == 1 else f"{stem}{best[0][len(stem)]}*{Path(best[0]).suffix}"


def variables_in(path: Path, but: Collection[str] = ()) -> dict[str, str]:
    """By name, a few words on each. A file that does not name its one variable gives none."""
    with opened(path, ["runs", "output", "observed"]) as content:
        if isinstance(content, np.ndarray):
            return {}
        return (
            _of_table(content, but)
            if isinstance(content, Table)
            else {k: v for k, v in _of_dataset(content).items() if k not in but}
        )


def _of_dataset(dataset: xr.Dataset) -> dict[str, str]:
    texts = (reference(each, key) for each in dataset.variables.values() for key in REFERENCES)
    describing = {word for text in filter(None, texts) for word in text.split()} | set(AREAS)
    return {
        str(name): _words(
            listing(f"{k} ({n})" for k, n in each.sizes.items()) * bool(each.ndim),
            each.attrs.get("units"),
        )
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "fiu" and name not in describing and not str(name).endswith(BOUNDS)
        if not axes.meanings_of(each) & axes.HORIZONTAL and not _is_time(each)
        if "grid_mapping_name" not in each.attrs
    }


def _is_time(variable: xr.DataArray) -> bool:
    """A variable that is called T may be a temperature."""
    return "time" in axes.meanings_of(variable) and variable.name != "T"


def _of_table(table: Table, but: Collection[str]) -> dict[str, str]:
    columns, families = coordinates_in(table, but), headings.families(table)
    if named := next((k for k in columns if k.casefold() in layouts.NAMES_OF_VARIABLES[:2]), None):
        return dict.fromkeys(columns[named].as_labels().entries.tolist(), "")
    # A level or a depth may be what is measured. It then comes last, and seldom repeats.
    last = list(columns)[-1] if columns else ""
    along = [
        name
        for name, each in columns.items()
        if is_coordinate(name, each)
        if not (
            name == last
            and axes.meanings(name, {}) & axes.VERTICAL
            and 2 * len(each.entries) > len(table.lines)
        )
    ]
    wide = {stem: each for stem, each in families.items() if len(each) > 3 or not stem}
    variables = {
        name: _words(listing(along) * bool(along), each.attrs.get("units"))
        for name, each in columns.items()
        if each.dtype.kind == "f"
        and name not in along
        and not is_id_name(name)
        and not is_remark(name)
        if not any(name == split_heading(k)[0] for each in wide.values() for k in each)
    }
    stems = [stem for stem in wide if len(stem) > 1 and not headings.is_plain_stem(stem)]
    return variables | {stem: f"In {len(wide[stem])} columns" for stem in stems}


def _words(along: str, units: object) -> str:
    text = ", ".join(
        filter(
            None, [along and f"along {along}", f"in {units}" if units not in (None, "1") else ""]
        )
    )
    return text[:1].upper() + text[1:]


def parameter_of(table: Table, heading: str) -> dict[str, Any]:
    """Its entry in the config."""
    column = table.column(heading)
    if column.dtype.kind != "f":
        words = sorted(column.entries.tolist())
        return {"choices": words} | ({"fixed": words[0]} if len(words) == 1 else {})
    values = table.numbers(heading, complete=True)
    low, high = float(values.min()), float(values.max())
    if low == high:
        return {"fixed": low}
    if not (values % 1).any() and high - low < 5 * len(values):
        return {"min": int(low), "max": int(high), "integer": True}
    if low > 0 and high > 10 * low and _unevenness(np.log(values)) < _unevenness(values):
        return {
            "min": _rounded(low, low, math.floor),
            "max": _rounded(high, high, math.ceil),
            "scale": "log",
        }
    return {
        "min": _rounded(low, high - low, math.floor),
        "max": _rounded(high, high - low, math.ceil),
    }


def _rounded(value: float, width: float, outwards: Any) -> float:
    step = 10.0 ** math.floor(math.log10(_STEP * width))
    rounded = float(f"{outwards(round(value / step, 9)) * step:.12g}")
    return min(rounded, value) if outwards is math.floor else max(rounded, value)


def _unevenness(values: FloatArray) -> float:
    """How far they are from being spread evenly between their ends."""
    shares = (np.sort(values) - values.min()) / np.ptp(values)
    return float(abs(shares - np.linspace(0, 1, len(values))).max())
