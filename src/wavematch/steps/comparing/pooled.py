"""One field's runs so far, with all that they are compared by."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import xarray as xr

from wavematch.arrays import BoolArray, FloatArray, IntArray
from wavematch.basis import Decomposition
from wavematch.basis.decomposing import decompose
from wavematch.basis.rescaling import solve_factor
from wavematch.config.fields import Matching
from wavematch.covariance import NotPositiveDefinite
from wavematch.errors import blame
from wavematch.fields.ancillary import read_patterns
from wavematch.fields.ensembles import pool, valid_cells
from wavematch.steps.comparing.error_model import ErrorModel
from wavematch.store.netcdf import read_dataset


@dataclass(frozen=True)
class Pooled:
    """used: (cells,), those that are compared. physical: (m, cells), any physical patterns."""

    ensemble: xr.Dataset
    used: BoolArray
    errors: ErrorModel
    physical: FloatArray | None
    notes: list[str]

    @classmethod
    def read(cls, key: str, settings: Matching, ensembles: Sequence[str]) -> Self:
        with blame(key):
            ensemble = pool({path: read_dataset(Path(path)) for path in ensembles})
        return cls.of(key, settings, ensemble)

    @classmethod
    def of(cls, key: str, settings: Matching, ensemble: xr.Dataset, keep: bool = True) -> Self:
        """`key` is where the config has the settings."""
        with blame(key):
            used, notes = valid_cells(ensemble)
        errors, sources = (
            ErrorModel(key, settings.errors, ensemble, used, keep),
            settings.basis.patterns,
        )
        with blame(f"{key}.basis.patterns"):
            physical = read_patterns(sources, ensemble, used) if sources else None
        return cls(ensemble, used, errors, physical, notes + errors.notes)

    def of_runs(self, rows: IntArray) -> Self:
        every = len(rows) == self.ensemble.sizes["run"]  # which spares a copy
        return self if every else replace(self, ensemble=self.ensemble.isel(run=rows))

    @cached_property
    def runs(self) -> FloatArray:
        """(n, cells), on the whole grid."""
        return self.ensemble["output"].values.reshape(-1, len(self.used))

    @property
    def observed(self) -> FloatArray:
        return self.ensemble["observed"].values.ravel()

    def decompose(self, factor: float = 1.0, trial: bool = False) -> Decomposition:
        """With this factor on the discrepancy or, if there is none, on the observation error."""
        covariance = self.errors.covariance(factor, trial)
        return decompose(self.runs, self.observed, covariance, self.physical, self.used)

    def factor_for(self, error: Callable[[Decomposition], float], target: float) -> float | None:
        """The factor that brings some error of the decomposition to the target, if any does."""
        with suppress(NotPositiveDefinite):
            return solve_factor(lambda factor: error(self.decompose(factor, trial=True)), target)
        return None
