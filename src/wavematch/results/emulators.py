"""emulators.nc, for any family of emulators."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.emulation.families import family_named, name_of
from wavematch.emulation.focused.family import FocusedEmulators
from wavematch.errors import blame
from wavematch.matching.focused import FocusedImplausibility
from wavematch.matching.implausibility import FieldImplausibility
from wavematch.matching.validation import Revision
from wavematch.results import older
from wavematch.store.netcdf import read_dataset, write_dataset
from wavematch.waves.records import FieldEmulators
from wavematch.waves.reports import Diagnostics

# A reader of format 1 would miss the local process, and predict wrongly.
_FORMAT = 2
# The name that focused emulators are stored under, and the first format that has them.
_FOCUSED, _FOCUSED_FORMAT = "focused", 3


def write_emulators(path: Path, record: FieldEmulators, basis_checksum: str) -> None:
    field, emulators = record.implausibility, record.implausibility.emulators
    errors, variances = emulators.leave_one_out()
    focused = isinstance(emulators, FocusedEmulators)
    by_run = ("emulator", "run")
    variables: dict[str, Any] = {
        "inputs": (("run", "parameter"), emulators.inputs.reshape(-1, len(record.ranges))),
        "outputs": (by_run, emulators.outputs.T),
        "inflation": ("emulator", emulators.inflation),
        "axes": (("vector" if focused else "kept_vector", "emulator"), emulators.axes),
        "observed": ("emulator", field.observed),
        "allowance": ("emulator", field.allowance),
        "set_aside": ("emulator", field.set_aside),
        "margin": field.margin,
        "constant": field.constant,
        "threshold": field.threshold,
        "leave_one_out_error": (by_run, errors.T),
        "leave_one_out_sd": (by_run, np.sqrt(variances.T)),
    }
    if record.revision:
        variables["earlier_widening"] = ("earlier_emulator", record.revision.widening)
        variables["earlier_set_aside"] = ("earlier_emulator", record.revision.set_aside)
    if record.new_outputs is not None:
        variables["new_outputs"] = (("new_run", "earlier_emulator"), record.new_outputs)
    attrs = {
        "family": _FOCUSED if focused else name_of(emulators),
        "ranges": json.dumps(record.ranges),
        "basis_checksum": basis_checksum,
    }
    for name, part in emulators.parts().items():
        if isinstance(part, str):
            attrs[name] = part
        else:
            variables[name] = part
    dataset = xr.Dataset(variables, {"parameter": list(record.ranges)}, attrs)
    write_dataset(path, dataset, _FOCUSED_FORMAT if focused else _FORMAT)


def read_emulators(path: Path, report: Diagnostics, root: Path) -> tuple[FieldEmulators, str]:
    """With the checksum of the basis that they were fitted on. root: the study's folder."""
    stored = older.emulators_dataset(read_dataset(path))
    parts: dict[str, Any] = {str(name): each.values for name, each in stored.data_vars.items()}
    parts |= stored.attrs | {"folder": root}
    focused = parts["family"] == _FOCUSED
    with blame(str(path)):
        family = FocusedEmulators if focused else family_named(parts["family"])
    emulators = family.from_parts(
        parts["axes"], parts["inputs"], parts["outputs"].T, parts["inflation"], parts
    )
    field = (FocusedImplausibility if focused else FieldImplausibility)(
        emulators,
        parts["observed"],
        float(parts["constant"]),
        float(parts["threshold"]),
        parts["allowance"],
        parts["set_aside"].astype(bool),
        float(parts["margin"]),
    )
    revision = None
    if "earlier_widening" in parts:
        revision = Revision(parts["earlier_widening"], parts["earlier_set_aside"])
    ranges = json.loads(parts["ranges"])
    record = FieldEmulators(field, ranges, revision, report, parts.get("new_outputs"))
    return record, parts["basis_checksum"]
