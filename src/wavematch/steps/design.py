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
from wavematch.steps.stored.inputs import crash_inputs, run_inputs
from wavematch.store.files import checksum, write_json

_logger = logging.getLogger(__name__)

# A design is chosen among at least this many candidates for each run.
_CHOICE = 10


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
        stream = np.random.SeedSequence(settings["seed"], spawn_key=(3, wave) if nroy else (1,))
        random, options = np.random.default_rng(stream), settings["design"]
        if nroy:
            values, avoided = _within_nroy(
                space, count, options["later"], Path(nroy[0]), earlier, random
            )
        else:
            values = space.settings(_hypercube(int(space.free.sum()), count, options, random))
            avoided = 0.0
        ids = archive.run_ids(wave, settings)
        runs = Design(ids[:count], list(space.names), values).settings()
        if default := options.get("default_run"):
            runs[ids[-1]] = default
        archive.freeze_design(wave, runs, {"drawn_with": dict(settings), "share_avoided": avoided})
    _publish(Design.from_settings(runs, list(settings["ranges"])), Path(output), drawn=True)


def adopt_design(
    wave: int, table: str, names: Sequence[str], id_column: str | None, output: str
) -> None:
    """Write the user's table in the form of a drawn design."""
    with blame(f"existing_runs.{wave}.design"):
        _publish(read_design(Path(table), names, id_column), Path(output), drawn=False)


def _hypercube(
    dimensions: int, count: int, options: Mapping[str, Any], random: np.random.Generator
) -> FloatArray:
    from wavematch.design import latin  # slow to import

    if options["first"] == "k_extended":
        return latin.k_extended_latin_hypercube(count, dimensions, options["k"], random)
    return latin.maximin_latin_hypercube(count, dimensions, random)


def _within_nroy(
    space: Space,
    count: int,
    kind: str,
    nroy: Path,
    earlier: Sequence[str],
    random: np.random.Generator,
) -> tuple[FloatArray, float]:
    """The design, and the share of the NROY space that it keeps out of, for its crashes."""
    from wavematch.steps.stored.nroy import settings_from  # slow to import
    from wavematch.store.netcdf import read_dataset

    sample = read_dataset(nroy)
    values, ranking = settings_from(sample, space), sample["mismatch"].values
    if kind == "stratified" or len(values) < _CHOICE * count:
        values, ranking = _candidates(len(earlier), space, values, _CHOICE * count, kind, random)
    if len(values) < count:
        raise InputError(
            f"runs_per_wave: {count} runs are asked for, but the NROY space of {nroy} is so thin "
            f"that only {len(values)} distinct points were found. Ask for fewer, or check that "
            "the fields' errors are not far too small."
        )
    points, runs = space.to_unit(values)[:, space.free], run_inputs(space, earlier)[:, space.free]
    crashes = crash_inputs(space, earlier)
    runs, rows = np.vstack([runs, crashes[:, space.free]]), np.arange(len(points))
    if len(crashes):
        from wavematch.design.crashes import safer_points

        rows = safer_points(
            runs, np.arange(len(runs)) >= len(runs) - len(crashes), points, 2 * count, random
        )
    chosen = rows[next_design(points[rows], ranking[rows], runs, count, kind)]
    return values[chosen], 1 - len(rows) / len(points)


def _candidates(
    wave: int, space: Space, values: FloatArray, size: int, kind: str, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The wave's NROY sample, grown to the size if it is smaller, and its ranking for this kind."""
    from wavematch.steps.stored.regions import region_after  # slow to import

    region, stored = region_after(wave)
    order = [space.names.index(name) for name in stored.names]
    points = stored.to_unit(values[:, order])
    if len(points) < size:
        from wavematch.matching.sieve import Sieve
        from wavematch.matching.volume import fill

        sieve = Sieve(region, points)
        free = fill(lambda x: sieve.contains(stored.embed(x)), points[:, stored.free], size, random)
        values, points = stored.settings(free)[:, np.argsort(order)], stored.embed(free)
    latest = region.waves[-1]
    if kind == "stratified":
        return values, latest.score(points)
    return values, latest.overall(latest.mismatches(points))


def _publish(design: Design, output: Path, drawn: bool) -> None:
    """A CSV file has no place for a format version, so design.json beside it holds that."""
    design.write(output)
    about = {"runs": len(design.ids), "drawn": drawn, "checksum": checksum(output)}
    write_json(output.with_suffix(".json"), about)
    _logger.info("Wrote %d runs to %s.", len(design.ids), output)
