"""The paper's formulas written out over all cells: slow, and independent of the library."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

from wavematch.basis import weighted_svd
from wavematch.covariance import Dense


def projection(vectors, weight):
    """The W-weighted projection on the columns of vectors (cells, k)."""
    weighted = np.linalg.solve(weight, vectors)
    return vectors @ np.linalg.solve(vectors.T @ weighted, weighted.T)


def squared_norm(fields, weight):
    return float(np.sum(fields * np.linalg.solve(weight, fields)))


def reconstruction_error(vectors, observed, weight):
    return squared_norm(observed - projection(vectors, weight) @ observed, weight)


def variance_explained(vectors, centred, weight):
    kept = projection(vectors, weight) @ centred.T
    return squared_norm(kept, weight) / squared_norm(centred.T, weight)


def paper_errors():
    """The observation error and the discrepancy of the paper's section S1."""
    cells = np.array([(row, column) for row in range(10) for column in range(10)])
    correlation = np.exp(-np.sum((cells[:, None] - cells) ** 2, axis=2))
    sd = np.where(cells[:, 0] == cells[:, 1], 0.1, 1.0)
    return correlation, correlation * np.outer(sd, sd)


@dataclass
class Problem:
    runs: np.ndarray
    observed: np.ndarray
    weight: np.ndarray
    random: np.random.Generator

    def __post_init__(self):
        self.svd = weighted_svd(self.runs, self.observed, Dense(self.weight))
        self.centred = self.runs - self.runs.mean(axis=0)
        self.anomaly = self.observed - self.runs.mean(axis=0)

    def on_grid(self, vectors):
        return self.svd.patterns(self.runs).T @ vectors

    def error(self, vectors):
        return reconstruction_error(vectors, self.anomaly, self.weight)


@st.composite
def problems(draw):
    """Small ensembles, among them more runs than cells, duplicate runs and constant cells."""
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n, cells = draw(st.integers(4, 14)), draw(st.integers(2, 12))
    runs = random.normal(size=(n, cells)) * random.lognormal(size=cells) + 10
    if draw(st.booleans()):
        runs[1] = runs[0]
    if draw(st.booleans()):
        runs[:, : cells // 2] = 0.1
    root = random.normal(size=(cells, cells))
    weight = root @ root.T / cells + 0.2 * np.eye(cells)
    return Problem(runs, runs.mean(axis=0) + 3 * random.normal(size=cells), weight, random)
