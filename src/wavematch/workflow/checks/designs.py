"""Check the space that the constraints leave, and any design that is known beforehand."""

import logging
from collections.abc import Mapping
from itertools import compress

import numpy as np

from wavematch.common.choices import written
from wavematch.common.errors import InputError, blame, listing
from wavematch.common.text import percent, shown
from wavematch.config.limits import require_runs
from wavematch.config.schema import Config
from wavematch.engine.errors.variability import replicate_rows
from wavematch.engine.feasible import feasible_part
from wavematch.engine.records import Design
from wavematch.engine.used_runs import default_values, space_of
from wavematch.maths.design.space import Space
from wavematch.runs.given_designs import scaling_of

_logger = logging.getLogger(__name__)


def check_design(config: Config, wave: int, design: Design, table: str, key: str) -> None:
    """In messages, `table` names the design, and `key` what to blame for too few runs."""
    space, ids = design.space, np.array(design.ids)
    distinct = len(np.unique(design.values, axis=0))
    if config.given_design(wave) and (problem := config.too_few(distinct, wave)):
        raise InputError(f"{key}: in {table}, {problem}")
    if config.replicates(wave):
        with blame(f"variability.replicates, in {table}"):
            replicate_rows(design.values)
    _check_fixed(space, design, table, wave)
    outside = space.outside(design.values)
    for k in np.flatnonzero(outside.any(axis=0)):
        name, values = space.names[k], design.values[:, k]
        message = (
            f"parameters.{name}: in {table}, the run {listing(ids[outside[:, k]])} lies outside "
            f"{space.low[k]:g} to {space.high[k]:g}; the runs span {values.min():g} to "
            f"{values.max():g}."
        )
        if (scaled := scaling_of(design, table)) and outside[:, k].mean() > 0.5:
            raise InputError(f"{message} {scaled}")
        if space.log[k] and values.min() <= 0:
            raise InputError(f"{message} A log scale needs values above 0; use `scale: linear`.")
        if wave == 1 and outside[:, k].all():
            raise InputError(f"{message} Check the units, or correct the range.")
        _logger.warning("%s They still train the emulators.", message)
    for label, names, flags in space.faults(design.values)[-2:]:
        fault = "break `{}`" if label == "constraint" else "have no whole number for {}"
        for name, rows in zip(names, flags.T, strict=True):
            if rows.any():
                _logger.warning(
                    "In %s, these runs %s: %s. They still train the emulators.",
                    *(table, fault.format(name), listing(ids[rows])),
                )
    constant = np.flatnonzero((np.ptp(design.values, axis=0) == 0) & space.free)
    # One that stood at its default has joined the study since, and later waves will vary it.
    constant = constant[design.values[0, constant] != default_values(config)[constant]]
    if wave == 1 and config.given_design(wave) and len(constant):
        name = space.names[constant[0]]
        value = written(space.setting(design.values[0])[name])
        raise InputError(
            f"parameters.{name}: it has one value in all of {table}, so its effect is unknown and "
            f"good settings could be ruled out. Remove it, give it `fixed: {value}`, or add runs "
            f"that vary it. To tune it from the next wave on, give it `default: {value}`."
        )


def _check_fixed(space: Space, design: Design, table: str, wave: int) -> None:
    """Runs at another value of a fixed parameter are of use only if its effect can be emulated."""
    for k in np.flatnonzero(space.moved(design.values).any(axis=0)):
        name, values = space.names[k], design.values[:, k]
        first, fixed = space.column(name, np.array([values[0], space.fixed[k]])).tolist()
        held = f"parameters.{name}: it is fixed at {shown(fixed)}, but {table}"
        if wave == 1 and not np.ptp(values):
            raise InputError(
                f"{held} has {shown(first)} in every run, so nothing is known of other values. "
                f"Set `fixed: {written(first)}`, or start a new study."
            )
        if space.low[k] == space.high[k]:
            raise InputError(
                f"{held} has runs from {values.min():g} to {values.max():g}. Give it `min` and "
                "`max` as well, so that their effect can be emulated."
            )


def check_size(config: Config, designs: Mapping[int, Design]) -> int:
    """Returns how many runs the whole study will have, given the designs that are known."""
    sizes = [
        len(designs[wave].ids) if wave in designs else config.runs(wave) + config.replicates(wave)
        for wave in range(1, config.waves + 1)
    ]
    require_runs("existing_runs", config.most_pooled(sizes))
    return sum(sizes)


def check_space(config: Config) -> list[str]:
    """Returns what is worth saying of it."""
    space, lines = space_of(config), []
    if not space.rules:
        return []
    feasible, default = feasible_part(space, config.seed), default_values(config)
    lines.append(f"The constraints leave {percent(feasible.fraction)} of the ranges.")
    values = space.settings(feasible.points)
    for name, choices in space.choices.items():
        k = space.names.index(name)
        absent = [str(each) for j, each in enumerate(choices) if j not in values[:, k]]
        if absent and space.free[k]:
            lines.append(f"No run will have {name} = {' or '.join(absent)}, as they forbid it.")
    if np.isnan(default).any():
        return lines
    if rule := next(compress(space.rules, space.breaches(default[None])[0]), None):
        if config.runs_defaults:
            raise InputError(
                f"constraints: the parameters' defaults break `{rule}`, and runs are to be made "
                "there. Correct the defaults, or the rule."
            )
        lines.append(f"The parameters' defaults break `{rule}`.")
    return lines
