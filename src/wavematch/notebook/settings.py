"""A config as a dict, which may hold xarray, pandas and NumPy objects in place of files."""

import logging
import os
from collections.abc import Callable, Collection, Mapping
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.common.errors import InputError, blame
from wavematch.config import RUN_COLUMN
from wavematch.config.sources import InMemory
from wavematch.inputs.formats.delimited import parse_table
from wavematch.inputs.formats.registry import Content
from wavematch.inputs.formats.tables import Table
from wavematch.runs.run_files import as_if_read, write_output
from wavematch.storage.designs import write_table
from wavematch.storage.files import whole

_logger = logging.getLogger(__name__)

# Where such objects go when the study is saved.
_INPUTS = "inputs"
# The keys that take a file. Those of the first kind also take {file: ..., variable: ...}.
_SOURCES = ("observed", "sd", "tolerance", "mask", "patterns", "samples")
_FILE_KEYS = (
    *_SOURCES,
    "file",
    "grid",
    "matrix",
    "knots",
    "design",
    "output",
    "namelist",
    "template",
    "study",
)
_SIMULATORS = ("simulator", "experiments", "related")
_DATA = (xr.Dataset, xr.DataArray, pd.DataFrame, pd.Series, np.ndarray)

Settings = dict[str, Any]
_Place = tuple[str, ...]


def held_in_memory(config: Mapping[Any, Any], parameters: Collection[str] = ()) -> Settings:
    """Plain settings, in which an InMemory that holds a copy stands for each of those objects."""
    given = config.get("parameters")
    names = {*parameters, *(given if isinstance(given, Mapping) else ())}
    files: dict[int, InMemory] = {}

    def plain(value: Any, place: _Place) -> Any:
        if isinstance(value, xr.DataArray) and not value.ndim and not value.attrs:
            value = value.values
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        if isinstance(value, np.datetime64 | pd.Timestamp):
            return pd.Timestamp(value).isoformat()
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, _DATA) and (key := _file_key(place)):
            with blame(".".join(place)):
                if key in _SOURCES:
                    return _source({"file": value}, place, files)
                return _held(_content(value, key, names), place)
        if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
            if isinstance(value.get("file"), _DATA) and _file_key(place) in _FILE_KEYS:
                with blame(".".join(place)):
                    value = _source(value, place, files)
            return {str(key): plain(each, (*place, str(key))) for key, each in value.items()}
        if isinstance(value, np.ndarray | pd.Series | pd.Index | range | set):
            value = list(value)
        if isinstance(value, list | tuple):
            return [plain(each, (*place, str(k))) for k, each in enumerate(value)]
        if isinstance(value, _DATA) or callable(value):
            hint = " Give the function itself to `run`." if place[0] in _SIMULATORS else ""
            raise InputError(
                f"{'.'.join(place)}: a {type(value).__name__} will not do. Give what a config file "
                f"would have here.{hint}"
            )
        return os.fspath(value) if isinstance(value, PathLike) else value

    return plain(config, ())


def named_apart(changes: Settings, settings: Settings) -> Settings:
    """With a number in the name of any object whose own name the settings have for another file."""
    taken: set[str] = set()

    def note(name: str) -> str:
        taken.add(name)
        return name

    def rename(name: str) -> str:
        if not (isinstance(name, InMemory) and name in taken):
            return name
        stem, suffix = name.rsplit(".", 1)
        numbered = (f"{stem}.{k}.{suffix}" for k in count(2))
        return InMemory.holding(next(each for each in numbered if each not in taken), name.content)

    with_files(settings, note)
    return with_files(changes, rename)


def with_files(settings: Any, change: Callable[[str], str], place: _Place = ()) -> Any:
    """With that change to each text that may name a file."""
    if isinstance(settings, dict):
        return {key: with_files(each, change, (*place, key)) for key, each in settings.items()}
    if isinstance(settings, list):
        return [with_files(each, change, (*place, str(k))) for k, each in enumerate(settings)]
    return change(settings) if isinstance(settings, str) and _file_key(place) else settings


def write_content(path: Path, content: Content) -> None:
    if isinstance(content, xr.Dataset):
        write_output(path, content)
    elif isinstance(content, Table):
        write_table(path, list(content.columns), zip(*content.columns.values(), strict=True))
    else:
        with whole(path) as scratch, scratch.open("wb") as file:
            np.save(file, content)


def _file_key(place: _Place) -> str | None:
    """The key that a value, or the list that it is in, is given for, if that takes a file."""
    if place in (("targets",), ("targets", "file")):
        return "targets"
    if len(place) < 3 or place[0] not in (
        "fields",
        "projections",
        "targets",
        "existing_runs",
        "simulator",
        "experiments",
        "related",
    ):
        return None
    key = place[-2] if place[-1].isdecimal() else place[-1]
    return key if key in _FILE_KEYS and "select" not in place[2:] else None


def _source(given: Mapping[str, Any], place: _Place, files: dict[int, InMemory]) -> Settings:
    """One array or column is the variable that is meant, whatever its name.

    files: by their `id`, the datasets and tables so far. One that is given twice is one file,
        since an sd in the observations' own file has their units.
    """
    source, data = dict(given), given["file"]
    if isinstance(data, xr.Dataset | pd.DataFrame):
        if id(data) not in files:
            files[id(data)] = _held(_content(data, "file"), place)
        return source | {"file": files[id(data)]}
    if isinstance(data, pd.Series) and _has_no_labels(data):
        data = data.to_numpy()
    if isinstance(data, xr.DataArray | pd.Series):
        name = source.setdefault("variable", "value" if data.name is None else str(data.name))
        data = data.rename(name)
    source["file"] = _held(_content(data, "file"), place)
    return source


def _content(data: Any, key: str, parameters: Collection[str] = ()) -> Content | str:
    """What a file of it would hold. A table comes as its text."""
    if key == "matrix" and not isinstance(data, np.ndarray | xr.Dataset):
        if len(data.coords) if isinstance(data, xr.DataArray) else not _has_no_labels(data):
            _logger.warning(
                "A covariance matrix's labels are not read. Its rows must be in the order of the "
                "observations."
            )
        data = data.to_numpy()
    if isinstance(data, np.ndarray):
        return data.copy()
    if isinstance(data, xr.DataArray) and data.name is None:
        raise InputError("this DataArray has no name. Name it after the model's variable.")
    if isinstance(data, xr.Dataset | xr.DataArray):
        return as_if_read(data)
    if key == "design" and isinstance(data, pd.DataFrame):
        # The index holds the run ids, unless a column may.
        has_others = not set(data.columns) <= set(parameters)
        if RUN_COLUMN in data.columns or (has_others and _has_no_labels(data)):
            return data.to_csv(index=False)
        return data.to_csv(index_label=data.index.name or RUN_COLUMN)
    if key == "targets" and not _has_no_labels(data):
        return data.to_csv(index_label=data.index.name or "name")
    if None in data.index.names and not _has_no_labels(data):
        raise InputError(
            "its index has no name. Name it after the model's coordinate, such as by "
            "`rename_axis('time')`."
        )
    return data.to_csv(index=not _has_no_labels(data))


def _has_no_labels(data: pd.DataFrame | pd.Series) -> bool:
    """Whether its index only counts the rows, or did before a table was sorted or cut."""
    if data.index.names != [None] or data.index.dtype.kind not in "iu":
        return False
    has_other_columns = data.ndim == 2 and data.shape[1] > 1
    return has_other_columns or data.index.equals(pd.RangeIndex(len(data)))


def _held(content: Content | str, place: _Place) -> InMemory:
    stem = f"{_INPUTS}/{'.'.join(place)}"
    if isinstance(content, str):
        return InMemory.holding(f"{stem}.csv", parse_table(content, Path(f"{stem}.csv"), ","))
    return InMemory.holding(f"{stem}.{'npy' if isinstance(content, np.ndarray) else 'nc'}", content)


def changed(settings: Settings, changes: Settings, keep_none: bool = False) -> Settings:
    """None takes a key out, except under `from_wave`, where it means something itself.

    A new file replaces all that was said of the old one, and so does an interval.
    """
    result = dict(settings)
    for key, value in changes.items():
        if isinstance(value, dict) and "file" not in value:
            before = result[key] if isinstance(result.get(key), dict) else {}
            if key == "observed" and value.keys() & {"min", "max"}:
                before = {k: each for k, each in before.items() if k in ("min", "max", "units")}
            result[key] = changed(before, value, keep_none or key == "from_wave")
        elif value is None and not keep_none:
            result.pop(key, None)
        else:
            result[key] = value
    return result
