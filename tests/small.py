"""The small study of studies.py, as a dict and a function."""

import numpy as np
import pandas as pd
import xarray as xr
from studies import TIMES, TRUTH, series, small_config

from wavematch import HistoryMatch
from wavematch.inputs.settings.loading import merged

OBSERVED = xr.DataArray(series(**TRUTH), {"t": TIMES})
POINTS = pd.DataFrame(np.random.default_rng(0).uniform([0, 0.1], [2, 5], (400, 2)), columns=TRUTH)


def model(setting):
    values = series(setting["slope"], setting["rate"])
    return xr.Dataset(
        {"series": ("t", values, {"units": "m"}), "total": values.sum()}, {"t": TIMES}
    )


def outputs_of(design, function=model):
    return xr.concat([function(row.to_dict()) for _, row in design.iterrows()], dim=design.index)


def settings(observed=OBSERVED, field=None, **changes):
    config = merged([small_config(), {"nroy": {"samples": 20_000}}, changes])
    del config["simulator"]
    config["fields"]["series"] |= {"observed": observed} | (field or {})
    return config


def small(observed=OBSERVED, field=None, **changes):
    return HistoryMatch(settings(observed, field, **changes))


def one_wave(observed=OBSERVED, field=None, **changes):
    return small(observed, field, **changes).run(model)


def assert_same(one, other):
    assert one.summary["waves"] == other.summary["waves"]
    pd.testing.assert_frame_equal(one.nroy_sample(), other.nroy_sample(), check_exact=True)


class Counted:
    """The model, which notes its calls. `fault(number, setting)` may raise, or spoil the output."""

    def __init__(self, fault=lambda number, setting: None):
        self.calls, self.fault = [], fault

    def __call__(self, setting):
        self.calls.append(setting)
        spoiled = self.fault(len(self.calls), setting)
        return model(setting) if spoiled is None else spoiled


def numbers(setting):
    """The same model, with each of its values a variable of its own."""
    values = series(setting["slope"], setting["rate"])
    return xr.Dataset({f"y{k}": value for k, value in enumerate(values)})


def wide(count, **changes):
    """A study whose fields are the last of those numbers."""
    observed = {name: float(each) for name, each in list(numbers(TRUTH).items())[-count:]}
    fields = {k: {"observed": v, "observation_error": {"sd": 0.1}} for k, v in observed.items()}
    return HistoryMatch(settings(**changes) | {"fields": fields})
