"""Cheap simulators that behave as real ones do, with the settings that truly match."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import chi2

from wavematch import HistoryMatch

ALONG = np.linspace(0, 1, 40)


def plume(points):
    """It moves, and its mass varies a hundredfold."""
    place, mass, width = points.T[:, :, None]
    return 10 ** (2 * mass) * np.exp(-(((ALONG - place) / (0.1 + 0.1 * width)) ** 2))


def cliff(points):
    a, b, c = points.T[:, :, None]
    return 6.0 * (a + 0.5 * b > 0.75) + 2 * a * ALONG + c * np.cos(5 * ALONG) + b


@dataclass
class Toy:
    model: object
    observed: np.ndarray
    covariance: np.ndarray

    @classmethod
    def at(cls, model, truth, sd, share=0.0, length=1e-3):
        """The errors are correlated over that length."""
        field = model(np.array([truth]))[0]
        sds, along = sd + share * field, np.linspace(0, 1, len(field))
        covariance = np.outer(sds, sds) * np.exp(-np.abs(along - along[:, None]) / length)
        noise = np.linalg.cholesky(covariance) @ np.random.default_rng(1).normal(size=len(field))
        return cls(model, field + noise, covariance)

    def mismatch(self, points):
        gaps = self.model(np.atleast_2d(points)) - self.observed
        return np.sum(gaps * np.linalg.solve(self.covariance, gaps.T).T, axis=1)

    def matches(self, points):
        return self.mismatch(points) <= chi2.ppf(0.995, len(self.observed))

    def study(self, waves, runs=24, field=None, **changes):
        cells = {"cell": np.arange(len(self.observed))}
        errors = {"observation_error": {"matrix": self.covariance}}
        match = HistoryMatch(
            {
                "runs_per_wave": runs,
                "parameters": {name: {"min": 0, "max": 1} for name in "abc"},
                "fields": {
                    "v": {"observed": xr.DataArray(self.observed, cells), **errors, **(field or {})}
                },
                "nroy": {"samples": 20_000},
                "report": False,
            }
            | changes
        )
        for _ in range(waves):
            design = match.ask()
            outputs = self.model(design.to_numpy())
            match.tell(design, xr.DataArray(outputs, {"run": design.index, **cells}, name="v"))
            if not match.summary["waves"][-1]["nroy_fraction"]:
                break
        return match

    def score(self, match):
        """The NROY space's size over the true one's, and the share of that which it keeps."""
        inside, good = match.in_nroy(GRID).to_numpy(), self.matches(GRID.to_numpy())
        return inside.sum() / good.sum(), inside[good].mean()


GRID = pd.DataFrame(np.random.default_rng(5).random((20_000, 3)), columns=list("abc"))
PLUME = Toy.at(plume, [0.6, 0.4, 0.5], 0.3, 0.3, length=0.05)


def last_field(match):
    return match.summary["waves"][-1]["fields"]["v"]


def kinds(match):
    return {each["kind"] for each in match.summary["waves"][-1]["findings"]}
