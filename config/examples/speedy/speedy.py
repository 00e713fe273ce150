"""The SPEEDY atmosphere (Molteni 2003), as the package `jcm` gives it, for wavematch to tune.

A run starts from rest, spins up for 73 days, and returns its means over the year that follows. It
has 64 x 32 cells and 8 levels, the Earth's terrain, and sea temperatures that follow the seasons.

`python speedy.py` writes new observations, from one run at the config's `truth`.
"""

import dataclasses
import os
from collections.abc import Callable
from functools import cache
from importlib import resources, util
from pathlib import Path
from typing import Any

if util.find_spec("jcm") is None:
    raise ModuleNotFoundError("it needs wavematch's extra `speedy`, or `pip install jcm==3.0.0`")

# Each run gets one core. JAX reads this when it is imported.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")

import jax
import numpy as np
import xarray as xr
from jcm.forcing import ForcingData
from jcm.model import Model
from jcm.physics.speedy.params import Parameters
from jcm.physics.speedy.speedy_coords import get_speedy_coords
from jcm.physics.speedy.speedy_terms import speedy_physics
from jcm.terrain import TerrainData
from ruamel.yaml import YAML

START, SPIN_UP_DAYS, DAYS, STEP_MINUTES = "2000-10-20", 73, 365, 40
SHORT_DAYS = 24
GRID = get_speedy_coords(layers=8, spectral_truncation=21)
MM_A_DAY = 86.4  # in 1 g m-2 s-1 of water
LEVELS = np.array([925.0, 850, 700, 500, 300, 200, 100])  # hPa
# Temperature goes as this power of pressure, in air that cools by 6.5 K a kilometre.
LAPSE = 0.19


def run(parameters: dict[str, float], seed: int) -> xr.Dataset:
    """The seed disturbs the first surface pressure a little, and so gives other weather."""
    return _run(parameters, seed, SPIN_UP_DAYS, DAYS)


def short_run(parameters: dict[str, float], seed: int) -> xr.Dataset:
    """A related model at a ninth of the cost: it spins up for 24 days, and averages 24 more."""
    return _run(parameters, seed, SHORT_DAYS, SHORT_DAYS)


def _run(parameters: dict[str, float], seed: int, spin_up: int, days: int) -> xr.Dataset:
    start, integrate = _compiled(spin_up, days)
    means = integrate(_physics_with(parameters), start(random_seed=seed))
    pr, rsnt, rlut, ta, ua, hur, surface = (np.asarray(values) for values in means)
    lon, lat = np.degrees(GRID.horizontal.longitudes), np.degrees(GRID.horizontal.latitudes)
    cells, section = ("lon", "lat"), ("plev", "lat")
    return xr.Dataset(
        {
            "pr": (cells, pr, {"long_name": "precipitation", "units": "mm day-1"}),
            "rsnt": (cells, rsnt, {"long_name": "absorbed sunlight", "units": "W m-2"}),
            "rlut": (cells, rlut, {"long_name": "outgoing longwave", "units": "W m-2"}),
            "ta": (("sigma", *cells), ta, {"long_name": "air temperature", "units": "K"}),
            "ta_zonal": (section, _zonal_mean(ta, surface, LAPSE), {"units": "K"}),
            "ua_zonal": (section, _zonal_mean(ua, surface), {"units": "m s-1"}),
            "hur_zonal": (section, _zonal_mean(100 * hur, surface), {"units": "%"}),
        },
        {
            "lon": ("lon", lon, {"units": "degrees_east"}),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "sigma": ("sigma", GRID.vertical.centers, {"axis": "Z", "positive": "down"}),
            "plev": ("plev", LEVELS, {"units": "hPa", "standard_name": "air_pressure"}),
        },
    ).transpose(..., "lat", "lon")


def _zonal_mean(values: np.ndarray, surface: np.ndarray, power: float = 0.0) -> np.ndarray:
    """On the pressure levels, of values (sigma, lon, lat). `surface` is its pressure over 1000 hPa.

    Observed files have values below the ground too. There ours go as this power of the pressure.
    """
    logs = np.log(GRID.vertical.centers)
    wanted = np.log(LEVELS[:, None, None] / (1000 * surface.reshape(values.shape[1:])))
    shares = np.array([np.interp(wanted, logs, row) for row in np.eye(len(logs))])
    below = np.exp(power * np.maximum(wanted - logs.max(), 0))
    return (np.sum(shares * values[:, None], axis=0) * below).mean(axis=1)


def _physics_with(parameters: dict[str, float]) -> Parameters:
    """SPEEDY's own values, with these in their place. Each belongs to a scheme, such as clouds."""
    physics, left = Parameters.default(), dict(parameters)
    for part in dataclasses.fields(physics):
        scheme = getattr(physics, part.name)
        own = {name: np.float32(left.pop(name)) for name in list(left) if hasattr(scheme, name)}
        physics = dataclasses.replace(physics, **{part.name: dataclasses.replace(scheme, **own)})
    if left:
        raise ValueError(f"SPEEDY has no parameter named {', '.join(left)}.")
    return physics


@cache
def _compiled(spin_up: int, days: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The parameters are arguments of the compiled model, so every run uses the same one.

    JAX keeps it in the folder .jax, where the jobs that follow find it.
    """
    jax.config.update("jax_compilation_cache_dir", ".jax")
    data = resources.files("jcm.data.bc.t30.clim")
    terrain = TerrainData.from_file(data / "terrain.nc", coords=GRID)
    forcing = ForcingData.from_file(data / "forcing.nc", coords=GRID, align_mode="wrap_year")

    def model(physics: Parameters) -> Model:
        terms = speedy_physics(physics, checkpoint_terms=False)
        return Model(
            coords=GRID, terrain=terrain, physics=terms, time_step=STEP_MINUTES, start_time=START
        )

    def integrate(physics: Parameters, state: Any) -> list[jax.Array]:
        stretches = model(physics).run(
            initial_state=state,
            forcing=forcing,
            save_interval=spin_up,
            total_time=spin_up + days,
            output_averages=True,
        )
        found = stretches.physics
        outputs = (
            MM_A_DAY * (found["_convection"].precnv + found["_condensation"].precls),
            found["_shortwave_rad"].ftop,
            found["_longwave_rad"].ftop,
            stretches.dynamics.temperature,
            stretches.dynamics.u_wind,
            found["_humidity"].rh,
            stretches.dynamics.normalized_surface_pressure,
        )
        return [values[1:].mean(axis=0) for values in outputs]

    return model(Parameters.default()).initial_state, jax.jit(integrate)


if __name__ == "__main__":
    ranges = YAML(typ="safe").load(Path("config/config.yaml"))["parameters"]
    observed = run({name: each["truth"] for name, each in ranges.items()}, seed=0)
    observed.attrs["source"] = "one run of SPEEDY at a hidden setting, and not the real climate"
    observed.to_netcdf("config/observed.nc")
