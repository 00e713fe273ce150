"""A study's results, as the figures and the report read them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, listing, suggestion
from wavematch.common.text import with_units
from wavematch.config.schema import Config
from wavematch.engine.outcomes import UNANALYSED
from wavematch.engine.points import table_of
from wavematch.engine.queries import Queries
from wavematch.engine.records import Design, FieldBasis, FieldSvd
from wavematch.engine.reports import FieldSummary, LeftOut, Summary, WaveSummary
from wavematch.engine.used_runs import space_of
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.storage.study import Study


class NothingToDraw(InputError):
    """The study has nothing that this figure shows. The report leaves it out."""


@dataclass(frozen=True)
class Runs:
    """A wave's design, and the ids of those of its runs that are used, awaited and left out."""

    design: Design
    used: list[str]
    waiting: Mapping[str, str]
    left_out: Mapping[str, LeftOut]


def _has_ties(wave: WaveSummary) -> bool:
    return any(each.get("tied") for each in wave.get("fields", {}).values())


class Results:
    def __init__(self, study: Queries, summary: Summary) -> None:
        self.study, self.history, self.summary = study, study._history, summary
        self.name, self.directions = study._name, study._directions
        self.waves = summary["waves"]
        self.config = Config.model_validate(summary["config"])
        self.space = space_of(self.config)
        if any(map(_has_ties, self.waves)):
            self.space = study._nroy_space(study._last_wave())[1]
        self._sample = lru_cache(maxsize=2)(self.history.nroy)

    @classmethod
    def of(cls, study: "Source") -> "Results":
        if isinstance(study, Results):
            return study
        study = study if isinstance(study, Queries) else Study(study)
        return cls(study, study._summary())

    @property
    def whole(self) -> str:
        """What an NROY fraction is a share of."""
        return "the feasible space" if self.space.rules else "the whole"

    def wave(self, wave: int | None, what: str, has: Callable[[WaveSummary], object]) -> int:
        """That wave or the last, of those whose entry in the summary has what is wanted."""
        numbers = [each["wave"] for each in self.waves if has(each)]
        if not numbers:
            raise NothingToDraw(f"No wave has {what}. The study's status says how far it is.")
        if wave is not None and wave not in numbers:
            raise NothingToDraw(
                f"Only wave {listing(numbers)} has {what}. Choose that, not {wave}."
            )
        return wave or numbers[-1]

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
            self,
            name,
            self.wave(wave, wanted, lambda w: name in w["fields"] and w["fields"][name].get(key)),
        )

    def nroy(self, wave: int) -> FloatArray:
        """The sample (m, p), on the unit cube's scale."""
        return self.scattered(self._sample(wave).settings(self.space.names))

    def scattered(self, values: FloatArray) -> FloatArray:
        """Points that fill each integer's and each choice's part of a side, as a picture should."""
        return self.space.scattered(values, np.random.default_rng(0))

    def counts(self, wave: int, *columns: int) -> np.ndarray | None:
        """Of all NROY points screened, by one parameter or two, if they outnumber the sample."""
        return self._sample(wave).counts(*(self.space.names[k] for k in columns))

    @cached_property
    def runs(self) -> dict[int, Runs]:
        """By wave, with any that has a design and no analysis."""
        by_wave, last = {}, len(self.waves)
        if self.summary["status"] in UNANALYSED and self.history.has_design(last + 1):
            last += 1
        for wave in range(1, last + 1):
            design = self.history.design(wave, self.space)
            listed = self.history.run_list(wave)
            by_wave[wave] = Runs(
                design, list(listed["used"]), listed["waiting"], listed["left_out"]
            )
        return by_wave

    def inputs(self, wave: int) -> FloatArray:
        """The wave's own runs that are used (n, d), as the emulators take them."""
        runs = self.runs[wave]
        return self.space.to_inputs(runs.design.values[np.isin(runs.design.ids, runs.used)])

    @cached_property
    def marks(self) -> dict[str, FloatArray]:
        """The default and the true setting (p,) in the user's units, with NaN where not given."""
        given = self.config.parameters.values()
        settings = {
            "default": [each.number(each.default) for each in given],
            "true": [each.number(each.truth) for each in given],
        }
        values = {kind: np.array(each, dtype=float) for kind, each in settings.items()}
        return {
            kind: np.where(self.space.is_fixed, self.space.fixed, each)
            for kind, each in values.items()
            if np.isfinite(each[self.space.free]).any()
        }

    def standing(self, values: FloatArray, wave: int) -> str:
        """Whether a setting (p,) is NROY after a wave, in words."""
        reason = self.study.ruled_out_by(table_of(values[None], self.space), wave).iloc[0]
        return f"ruled out ({reason})" if reason else "not ruled out"

    def label(self, parameter: str) -> str:
        return with_units(parameter, self.config.parameters[parameter].units)


Source = Queries | str | PathLike[str] | Results


@dataclass(frozen=True)
class Field:
    """One field in one wave."""

    results: Results
    name: str
    wave: int

    @property
    def record(self) -> FieldSummary:
        return self.results.waves[self.wave - 1]["fields"][self.name]

    @cached_property
    def svd(self) -> FieldSvd:
        return self.results.history.svd(self.wave, self.name)

    @cached_property
    def basis(self) -> FieldBasis:
        return self.results.history.basis(self.wave, self.name)

    @cached_property
    def implausibility(self) -> FieldImplausibility:
        return self.results.history.emulators(self.wave, self.name).implausibility

    @property
    def pooled_waves(self) -> range:
        return self.results.config.pooled_waves(self.name, self.wave)

    @cached_property
    def observed(self) -> xr.DataArray:
        """NaN in the cells that are not compared."""
        return self.on_grid(self.results.history.observed(self.pooled_waves[0], self.name))

    @property
    def label(self) -> str:
        return with_units(self.name, self.units)

    @property
    def units(self) -> str | None:
        return self.svd.pool.mean.attrs.get("units")

    def title(self, what: str) -> str:
        return f"{self.name}, wave {self.wave}: {what}"

    def on_grid(self, values: FloatArray) -> xr.DataArray:
        """With its coordinates, and NaN in the cells that are not compared."""
        grid = self.svd.pool.mean
        return grid.copy(data=np.where(self.svd.pool.used, values.reshape(grid.shape), np.nan))

    def blend(self, weights: FloatArray) -> xr.DataArray:
        """The runs' mean, plus the SVD vectors by these weights (r,)."""
        return self.on_grid(self.svd.blend(weights))

    def leading_patterns(self, count: int) -> list[xr.DataArray]:
        """Up to that many, of the basis in use."""
        return [self.on_grid(each) for each in self.basis.patterns[:count]]
