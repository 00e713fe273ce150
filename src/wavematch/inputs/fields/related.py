"""A field in a related model's runs, on the cells of the model that is tuned.

Those runs are never held against the observations, so it is safe to interpolate them. The worse
that fits, the less they are trusted.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, blame, listing
from wavematch.config.fields import Reading
from wavematch.config.schema import Config
from wavematch.inputs.fields.comparison import Comparison
from wavematch.inputs.fields.derived import run_reader
from wavematch.inputs.fields.reading import compare
from wavematch.inputs.fields.reducing import reduced_alone
from wavematch.inputs.formats.faults import Damaged, Lacking
from wavematch.inputs.formats.run_outputs import RunFiles, RunReader
from wavematch.inputs.formats.units import SAME, conversion, converted
from wavematch.inputs.grids.alignment import conform
from wavematch.inputs.grids.interpolating import interpolated


@dataclass(frozen=True)
class RelatedRuns:
    """One set of them. settings: by id, the values (p,), with NaN for a parameter that it lacks."""

    settings: Mapping[str, FloatArray]
    files: RunFiles
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class RelatedField:
    """settings: (m, p), with NaN for a parameter that the model lacks. values: (m, cells)."""

    settings: FloatArray
    values: FloatArray
    notes: list[str]


def read_related(
    config: Config, name: str, field: str, sets: Sequence[RelatedRuns], ensemble: xr.Dataset
) -> RelatedField:
    """name: the related model's. ensemble: any of the field's own, for its cells and its units."""
    settings, grid = _as_it_has(config, name, field), ensemble["output"].isel(run=0, drop=True)
    rows, values, notes, lost = [], [], dict[str, None](), dict[str, str]()
    for each in sets:
        with (
            blame(f"related.{name}, for fields.{field}"),
            suppress(Lacking),
            _reader(settings, field, each) as reader,
        ):
            onto = None
            for run in reader.runs:
                try:
                    with reader.open(run) as array:
                        onto = onto or _Onto(settings, field, array, reader.source(run), grid)
                        values.append(onto(array, reader.source(run)))
                except (Damaged, Lacking) as fault:
                    lost[run] = getattr(fault, "reason", "lacks it")
                    continue
                rows.append(each.settings[run])
            notes |= dict.fromkeys([*each.notes, *onto.notes] if onto else ())
    if lost and rows:
        notes[f"It does without {listing(lost, 4)}, whose output {next(iter(lost.values()))}."] = (
            None
        )
    matrices = np.reshape(rows, (-1, len(config.parameters))), np.reshape(values, (-1, grid.size))
    return RelatedField(*matrices, list(notes))


def has_field(config: Config, name: str, field: str, runs: RelatedRuns, units: str | None) -> bool:
    """Going by the first run that can be read. Raises InputError if it has it in other units."""
    settings = _as_it_has(config, name, field)
    with (
        blame(f"related.{name}, for fields.{field}"),
        suppress(Lacking),
        _reader(settings, field, runs) as reader,
    ):
        for run in reader.runs:
            with suppress(Damaged), reader.open(run) as array:
                source = reader.source(run)
                _require_units(settings, reduced_alone(array, settings), source, units)
                return True
    return False


def _as_it_has(config: Config, name: str, field: str) -> Reading:
    if variable := config.related[name].variables.get(field):
        changes = {"variable": variable, "formula": None, "experiment": None}
        return config.fields[field].model_copy(update=changes)
    return config.fields[field]


def _reader(settings: Reading, field: str, runs: RelatedRuns) -> RunReader:
    files = runs.files
    return run_reader(field, settings, files.by_run, files.stacked, files.experiments)


def _require_units(settings: Reading, run: xr.DataArray, source: str, ours: str | None) -> None:
    """As for the observations, a change of scale is made only if the field states its units."""
    theirs = run.attrs.get("units")
    if conversion(source, theirs, ours)[0] != 1 and not settings.units:
        raise InputError(
            f"{source} is in {theirs}, but the field is in {ours}. To have it converted, give "
            f"the field `units: {ours}`."
        )


class _Onto:
    """From a run's variable to the grid's cells. The first run shows the way."""

    def __init__(
        self, settings: Reading, field: str, first: xr.DataArray, source: str, grid: xr.DataArray
    ) -> None:
        self._settings, self._grid, self.notes = settings, grid, list[str]()
        self._comparison: Comparison | None = None
        # On the model's own grid, they can take just the steps that its runs take.
        with suppress(InputError):
            comparison = compare(settings, settings.variable or field, first, source)
            conform(comparison.grid.expand_dims(run=[source]), grid, source)
            if (
                conversion(source, *(each.attrs.get("units") for each in (comparison.grid, grid)))
                == SAME
            ):
                self._comparison = comparison
        if not self._comparison:
            _require_units(
                settings, reduced_alone(first, settings), source, grid.attrs.get("units")
            )

    def __call__(self, array: xr.DataArray, source: str) -> FloatArray:
        if comparison := self._comparison:
            run = comparison.grid.copy(data=comparison.cells_of_run(array, source))
            return conform(run.expand_dims(run=[source]), self._grid, source).values.ravel()
        run = converted(reduced_alone(array, self._settings), self._grid.attrs.get("units"), source)
        if self._grid.size > 1:
            self.notes = ["Its runs are interpolated to the cells of the model that is tuned."]
        return interpolated(run, self._grid, source).values.ravel()
