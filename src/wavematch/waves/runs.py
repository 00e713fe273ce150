"""A wave's design, and the settings of those of its runs that are used or have crashed."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.waves.history import History
from wavematch.waves.reports import RunList


@dataclass(frozen=True)
class Design:
    """values (runs, parameters), with ids for its rows and names for its columns."""

    ids: list[str]
    names: list[str]
    values: FloatArray

    @classmethod
    def from_settings(cls, runs: Mapping[str, Mapping[str, float]], names: Sequence[str]) -> Self:
        values = np.array([[run[name] for name in names] for run in runs.values()])
        return cls(list(runs), list(names), values)

    def settings(self) -> dict[str, dict[str, float]]:
        """Each run's parameters, by id."""
        rows = (dict(zip(self.names, row, strict=True)) for row in self.values.tolist())
        return dict(zip(self.ids, rows, strict=True))


def used_settings(history: History, waves: Iterable[int], names: Sequence[str]) -> FloatArray:
    """Of those waves' runs (n, p), in order and in the user's units."""
    return _settings(history, waves, names, lambda listed: listed["used"])


def crashed_settings(history: History, waves: Iterable[int], names: Sequence[str]) -> FloatArray:
    def crashed(listed: RunList) -> Collection[str]:
        return {run for run, each in listed["left_out"].items() if each["crashed"]}

    return _settings(history, waves, names, crashed)


def _settings(
    history: History,
    waves: Iterable[int],
    names: Sequence[str],
    chosen: Callable[[RunList], Collection[str]],
) -> FloatArray:
    rows = []
    for wave in waves:
        design, ids = history.design(wave, names), chosen(history.run_list(wave))
        rows.append(design.values[[run in ids for run in design.ids]])
    return np.vstack(rows)
