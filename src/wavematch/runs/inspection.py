"""Find the runs whose output cannot be used."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import blocks
from wavematch.common.errors import InputError, blame
from wavematch.config.fields import Reading
from wavematch.config.schema import Config
from wavematch.inputs.fields.derived import run_reader
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.faults import Damaged, Lacking
from wavematch.inputs.formats.kept import keeping_files
from wavematch.inputs.formats.registry import File
from wavematch.inputs.formats.run_outputs import RunReader
from wavematch.inputs.formats.variables import loaded
from wavematch.inputs.grids.selection import select

# What `_survey` makes of one number that has a value.
_NO_GAP = zlib.crc32(bytes(1))


@dataclass
class Inspected:
    """faults: the reason, by run. Those of `blank` runs would not be mended by more writing.

    absent: the runs that a stacked file lacks. uneven: the fields whose runs differ in their gaps.
    misfit: what is wrong with every run alike, and so more likely with the config.
    """

    faults: dict[str, str] = field(default_factory=dict)
    blank: set[str] = field(default_factory=set)
    absent: set[str] = field(default_factory=set)
    uneven: list[str] = field(default_factory=list)
    misfit: InputError | None = None
    notes: list[str] = field(default_factory=list)


@keeping_files()
def inspect_runs(
    config: Config, wave: int, files: Mapping[str, Sequence[File]], stacked: bool = False
) -> Inspected:
    inspected = Inspected()
    for name in config.read(wave):
        settings = config.fields[name]
        sound = {
            run: each
            for run, each in files.items()
            if run not in {*inspected.faults, *inspected.absent}
        }
        with (
            blame(f"fields.{name}"),
            run_reader(name, settings, sound, stacked) as reader,
        ):
            inspected.absent |= reader.absent
            inspected.notes += [note for note in reader.notes if len(sound) == len(files)]
            if misfit := _inspect_field(reader, name, settings, inspected):
                hint = ""
                if isinstance(misfit, Lacking) and name not in config.matched(wave):
                    hint = " If only later waves' runs have it, name the first as `pool_from`."
                inspected.misfit = inspected.misfit or InputError(f"fields.{name}: {misfit}{hint}")
    inspected.notes = list(dict.fromkeys(inspected.notes))
    return inspected


def _inspect_field(
    reader: RunReader, key: str, settings: Reading, inspected: Inspected
) -> InputError | None:
    sizes, unfit, unfinished, gaps = dict[str, dict[Any, int]](), {}, [], {}
    name = f"`{reader.variable}`"
    sound = {} if settings.reduce.select else reader.plain_numbers()
    for run in reader.runs:
        if run in sound:
            sizes[run], gaps[run] = {}, _NO_GAP
            continue
        fills: list[float] = []
        try:
            with reader.open(run) as array:
                with blame(f"reduce, in {reader.source(run)}"):
                    array = select(array, settings.reduce.select)
                some, last, gaps[run] = _survey(array, reader.source(run), fills)
        except Damaged as error:
            inspected.faults[run] = error.reason
        except InputError as error:
            unfit[run] = error
        else:
            if not some:
                inspected.faults[run] = f"{name} has no valid value" + "".join(
                    f", but only {each:g}" for each in fills[:1]
                )
                inspected.blank.add(run)
                continue
            sizes[run] = dict(array.sizes)
            if not last:
                unfinished.append(run)
    if unfit and not sizes:
        return next(iter(unfit.values()))
    inspected.faults |= {run: str(error).split(". ")[0] for run, error in unfit.items()}
    if len(unfinished) < len(sizes):
        inspected.faults |= dict.fromkeys(unfinished, f"{name} has no valid value at its last step")
    longest: dict[object, str] = {}
    for run, each in sizes.items():
        longest |= {d: run for d in each if d not in longest or each[d] > sizes[longest[d]][d]}
    usual = [dim for dim in longest if 2 * sum(dim in each for each in sizes.values()) > len(sizes)]
    for run, each in sizes.items():
        # A table that has only got as far as its first row has no dimension.
        each = each if each.keys() - usual else dict.fromkeys(usual, 1) | each
        if short := [dim for dim in each if each[dim] < sizes[longest[dim]][dim]]:
            dim, other = short[0], longest[short[0]]
            inspected.faults[run] = (
                f"{name} is cut short, with {each[dim]} of the {sizes[other][dim]} values of "
                f"{dim} that {other} has"
            )
    if len({gaps[run] for run in sizes if run not in inspected.faults}) > 1:
        inspected.uneven.append(key)
    return None


def _survey(array: xr.DataArray, source: str, fills: list[float]) -> tuple[bool, bool, int]:
    """Whether any step of time has a valid value, whether the last has, and a sum of its gaps."""
    if not array.size:
        raise Damaged(source, "has no steps")
    time = axes.time_dimension(array)
    array = array.drop_vars(list(array.coords))
    steps, some, gaps = array.sizes[time] if time else 1, False, 0
    for block in blocks(steps, array.size // steps):
        part = loaded(array.isel({time: block}) if time else array, fills)
        missing = np.isnan(part.transpose(*filter(None, [time]), ...).values)
        some, gaps = some or not missing.all(), zlib.crc32(np.packbits(missing).tobytes(), gaps)
    return some, not (missing[-1] if time else missing).all(), gaps
