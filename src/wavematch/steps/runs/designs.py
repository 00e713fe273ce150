"""Check the designs that are known before the workflow starts against the parameters."""

import logging
from pathlib import Path

import numpy as np

from wavematch.config.schema import Config
from wavematch.design.space import Space
from wavematch.errors import InputError, blame, listing
from wavematch.fields.designs import Design, read_design
from wavematch.simulators import archive

_logger = logging.getLogger(__name__)


def known_design(config: Config, wave: int) -> Design | None:
    names = list(config.parameters)
    if table := config.given_design(wave):
        with blame(f"existing_runs.{wave}.design"):
            return read_design(Path(table), names, config.existing_runs[wave].id_column)
    frozen = archive.frozen_runs(wave)
    return Design.from_settings(frozen, names) if frozen else None


def check_design(config: Config, wave: int, design: Design) -> None:
    space, ids = Space.from_ranges(config.ranges), np.array(design.ids)
    table = config.given_design(wave) or f"wave {wave}'s design"
    distinct = len(np.unique(design.values, axis=0))
    if distinct < config.fewest_runs and (why := config.stands_alone(wave)):
        key = f"existing_runs.{wave}.design" if config.given_design(wave) else "pooling"
        raise InputError(f"{key}: in {table}, {config.too_few(distinct, wave)}{why * (wave > 1)}")
    _check_fixed(space, design, table, wave)
    outside = space.outside(design.values)
    for k in np.flatnonzero(outside.any(axis=0)):
        name, values = space.names[k], design.values[:, k]
        message = (
            f"parameters.{name}: in {table}, the run {listing(ids[outside[:, k]])} lies outside "
            f"{space.low[k]:g} to {space.high[k]:g}; the runs span {values.min():g} to "
            f"{values.max():g}."
        )
        if space.log[k] and values.min() <= 0:
            raise InputError(f"{message} A log scale needs values above 0; use `scale: linear`.")
        if wave == 1 and outside[:, k].all():
            raise InputError(f"{message} Check the units, or correct the range.")
        _logger.warning("%s They still train the emulators.", message)
    constant = np.flatnonzero((np.ptp(design.values, axis=0) == 0) & space.free)
    if wave == 1 and len(constant):
        raise InputError(
            f"parameters.{space.names[constant[0]]}: it has one value in all of {table}, so its "
            "effect is unknown and good settings could be ruled out. Remove it, give it "
            f"`fixed: {float(design.values[0, constant[0]])}`, or add runs that vary it."
        )


def _check_fixed(space: Space, design: Design, table: str, wave: int) -> None:
    """Runs at another value of a fixed parameter are of use only if its effect can be emulated."""
    for k in np.flatnonzero(space.moved(design.values).any(axis=0)):
        values = design.values[:, k]
        held = f"parameters.{space.names[k]}: it is fixed at {space.fixed[k]:g}, but {table}"
        if wave == 1 and not np.ptp(values):
            raise InputError(
                f"{held} has {values[0]:g} in every run, so nothing is known of other values. "
                f"Set `fixed: {float(values[0])}`, or start a new study."
            )
        if space.low[k] == space.high[k]:
            raise InputError(
                f"{held} has runs from {values.min():g} to {values.max():g}. Give it `min` and "
                "`max` as well, so that their effect can be emulated."
            )
