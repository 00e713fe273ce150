"""Tiny studies, laid out as climate models and observers lay out their files.

A case writes a study, and returns what the compared field must hold, worked out with plain NumPy.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from numpy.typing import ArrayLike

# Each run is the case's one field times a factor, which passes through any mean or selection.
FACTORS = {"a": 1.0, "b": 1.01, "c": 1.02, "d": 1.03}
K, NORTH, EAST = {"units": "K"}, {"units": "degrees_north"}, {"units": "degrees_east"}
SINCE = {"units": "days since 2001-01-01", "calendar": "standard"}
MEANS = K | {"cell_methods": "time: mean"}
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
STARTS = np.cumsum([0, *DAYS, *DAYS, *DAYS])  # of the months of 2001 to 2003, and of the next
LAT, LON = np.arange(-75.0, 90, 30), np.arange(15.0, 360, 30)
GRID = {"lat": ("lat", LAT, NORTH), "lon": ("lon", LON, EAST)}
ROWS, COLUMNS = np.array([1, 3, 4]), np.array([9, 2, 8])  # the cells that have a station
PLACES = LAT[ROWS], LON[COLUMNS]


@dataclass(frozen=True)
class Right:
    """The first run's compared cells, and the observations of the same cells.

    Where the input is truly ambiguous, only an error that matches `refusal` is right.
    """

    run: ArrayLike = ()
    observed: ArrayLike = ()
    refusal: str | None = None
    tolerance: float = 1e-3


Case = Callable[[Path], Right]
CASES: dict[str, Case] = {}


def case(function: Case) -> Case:
    CASES[function.__name__] = function
    return function


def study(folder: Path, run: dict, observed: dict | pd.DataFrame | float, **field: Any) -> None:
    """A dict is a NetCDF file's variables, of which the run's first is the one compared."""
    for part in ("config", "runs"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    variable, (dims, values, attrs) = next(iter(run.items()))
    for name, factor in FACTORS.items():
        scaled = run | {variable: (dims, factor * values, attrs)}
        xr.Dataset(scaled).to_netcdf(folder / "runs" / f"{name}.nc")
    if isinstance(observed, dict):
        xr.Dataset(observed).to_netcdf(folder / (source := "observed.nc"))
    elif isinstance(observed, pd.DataFrame):
        observed.to_csv(folder / (source := "observed.csv"), index=False)
    else:
        source = observed
    table(run=list(FACTORS), gain=list(FACTORS.values())).to_csv(folder / "design.csv", index=False)
    field = {"variable": variable, "observed": source, "observation_error": {"sd": 1}} | field
    config = {
        "parameters": {"gain": {"min": 0.99, "max": 1.04}},
        "existing_runs": {1: {"design": "design.csv", "output": "runs/{run}.nc"}},
        "fields": {"field": field},
    }
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def table(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns)


def draw(*shape: int, mean: float = 285, sd: float = 5) -> np.ndarray:
    """Two unrelated arrays of this shape: one for the model, and one for the observations."""
    return np.random.default_rng(shape).normal(mean, sd, (2, *shape)).round(3)


def steps(edges: np.ndarray, stamp: float = 0.5, name: str = "time") -> dict:
    """A time axis with bounds. Its stamps lie this share of the way through each step."""
    stamps = edges[:-1] + stamp * np.diff(edges)
    bounds = np.column_stack([edges[:-1], edges[1:]]).astype(float)
    attrs = SINCE | {"bounds": f"{name}_bnds"}
    return {name: (name, stamps, attrs), f"{name}_bnds": ((name, "nbnd"), bounds)}


def series(values: np.ndarray, edges: np.ndarray, stamp: float = 0.5) -> dict:
    """Mean temperatures over the steps between these days."""
    return {"tas": ("time", values, MEANS), **steps(edges, stamp)}


def gridded(values: np.ndarray, attrs: dict = K, name: str = "tas") -> dict:
    return {name: (("time", "lat", "lon")[-values.ndim :], values, attrs), **GRID}


def summer(monthly: np.ndarray) -> np.ndarray:
    """The mean of June to August, from the twelve months along the first axis."""
    return np.average(monthly[5:8], axis=0, weights=DAYS[5:8])


def by_month(daily: np.ndarray) -> np.ndarray:
    return np.add.reduceat(daily, STARTS[:12]) / DAYS


def turned(lat: ArrayLike, lon: ArrayLike, tilt: float) -> tuple[np.ndarray, np.ndarray]:
    """The true places (lat, lon) on a grid whose origin is moved `tilt` degrees north."""
    east, north = np.meshgrid(np.radians(lon), np.radians(lat))
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    return np.degrees(np.arcsin(x * sin + z * cos)), np.degrees(np.arctan2(y, x * cos - z * sin))


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def corners(mesh: np.ndarray) -> np.ndarray:
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=-1)


def area_mean(values: np.ndarray, edges: np.ndarray) -> float:
    """Over equally wide columns, and rows between these latitudes of the grid's own."""
    return np.average(values.mean(axis=1), weights=np.diff(np.sin(np.radians(edges))))


def climate(lat: np.ndarray) -> np.ndarray:
    return 271 + 30 * np.cos(np.radians(lat)) ** 2


def at_stations(folder: Path, header: str, offset: float = 0, places: Sequence = PLACES) -> Right:
    """A table of three stations at cell centres, with `offset` added to its kelvins."""
    tas, seen = draw(6, 12)[:, ROWS, COLUMNS]
    columns = [*places, (seen + offset).round(3)]
    observed = pd.DataFrame(dict(zip(header.split(","), columns, strict=True)))
    study(folder, gridded(draw(6, 12)[0]), observed, regrid="nearest")
    return Right(tas, seen)


# Controls: the plainest forms of what follows.


@case
def control_global_mean(folder: Path) -> Right:
    """A regular CF grid, whose mean is by area."""
    tas = draw(6, 12)[0] + climate(LAT)[:, None] - 285
    study(folder, gridded(tas), 288.0, reduce={"mean": ["lat", "lon"]})
    return Right(area_mean(tas, np.arange(-90, 91, 30)), 288)


@case
def control_cam_season(folder: Path) -> Right:
    """CAM's monthly means, stamped at their ends, with the bounds that say so."""
    tas, _ = draw(12)
    study(folder, series(tas, STARTS[:13], stamp=1), 288.0, reduce={"season": "JJA"})
    return Right(summer(tas), 288)


@case
def control_stations(folder: Path) -> Right:
    """Stations in a table headed `tas [degC]`, against a model in kelvin."""
    return at_stations(folder, "lat,lon,tas [degC]", -273.15)


# Grids.


def ocean_mean(folder: Path, over: list[str]) -> Right:
    edges = np.degrees(np.arctan(np.sinh(np.linspace(-2, 2.4, 37))))  # Mercator's rows
    sides, dims = np.linspace(0, 360, 49), ("j", "i")
    lat, lon = turned(middles(edges), middles(sides), 10)
    mesh_lat, mesh_lon = turned(edges, sides, 10)
    attrs = K | {"coordinates": "latitude longitude", "cell_measures": "area: areacello"}
    run = {
        "tos": (dims, climate(lat), attrs),
        "j": ("j", np.arange(36), {"units": "1"}),
        "i": ("i", np.arange(48), {"units": "1"}),
        "latitude": (dims, lat, NORTH | {"bounds": "vertices_latitude"}),
        "longitude": (dims, lon % 360, EAST | {"bounds": "vertices_longitude"}),
        "vertices_latitude": ((*dims, "vertices"), corners(mesh_lat)),
        "vertices_longitude": ((*dims, "vertices"), corners(mesh_lon) % 360),
    }
    study(folder, run, 291.0, reduce={"mean": over})
    return Right(area_mean(climate(lat), edges), 291, tolerance=0.1)


@case
def curvilinear_mean(folder: Path) -> Right:
    """NEMO in CMIP: 2-D places with corners, `areacello` elsewhere. The mean is still by area."""
    return ocean_mean(folder, ["j", "i"])


@case
def curvilinear_mean_by_lat_lon(folder: Path) -> Right:
    """The same file, with the mean asked for over `lat` and `lon`, as on any other grid."""
    return ocean_mean(folder, ["lat", "lon"])


@case
def rotated_pole(folder: Path) -> Right:
    """CORDEX: `rlat` and `rlon` with 2-D true places. Areas go as the cosine of `rlat`."""
    edges, rlon, dims = np.arange(-24.0, 37, 2), np.arange(-29.0, 30, 2), ("rlat", "rlon")
    lat, lon = turned(middles(edges), rlon, 50)
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": 180.0}
    run = {
        "tas": (dims, climate(lat), K | {"coordinates": "lat lon", "grid_mapping": "rotated_pole"}),
        "rlat": ("rlat", middles(edges), {"standard_name": "grid_latitude", "units": "degrees"}),
        "rlon": ("rlon", rlon, {"standard_name": "grid_longitude", "units": "degrees"}),
        "lat": (dims, lat, NORTH),
        "lon": (dims, lon, EAST),
        "rotated_pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}),
    }
    study(folder, run, 283.0, reduce={"mean": list(dims)})
    return Right(area_mean(climate(lat), edges), 283, tolerance=0.03)


@case
def lat_not_its_dimension(folder: Path) -> Right:
    """A regular grid written as `tas(y, x)`, `lat(y)` and `lon(x)`. The mean is by area."""
    tas = draw(6, 12)[0] + climate(LAT)[:, None] - 285
    run = {"tas": (("y", "x"), tas, K), "lat": ("y", LAT, NORTH), "lon": ("x", LON, EAST)}
    study(folder, run, 288.0, reduce={"mean": ["y", "x"]})
    return Right(area_mean(tas, np.arange(-90, 91, 30)), 288, tolerance=0.01)


def sampled(folder: Path, run: dict, lat: np.ndarray, lon: np.ndarray, **field: Any) -> Right:
    """Three stations, each in one of the cells whose places (6, 12) are given."""
    variable, (_, values, _) = next(iter(run.items()))
    cells = values.reshape(-1, 6, 12).mean(axis=0)[ROWS, COLUMNS]
    seen = (cells + np.array([0.5, -1, 2])).round(3)
    observed = table(lat=lat[ROWS, COLUMNS], lon=lon[ROWS, COLUMNS], **{variable: seen})
    study(folder, run, observed, regrid="nearest", **field)
    return Right(cells, seen)


@case
def nominal_lat_before_2d(folder: Path) -> Right:
    """MOM5: the 1-D axes say degrees north and east, but only the 2-D places are true."""
    north, east, dims = np.arange(55.0, 85, 5), np.arange(-55.0, 60, 10), ("yt_ocean", "xt_ocean")
    lat, lon = turned(north, east, -8)
    run = {
        "sst": (dims, draw(6, 12)[0], K | {"coordinates": "geolon_t geolat_t"}),
        "yt_ocean": ("yt_ocean", north, {"units": "degrees_N", "cartesian_axis": "Y"}),
        "xt_ocean": ("xt_ocean", east, {"units": "degrees_E", "cartesian_axis": "X"}),
        "geolat_t": (dims, lat, {"units": "degrees_N"}),
        "geolon_t": (dims, lon, {"units": "degrees_E"}),
    }
    return sampled(folder, run, lat, lon)


@case
def pop_u_grid(folder: Path) -> Right:
    """POP: two grids share their dimensions, and a variable's `coordinates` names its own."""
    north, east, dims = np.arange(10.0, 22, 2), np.arange(30.0, 54, 2), ("nlat", "nlon")
    (tlat, tlon), (ulat, ulon) = turned(north, east, 5), turned(north + 1, east + 1, 5)
    run = {
        "SU": (dims, draw(6, 12, mean=0)[0], {"units": "cm^2/s", "coordinates": "ULONG ULAT"}),
        "SST": (dims, draw(6, 12)[1], K | {"coordinates": "TLONG TLAT"}),
    }
    run |= {"TLONG": (dims, tlon, EAST), "TLAT": (dims, tlat, NORTH)}
    run |= {"ULONG": (dims, ulon, EAST), "ULAT": (dims, ulat, NORTH)}
    return sampled(folder, run, *turned(north + 1.4, east + 1.4, 5))


@case
def wrf_xlat_has_time(folder: Path) -> Right:
    """WRF repeats its fixed `XLAT` and `XLONG` at every step. They still place the cells."""
    lat, lon = turned(np.arange(6.0), np.arange(12.0), 40)
    dims = ("Time", "south_north", "west_east")
    run = {
        "T2": (dims, draw(4, 6, 12)[0], K | {"coordinates": "XLONG XLAT XTIME"}),
        "XLAT": (dims, np.tile(lat, (4, 1, 1)), {"units": "degree_north"}),
        "XLONG": (dims, np.tile(lon, (4, 1, 1)), {"units": "degree_east"}),
        "XTIME": ("Time", 360.0 * np.arange(4), {"units": "minutes since 2001-07-01 00:00:00"}),
    }
    return sampled(folder, run, lat, lon, reduce={"mean": ["time"]})


@case
def mpas_latcell(folder: Path) -> Right:
    """MPAS: `latCell` and `lonCell` are in radians, with no attributes to say so."""
    lat, lon = turned(LAT, LON, 20)
    places = {"latCell": lat, "lonCell": lon % 360}
    run = {"t2m": ("nCells", draw(72)[0], K)}
    run |= {name: ("nCells", np.radians(each).ravel()) for name, each in places.items()}
    return sampled(folder, run, lat, lon)


@case
def hybrid_as_pressure(folder: Path) -> Right:
    """CAM's hybrid `lev` is in hPa, but is no pressure. Without `PS`, it cannot be made one."""
    ta, seen = draw(3, 6, mean=260)
    hybrid = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "units": "hPa"}
    hybrid["formula_terms"] = "a: hyam b: hybm p0: P0 ps: PS"
    run = {"T": (("lev", "lat"), ta, K), "lev": ("lev", [200.0, 520, 870], hybrid)}
    run |= {"hyam": ("lev", [0.15, 0.06, 0.01]), "hybm": ("lev", [0.05, 0.46, 0.86])}
    run |= {"P0": ((), 1e5, {"units": "Pa"}), "lat": GRID["lat"]}
    plev = ("plev", [100.0, 500, 1000], {"units": "hPa", "standard_name": "air_pressure"})
    observed = {"T": (("plev", "lat"), seen, K), "plev": plev, "lat": GRID["lat"]}
    study(folder, run, observed, regrid="linear")
    return Right(refusal="hybrid.*surface pressure.*`PS`")


# Time.


@case
def monthly_obs_daily_runs(folder: Path) -> Right:
    """Bounded monthly means against daily output. Each meets its month's mean, not one day."""
    tas, seen = draw(365)[0], draw(12)[1]
    study(folder, series(tas, np.arange(366), stamp=0), series(seen, STARTS[:13], stamp=0))
    return Right(by_month(tas), seen)


@case
def annual_obs_monthly_runs(folder: Path) -> Right:
    """Bounded annual means against monthly output. Each meets its year's mean, not January."""
    tas, seen = draw(36)[0], draw(3)[1]
    study(folder, series(tas, STARTS, stamp=0), series(seen, STARTS[::12], stamp=0))
    return Right(tas.reshape(3, 12) @ DAYS / 365, seen)


@case
def daily_obs_monthly_runs(folder: Path) -> Right:
    """A daily record against bounded monthly means. The record is averaged by month."""
    tas, seen = draw(12)[0], draw(365)[1]
    observed = table(time=pd.date_range("2001", periods=365), tas=seen)
    study(folder, series(tas, STARTS[:13]), observed)
    return Right(tas, by_month(seen))


@case
def cam_month_late(folder: Path) -> Right:
    """CAM stamps June's mean 1 July, as its bounds show. A table's `2001-06` is still June."""
    tas, seen = draw(12)
    observed = table(time=["2001-06", "2001-07", "2001-08"], tas=seen[5:8])
    study(folder, series(tas, STARTS[:13], stamp=1), observed)
    return Right(tas[5:8], seen[5:8])


@case
def cam_bounds_not_linked(folder: Path) -> Right:
    """CAM's end stamps, with `time_bnds` there but no attribute naming it. JJA is still JJA."""
    tas, _ = draw(12)
    run = series(tas, STARTS[:13], stamp=1) | {"time": ("time", STARTS[1:13], SINCE)}
    study(folder, run, 288.0, reduce={"season": "JJA"})
    return Right(summer(tas), 288)


@case
def cam_bounds_dropped(folder: Path) -> Right:
    """CAM's end stamps, naming bounds that a subset has lost. They could be starts or ends."""
    tas, _ = draw(12)
    run = series(tas, STARTS[:13], stamp=1)
    del run["time_bnds"]
    study(folder, run, 288.0, reduce={"season": "JJA"})
    return Right(refusal="`time_bnds`.*`stamps: start`")


@case
def annual_step_as_season(folder: Path) -> Right:
    """One annual mean, stamped 2 July and bounded by its year, holds no summer."""
    run = gridded(draw(1, 6, 12)[0], MEANS) | steps(np.array([0, 365]))
    study(folder, run, gridded(draw(6, 12)[1]), reduce={"season": "JJA"})
    return Right(refusal="mean over a year.*longer than")


@case
def seasonal_cycle(folder: Path) -> Right:
    """A climatology by `month` against three years of months. Each meets its mean over them."""
    tas, seen = draw(36)[0], draw(12)[1]
    observed = {"tas": ("month", seen, K), "month": ("month", np.arange(1, 13))}
    study(folder, series(tas, STARTS), observed)
    return Right(tas.reshape(3, 12).mean(axis=0), seen)


@case
def climatology_time_1_to_12(folder: Path) -> Right:
    """A climatology whose `time` is the month's number. A season is taken from it as usual."""
    tas, seen = draw(12)
    time = ("time", np.arange(1, 13), {"long_name": "month of the year", "units": "month"})
    observed = {"tas": ("time", seen, K), "time": time}
    study(folder, series(tas, STARTS[:13]), observed, reduce={"season": "JJA"})
    return Right(summer(tas), summer(seen))


@case
def one_missing_day(folder: Path) -> Right:
    """One station misses a day of 92, and still has a mean. The model may skip that day or not."""
    tas, seen = draw(92, 3)
    tas[40], seen[40, 1] = np.delete(tas, 40, axis=0).mean(axis=0), np.nan
    axes = steps(np.arange(151, 244)) | {"station": ("station", ["Alder", "Birch", "Cedar"])}
    run, observed = ({"tas": (("time", "station"), each, K), **axes} for each in (tas, seen))
    study(folder, run, observed, reduce={"season": "JJA"})
    return Right(tas.mean(axis=0), np.nanmean(seen, axis=0))


@case
def nemo_time_centered(folder: Path) -> Right:
    """NEMO: `time_counter` only counts records, and the dates are in `time_centered`."""
    tos, _ = draw(12)
    (_, stamps, attrs), (_, bounds) = steps(STARTS[:13], name="time_centered").values()
    run = {
        "tos": ("time_counter", tos, MEANS | {"coordinates": "time_centered"}),
        "time_centered": ("time_counter", stamps, attrs | {"standard_name": "time"}),
        "time_centered_bnds": (("time_counter", "axis_nbounds"), bounds),
    }
    study(folder, run, 288.0, reduce={"season": "JJA"})
    return Right(summer(tos), 288)


@case
def wrf_times(folder: Path) -> Right:
    """WRF's dates are characters in `Times`, such as 2001-07-01_06:00:00."""
    t2, _ = draw(12)
    stamps = pd.date_range("2001-07-01", periods=12, freq="6h").strftime("%Y-%m-%d_%H:%M:%S")
    times = xr.Variable("Time", np.array(stamps, "S19"), encoding={"char_dim_name": "DateStrLen"})
    reduce = {"select": {"time": "2001-07-02"}, "mean": ["time"]}
    study(folder, {"T2": ("Time", t2, K), "Times": times}, 288.0, reduce=reduce)
    return Right(t2[4:8].mean(), 288)


@case
def icon_absolute_time(folder: Path) -> Right:
    """ICON and CDO write noon on 1 June 2001 as 20010601.5, in `day as %Y%m%d.%f`."""
    tas, _ = draw(365)
    days = np.array(pd.date_range("2001", periods=365).strftime("%Y%m%d.5"), dtype=float)
    time = ("time", days, {"units": "day as %Y%m%d.%f", "calendar": "proleptic_gregorian"})
    study(folder, {"tas": ("time", tas, K), "time": time}, 288.0, reduce={"season": "JJA"})
    return Right(tas[151:243].mean(), 288)


# Observations in NetCDF.


@case
def era5_expver(folder: Path) -> Right:
    """ERA5 with recent months: each is under one `expver` or the other. They are one record."""
    tas, seen = draw(12, 6, 12)
    both = np.full((12, 2, 6, 12), np.nan)
    both[:7, 0], both[7:, 1] = seen[:7], seen[7:]
    attrs = K | {"coordinates": "number"}
    observed = {
        "t2m": (("valid_time", "expver", "latitude", "longitude"), both[:, :, ::-1], attrs),
        "valid_time": ("valid_time", STARTS[:12], SINCE | {"standard_name": "time"}),
        "expver": ("expver", [1, 5]),
        "number": ((), 0),
        "latitude": ("latitude", LAT[::-1], NORTH),
        "longitude": ("longitude", LON, EAST),
    }
    run = gridded(tas, MEANS, "t2m") | steps(STARTS[:13])
    study(folder, run, observed, reduce={"season": "JJA"})
    return Right(summer(tas), summer(seen))


@case
def valid_range_inverted(folder: Path) -> Right:
    """A `valid_range` with its upper end first. The values between the two are valid."""
    tas, seen = draw(6, 12)
    study(folder, gridded(tas), gridded(seen, K | {"valid_range": [400.0, 150.0]}))
    return Right(tas, seen)


@case
def cf_ragged_stations(folder: Path) -> Right:
    """CF's contiguous ragged array: the stations' records, of unequal lengths, end to end."""
    tas, seen = draw(4, 6, 12)[0], draw(9)[1]
    station, day = np.repeat([0, 1, 2], [4, 2, 3]), np.array([0, 1, 2, 3, 1, 2, 0, 2, 3])
    observed = {
        "tas": ("obs", seen, K | {"coordinates": "time lat lon station_name"}),
        "time": ("obs", day + 0.5, SINCE | {"standard_name": "time"}),
        "row_size": ("station", [4, 2, 3], {"sample_dimension": "obs"}),
        "station_name": ("station", ["Alder", "Birch", "Cedar"], {"cf_role": "timeseries_id"}),
        "lat": ("station", LAT[ROWS], NORTH),
        "lon": ("station", LON[COLUMNS], EAST),
    }
    study(folder, gridded(tas) | steps(np.arange(5)), observed, regrid="nearest")
    return Right(tas[day, ROWS[station], COLUMNS[station]], seen)


@case
def west_longitudes(folder: Path) -> Right:
    """Stations whose longitudes are in `degrees_west`, so that 75 is 285 east."""
    tas, seen = draw(6, 12)[0], draw(3)[1]
    west = ("station", 360 - LON[COLUMNS], {"units": "degrees_west"})
    observed = {"tas": ("station", seen, K), "lat": ("station", LAT[ROWS], NORTH), "lon": west}
    study(folder, gridded(tas), observed, regrid="nearest")
    return Right(tas[ROWS, COLUMNS], seen)


# Units.


def in_units(
    folder: Path, name: str, both: list, mean: float, scale: float = 1, **field: Any
) -> Right:
    """Maps in `both` the model's units and the observed. The model's numbers are times `scale`."""
    model, seen = draw(6, 12, mean=mean, sd=1)
    run = gridded(model * scale, {"units": both[0]}, name)
    study(folder, run, gridded(seen, {"units": both[1]}, name), **field)
    return Right(model, seen)


@case
def degrees_K(folder: Path) -> Right:
    """`degrees K` is the kelvin, and not an angle times one."""
    return in_units(folder, "tas", ["K", "degrees K"], 285, units="K")


@case
def precip_mm_day(folder: Path) -> Right:
    """Precipitation as a flux of mass, against a depth of water: 1 kg m-2 is 1 mm."""
    return in_units(folder, "pr", ["kg m-2 s-1", "mm/day"], 5, 1 / 86400, units="mm/day")


@case
def salinity_psu(folder: Path) -> Right:
    """CMIP's salinity is in `0.001` and an atlas's in `psu`. They are the same numbers."""
    return in_units(folder, "sos", ["0.001", "psu"], 35)


# Observations in tables.


@case
def header_units_ignored(folder: Path) -> Right:
    """A heading `tas [deg. C]`. The values are Celsius, and must not pass as kelvin."""
    return at_stations(folder, "lat,lon,tas [deg. C]", -273.15)


@case
def units_row(folder: Path) -> Right:
    """ERDDAP's tables have a second header row, of units."""
    tas, seen = draw(6, 12)[0], draw(3, mean=12)[1]
    rows = [("degrees_north", "degrees_east", "degree_C"), *np.c_[*PLACES, seen]]
    observed = pd.DataFrame(map(list, rows), columns=["latitude", "longitude", "tas"])
    study(folder, gridded(tas), observed, regrid="nearest")
    return Right(tas[ROWS, COLUMNS], seen + 273.15)


@case
def west_longitudes_as_text(folder: Path) -> Right:
    """Places with the letter of their hemisphere, as in 45S and 75W."""
    return at_stations(folder, "lat,lon,tas", 0, (["45S", "15N", "45N"], ["75W", "75E", "105W"]))


@case
def upper_case_headers(folder: Path) -> Right:
    """`LAT,LON,TAS` are the model's `lat`, `lon` and `tas`."""
    return at_stations(folder, "LAT,LON,TAS")


@case
def station_case(folder: Path) -> Right:
    """Station names that differ from the model's only in letter case. None is left out."""
    tas, seen = draw(3)
    run = {"tas": ("station", tas, K), "station": ("station", ["Alder", "Birch", "Cedar"])}
    study(folder, run, table(station=["Alder", "BIRCH", "cedar"], tas=seen))
    return Right(tas, seen)


@case
def year_month_columns(folder: Path) -> Right:
    """A monthly record with a column `year` and a column `month`, which together are its dates."""
    tas, seen = draw(36)[0], draw(24)[1]
    observed = table(year=np.repeat([2002, 2003], 12), month=np.tile(range(1, 13), 2), tas=seen)
    study(folder, series(tas, STARTS), observed)
    return Right(tas[12:], seen)


@case
def dayfirst_time_mean_crash(folder: Path) -> Right:
    """Months dated 31/01/2001, 28/02/2001 and so on. Their mean is by the months' lengths."""
    tas, seen = draw(12)
    dates = [f"{days}/{month:02}/2001" for month, days in enumerate(DAYS, 1)]
    study(folder, series(tas, STARTS[:13]), table(date=dates, tas=seen), reduce={"mean": ["time"]})
    return Right(tas @ DAYS / 365, seen @ DAYS / 365)


def dated(folder: Path, form: str) -> Right:
    """A fortnight's observations, from 25 January, against two months of daily output."""
    tas, seen = draw(59)[0], draw(14)[1]
    dates = pd.date_range("2001-01-25", periods=14).strftime(form)
    study(folder, series(tas, np.arange(60), stamp=0), table(date=dates, tas=seen))
    return Right(tas[24:38], seen)


@case
def dates_in_words(folder: Path) -> Right:
    """31 Jan 2001 can be only one day."""
    return dated(folder, "%d %b %Y")


@case
def dates_as_digits(folder: Path) -> Right:
    """20010131, in a column `date`, can be only one day."""
    return dated(folder, "%Y%m%d")


@case
def dates_with_slashes(folder: Path) -> Right:
    """2001/01/31 can be only one day."""
    return dated(folder, "%Y/%m/%d")
