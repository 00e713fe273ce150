"""emulators.nc, for any family of emulators."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.errors import blame
from wavematch.common.user_code import find_regressor
from wavematch.engine.records import FieldEmulators
from wavematch.engine.reports import Diagnostics
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.contract import Emulators
from wavematch.maths.emulation.families import family_named, name_of
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.focused.noisy import NoisyEmulators
from wavematch.maths.nroy.implausibility import FieldImplausibility, Jump
from wavematch.maths.nroy.intervals import Interval
from wavematch.maths.nroy.validation import Revision
from wavematch.storage import older
from wavematch.storage.netcdf import read_dataset, write_dataset
from wavematch.storage.older_emulators import focused_parts

# The first formats that have the paper's emulators as they are now, intervals and whole numbers,
# and ties and the focused emulators. An older reader would predict wrongly.
_FORMAT, _INTERVAL_FORMAT, _FOCUSED_FORMAT = 2, 4, 5
_FOCUSED, _NOISY = "focused", "noisy"
_OF_NOISE = ("unreachable", "widening", "spread", "cutoff")
_FAMILIES: dict[str, type[Emulators]] = {_FOCUSED: FocusedEmulators, _NOISY: NoisyEmulators}
# In front of every name that belongs to the emulators of the runs on the near side of a jump.
_JUMP = "jump_"


def write_emulators(path: Path, record: FieldEmulators, basis_checksum: str) -> None:
    field, space = record.implausibility, Space.from_ranges(record.ranges)
    variables, attrs = _contents(field, len(space.input_names))
    if field.jump:
        arrays, words = _contents(field.jump.near_side, len(space.input_names))
        for name, (dims, values) in arrays.items():
            variables[_JUMP + name] = ([_JUMP + dim for dim in dims], values)
        variables[f"{_JUMP}mismatch"] = ((), field.jump.mismatch)
        attrs |= {_JUMP + name: word for name, word in words.items()}
    if record.revision:
        variables["earlier_widening"] = ("earlier_emulator", record.revision.widening)
        variables["earlier_set_aside"] = ("earlier_emulator", record.revision.set_aside)
    if record.new_outputs is not None:
        variables["new_outputs"] = (("new_run", "earlier_emulator"), record.new_outputs)
    attrs |= {"ranges": json.dumps(record.ranges), "basis_checksum": basis_checksum}
    dataset = xr.Dataset(variables, {"parameter": space.input_names}, attrs)
    version = _INTERVAL_FORMAT if space.whole.any() or field.interval else _FORMAT
    is_latest = attrs["family"] in _FAMILIES or space.ties
    write_dataset(path, dataset, _FOCUSED_FORMAT if is_latest else version)


def _contents(field: FieldImplausibility, parameters: int) -> tuple[dict[str, Any], dict[str, str]]:
    """The variables, each with its dimensions, and the attributes."""
    emulators, by_run, each = field.emulators, ("emulator", "run"), ("emulator",)
    errors, variances = emulators.leave_one_out()
    focused = isinstance(emulators, FocusedEmulators)
    variables: dict[str, Any] = {
        "inputs": (("run", "parameter"), emulators.inputs.reshape(-1, parameters)),
        "outputs": (by_run, emulators.outputs.T),
        "inflation": (each, emulators.inflation),
        "axes": (("vector" if focused else "kept_vector", "emulator"), emulators.axes),
        "observed": (each, field.observed),
        "allowance": (each, field.allowance),
        "set_aside": (each, field.set_aside),
        "margin": ((), field.margin),
        "constant": ((), field.constant),
        "threshold": ((), field.threshold),
        "leave_one_out_error": (by_run, errors.T),
        "leave_one_out_sd": (by_run, np.sqrt(variances.T)),
    }
    attrs = {"family": _FOCUSED if focused else name_of(emulators)}
    if isinstance(emulators, NoisyEmulators):
        attrs["family"] = _NOISY
        variables |= {key: ((), getattr(field, key)) for key in _OF_NOISE}
    if field.interval:
        variables |= {f"interval_{key}": ((), value) for key, value in vars(field.interval).items()}
    for name, part in emulators.parts().items():
        if isinstance(part, str):
            attrs[name] = part
        else:
            variables[name] = part
    return variables, attrs


def read_emulators(path: Path, report: Diagnostics, root: Path) -> tuple[FieldEmulators, str]:
    """With the checksum of the basis that they were fitted on. root: the study's folder."""
    stored = older.emulators_dataset(read_dataset(path))
    parts: dict[str, Any] = {str(name): each.values for name, each in stored.data_vars.items()}
    finder = {"find": partial(find_regressor, folder=root)}
    parts |= stored.attrs | finder
    with blame(str(path)):
        field = _implausibility(parts)
    if near := {k.removeprefix(_JUMP): part for k, part in parts.items() if k.startswith(_JUMP)}:
        jump = Jump(_implausibility(near | finder), float(near["mismatch"]))
        field = replace(field, jump=jump)
    revision = None
    if "earlier_widening" in parts:
        revision = Revision(parts["earlier_widening"], parts["earlier_set_aside"])
    ranges = json.loads(parts["ranges"])
    record = FieldEmulators(field, ranges, revision, report, parts.get("new_outputs"))
    return record, parts["basis_checksum"]


def _implausibility(parts: dict[str, Any]) -> FieldImplausibility:
    parts = focused_parts(parts)
    family = _FAMILIES.get(parts["family"]) or family_named(parts["family"])
    more: dict[str, Any] = {key: float(parts[key]) for key in _OF_NOISE if key in parts}
    if "interval_share" in parts:
        more["interval"] = Interval(
            float(parts["interval_share"]), int(parts["interval_open_side"])
        )
    return FieldImplausibility(
        family.from_parts(
            parts["axes"], parts["inputs"], parts["outputs"].T, parts["inflation"], parts
        ),
        parts["observed"],
        float(parts["constant"]),
        float(parts["threshold"]),
        parts["allowance"],
        parts["set_aside"].astype(bool),
        float(parts["margin"]),
        **more,
    )
