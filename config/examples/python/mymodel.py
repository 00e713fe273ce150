"""A model for wavematch to tune: a mass of 1 kg on a damped spring, let go from 1 m."""

import numpy as np
import xarray as xr


def run(parameters: dict[str, float]) -> xr.Dataset:
    """Return every output that might be wanted: each run is stored whole, and made only once."""
    time = np.linspace(0.0, 4.0, 41)
    decay = parameters["damping"] / 2
    rate = complex(-decay, np.sqrt(parameters["stiffness"] - decay**2))
    motion = complex(1.0, -(parameters["push"] + decay) / rate.imag) * np.exp(rate * time)
    return xr.Dataset(
        {
            "position": ("time", motion.real, {"units": "m"}),
            "top_speed": ((), np.abs((rate * motion).real).max(), {"units": "m s-1"}),
        },
        coords={"time": ("time", time, {"units": "s"})},
    )
