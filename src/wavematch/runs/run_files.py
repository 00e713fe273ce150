"""One file a run, holding all that the simulator returned and the parameters it was given."""

import json
import logging
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common import disk
from wavematch.common.errors import InputError
from wavematch.engine.reports import Setting
from wavematch.inputs.formats.axes import is_dates
from wavematch.inputs.formats.companions import REFERENCES
from wavematch.inputs.formats.netcdf import open_lazily
from wavematch.inputs.formats.variables import with_valid_range
from wavematch.storage.files import require_known_format
from wavematch.storage.netcdf import why_unstorable, write_dataset

_logger = logging.getLogger(__name__)

# By the type that a function has returned.
_HOW_TO_RETURN = {
    "ndarray": 'one like xr.Dataset({"NAME": ("time", values)}, {"time": times})',
    "DataArray": 'array.to_dataset(name="NAME")',
    "DataFrame": 'table.set_index("COORDINATE").to_xarray()',
    "Series": 'series.rename_axis("COORDINATE").to_frame("NAME").to_xarray()',
}


def as_dataset(result: object) -> xr.Dataset:
    """What a simulator's function has returned, with nothing in it that no file could hold."""
    if isinstance(result, xr.DataArray) and result.name is not None:
        result = result.to_dataset()
    if not isinstance(result, Mapping):
        kind = type(result).__name__
        how = _HOW_TO_RETURN.get(kind, _HOW_TO_RETURN["ndarray"])
        what = "nothing" if result is None else f"a {kind}"
        raise TypeError(f"it returned {what}, and not an xarray.Dataset. Return {how}")
    dataset = result.copy() if isinstance(result, xr.Dataset) else xr.Dataset(result)
    stacked = [
        dim for dim in dataset.dims if len(dataset.xindexes.get_all_coords(dim, "ignore")) > 1
    ]
    dataset = dataset.reset_index(stacked)
    for name, variable in dict(dataset.variables).items():
        if variable.dtype == np.float16:
            dataset[name] = variable.astype(np.float32)
        elif name in dataset.coords and variable.dtype.kind == "O" and _is_unstorable(variable):
            labels = np.vectorize(str)(variable.values)  # intervals or periods, say
            dataset.coords[name] = variable.dims, labels, variable.attrs
    # Each `dataset[name]` goes through all the variables, which is slow where there are thousands.
    for name in dataset.data_vars:
        each = dataset.variables[name]
        # It is stored unpacked, and CF gives the valid range of a packed variable in packed values.
        if {"scale_factor", "add_offset", "_Unsigned"} & set(each.encoding):
            each.attrs = with_valid_range(dataset[name]).attrs
            each.attrs["valid_range"] = np.array(each.attrs["valid_range"])
    for variable in dataset.variables.values():
        # xarray keeps these in the encoding, which is not stored.
        kept = {key: variable.encoding.pop(key) for key in REFERENCES if key in variable.encoding}
        variable.attrs = kept | variable.attrs
    holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {str(key): _storable(value) for key, value in holder.attrs.items()}
    return dataset


def _is_unstorable(variable: xr.Variable) -> bool:
    is_plain = is_dates(variable.values) or all(isinstance(k, str) for k in variable.values.flat)
    return not is_plain and bool(why_unstorable(xr.Dataset({"v": (variable.dims, variable.data)})))


def save_run(path: Path, result: object, parameters: Setting) -> None:
    write_output(path, as_dataset(result).assign_attrs(wavematch_parameters=json.dumps(parameters)))


def write_output(path: Path, dataset: xr.Dataset) -> None:
    """No variable that NetCDF cannot hold may cost the rest."""
    with warnings.catch_warnings():
        # Dates and their bounds then each state their own units, and read back as they were.
        warnings.filterwarnings("ignore", "Variable .* has datetime type and a bounds variable")
        _write_what_can_be(path, dataset)


def _write_what_can_be(path: Path, dataset: xr.Dataset) -> None:
    try:
        write_dataset(path, dataset)
    except (TypeError, ValueError, RuntimeError) as error:
        faults = {name: why_unstorable(dataset[[name]]) for name in dataset.data_vars}
        unstorable = {name: fault for name, fault in faults.items() if fault}
        if not unstorable and isinstance(error, RuntimeError):
            raise disk.fault(path, error) from error
        for name, fault in unstorable.items():
            _logger.warning("%s: NetCDF cannot hold `%s`, left out: %s", path, name, fault)
        write_dataset(path, dataset.drop_vars(list(unstorable)))


def require_made_with(path: Path, parameters: Setting, joined: Setting) -> None:
    """Refuse a stored run that was made with other parameters. A damaged one is found later."""
    try:
        with open_lazily(path) as dataset:
            attrs = dataset.attrs
    except OSError:
        return
    if joined | json.loads(attrs.get("wavematch_parameters", "{}")) != parameters:
        raise InputError(
            f"{path} was not run with the parameters that the design gives it. Restore the file "
            "that belongs there, or move this one away to have the run made again."
        )
    require_known_format(path, attrs.get("format_version"))


def _storable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiu" and value.ndim < 2:
        return value
    return (
        value if type(value) is float or (type(value) is int and abs(value) < 2**63) else str(value)
    )


def as_if_read(output: object) -> xr.Dataset:
    """A copy of a dataset or a named array, as it would be if it were written and read back."""
    dataset = as_dataset(output).compute().copy(deep=True).drop_encoding()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            return xr.decode_cf(dataset, decode_timedelta=False).load()
        except (ValueError, OverflowError):
            return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False).load()
