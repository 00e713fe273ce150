"""A model of three parameters that lacks some of its world's physics."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from wavematch import HistoryMatch
from wavematch.inputs.settings.loading import merged

T = np.linspace(0, 1, 80)
TRUTH = {"a": 0.3, "b": 0.6, "c": 0.5}
# The figures that only such a study has.
OF_WRONG_MODELS = ("discrepancy", "trade_offs", "validation", "projected_field")


def model(p):
    series = 4 * p["a"] * np.sin(9 * T) + 4 * p["b"] * np.cos(14 * T) + 4 * p["c"] * T
    outputs = {"y": ("t", series, {"units": "m"}), "late": ("t", p["a"] + p["b"] ** 2 * T)}
    return xr.Dataset(outputs | {"total": p["a"] + p["c"]}, {"t": T})


def flaw(seed):
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(T)), 2, mode="wrap")
    return 0.25 * smooth / smooth.std()


def observed(flaws=0.0):
    return model(TRUTH)["y"] + flaws + np.random.default_rng(7).normal(0, 0.03, len(T))


def settings(fields, **changes):
    parameters = {name: {"min": 0, "max": 1} for name in TRUTH}
    config = {"parameters": parameters, "runs_per_wave": 16, "nroy": {"samples": 5000}}
    return merged([config, changes]) | {"fields": fields}


def study(fields, function=model, waves=1, **changes):
    return HistoryMatch(settings(fields, **changes)).run(function, waves=waves)


def field(flaws=0.0, **keys):
    return {"observed": observed(flaws), "observation_error": {"sd": 0.03}} | keys


def keeps_truth(match, wave=None):
    return bool(match.in_nroy(pd.DataFrame([TRUTH]), wave).iloc[0])


def in_full():
    """The settings of a study with a conflict, a field for validation, and a projected series."""
    fields = {
        "y": field(flaw(0), discrepancy="auto"),
        "pulled": {
            "variable": "y",
            "observed": model(TRUTH | {"a": 0.7})["y"] + flaw(3),
            "discrepancy": "auto",
        },
        "late": {"observed": model(TRUTH)["late"], "role": "validation"},
    }
    parameters = {name: {"default": 0.2} for name in TRUTH}
    projections = {"future": {"variable": "late"}, "total": {}}
    return settings(fields, parameters=parameters, projections=projections, best={"score": "rmse"})
