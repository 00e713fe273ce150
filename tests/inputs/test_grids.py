"""Other grids, irregular grids and stations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import LAT, LON, a_map, matched, monthly, notes
from scipy.interpolate import RegularGridInterpolator

from wavematch import InputError
from wavematch.config.error_terms import ErrorTerm
from wavematch.engine.errors.total import ErrorModel

pytestmark = pytest.mark.usefixtures("here")

RANDOM = np.random.default_rng(0)
# Three by three of these cells make one of the model's.
FINE = xr.DataArray(
    RANDOM.random((18, 24)),
    {"latitude": np.arange(-85.0, 86, 10), "longitude": np.arange(-15.0, 331, 15)},
    name="v",
)
STATIONS = pd.DataFrame(
    {"station": [f"{k:03d}" for k in range(20)], "v": RANDOM.random(20)}
    | {"lat": RANDOM.uniform(-75, 75, 20), "lon": RANDOM.uniform(-180, 180, 20)}
)
CELLS = xr.Dataset(
    {"v": ("ncol", RANDOM.random(200)), "lon": ("ncol", RANDOM.uniform(0, 360, 200))}
    | {"lat": ("ncol", np.degrees(np.arcsin(RANDOM.uniform(-1, 1, 200))))}
)


def table(array):
    return array.to_dataframe().reset_index()


def bilinear(array, lat, lon):
    wrapped = np.column_stack([array.values, array.values[:, 0]])
    north, east = (array[dim].values for dim in array.dims)
    function = RegularGridInterpolator((north, [*east, east[0] + 360]), wrapped)
    return function(np.column_stack([lat, (lon - east[0]) % 360 + east[0]]))


def closest(lat, lon, at_lat, at_lon):
    a, b = np.radians(np.ravel(lat)), np.radians(np.ravel(at_lat))[:, None]
    apart = np.radians(np.ravel(lon) - np.ravel(at_lon)[:, None])
    return np.argmax(np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(apart), axis=1)


def test_conservative_regridding_is_the_mean_by_area_of_the_cells_with_a_value():
    fine = FINE.where(np.random.default_rng(1).random(FINE.shape) > 0.35).where(
        FINE.longitude != 90
    )
    area = np.cos(np.radians(FINE.latitude.values))[:, None] * np.ones(24)

    def blocks(values):
        return values.reshape(6, 3, 8, 3).sum(axis=(1, 3))

    covered = blocks(area * fine.notnull().values)
    expected = blocks(area * fine.fillna(0).values) / np.maximum(covered, 1e-9)
    expected[covered < 0.5 * blocks(area)] = np.nan
    assert 3 < np.isnan(expected).sum() < 24
    turned = fine.assign_coords(longitude=(fine.longitude + 180) % 360 - 180)
    for observed in (fine, turned.sortby("longitude")[::-1].T, table(fine).dropna()):
        found = matched(a_map(), observed, regrid="conservative")
        np.testing.assert_allclose(found["observed"], expected)
        assert "is regridded" in notes(found)
    with pytest.raises(InputError, match=r"18 x 24 cells and the runs have 6 x 8.*Set `regrid"):
        matched(a_map(), fine)


def test_grids_that_do_not_nest_keep_the_global_mean():
    lat, lon = np.linspace(-90, 90, 14), np.arange(0, 361, 360 / 11)
    values = RANDOM.random((14, 11))
    other = xr.DataArray(values[:, [*range(11), 0]], {"lat": lat, "lon": lon}, name="v")
    found = matched(a_map(), other, regrid="conservative")["observed"].values
    bands = np.diff(np.sin(np.radians([-90, *(lat[1:] + lat[:-1]) / 2, 90])))
    assert np.average(found.mean(axis=1), weights=np.cos(np.radians(LAT))) == pytest.approx(
        np.average(values.mean(axis=1), weights=bands)
    )


def test_linear_and_nearest():
    other = FINE.assign_coords(latitude=FINE.latitude + 2, longitude=FINE.longitude + 19)
    lat, lon = (each.ravel() for each in np.meshgrid(LAT, LON, indexing="ij"))
    found = matched(a_map(), other, regrid="linear")["observed"].values
    np.testing.assert_allclose(found.ravel(), bilinear(other, lat, lon))
    found = matched(a_map(), other, regrid="nearest")["observed"].values
    np.testing.assert_array_equal(found, FINE.values[1::3, 0::3])


def test_a_region_is_not_spread_beyond_itself():
    region = FINE.isel(longitude=range(6), latitude=range(9, 18))
    for method in ("conservative", "linear", "nearest"):
        found = matched(a_map(), region, regrid=method)["observed"]
        assert np.argwhere(found.notnull().values).tolist() == [
            [i, j] for i in (3, 4, 5) for j in (0, 1)
        ]


def test_levels_that_the_model_has_are_not_spread_to_others():
    found = matched(monthly(), monthly().isel(plev=[0, 2]), regrid="linear")["observed"]
    np.testing.assert_array_equal(found[:, [0, 2]], monthly()["v"][:, [0, 2]])
    assert found[:, 1].isnull().all()


def test_levels_are_interpolated_and_never_extrapolated():
    observed = monthly().assign_coords(plev=("plev", [900.0, 700, 400], {"units": "hPa"}))
    found, values = matched(monthly(), observed, regrid="conservative"), observed["v"].values
    np.testing.assert_allclose(found["observed"][:, 0], 0.75 * values[:, 0] + 0.25 * values[:, 1])
    assert found["observed"][:, 2].isnull().all()


@pytest.mark.parametrize("form", ["table", "unnamed", "netcdf"])
def test_the_runs_are_sampled_at_stations(form):
    observed = {
        "table": STATIONS.assign(sd=1 + STATIONS["v"]),
        "unnamed": STATIONS.assign(sd=1 + STATIONS["v"]).drop(columns="station"),
        "netcdf": STATIONS.assign(sd=1 + STATIONS["v"]).set_index("station").to_xarray(),
    }[form]
    with pytest.raises(InputError, match="`linear` for stations"):
        matched(a_map(), observed)
    with pytest.raises(InputError, match="Use `regrid: linear`"):
        matched(a_map(), observed, regrid="conservative")
    found = matched(a_map(), observed, regrid="linear")
    np.testing.assert_allclose(found["output"][0], bilinear(a_map(), STATIONS.lat, STATIONS.lon))
    np.testing.assert_allclose(found["observed"], STATIONS["v"])
    term = ErrorTerm(sd="observed.nc" if form == "netcdf" else "observed.csv")
    covariance = ErrorModel("fields.v", {"e": term}, found, np.ones(20, dtype=bool)).covariance()
    np.testing.assert_allclose(1 / covariance.whiten(np.ones(20)), 1 + STATIONS["v"])


@pytest.mark.parametrize("spoilt", ["", "51E", "north"])
def test_a_station_without_a_place(spoilt):
    observed = STATIONS.assign(lat=[spoilt, *STATIONS["lat"][1:]])
    with pytest.raises(InputError, match=f"{spoilt or 'a blank'}'? in its column `lat`"):
        matched(a_map(), observed, regrid="linear")


def test_monthly_records_of_stations_and_one_that_is_off_the_grid():
    run = monthly().isel(plev=0, lat=slice(3, 6))
    months = pd.DataFrame({"date": [f"2003-{k:02d}-01" for k in range(1, 13)], "add": range(12)})
    places = pd.DataFrame({"name": list("abc"), "lat": [15, 44, -50], "lon": [46, -45, 0]})
    rows = places.merge(months, how="cross").assign(v=lambda each: each.pop("add"))
    found = matched(run, rows, regrid="nearest", reduce={"season": "JJA"})
    summer = np.average(run["v"][[5, 6, 7, 17, 18, 19]], axis=0, weights=[30, 31, 31] * 2)
    np.testing.assert_allclose(found["output"][0], [summer[0, 1], summer[1, 7], np.nan])
    np.testing.assert_allclose(found["observed"], np.average([5, 6, 7], weights=[30, 31, 31]))
    assert "1 lie off the model's grid" in notes(found)


def test_stations_on_the_models_own_points_need_no_regridding():
    stations = table(a_map()).iloc[[40, 3, 17]].rename_axis("station").to_xarray()
    found = matched(a_map(), stations)["observed"]
    np.testing.assert_array_equal(
        found.values.ravel()[[3, 17, 40]], a_map().values.ravel()[[3, 17, 40]]
    )
    assert found.count() == 3


@pytest.mark.parametrize("counted", [False, True])
def test_an_unstructured_grid_in_another_order(counted):
    order = RANDOM.permutation(200)
    run = CELLS.assign_coords(ncol=range(200)) if counted else CELLS
    shuffled = CELLS.isel(ncol=order).assign_coords(run.coords)
    shuffled["lon"] = ((shuffled["lon"] + 180) % 360 - 180).astype("f4")
    radians = xr.Dataset(
        {"v": ("cell", shuffled["v"].values)},
        {
            f"c{k}": ("cell", np.radians(shuffled[k].values), {"units": "radian"})
            for k in ("lat", "lon")
        },
    )
    for observed in (shuffled, radians, shuffled.to_dataframe()):
        np.testing.assert_array_equal(matched(run, observed)["observed"], CELLS["v"])
    assert matched(run, shuffled.to_dataframe()[:50])["observed"].count() == 50


def test_an_unstructured_grid_against_a_regular_one_and_against_stations():
    with pytest.raises(InputError, match=r"on another grid.*regrid"):
        matched(CELLS, STATIONS)
    found = matched(CELLS, STATIONS, regrid="nearest")
    rows = closest(CELLS.lat, CELLS.lon, STATIONS.lat, STATIONS.lon)
    np.testing.assert_array_equal(found["output"][0], CELLS["v"].values[rows])
    found = matched(CELLS, FINE, regrid="linear", reduce={"select": {"lat": {"min": 0, "max": 85}}})
    kept = CELLS.isel(ncol=(CELLS.lat >= 0) & (CELLS.lat <= 85))
    np.testing.assert_allclose(found["observed"], bilinear(FINE, kept.lat.values, kept.lon.values))
    np.testing.assert_array_equal(found["output"][0], kept["v"])


def test_a_curvilinear_grid():
    j, i = np.indices((9, 11))
    places = {"nav_lat": (("y", "x"), 4.0 * j + i), "nav_lon": (("y", "x"), 5.0 * i - j - 20)}
    run = xr.DataArray(RANDOM.random((9, 11)), places, ("y", "x"), "v")
    for observed in (run[::-1], table(run).drop(columns=["x", "y"])):
        np.testing.assert_array_equal(matched(run, observed)["observed"], run)
    found = matched(
        run, run, reduce={"select": {"lat": {"max": 20}, "lon": {"min": 350, "max": 10}}}
    )
    inside = (run.nav_lat <= 20) & (abs(run.nav_lon) <= 10)
    assert sorted(found["observed"].to_series().dropna()) == sorted(run.values[inside])
    onto_regular = matched(a_map(), run, regrid="nearest")["observed"]
    assert onto_regular.count() == 1
    (row,) = closest(run.nav_lat, run.nav_lon, 15, 0)
    assert onto_regular.sel(lat=15, lon=0) == run.values.flat[row]
