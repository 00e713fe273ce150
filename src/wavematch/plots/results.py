"""A study's results, as the figures and the report read them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.arrays import FloatArray, blocks
from wavematch.config.schema import Config
from wavematch.design.space import Space
from wavematch.errors import InputError, listing, suggestion
from wavematch.fields.designs import Design, read_design
from wavematch.matching.implausibility import Criterion
from wavematch.plots.style import with_units
from wavematch.steps.stored.nroy import counts_from, settings_from
from wavematch.steps.stored.records import criterion_from
from wavematch.steps.summary import UNANALYSED
from wavematch.store.files import Record, optional_json
from wavematch.store.layout import in_field, in_wave
from wavematch.store.netcdf import open_lazily, read_dataset
from wavematch.study import Study


class NothingToDraw(InputError):
    """The study has nothing that this figure shows. The report leaves it out."""


@dataclass(frozen=True)
class Runs:
    """A wave's design, and the ids of those of its runs that are used, awaited and left out."""

    design: Design
    used: list[str]
    waiting: Mapping[str, str]
    left_out: Mapping[str, Record]


class Results:
    def __init__(self, root: Path, summary: Record) -> None:
        self.root, self.summary = root, summary
        self.waves: list[Record] = summary["waves"]
        self.config = Config.model_validate(summary["config"])
        self.space = Space.from_ranges(self.config.ranges)
        self._read = lru_cache(maxsize=3)(read_dataset)

    @classmethod
    def of(cls, study: "Source") -> "Results":
        if isinstance(study, Results):
            return study
        study = study if isinstance(study, Study) else Study.open(study)
        return cls(study.directory, study.summary)

    def wave(self, wave: int | None, what: str, has: Callable[[Record], object]) -> int:
        """That wave or the last, of those whose entry in the summary has what is wanted."""
        found = [each["wave"] for each in self.waves if has(each)]
        if not found:
            raise NothingToDraw(
                f"No wave has {what}. `wavematch status` says how far the study is."
            )
        if wave is not None and wave not in found:
            raise NothingToDraw(f"Only wave {listing(found)} has {what}. Choose that, not {wave}.")
        return wave or found[-1]

    def nroy_wave(self, wave: int | None) -> int:
        return self.wave(wave, "an NROY space", lambda each: each["nroy_fraction"])

    def field(
        self, name: str | None, wave: int | None, what: str = "results", key: str = "verdict"
    ) -> "Field":
        """In that wave or the last, of those where its entry in the summary has this key."""
        names = list(self.config.fields)
        name = names[0] if name is None and len(names) == 1 else name
        if name not in names:
            hint = suggestion(name, names) if name else ""
            raise InputError(f"field: name one of {listing(names, 30)}.{hint}")
        wanted = f"{what} for {name}"
        return Field(
            self, name, self.wave(wave, wanted, lambda w: w["fields"].get(name, {}).get(key))
        )

    def dataset(self, path: Path) -> xr.Dataset:
        """All but its `patterns`, which are as large as the runs. A Field reads those in parts."""
        return self._read(self.root / path, ("patterns",))

    def nroy(self, wave: int) -> FloatArray:
        """The sample (m, p), on the unit cube's scale."""
        return self.space.to_unit(settings_from(self.dataset(in_wave(wave, "nroy.nc")), self.space))

    def counts(self, wave: int, *columns: int) -> np.ndarray | None:
        """Of all NROY points screened, by one parameter or two, if they outnumber the sample."""
        names = (self.space.names[k] for k in columns)
        return counts_from(self.dataset(in_wave(wave, "nroy.nc")), *names)

    @cached_property
    def runs(self) -> dict[int, Runs]:
        """By wave, with any that has a design and no analysis."""
        found, unfinished = {}, self.summary["status"] in UNANALYSED
        for wave in range(1, len(self.waves) + unfinished + 1):
            design = read_design(self.root / in_wave(wave, "design.csv"), self.space.names)
            # Results of format 1 may have no list, and then leave no run out.
            path, made = self.root / in_wave(wave, "runs.json"), wave <= len(self.waves)
            listed = optional_json(path) or {
                "used": design.ids * made,
                "waiting": dict.fromkeys(design.ids * (not made), ""),
                "left_out": {},
            }
            found[wave] = Runs(design, list(listed["used"]), listed["waiting"], listed["left_out"])
        return found

    def inputs(self, wave: int) -> FloatArray:
        """The wave's own runs that are used (n, p), on the unit cube's scale."""
        runs = self.runs[wave]
        return self.space.to_unit(runs.design.values[np.isin(runs.design.ids, runs.used)])

    @cached_property
    def marks(self) -> dict[str, FloatArray]:
        """The default and the true setting (p,) in the user's units, with NaN where not given."""
        given = self.config.parameters.values()
        found = {
            "default": [each.default for each in given],
            "true": [each.truth for each in given],
        }
        values = {kind: np.array(each, dtype=float) for kind, each in found.items()}
        return {
            kind: np.where(self.space.free, each, self.space.fixed)
            for kind, each in values.items()
            if np.isfinite(each[self.space.free]).any()
        }

    def standing(self, values: FloatArray, wave: int) -> str:
        """Whether a setting (p,) is NROY after a wave, in words."""
        table = pd.DataFrame([values], columns=list(self.space.names))
        reason = Study.open(self.root).ruled_out_by(table, wave).iloc[0]
        return f"ruled out ({reason})" if reason else "not ruled out"

    def label(self, parameter: str) -> str:
        return with_units(parameter, self.config.parameters[parameter].units)


Source = Study | str | PathLike[str] | Results


@dataclass(frozen=True)
class Field:
    """One field in one wave."""

    results: Results
    name: str
    wave: int

    @property
    def record(self) -> Record:
        return self.results.waves[self.wave - 1]["fields"][self.name]

    @property
    def svd(self) -> xr.Dataset:
        return self.results.dataset(in_field(self.wave, self.name, "svd.nc"))

    @property
    def basis(self) -> xr.Dataset:
        return self.results.dataset(in_field(self.wave, self.name, "basis.nc"))

    @property
    def criterion(self) -> Criterion:
        return criterion_from(self.results.dataset(in_field(self.wave, self.name, "emulators.nc")))

    @property
    def pooled_waves(self) -> range:
        return range(self.results.config.fields[self.name].pool_from, self.wave + 1)

    @cached_property
    def observed(self) -> xr.DataArray:
        """NaN in the cells that are not compared."""
        with open_lazily(self.ensemble_file(self.pooled_waves[0])) as ensemble:
            return self.on_grid(ensemble["observed"].values)

    @property
    def label(self) -> str:
        return with_units(self.name, self.units)

    @property
    def units(self) -> str | None:
        return self.svd["ensemble_mean"].attrs.get("units")

    def title(self, what: str) -> str:
        return f"{self.name}, wave {self.wave}: {what}"

    def ensemble_file(self, wave: int) -> Path:
        return self.results.root / in_field(wave, self.name, "ensemble.nc")

    def on_grid(self, values: FloatArray) -> xr.DataArray:
        """With its coordinates, and NaN in the cells that are not compared."""
        grid = self.svd["ensemble_mean"]
        return grid.copy(data=np.where(self.svd["used"].values, values.reshape(grid.shape), np.nan))

    def blend(self, weights: FloatArray) -> xr.DataArray:
        """The runs' mean, plus the SVD vectors by these weights (r,)."""
        total = self.svd["ensemble_mean"].values.copy()
        with self._open("svd.nc") as stored:
            for rows in blocks(len(weights), total.size):
                total += np.tensordot(weights[rows], stored["patterns"][rows].values, axes=1)
        return self.on_grid(total)

    def leading_patterns(self, count: int) -> list[xr.DataArray]:
        """Up to that many, of the basis in use."""
        with self._open("basis.nc") as stored:
            return [self.on_grid(each) for each in stored["patterns"][:count].values]

    def _open(self, file: str) -> xr.Dataset:
        return open_lazily(self.results.root / in_field(self.wave, self.name, file))
