"""Ask a study's results about any parameter setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray
from wavematch.design.space import Space
from wavematch.errors import InputError, listing, suggestion
from wavematch.matching.region import Region, Wave
from wavematch.matching.screening import CHUNK
from wavematch.steps.stored.posterior import read_posterior
from wavematch.steps.stored.prediction import predict_field, side_by_side
from wavematch.steps.stored.regions import region_after, require_unchanged
from wavematch.steps.summary import has_posterior
from wavematch.store.files import FORMAT_VERSION, read_json
from wavematch.store.layout import RESULTS, SUMMARY, in_field, in_wave
from wavematch.store.netcdf import read_dataset

# From this many points on, machine code repays the time that it takes to load.
_MANY = 100_000


class Study:
    """The results in a study's folder. It reads them alone, not the config or the inputs.

    Each method takes a pandas table with one column for each parameter, in the user's units and
    in any order; other columns are ignored, and a fixed parameter needs none. `wave` defaults to
    the last that has an NROY space.
    """

    def __init__(self, directory: str | PathLike[str]) -> None:
        self._root = Path(directory).resolve()
        if not (self._root / RESULTS).is_dir():
            raise InputError(
                f"{directory} has no {RESULTS}/. Use `wavematch run` on a study first."
            )
        self._loaded: dict[int, _Loaded] = {}

    @classmethod
    def open(cls, directory: str | PathLike[str] = ".") -> Self:
        return cls(directory)

    @property
    def directory(self) -> Path:
        return self._root

    @property
    def summary(self) -> dict[str, Any]:
        """The content of results/summary.json."""
        return {"format_version": FORMAT_VERSION, **read_json(self._root / SUMMARY)}

    @property
    def parameters(self) -> list[str]:
        """The parameters' names."""
        return list(self._load(None).space.names)

    @property
    def fixed(self) -> dict[str, float]:
        """The values of those that are held fixed."""
        space = self._load(None).space
        return {space.names[k]: float(space.fixed[k]) for k in np.flatnonzero(~space.free)}

    def in_nroy(self, points: pd.DataFrame, wave: int | None = None) -> pd.Series:
        """Whether each row lies within the ranges and passes every wave up to `wave`."""
        loaded = self._load(wave)
        values = loaded.values(points)
        inside = np.asarray(
            ~(loaded.space.outside(values) | loaded.space.moved(values)).any(axis=1)
        )
        inside[inside] = _contained(loaded.region, loaded.space.to_unit(values[inside]))
        return pd.Series(inside, index=points.index, name="in_nroy")

    def ruled_out_by(self, points: pd.DataFrame, wave: int | None = None) -> pd.Series:
        """The first thing that rules each row out, such as "wave 1: pressure"; "" if none does."""
        loaded = self._load(wave)
        values = loaded.values(points)
        reasons = np.full(len(values), "", dtype=object)
        for label, test in (("fixed", loaded.space.moved), ("range", loaded.space.outside)):
            out = (beyond := test(values)).any(axis=1)
            reasons[out] = _named(label, loaded.space.names, beyond[out])
        for number, each in enumerate(loaded.region.waves, start=1):
            rows = np.flatnonzero(reasons == "")
            unit = loaded.space.to_unit(values[rows])
            alone = (Region((Wave({field: one}),)) for field, one in each.criteria.items())
            failed = np.column_stack([~_contained(region, unit) for region in alone])
            out = failed.sum(axis=1) > each.allowed_failures
            reasons[rows[out]] = _named(f"wave {number}", list(each.criteria), failed[out])
        return pd.Series(reasons, index=points.index, name="ruled_out_by", dtype=str)

    def implausibility(self, points: pd.DataFrame, wave: int | None = None) -> pd.DataFrame:
        """Each field's implausibility in that one wave, a column a field.

        It is NaN where a fixed parameter has another value.
        """
        loaded = self._load(wave)
        given = loaded.values(points)
        unit, criteria = loaded.unit(given, points.index), loaded.region.waves[-1].criteria
        if len(unit) >= _MANY:
            criteria = {field: each.compiled() for field, each in criteria.items()}
        values = {field: each.implausibility(unit) for field, each in criteria.items()}
        table = pd.DataFrame(values, index=points.index)
        table.iloc[loaded.space.moved(given).any(axis=1)] = np.nan
        return table

    def predict(self, points: pd.DataFrame, wave: int | None = None) -> xr.Dataset:
        """`<field>_mean` and `<field>_sd` along `point`; sd is emulator and truncation error."""
        loaded = self._load(wave)
        given, number, fields = loaded.values(points), len(loaded.region.waves), {}
        unit = loaded.unit(given, points.index)
        for row, k in np.argwhere(loaded.space.moved(given))[:1]:
            raise InputError(
                f"points: `{loaded.space.names[k]}` is fixed at {loaded.space.fixed[k]:g} in this "
                f"study, but row {points.index[row]} has another value. Leave the column out."
            )
        for field, criterion in loaded.region.waves[-1].criteria.items():
            basis = self._root / in_field(number, field, "basis.nc")
            emulators = read_dataset(basis.with_name("emulators.nc"))
            require_unchanged(basis, emulators.attrs["basis_checksum"])
            fields[field] = predict_field(read_dataset(basis), criterion.emulators, unit)
        settings = dict(zip(loaded.space.names, given.T, strict=True))
        return side_by_side(fields, settings).assign_attrs(wave=number)

    def posterior(self, wave: int | None = None) -> xr.Dataset:
        """Draws of the free parameters and the derived quantities, along `chain` and `draw`.

        `wave` defaults to the last that has been calibrated.
        """
        found = [each["wave"] for each in self.summary["waves"] if has_posterior(each)]
        if (wave := wave or max(found, default=0)) not in found:
            raise InputError(
                f"{f'Wave {wave} has no' if wave else 'No wave has a'} posterior. Ask for one by "
                "`calibration` in the config; if you have, `wavematch status` says what is amiss."
            )
        return read_posterior(self._root, wave)

    def _load(self, wave: int | None) -> "_Loaded":
        last = self._last_wave()
        wave = last if wave is None else wave
        if not 1 <= wave <= last:
            raise InputError(f"wave {wave} has no NROY space. Choose a wave from 1 to {last}.")
        if wave not in self._loaded:
            self._loaded[wave] = _Loaded(*region_after(wave, self._root))
        return self._loaded[wave]

    def _last_wave(self) -> int:
        if (self._root / SUMMARY).exists():
            summary = self.summary
            last = sum(wave["nroy_fraction"] is not None for wave in summary["waves"])
            state = f"its status is {summary['status']}. `wavematch status` says what to do"
        else:
            last, state = 0, "it has not got that far. Carry on with `wavematch run`"
            while (self._root / in_wave(last + 1, "nroy.nc")).exists():
                last += 1
        if not last:
            raise InputError(f"The study in {self._root} has no NROY space to ask: {state}.")
        return last


def _contained(region: Region, points: FloatArray) -> BoolArray:
    if len(points) < _MANY:
        return region.contains(points)
    from wavematch.matching.sieve import Sieve  # slow to import

    # A table may be sorted, so its first rows are no fair pilot.
    sieve = Sieve(region, np.random.default_rng(0).choice(points, 1000))
    return np.concatenate(
        [sieve.contains(points[k : k + CHUNK]) for k in range(0, len(points), CHUNK)]
    )


def _named(label: str, names: Sequence[str], flags: BoolArray) -> list[str]:
    """For each row of the flags (m, names): the label, and the names that it flags."""
    return [f"{label}: {' '.join(compress(names, row))}" for row in flags.tolist()]


@dataclass(frozen=True)
class _Loaded:
    region: Region
    space: Space

    def values(self, points: pd.DataFrame) -> FloatArray:
        """The table's parameter values (m, p)."""
        if not isinstance(points, pd.DataFrame):
            raise InputError(
                f"points: give a pandas DataFrame with the columns {listing(self.space.names, 50)}."
            )
        values = np.empty((len(points), len(self.space.names)))
        for k, name in enumerate(self.space.names):
            if name not in points.columns and not self.space.free[k]:
                values[:, k] = self.space.fixed[k]
                continue
            if (count := list(points.columns).count(name)) != 1:
                hint = "" if count else suggestion(name, points.columns)
                raise InputError(f"points: {count} columns are named `{name}`.{hint} Give one.")
            values[:, k] = pd.to_numeric(points[name], errors="coerce").to_numpy(
                float, na_value=np.nan
            )
            if len(bad := points.index[~np.isfinite(values[:, k])]):
                raise InputError(f"points: `{name}` is no number in row {listing(bad)}. Give one.")
        return values

    def unit(self, values: FloatArray, index: pd.Index) -> FloatArray:
        rows, columns = np.nonzero((values <= 0) & self.space.log)
        if len(rows):
            raise InputError(
                f"points: `{self.space.names[columns[0]]}` is {values[rows[0], columns[0]]:g} in "
                f"row {index[rows[0]]}, but is on a log scale. Give a value above 0."
            )
        return self.space.to_unit(values)
