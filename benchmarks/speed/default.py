"""The default's membership against scikit-learn, and what its waves cost as a study grows."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import simulators
import xarray as xr
from cases import COEFFICIENTS, coefficients
from held_out import read, study_without
from measuring import Row, seconds, timed
from problems import PROBLEMS, Problem, observe
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from wavematch import HistoryMatch
from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.focused.family import FocusedEmulators

_POINTS, _TRIAL = 10**6, 20_000
_DATA = Path(__file__).resolve().parents[3] / "shared/data"
_ASH_TRUTH, _ASH_ERRORS = [0.65, 0.35, 0.4, 0.5, 0.3], (0.15, 0.4)


def _started(problem: Problem) -> HistoryMatch:
    return HistoryMatch(problem.config | {"seed": 1, "nroy": {"samples": 100_000}})


def _wave(match: HistoryMatch, problem: Problem) -> float:
    """The seconds that its analysis takes."""
    runs = problem.model((design := match.ask()).to_numpy())
    coords = {"run": design.index, "cell": np.arange(runs.shape[1])}
    return timed(match.tell, design, xr.DataArray(runs, coords, name="field"))[0]


def _by_scikit_learn(inputs: FloatArray) -> float:
    """The seconds for one coefficient's means and sds at all the points, in its quickest chunks."""
    model = GaussianProcessRegressor(Matern(nu=2.5) + WhiteKernel(1e-3), optimizer=None)
    predict = partial(model.fit(inputs, inputs[:, 0]).predict, return_std=True)
    points = np.random.default_rng(0).random((_TRIAL, inputs.shape[1]))

    def in_chunks(size: int) -> None:
        for part in np.split(points, _TRIAL // size):
            predict(part)

    return min(timed(in_chunks, k, repeats=3)[0] for k in (250, 1000, 4000)) * _POINTS / _TRIAL


def _membership(name: str, match: HistoryMatch) -> Row:
    nroy, space = match._nroy_space(len(match.summary["waves"]))
    points = np.random.default_rng(0).random((_POINTS, len(space.names)))
    table = pd.DataFrame(space.settings(points), columns=space.names)
    ours, inside = timed(match.in_nroy, table, repeats=2)
    every = [each.emulators for each in nroy.waves[-1].fields.values()]
    count = sum(
        (each.data.coefficients if isinstance(each, FocusedEmulators) else each.outputs).shape[1]
        for each in every
    )
    theirs = count * _by_scikit_learn(every[0].inputs)
    work = f"Membership of 10⁶ points, {name}, {count} coefficients"
    result = f"{theirs / ours:.0f}x; {inside.mean():.1%} NROY"
    return Row(work, seconds(theirs), seconds(ours), result, "≥ 25x", theirs >= 25 * ours)


def _many(points: FloatArray) -> FloatArray:
    """Over 80 cells. Each of the standard case's 15 parameters is the mean of three of these."""
    patterns = np.cos(np.outer(np.arange(COEFFICIENTS), np.linspace(0, np.pi, 80)))
    return coefficients(points.reshape(len(points), 15, -1).mean(axis=2), 0) @ patterns


def membership() -> Iterator[Row]:
    if (_DATA / "pulmonary").exists():
        yield _membership("pulmonary", study_without(read(_DATA, "pulmonary"), 0))
    else:
        warnings.warn(f"There is no {_DATA / 'pulmonary'}, so that row is left out.", stacklevel=1)
    problem = observe(_many, [0.4] * 45, 180, 1.0)
    _wave(match := _started(problem), problem)
    yield _membership("45 parameters", match)


def growth() -> Iterator[Row]:
    small, large = (observe(simulators.ash, _ASH_TRUTH, n, *_ASH_ERRORS) for n in (60, 600))
    _wave(_started(small), small)  # loads the machine code
    few, many = (_wave(_started(each), each) for each in (small, large))
    times = seconds(few), seconds(many), f"{many / few:.1f}x"
    yield Row("A wave of 600 runs against one of 60", *times, "≤ 10x", many <= 10 * few)
    match = _started(problem := PROBLEMS["ash"]())
    first, *_, tenth = (_wave(match, problem) for _ in range(10))
    yield Row(
        "The tenth wave against the first", seconds(first), seconds(tenth), f"{tenth / first:.1f}x"
    )
    yield _membership("after ten waves", match)
