"""Runs that have noise of their own, although the config says nothing of it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import softmax
from toys import kinds

from wavematch import HistoryMatch

T, SD = np.linspace(0, 8, 1000), 0.5
TRUTH = {"size": 0.6, "lag": 0.3, "phase": 0.7}


def mean(size, lag, phase):
    size, lag, phase = (np.asarray(each)[..., None] for each in (size, lag, phase))
    return (1 + 6 * size) * (1 - np.exp(-T / (1 + 5 * lag))) + np.sin(6 * T + 1.5 * phase)


def model(setting, seed, sd=SD):
    values = np.random.default_rng(seed).normal(mean(**setting), sd)
    return xr.Dataset({"warming": ("t", values)}, {"t": T})


OBSERVED = model(TRUTH, 0)["warming"]


def study(**keys):
    return HistoryMatch(
        {
            "runs_per_wave": 30,
            "parameters": {name: {"min": 0, "max": 1} for name in TRUTH},
            "fields": {"warming": {"observed": OBSERVED, "observation_error": {"sd": SD}}},
            "nroy": {"samples": 20_000},
        }
        | keys
    )


@pytest.fixture(scope="module")
def noisy():
    return study(calibration={"draws": 400}).run(model)


def test_white_noise_is_noticed_only_where_there_is_some(noisy):
    assert "noisy_runs" in kinds(noisy)
    assert noisy.in_nroy(pd.DataFrame([TRUTH])).all()
    assert "noisy_runs" not in kinds(study().run(partial(model, sd=0)))


def test_the_posterior_holds_that_of_the_noiseless_model(noisy):
    """The noise in the emulators must not draw it to the edges, where they are least sure."""
    points = list(TRUTH.values()) + np.random.default_rng(1).uniform(-0.08, 0.08, (5000, 3))
    misses = (mean(*points.T) - OBSERVED.values) / SD
    exact = softmax(-0.5 * np.sum(misses**2, axis=1)) @ points
    low, high = noisy.posterior().to_dataframe()[list(TRUTH)].quantile([0.01, 0.99]).to_numpy()
    assert np.all((low < exact) & (exact < high) & (high - low < 0.4))
