"""The settings of earlier runs, from their designs and the lists beside them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.design.space import Space
from wavematch.fields.designs import read_design
from wavematch.store.files import Record, read_json


def run_inputs(space: Space, designs: Sequence[str]) -> FloatArray:
    """The runs that are used of several designs, in order, on the unit cube's scale (n, p)."""
    return _inputs(space, designs, lambda listed, run: run in listed["used"])


def crash_inputs(space: Space, designs: Sequence[str]) -> FloatArray:
    """The same for the runs that crashed."""
    return _inputs(
        space, designs, lambda listed, run: listed["left_out"].get(run, {}).get("crashed", False)
    )


def _inputs(
    space: Space, designs: Sequence[str], chosen: Callable[[Record, str], bool]
) -> FloatArray:
    """Those runs that are chosen, given the runs.json beside their design."""
    rows = []
    for path in map(Path, designs):
        design, listed = read_design(path, space.names), read_json(path.with_name("runs.json"))
        rows.append(design.values[[chosen(listed, run) for run in design.ids]])
    return space.to_unit(np.vstack(rows))
