"""What each part of a wave hands to the next. Arrays "on the grid" have the field's own shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol, Self

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray, blocks
from wavematch.common.choices import Value
from wavematch.common.errors import blame
from wavematch.config.parameters import Range
from wavematch.engine.reports import (
    BasisReport,
    CalibrationReport,
    Diagnostics,
    Ends,
    Help,
    LearntReport,
    Noise,
    NroyReport,
    ProjectionReport,
    ProposalReport,
    Rescaling,
    Setting,
    Trivial,
)
from wavematch.maths.basis.rotation import InfeasibleRotation
from wavematch.maths.basis.svd import Basis, Decomposition, truncate, truncate_axes
from wavematch.maths.design.space import Space
from wavematch.maths.discrepancy.correlated import Parts
from wavematch.maths.emulation.projection import ProjectionEmulator
from wavematch.maths.emulation.translation import Translation
from wavematch.maths.nroy.histograms import Histograms
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.validation import Revision


class Patterns(Protocol):
    """Vectors on the grid (vectors, ...). They are as large as the runs, and may stay on disk."""

    def __getitem__(self, rows: slice, /) -> FloatArray: ...


@dataclass(frozen=True)
class Pool:
    """The runs that a field's basis is made from in a wave.

    ids, rows: (n,), their ids, and their places among all the used runs of the pooled waves.
    runs_so_far: how many of those there are.
    mean: theirs, with the grid's coordinates and the field's units.
    used: on the grid, the cells that are compared.
    discrepancy_factor: what a rescaling multiplied the discrepancy's variance by.
    new_coefficients: (new runs, q), this wave's own runs on the basis of the wave before, if any.
    translation_errors: if stand-ins from a related model follow the runs in the basis: (n, r + 1),
        each run less its own stand-in. The last column is the length of what no vector holds.
    """

    ids: list[str]
    rows: IntArray
    runs_so_far: int
    mean: xr.DataArray
    used: BoolArray
    discrepancy_factor: float
    new_coefficients: FloatArray | None
    translation_errors: FloatArray | None = None

    def among_last(self, runs: int) -> IntArray:
        """The places of any of these among the last so many runs."""
        places = self.rows + runs - self.runs_so_far
        return places[places >= 0]


@dataclass(frozen=True)
class FieldRelated:
    """translation: from the related model that helps most, if any does. report: by model.

    Its errors are those of all the field's runs so far, and 0 for any that has blown up.
    """

    translation: Translation | None
    report: dict[str, Help]


@dataclass(frozen=True)
class FieldDiscrepancy:
    """One that is learnt. Its arrays are flat, and NaN in the cells that are not compared.

    sds: (rows, cells), of its `parts` and of any local excess. One number has one row and no parts.
    gap: (cells,), the observations less the best fit.
    """

    sds: FloatArray
    parts: Parts | None
    gap: FloatArray
    report: LearntReport


# A wave's, by field.
Discrepancies = dict[str, FieldDiscrepancy]


@dataclass(frozen=True)
class FieldSvd:
    """A field's W-weighted SVD, and what the runs show of each cell.

    On the grid: `observed`; the errors' `stated_sd` and `tolerance`; `runs_gap`, the nearest value
    of any run less the observed one; and `leftover_variance`, which no vector holds.
    ordinary_axes: the unweighted SVD's vectors (r, r) and shares (r,), if it was asked for.
    trivial: the mismatches of outputs that say nothing, such as 0 in every cell.
    """

    pool: Pool
    decomposition: Decomposition
    patterns: Patterns
    observed: FloatArray
    stated_sd: FloatArray
    tolerance: FloatArray
    runs_gap: FloatArray
    leftover_variance: FloatArray
    ordinary_axes: tuple[FloatArray, FloatArray] | None
    rescaling: Rescaling | None
    cells_beyond_runs: int
    noise: Noise | None
    interval: Ends | None
    notes: list[str]
    compared: dict[str, str]
    discrepancy: LearntReport | None = None
    trivial: dict[Trivial, float] | None = None

    def blend(self, weights: FloatArray) -> FloatArray:
        """On the grid: the runs' mean, plus the vectors by these weights (r,)."""
        total = self.pool.mean.values.copy()
        for rows in blocks(len(weights), total.size):
            total += np.tensordot(weights[rows], self.patterns[rows], axes=1)
        return total

    def truncated(self, total_variance: float) -> Basis:
        """The unrotated basis."""
        if self.ordinary_axes is None:
            return truncate(self.decomposition, total_variance)
        return truncate_axes(self.decomposition, *self.ordinary_axes, total_variance)


@dataclass(frozen=True)
class FieldBasis:
    """The basis in use, with its kept `patterns` and the variance of the others, on the grid.

    infeasible: why a rotation that was wanted could not be made. It is not stored.
    """

    pool: Pool
    basis: Basis
    patterns: Patterns
    truncation_variance: FloatArray
    report: BasisReport
    infeasible: InfeasibleRotation | None = None


@dataclass(frozen=True)
class FieldEmulators:
    """ranges: those of the unit cube that they work in.

    revision: what this wave's runs have done to the field's emulators of the wave before.
    new_outputs: (new runs, q), this wave's runs along those emulators' axes, if they were focused.
    """

    implausibility: FieldImplausibility
    ranges: dict[str, Range]
    revision: Revision | None
    report: Diagnostics
    new_outputs: FloatArray | None = None


@dataclass(frozen=True)
class Nroy:
    """A uniform sample of the space that no wave so far rules out.

    fields: by wave, those whose emulators define the space, with `allowed_failures` and
        `constraints`.
    points: (m, p), in the user's units and the order of `parameters`. A parameter that has
        `choices` has their positions.
    implausibility: (m, fields), in the last wave. mismatch: (m,), which ranks the points.
    histograms: of every screened point that is NROY, by the `free` parameters.
    """

    fields: list[list[str]]
    allowed_failures: int
    constraints: list[str]
    parameters: list[str]
    choices: Mapping[str, Sequence[Value]]
    points: FloatArray
    implausibility: FloatArray
    mismatch: FloatArray
    free: list[str]
    histograms: Histograms | None
    report: NroyReport

    def settings(self, names: Sequence[str]) -> FloatArray:
        """The points, with the parameters in that order."""
        return self.points.take([self.parameters.index(name) for name in names], axis=1)

    def counts(self, *names: str) -> np.ndarray | None:
        """The histogram of one parameter or of two, if it is of more points than the sample has."""
        if self.histograms is None or self.histograms.singles[0].sum() <= len(self.points):
            return None
        if len(names) == 1:
            return self.histograms.singles[self.free.index(names[0])]
        for pair, counts in zip(combinations(self.free, 2), self.histograms.pairs, strict=False):
            if set(pair) == set(names):
                return counts if pair[0] == names[0] else counts.T
        return None


@dataclass(frozen=True)
class Projections:
    """Each by the projection's name. values: by wave and run id, for all the waves so far.

    Of a series or a map, those are its means, and `fields` has the rest: the runs' `output` and
    `inputs`, each cell's `share` in the mean, and its `low`, `median` and `high` in the NROY space.
    """

    values: dict[str, dict[int, dict[str, float]]]
    emulators: dict[str, ProjectionEmulator]
    report: dict[str, ProjectionReport]
    fields: dict[str, xr.Dataset]


@dataclass(frozen=True)
class Proposal:
    """Cells that may be structural error. If there are any, `regions` has their masks and gaps."""

    regions: xr.Dataset | None
    report: ProposalReport


@dataclass(frozen=True)
class Calibration:
    """draws: the free parameters and derived quantities, along `chain` and `draw`.

    log_density: (chain, draw).
    within_wave: the last wave whose NROY space holds the draws.
    fields: each one's mean and sd for a run from the posterior.
    """

    draws: xr.Dataset
    log_density: FloatArray
    within_wave: int
    fields: xr.Dataset
    report: CalibrationReport


@dataclass(frozen=True)
class Design:
    """values (runs, parameters) in that space, with ids for its rows."""

    ids: list[str]
    space: Space
    values: FloatArray

    @classmethod
    def from_settings(cls, runs: Mapping[str, Setting], space: Space) -> Self:
        rows = []
        for run, setting in runs.items():
            with blame(f"parameters, in the run {run}"):
                rows.append(space.values_of(setting))
        return cls(list(runs), space, np.array(rows))

    def settings(self) -> dict[str, Setting]:
        """Each run's parameters, by id."""
        return dict(zip(self.ids, map(self.space.setting, self.values), strict=True))
