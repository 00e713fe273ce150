"""Give a wave its design: draw one, or adopt the user's."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.design.refocus import next_design
from wavematch.design.space import Space
from wavematch.errors import InputError, blame
from wavematch.fields.designs import Design, read_design
from wavematch.simulators import archive
from wavematch.store.files import checksum, write_json

_logger = logging.getLogger(__name__)


def draw_design(
    wave: int,
    settings: Mapping[str, Any],
    nroy: Sequence[str],
    earlier: Sequence[str],
    output: str,
) -> None:
    """Write the wave's frozen design if it has one; otherwise draw it, and freeze it first."""
    if frozen := archive.frozen_design(wave):
        _logger.info("The design is frozen, and is copied from its record.")
        runs = frozen["runs"]
    else:
        space, count = Space.from_ranges(settings["ranges"]), settings["runs"]
        if nroy:
            values = _within_nroy(space, count, Path(nroy[0]), earlier)
        else:
            from wavematch.design.latin import maximin_latin_hypercube  # slow to import

            random = np.random.default_rng(np.random.SeedSequence(settings["seed"], spawn_key=(1,)))
            values = space.from_unit(maximin_latin_hypercube(count, len(space.names), random))
        ids = [f"w{wave}_{k + 1:03d}" for k in range(count)]
        runs = Design(ids, list(space.names), values).settings()
        archive.freeze_design(wave, runs, dict(settings))
    _publish(Design.from_settings(runs, list(settings["ranges"])), Path(output), drawn=True)


def adopt_design(
    wave: int, table: str, names: Sequence[str], id_column: str | None, output: str
) -> None:
    """Write the user's table in the form of a drawn design."""
    with blame(f"existing_runs.{wave}.design"):
        _publish(read_design(Path(table), names, id_column), Path(output), drawn=False)


def run_inputs(space: Space, designs: Sequence[str]) -> FloatArray:
    """The runs of several designs, in order, on the scale of the unit cube (n, p)."""
    return space.to_unit(np.vstack([read_design(Path(p), space.names).values for p in designs]))


def _within_nroy(space: Space, count: int, nroy: Path, earlier: Sequence[str]) -> FloatArray:
    from wavematch.store.netcdf import read_dataset  # slow to import

    sample = read_dataset(nroy)
    values = sample["points"].sel(parameter=list(space.names)).values
    if len(values) < count:
        raise InputError(
            f"runs_per_wave: {count} runs are asked for, but {nroy} has only {len(values)} points "
            "to choose from. Ask for fewer, or raise nroy.samples."
        )
    mismatch = sample["mismatch"].values
    return values[next_design(space.to_unit(values), mismatch, run_inputs(space, earlier), count)]


def _publish(design: Design, output: Path, drawn: bool) -> None:
    """A CSV file has no place for a format version, so design.json beside it holds that."""
    design.write(output)
    about = {"runs": len(design.ids), "drawn": drawn, "checksum": checksum(output)}
    write_json(output.with_suffix(".json"), about)
    _logger.info("Wrote %d runs to %s.", len(design.ids), output)
