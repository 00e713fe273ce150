"""One field's runs so far, with all that they are compared by."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import blame
from wavematch.config.fields import Matching
from wavematch.config.schema import Config
from wavematch.engine.errors.factors import FactorStore
from wavematch.engine.errors.total import ErrorModel
from wavematch.engine.errors.variability import idle_cells, replicate_rows
from wavematch.engine.history import History
from wavematch.engine.nroy_space import nroy_after
from wavematch.engine.records import FieldDiscrepancy
from wavematch.engine.used_runs import space_of, used_settings
from wavematch.inputs.fields.ancillary import read_patterns
from wavematch.inputs.fields.ensembles import SAMPLE, SAMPLES, has_values, pool, valid_cells
from wavematch.inputs.fields.intervals import bounds_of
from wavematch.maths.basis.decomposing import decompose
from wavematch.maths.basis.rescaling import solve_factor
from wavematch.maths.basis.strays import far_from_the_rest
from wavematch.maths.basis.svd import Decomposition
from wavematch.maths.covariance.forms import NotPositiveDefinite
from wavematch.maths.emulation.translation import Translation

_SAMPLED_CELLS = 2000


@dataclass(frozen=True)
class Pooled:
    """used: (cells,), those that are compared. physical: (m, cells), any physical patterns.

    replicates: (n,), the runs that the variability is estimated from, if it is from runs.
    """

    ensemble: xr.Dataset
    used: BoolArray
    errors: ErrorModel
    physical: FloatArray | None
    notes: list[str]
    replicates: BoolArray | None = None

    @classmethod
    def so_far(cls, config: Config, history: History, wave: int, field: str) -> Self:
        """Every run that the field's analysis may use in that wave."""
        return cls.under(config, history, wave, field, learnt_in(config, history, wave, field))

    @classmethod
    def under(
        cls,
        config: Config,
        history: History,
        wave: int,
        field: str,
        learnt: FieldDiscrepancy | None,
    ) -> Self:
        """The same, with this as the discrepancy if that is learnt."""
        key, waves = config.key(field, wave), config.pooled_waves(field, wave)
        with blame(key):
            ensemble = pool({f"wave {each}": history.ensemble(each, field) for each in waves})
        replicates = None
        if (variability := config.fields[field].variability) and variability.replicates:
            with blame(f"fields.{field}.variability.replicates"):
                rows = replicate_rows(used_settings(history, waves[:1], space_of(config)))
            rows = rows[has_values(ensemble)[rows]]
            rows = rows[~far_from_the_rest(ensemble["output"].values[rows].reshape(len(rows), -1))]
            ensemble[SAMPLES] = ensemble["output"][rows].drop_vars("run").rename(run=SAMPLE)
            replicates = np.isin(np.arange(ensemble.sizes["run"]), rows)
        pooled = cls.of(key, config.matching(field, wave), ensemble, history.factors, learnt)
        return replace(pooled, replicates=replicates)

    @classmethod
    def of(
        cls,
        key: str,
        settings: Matching,
        ensemble: xr.Dataset,
        factors: FactorStore | None = None,
        learnt: FieldDiscrepancy | None = None,
    ) -> Self:
        """`key` is where the config has the settings."""
        with blame(key):
            used, notes = valid_cells(ensemble)
        if list(settings.errors) == ["variability"] and not bounds_of(ensemble):
            samples = ensemble[SAMPLES].values.reshape(-1, len(used))[:, used]
            with blame(f"{key}.variability"):
                idle = idle_cells(samples, ensemble["observed"].values.ravel()[used])
            if idle.any():
                used[used] = ~idle
                notes.append(
                    f"{idle.sum()} cells are unused, as they never vary in the samples, and equal "
                    "the observations."
                )
        errors = ErrorModel(key, settings.errors, ensemble, used, factors, learnt)
        sources = settings.basis.patterns
        with blame(f"{key}.basis.patterns"):
            physical = read_patterns(sources, ensemble, used) if sources else None
        return cls(ensemble, used, errors, physical, notes + errors.notes)

    def of_runs(self, rows: IntArray) -> Self:
        if len(rows) == self.ensemble.sizes["run"]:
            return self  # which spares a copy
        replicates = None if self.replicates is None else self.replicates[rows]
        return replace(self, ensemble=self.ensemble.isel(run=rows), replicates=replicates)

    def with_stand_ins(self, translation: Translation | None) -> Self:
        """With any from a related model after the runs."""
        if translation is None:
            return self
        output, more = self.ensemble["output"], translation.stand_ins.values
        ids = [*output["run"].values, *(f"stand-in {k}" for k in range(len(more)))]
        values = np.vstack([self.runs, more]).reshape(len(ids), *output.shape[1:])
        output = output.isel(run=0, drop=True).expand_dims(run=ids).copy(data=values)
        ensemble = self.ensemble.drop_dims("run").assign(output=output)
        return replace(self, ensemble=ensemble, replicates=None)

    @cached_property
    def runs(self) -> FloatArray:
        """(n, cells), on the whole grid."""
        return self.ensemble["output"].values.reshape(-1, len(self.used))

    @property
    def observed(self) -> FloatArray:
        return self.ensemble["observed"].values.ravel()

    def sampled_runs(self) -> FloatArray:
        """(n, some), in evenly spaced cells of those in use, over the errors' sds."""
        cells = np.flatnonzero(self.used)
        some = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLED_CELLS)).astype(int)
        return self.runs[:, cells[some]] / self.errors.sd[some]

    def decompose(self, factor: float = 1.0, trial: bool = False) -> Decomposition:
        """With this factor on the discrepancy or, if there is none, on the observation error."""
        covariance = self.errors.covariance(factor, trial)
        return decompose(self.runs, self.observed, covariance, self.physical, self.used)

    def factor_for(self, error: Callable[[Decomposition], float], target: float) -> float | None:
        """The factor that brings some error of the decomposition to the target, if any does."""
        with suppress(NotPositiveDefinite):
            return solve_factor(lambda factor: error(self.decompose(factor, trial=True)), target)
        return None


def learnt_in(config: Config, history: History, wave: int, field: str) -> FieldDiscrepancy | None:
    """The field's discrepancy in that wave, if it is learnt."""
    return history.discrepancies(wave)[field] if config.matching(field, wave).is_learnt else None


def translation_in(config: Config, history: History, wave: int, field: str) -> Translation | None:
    """The field's stand-ins in that wave, if a related model is trusted."""
    return history.related(wave, field).translation if config.related else None


def pooled_rows(config: Config, history: History, wave: int, field: str, runs: int) -> IntArray:
    """Which of the field's runs so far to use, by `pooling`. The wave's own all may be."""
    new = len(history.run_list(wave)["used"])
    earlier = np.full(runs - new, config.pooling == "all")
    if config.pooling == "nroy" and len(earlier):
        nroy, space = nroy_after(history, wave - 1)
        waves = config.pooled_waves(field, wave)[:-1]
        inputs = space.to_inputs(values := used_settings(history, waves, space))
        earlier = nroy.contains(inputs) & ((inputs >= 0) & (inputs <= 1)).all(axis=1)
        earlier &= ~space.breaches(values).any(axis=1)
    return np.flatnonzero(np.append(earlier, np.ones(new, dtype=bool)))
