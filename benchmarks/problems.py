"""Simulators on the unit cube, cheap enough that their true NROY spaces can be computed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import simulators
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.covariance import Covariance, Dense, Diagonal
from wavematch.engine.points import table_of, values_of
from wavematch.engine.used_runs import space_of
from wavematch.inputs.settings.loading import validated
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.thresholds import threshold
from wavematch.notebook.settings import held_in_memory
from wavematch.simulators import idealised

Model = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Problem:
    """model maps points (m, dimensions) to fields (m, cells); each run adds noise of sd `noise`.

    covariance: of the errors, as one variance for every cell, one for each, or a matrix.
    truth: the setting that made the observations.
    draw: in place of that noise, makes runs from their means.
    changes: laid over the config. Its `variability` takes the place of the errors.
    """

    model: Model
    dimensions: int
    runs: int
    observed: FloatArray
    covariance: float | FloatArray
    truth: list[float]
    noise: float = 0.0
    draw: Callable[[FloatArray, np.random.Generator], FloatArray] | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def errors(self) -> Covariance:
        if np.ndim(self.covariance) == 2:
            return Dense(self.covariance)
        return Diagonal(np.full(len(self.observed), self.covariance))

    @property
    def config(self) -> dict[str, Any]:
        cells = {"cell": np.arange(len(self.observed))}
        error = {"matrix": self.covariance}
        if np.ndim(self.covariance) < 2:
            error = {"sd": xr.DataArray(np.full(len(self.observed), self.covariance**0.5), cells)}
        changes, errors = dict(self.changes), {"observation_error": error}
        if "variability" in changes:
            errors = {"variability": changes.pop("variability")}
        return {
            "runs_per_wave": self.runs,
            "parameters": {f"x{k + 1}": {"min": 0, "max": 1} for k in range(self.dimensions)},
            "fields": {"field": {"observed": xr.DataArray(self.observed, cells), **errors}},
        } | changes

    @cached_property
    def space(self) -> Space:
        return space_of(validated([held_in_memory(self.config)]))

    def table(self, points: FloatArray) -> pd.DataFrame:
        return table_of(self.space.settings(points), self.space)

    def points(self, table: pd.DataFrame) -> FloatArray:
        return self.space.to_unit(values_of(table, self.space))

    @cached_property
    def threshold(self) -> float:
        return threshold("chi2", len(self.observed))

    def simulate(self, points: FloatArray, random: np.random.Generator) -> FloatArray:
        fields = self.model(points)
        if self.draw:
            return self.draw(fields, random)
        return fields + self.noise * random.standard_normal(fields.shape)

    def distance(self, fields: FloatArray) -> FloatArray:
        return np.sum(self.errors.whiten(fields - self.observed) ** 2, axis=1)

    def matches(self, points: FloatArray) -> FloatArray:
        """Whether each point is truly NROY: its noiseless field is within the threshold."""
        is_close = self.distance(self.model(points)) <= self.threshold
        return is_close & self.space.is_feasible(points)

    def with_variability(self) -> "Problem":
        """Its errors are now the runs' own noise too, and are known only from 30 samples."""
        sd = np.linalg.cholesky(
            self.covariance * (1 if np.ndim(self.covariance) == 2 else np.eye(len(self.observed)))
        )

        def draw(means: FloatArray, random: np.random.Generator) -> FloatArray:
            return means + random.standard_normal(means.shape) @ sd.T

        samples = draw(self.model(np.tile(self.truth, (30, 1))), np.random.default_rng(1))
        return replace(
            self, draw=draw, changes={**self.changes, "variability": {"samples": samples}}
        )


def observe(
    model: Model, truth: list[float], runs: int, sd: float, share: float = 0.0, noise: float = 0.0
) -> Problem:
    """Observations at `truth`, with independent errors of `sd` plus a share of the true value."""
    values = model(np.array([truth]))[0]
    sds = sd + share * values if share else sd
    observed = values + sds * np.random.default_rng(0).standard_normal(len(values))
    return Problem(model, len(truth), runs, observed, sds**2, truth, noise)


def example() -> Problem:
    """The paper's example, with the observations of config/config.yaml."""
    table = pd.read_csv(Path(__file__).parents[1] / "config/observed.csv")
    cells, sd = table[["row", "column"]].to_numpy() * 2**0.5, table["discrepancy_sd"].to_numpy()
    errors = Kernel("squared_exponential", cells).between(cells) * (1 + np.outer(sd, sd))

    def model(points: FloatArray) -> FloatArray:
        return idealised.noiseless(2 * points - 1).reshape(len(points), -1)

    truth = ((np.array(idealised.TRUTH) + 1) / 2).tolist()
    return Problem(model, 6, 60, table["field"].to_numpy(), errors, truth, idealised.NOISE_SD)


def smooth() -> Problem:
    """Thirteen parameters of falling weight set six waves' amplitudes, a little nonlinearly."""
    random = np.random.default_rng(13)
    linear, bend = random.standard_normal((2, 13, 6)) * 0.8 ** np.arange(13)[:, None]
    waves = (
        np.cos(np.outer(np.arange(6), np.linspace(0, np.pi, 120))) * 0.8 ** np.arange(6)[:, None]
    )

    def model(points: FloatArray) -> FloatArray:
        return ((points - 0.5) @ linear + 0.3 * np.cos((points - 0.5) @ bend)) @ waves

    return observe(model, random.uniform(0.2, 0.8, 13).tolist(), 60, 0.4)


def front() -> Problem:
    """A step whose place, width and height move, so that no few patterns describe it."""
    along = np.linspace(0, 1, 80)

    def model(points: FloatArray) -> FloatArray:
        a, b, c, d = points.T[:, :, None]
        return (1 + c) * np.tanh((along - 0.2 - 0.45 * a - 0.15 * d**2) / (0.03 + 0.1 * b))

    return observe(model, [0.7, 0.2, 0.6, 0.4], 40, 0.1)


def noisy() -> Problem:
    """A seasonal cycle on a warming trend. Each run has weather as large as the errors."""
    years = np.arange(96) / 12

    def model(points: FloatArray) -> FloatArray:
        a, b, c, d, e = points.T[:, :, None]
        warming = (1 + 3 * a) / (1.5 - b) * (1 - np.exp(-years / (1 + 5 * c)))
        return warming + (0.5 + d) * np.sin(2 * np.pi * years + 1.5 * e)

    return observe(model, [0.6, 0.7, 0.3, 0.8, 0.25], 40, 0.25, noise=0.25)


def twins() -> Problem:
    """The output depends on a square, so two separate settings match equally well."""
    along = np.linspace(0, 1, 50)

    def model(points: FloatArray) -> FloatArray:
        a, b, c, d = points.T[:, :, None]
        square = 10 * (a + 0.3 * b - 0.65) ** 2
        return (
            square * np.sin(np.pi * along)
            + 2 * b * along**2
            + np.cos(6 * along + c + a * a * d / 4)
        )

    return observe(model, [0.85, 0.4, 0.5, 0.3], 30, 0.15)


def resonance() -> Problem:
    """An oscillator observed near resonance: a sharp ridge askew to the parameters' axes."""
    time = np.linspace(0, 2 * np.pi, 60)

    def model(points: FloatArray) -> FloatArray:
        stiffness, mass, damping, force, drift = points.T[:, :, None]
        response = (0.5 + force) / (2 * stiffness - 1.5 * mass + 1j * (0.08 + 0.25 * damping))
        return np.abs(response) * np.sin(time) + 3 * drift * mass * np.cos(time / 2) + 2 * force

    return observe(model, [0.52, 0.7, 0.15, 0.8, 0.6], 50, 0.6)


def tipping() -> Problem:
    """Past a threshold the output jumps by 110 sds, and matching settings lie right up to it."""
    along = np.linspace(0, 1, 60)

    def model(points: FloatArray) -> FloatArray:
        a, b, c, d = points.T[:, :, None]
        jump = 3 * np.sin(3 * along) * (a + 0.5 * b + 0.2 * c > 1.25)
        return jump + a * along + c * np.cos(5 * along) + 0.5 * b * d

    return observe(model, [0.9, 0.7, 0.5, 0.4], 40, 0.15)


def counts() -> Problem:
    """Counts that vary more where they are larger. The replicates are of another epidemic."""
    truth, clumping = [0.62, 0.4, 0.5, 0.6, 0.7], 30

    def draw(means: FloatArray, random: np.random.Generator) -> FloatArray:
        return random.negative_binomial(clumping, clumping / (clumping + means)).astype(float)

    means = simulators.outbreak(np.array([truth]))[0]
    parameters = {f"x{k + 1}": {"min": 0, "max": 1, "default": 0.5} for k in range(5)}
    changes = {"parameters": parameters, "variability": {"replicates": 20}}
    observed, variances = draw(means, np.random.default_rng(0)), means + means**2 / clumping
    return Problem(simulators.outbreak, 5, 50, observed, variances, truth, 0.0, draw, changes)


def soil() -> Problem:
    """An integer, a choice and a constraint."""
    parameters: dict[str, Any] = {name: {"min": 0, "max": 1} for name in ("wilt", "full", "rate")}
    parameters["layers"] = {"min": 1, "max": 6, "integer": True}
    parameters["drainage"] = {"choices": ["linear", "none", "cubic"]}
    problem = observe(simulators.soil, [0.25, 0.7, 0.5, 2.5 / 6, 2.5 / 3], 50, 0.25)
    return replace(problem, changes={"parameters": parameters, "constraints": "wilt < full"})


# The true setting, the runs of a wave, and the errors' sd and share, of each realistic simulator.
_REALISTIC = {
    simulators.epidemic: ([0.55, 0.4, 0.45, 0.6, 0.5, 0.5], 60, 60, 0.2),
    simulators.ice: ([0.45, 0.45, 0.55, 0.45, 0.6], 50, 1.5),
    simulators.ash: ([0.65, 0.35, 0.4, 0.5, 0.3], 50, 0.15, 0.4),
    simulators.flood: ([0.45, 0.6, 0.55, 0.35, 0.4], 50, 0.08, 0.15),
    simulators.predators: ([0.4, 0.45, 0.55, 0.5, 0.6], 50, 1.0, 0.1),
    simulators.river: ([0.4, 0.55, 0.6, 0.4, 0.5, 0.55], 60, 0.15, 0.15),
    simulators.spectrum: ([0.6, 0.35, 0.65, 0.4, 0.55], 50, 0.08),
    # These three played no part in the choice of the method or its constants.
    simulators.snow: ([0.55, 0.4, 0.6, 0.45, 0.5], 50, 10.0, 0.15),
    simulators.reactor: ([0.5, 0.5, 0.6, 0.4, 0.45], 50, 0.2),
    simulators.traffic: ([0.4, 0.6, 0.5, 0.5, 0.5], 50, 0.08),
}

PROBLEMS: dict[str, Callable[[], Problem]] = {
    **{each.__name__: each for each in (example, smooth, front, noisy, twins, resonance, tipping)},
    **{each.__name__: each for each in (counts, soil)},
    **{model.__name__: partial(observe, model, *rest) for model, rest in _REALISTIC.items()},
}
