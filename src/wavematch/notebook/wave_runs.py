"""A wave's runs in memory, from wherever they come."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.common.errors import InputError, listing, repeats
from wavematch.config import RUN_COLUMN
from wavematch.config.schema import Config
from wavematch.config.sources import InMemory
from wavematch.engine.frozen_design import FrozenDesign, seeds_of, stood_at
from wavematch.engine.points import values_of
from wavematch.engine.records import Design
from wavematch.engine.reports import Exclusion, Setting
from wavematch.engine.used_runs import space_of
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.ids import rows_of
from wavematch.maths.design.space import Space
from wavematch.runs import archive
from wavematch.runs.inventory import NO_OUTPUT, Inventory, locate, locate_existing
from wavematch.runs.known_designs import joined_since, known_design
from wavematch.runs.run_files import as_if_read


@dataclass
class WaveRuns:
    """A wave's design, and what there is so far of each of its runs.

    frozen: the design's record, if wavematch drew it.
    located: the runs, before any output has been looked at.
    tracebacks: of the runs whose function failed in this process.
    joined: the parameters that have joined the study since, with their values in these runs.
    """

    design: Design
    frozen: FrozenDesign | None
    located: Inventory
    excluded: dict[str, Exclusion] = field(default_factory=dict)
    tracebacks: dict[str, str] = field(default_factory=dict)
    joined: Setting = field(default_factory=dict)

    @classmethod
    def drawn(cls, frozen: FrozenDesign, space: Space, joined: Setting | None = None) -> Self:
        runs = {run: each | (joined or {}) for run, each in frozen["runs"].items()}
        waiting = Inventory(waiting=dict.fromkeys(runs, NO_OUTPUT))
        return cls(Design.from_settings(runs, space), frozen, waiting, joined=joined or {})

    @classmethod
    def existing(cls, config: Config, wave: int) -> Self:
        """Those that the config names under `existing_runs`, with their design."""
        design = cast(Design, known_design(config, wave, joined={}))
        located = locate_existing(config, wave, design.ids, design.ids)
        return cls(design, None, located, joined=joined_since(config, wave, {}))

    @classmethod
    def stored(cls, config: Config, wave: int) -> Self | None:
        """Those of the study in the current folder, if it has the wave's design."""
        if (design := known_design(config, wave)) is None:
            return None
        frozen = None if config.given_design(wave) else archive.frozen_design(wave)
        located = locate(config, wave, design.settings())
        joined = joined_since(config, wave, archive.joined(wave))
        return cls(design, frozen, located, archive.exclusions(wave), joined=joined)

    def under(self, config: Config) -> Self:
        """The same runs, with a value for each parameter that the config has added."""
        late = stood_at(config, self.design.space.names, {})
        runs = {run: each | late for run, each in self.design.settings().items()}
        design = Design.from_settings(runs, space_of(config))
        return replace(self, design=design, joined=self.joined | late)

    @property
    def seeds(self) -> dict[str, int]:
        """By id. A user's own design has none."""
        return seeds_of(self.frozen) if self.frozen else {}

    def finish(self, wave: int, run: str, output: xr.Dataset) -> None:
        self._forget(run)
        self.located.used[run] = [InMemory.holding(str(archive.run_file(wave, run)), output)]

    def fail(self, run: str, reason: str, traceback: str) -> None:
        self._forget(run)
        self.located.failed[run], self.tracebacks[run] = reason, traceback

    def await_again(self, run: str) -> None:
        self._forget(run)
        self.located.waiting[run] = NO_OUTPUT

    def _forget(self, run: str) -> None:
        located = self.located
        for each in (
            located.used,
            located.failed,
            located.waiting,
            located.overdue,
            self.tracebacks,
        ):
            each.pop(run, None)
        located.by_hand.discard(run)
        located.late.discard(run)
        located.disturbed.discard(run)


def design_of(table: pd.DataFrame, space: Space) -> Design:
    """A user's table, whose run ids are its index or a column named `run`."""
    if isinstance(table, pd.DataFrame) and list(table.columns).count(RUN_COLUMN) == 1:
        table = table.set_index(RUN_COLUMN)
    values = values_of(table, space, "design")
    if table.index.nlevels > 1 or table.index.hasnans or not len(table):
        raise InputError("design: give it a row for each run, and each row one id as its index.")
    ids = axes.as_labels(table.index.to_numpy())
    if repeated := repeats(ids):
        raise InputError(f"design: the run id {listing(repeated)} repeats. Give each run its own.")
    return Design(ids, space, values)


def is_same(told: Design, known: Design) -> bool:
    """In any order of rows, and to the rounding of a trip through a text file."""
    if set(told.ids) != set(known.ids):
        return False
    rows = {run: k for k, run in enumerate(told.ids)}
    values = Design.from_settings(known.settings(), told.space).values
    return np.allclose(told.values[[rows[run] for run in known.ids]], values, 1e-12, 0)


def in_order_of(outputs: object, ids: Sequence[str], variables: Iterable[str]) -> xr.Dataset:
    """A copy of the outputs, whose `run` is these ids. Each of the variables must lie along it."""
    if not isinstance(outputs, xr.Dataset | xr.DataArray):
        raise InputError(
            f"outputs: a {type(outputs).__name__} will not do. Give an xarray.Dataset along `run`."
        )
    if RUN_COLUMN not in outputs.dims or RUN_COLUMN not in outputs.coords:
        raise InputError(
            "outputs: runs are matched by id, and never by order. Stack them along a dimension "
            "`run` that has the ids as its coordinate, such as by "
            "`xr.concat(runs, dim=design.index.rename('run'))`."
        )
    if isinstance(outputs, xr.DataArray) and outputs.name is None:
        raise InputError("outputs: this DataArray has no name. Name it after the field's variable.")
    dataset = as_if_read(outputs)
    for name in variables:
        if name in dataset and RUN_COLUMN not in dataset[name].dims:
            raise InputError(f"outputs: `{name}` does not lie along `run`. Give each run's own.")
    stored = axes.as_labels(dataset[RUN_COLUMN].values)
    if repeated := repeats(stored):
        raise InputError(f"outputs: the run id {listing(repeated)} repeats. Keep one of each.")
    rows = rows_of(ids, dataset[RUN_COLUMN].values)
    if lacking := [run for run, row in zip(ids, rows, strict=True) if row < 0]:
        raise InputError(
            f"outputs: there is no run {listing(lacking, 5)}; its ids are {listing(stored, 3)}. "
            "Make the ids agree with the design's. Give a run that failed as NaN, such as by "
            "`outputs.reindex(run=design.index)`."
        )
    if len(set(rows)) < len(rows):
        raise InputError("design: two of its ids are the same number in the outputs. Renumber one.")
    if others := [stored[row] for row in sorted(set(range(len(stored))) - set(rows))]:
        raise InputError(
            f"outputs: the design has no run {listing(others, 5)}. Add its parameters to the "
            "design, or take it out of the outputs."
        )
    return dataset.isel({RUN_COLUMN: rows}).assign_coords({RUN_COLUMN: list(ids)})
