"""A formula of the model's variables, worked out cell by cell before any mean is taken."""

import ast
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, blame, listing
from wavematch.common.formulas import evaluate, parse
from wavematch.config.fields import Output, Reading
from wavematch.config.sources import Source
from wavematch.inputs.fields.observations import bearing_on
from wavematch.inputs.formats import axes, quantities
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.faults import NOTES, Lacking, noted
from wavematch.inputs.formats.fills import fill_warning
from wavematch.inputs.formats.headings import Sought
from wavematch.inputs.formats.npy import UNLABELLED
from wavematch.inputs.formats.opening import coordinates_of, open_source, peek
from wavematch.inputs.formats.quantities import Quantity
from wavematch.inputs.formats.registry import File
from wavematch.inputs.formats.run_outputs import RunFiles, RunReader
from wavematch.inputs.formats.units import DIFFERENCE, conversion, is_difference
from wavematch.inputs.formats.variables import loaded
from wavematch.inputs.grids.selection import named, select


class FormulaReader(RunReader):
    """Opens each of a formula's variables, and gives what it makes of them."""

    def __init__(self, files: RunFiles, name: str, settings: Output) -> None:
        super().__init__(files.by_run, name)
        self._settings = settings
        with ExitStack() as stack:
            self._readers = {
                each: stack.enter_context(_reader(each, settings, files))
                for each in settings.variables(name)
            }
            self.push(stack.pop_all())
        self.absent = {run for each in self._readers.values() for run in each.absent}
        self.notes = [note for each in self._readers.values() for note in each.notes]
        self.runs = [run for run in files.by_run if run not in self.absent]

    def plain_numbers(self) -> dict[str, float]:
        return {}

    @contextmanager
    def open(self, run: str) -> Iterator[xr.DataArray]:
        with ExitStack() as stack:
            arrays = {
                name: stack.enter_context(each.open(run)) for name, each in self._readers.items()
            }
            yield _of_arrays(self._settings, arrays, self._settings.reduce.select).rename(
                self.variable
            )


def run_reader(
    name: str,
    settings: Output,
    files: Mapping[str, Sequence[File]],
    stacked: bool,
    experiments: Mapping[str | None, RunFiles] | None = None,
) -> RunReader:
    """For the field or the projection of that name. A run whose experiment has failed is absent."""
    every = RunFiles(files, stacked, experiments or {})
    if settings.formula:
        return FormulaReader(every, name, settings)
    return _reader(settings.variable or name, settings, every)


def _reader(variable: str, settings: Output, every: RunFiles) -> RunReader:
    experiment, variable = settings.origin(variable, *filter(None, every.experiments))
    own = every.experiments.get(experiment, every if experiment is None else None)
    if own is None:
        raise Lacking(f"these runs have no experiment `{experiment}`.")
    files = {run: own.by_run[run] for run in every.by_run if run in own.by_run}

    @cache
    def observed() -> dict[str, np.ndarray]:
        """What is wrong with the observations is said when they are read."""
        with suppress(InputError):
            if isinstance(settings, Reading):
                coordinates = peek(settings.observed, variable)
                return {settings.rename.get(key, key): each for key, each in coordinates.items()}
        return {}

    reduction = settings.reduce
    dated = bool(reduction.season or reduction.cycle)
    sought = Sought(variable, observed, (), settings.dimensions, dated, settings.coordinates)
    reader = RunReader(files, sought, own.stacked, settings)
    reader.absent |= every.by_run.keys() - files.keys()
    return reader


@contextmanager
def open_like_runs(
    source: Source, settings: Output, variable: str, run: xr.DataArray | None = None
) -> Iterator[Cells | xr.DataArray]:
    """Observations or samples. A file may hold a formula's result, or else its variables.

    Only with a `run` to say what its headings are can a table be wide.
    """
    other = None if run is None or settings.formula else lambda: coordinates_of(run)
    with ExitStack() as stack:
        try:
            part = stack.enter_context(open_source(source, variable, other=other))
        except Lacking as error:
            if not settings.formula or source.variable:
                raise
            try:
                names = settings.variables(variable)
                parts = {name: stack.enter_context(open_source(source, name)) for name in names}
            except Lacking:
                raise Lacking(f"{error} Or give it the formula's {listing(names)}.") from None
            part = _of_parts(settings, parts)
        yield part


def require_one_conversion(formula: str, carried: object, wanted: Sequence[object]) -> None:
    """Refuse a formula with a number that seems to do what a conversion will do again."""
    constants = (node for node in ast.walk(parse(formula)) if isinstance(node, ast.Constant))
    numbers = [node.value for node in constants if isinstance(node.value, int | float)]
    for units in wanted:
        sizes: list[float] = []
        with suppress(InputError):
            factor, offset = conversion("", carried, units)
            sizes = [abs(offset)] * bool(offset) + [factor, 1 / factor] * (factor != 1)
        for number in numbers:
            if any(math.isclose(number, size, rel_tol=0.01) for size in sizes):
                raise InputError(
                    f"formula: its {number:g} seems to convert {carried} to {units}, which would "
                    f"then be done again. Leave the number out, and set `units: {units}`."
                )


def _of_parts(settings: Output, parts: Mapping[str, Any]) -> Cells | xr.DataArray:
    if not isinstance(first := next(iter(parts.values())), Cells):
        return _of_arrays(settings, parts, {})
    derived = _evaluated(
        settings, {name: Quantity(each.values, each.units) for name, each in parts.items()}
    )
    coordinates = {name: each for name, each in first.coordinates.items() if name not in parts}
    return replace(
        first,
        values=derived.values,
        units=derived.units,
        coordinates=coordinates,
        name=settings.formula,
    )


def _of_arrays(
    settings: Output, arrays: Mapping[str, xr.DataArray], selection: Mapping[str, Any]
) -> xr.DataArray:
    """Only what is selected is loaded. One variable may lack some dimensions of another."""
    fills: list[float] = []

    def needed(array: xr.DataArray) -> xr.DataArray:
        # A base period may lie outside the time that is selected.
        kept = axes.time_dimension(array) if settings.reduce.anomaly else None
        chosen = {
            k: each for k, each in bearing_on(array, selection).items() if named(array, k) != kept
        }
        return loaded(select(array, chosen), fills)

    with blame("reduce"):
        arrays = {name: needed(each) for name, each in arrays.items()}
    largest = max(arrays, key=lambda name: arrays[name].ndim)
    like, terms = arrays[largest], {}
    for name, array in arrays.items():
        if not _lies_on(array, like):
            raise InputError(
                f"formula: `{name}` {dict(array.sizes)} and `{largest}` {dict(like.sizes)} are on "
                "different cells, and neither is ever moved. Have the model write them on one grid."
            )
        values = array.variable.set_dims(dict(like.sizes)).transpose(*like.dims).values
        terms[name] = Quantity(values, array.attrs.get("units"), is_difference=is_difference(array))
    derived = _evaluated(settings, terms)
    result = like.copy(data=derived.values)
    result.attrs = {key: each for key, each in like.attrs.items() if key in (UNLABELLED, NOTES)}
    result.attrs |= {"units": derived.units} if derived.units else {}
    result.attrs |= DIFFERENCE if derived.is_difference else {}
    return noted(result, fill_warning(listing(arrays), fills)) if fills else result


def _lies_on(array: xr.DataArray, like: xr.DataArray) -> bool:
    return array.sizes.items() <= like.sizes.items() and all(
        array[dim].variable.equals(like[dim].variable) for dim in array.dims
    )


def _evaluated(settings: Output, terms: Mapping[str, Quantity]) -> Quantity:
    with blame("formula"):
        derived: Quantity = evaluate(str(settings.formula), terms, quantities.apply)
    return derived
