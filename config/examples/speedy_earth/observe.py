"""Write config/observed.nc, the real climate's annual mean, from files of its four seasons.

    python observe.py FOLDER

The E3SM Autotuning team keeps such files, lat_lon_24x48_DJF_obs.nc and lat_plev_24x48_DJF_obs.nc
and so on, at github.com/E3SM-Project/AutoCalibration. Their zonal means are from ERA-Interim.
"""

import sys
from pathlib import Path

import xarray as xr

DAYS = {"DJF": 90, "MAM": 92, "JJA": 92, "SON": 91}
# By our name: the kind of file, its variable, and the units. PRECT's own attribute is wrong.
VARIABLES = {
    "pr": ("lat_lon", "PRECT", "mm day-1"),
    "ta_zonal": ("lat_plev", "T", "K"),
    "ua_zonal": ("lat_plev", "U", "m s-1"),
    "hur_zonal": ("lat_plev", "RELHUM", "%"),
}


def annual_mean(folder: Path, kind: str, variable: str, units: str) -> xr.DataArray:
    seasons = {k: xr.load_dataset(folder / f"{kind}_24x48_{k}_obs.nc")[variable] for k in DAYS}
    parts = [days / 365 * seasons[k].reset_coords(drop=True) for k, days in DAYS.items()]
    mean = sum(parts[1:], parts[0])
    return xr.DataArray(mean.values, seasons["DJF"].reset_coords(drop=True).coords).assign_attrs(
        units=units
    )


if __name__ == "__main__":
    means = {name: annual_mean(Path(sys.argv[1]), *each) for name, each in VARIABLES.items()}
    xr.Dataset(means).to_netcdf("config/observed.nc")
