"""A wave's design, and the settings of those of its runs that are used or have crashed."""

from collections.abc import Callable, Collection, Iterable

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.config.parameters import Range
from wavematch.config.schema import Config
from wavematch.engine.history import History
from wavematch.engine.reports import RunList
from wavematch.maths.design.space import Space
from wavematch.maths.design.ties import ties_in


def space_of(config: Config) -> Space:
    return Space.from_ranges(config.ranges, config.constraints)


def space_of_some(config: Config, names: Iterable[str]) -> Space:
    """That of a design which lacks the other parameters."""
    return Space.from_ranges({name: config.parameters[name].range for name in names})


def ranges_so_far(config: Config, history: History, wave: int) -> dict[str, Range]:
    """The config's, with a tie for each parameter that follows another in all the runs so far."""
    space, ranges = space_of(config), dict(config.ranges)
    for name, tie in ties_in(used_settings(history, range(1, wave + 1), space), space).items():
        ranges[name] = ranges[name] | {"tie": tie}
    return ranges


def default_values(config: Config) -> FloatArray:
    """The default setting (p,), with NaN for a parameter that has none."""
    return np.array([config.parameters[k].number(v) for k, v in config.defaults.items()])


def used_settings(history: History, waves: Iterable[int], space: Space) -> FloatArray:
    """The values (n, p) of those waves' runs, in order."""
    return _settings(history, waves, space, lambda listed: listed["used"])


def crashed_settings(history: History, waves: Iterable[int], space: Space) -> FloatArray:
    def crashed(listed: RunList) -> Collection[str]:
        return {run for run, each in listed["left_out"].items() if each["crashed"]}

    return _settings(history, waves, space, crashed)


def _settings(
    history: History,
    waves: Iterable[int],
    space: Space,
    chosen: Callable[[RunList], Collection[str]],
) -> FloatArray:
    rows = []
    for wave in waves:
        design, ids = history.design(wave, space), chosen(history.run_list(wave))
        rows.append(design.values[[run in ids for run in design.ids]])
    return np.vstack(rows)
