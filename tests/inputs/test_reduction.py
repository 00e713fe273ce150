"""Selections and means, against the same worked out by hand on plain arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import LAT, LEVELS, LON, MONTH_DAYS, a_map, matched, monthly, notes

from wavematch import InputError

pytestmark = pytest.mark.usefixtures("here")

VALUES = monthly()["v"].values
JJA, DJF = [5, 6, 7, 17, 18, 19], [0, 1, 11, 12, 13, 23]


def mean_of(steps, calendar="noleap", values=VALUES):
    return np.average(values[steps], axis=0, weights=np.array(MONTH_DAYS[calendar])[steps])


@pytest.mark.parametrize("stamp", ["middle", "start", "end"])
@pytest.mark.parametrize("calendar", MONTH_DAYS)
def test_a_season_is_weighted_by_month_length_in_each_sides_calendar(calendar, stamp):
    found = matched(monthly(calendar, stamp), monthly("standard"), reduce={"season": "DJF"})
    np.testing.assert_allclose(found["output"][0], mean_of(DJF, calendar), rtol=1e-13)
    np.testing.assert_allclose(found["observed"], mean_of(DJF, "standard"), rtol=1e-13)


def test_the_papers_latitude_pressure_field():
    expected = mean_of(JJA).mean(axis=-1)
    ready = xr.DataArray(expected.T, {"latitude": LAT, "level": LEVELS / 100}, name="v")
    ready["level"].attrs["units"] = "hPa"
    raw = monthly().rename(lon="longitude").isel(lat=slice(None, None, -1))
    raw["longitude"] = (LON + 180) % 360 - 180
    in_table = xr.decode_cf(monthly("360_day"))["v"].to_dataframe().reset_index()
    in_table["time"] = [each.strftime("%Y-%m") for each in in_table["time"]]
    for observed in (ready, raw, in_table):
        found = matched(monthly(), observed, reduce={"season": "JJA", "mean": "longitude"})
        assert found["output"].dims == ("run", "plev", "lat")
        np.testing.assert_allclose(found["output"][0], expected, rtol=1e-13)
        np.testing.assert_allclose(found["observed"], expected, rtol=1e-13)


def test_a_model_that_writes_the_mean_itself():
    ready = xr.DataArray(mean_of(JJA).mean(axis=-1), {"plev": LEVELS, "lat": LAT}, name="v")
    found = matched(ready, monthly(), reduce={"season": "JJA", "mean": "lon"})
    np.testing.assert_allclose(found["observed"], ready, rtol=1e-13)


def test_a_table_by_year_and_month():
    rows = pd.DataFrame({"year": np.repeat([2003, 2004], 12), "month": [*range(1, 13)] * 2})
    series = monthly().isel(plev=0, lat=0, lon=0)
    found = matched(series, rows.assign(v=series["v"]), reduce={"season": "JJA", "mean": "year"})
    assert found["observed"] == pytest.approx(mean_of(JJA)[0, 0, 0])


def test_a_level_a_region_across_the_meridian_and_a_period():
    select = {
        "level": "500 hPa",
        "latitude": {"min": -20, "max": 45},
        "lon": {"min": -50, "max": 45},
        "time": {"min": "2003-11", "max": "2004-02"},
    }
    found = matched(monthly(stamp="end"), monthly(), reduce={"select": select, "mean": "time"})
    expected = mean_of([10, 11, 12, 13])[[1]][:, 2:5][:, :, [0, 1, 7]]
    np.testing.assert_allclose(found["output"][0], expected, rtol=1e-13)
    np.testing.assert_allclose(found["observed"], expected, rtol=1e-13)
    assert "over 4 steps, from 2003-11-16 to 2004-02-15" in notes(found)


def test_levels_with_others_between_them():
    found = matched(monthly(), monthly(), reduce={"select": {"plev": [20000, 85000]}})
    np.testing.assert_array_equal(found["observed"], VALUES[:, [0, 2]])


def test_observations_of_other_years_and_climatologies():
    reduce = {"select": {"time": 2004}, "season": [6, 7, 8]}
    earlier = monthly()
    earlier["time"].attrs["units"] = "days since 1980-01-01"
    with pytest.raises(InputError, match="a selection of their own"):
        matched(monthly(), earlier, reduce=reduce)
    found = matched(monthly(), earlier, {"select": {"time": {"max": 1980}}}, reduce=reduce)
    np.testing.assert_allclose(found["output"][0], mean_of(JJA[3:]))
    np.testing.assert_allclose(found["observed"], mean_of(JJA[:3]))

    by_month = monthly().isel(time=slice(12)).rename(time="month").assign(month=range(1, 13))
    counted = monthly().isel(time=slice(12))
    counted["time"] = ("time", np.arange(12) + 0.5, {"units": "months since 2004-01-01"})
    for observed in (by_month, counted):
        found = matched(monthly(), observed, reduce=reduce)
        np.testing.assert_allclose(found["observed"], mean_of(JJA[:3]))


def test_daily_steps_count_alike_however_many_are_read_at_once(monkeypatch):
    monkeypatch.setattr("wavematch.inputs.grids.averaging._BLOCK", 50)
    values = np.random.default_rng(0).random((365, 3))
    time = pd.date_range("2001-01-01", periods=365)
    daily = xr.DataArray(values, {"time": time, "x": [1, 2, 3]}, name="v")
    found = matched(daily, daily, reduce={"season": "MAM"})
    np.testing.assert_allclose(found["output"][0], values[59:151].mean(axis=0))


def test_a_mean_over_the_globe_is_by_area():
    found = matched(a_map(), pd.DataFrame({"v": [3.0]}), reduce={"mean": ["lat", "lon"]})
    expected = np.average(a_map().values.mean(axis=1), weights=np.cos(np.radians(LAT)))
    assert (float(found["output"][0]), float(found["observed"])) == pytest.approx((expected, 3))
    cells = xr.Dataset({"v": ("ncol", [1.0, 2, 4]), "area": ("ncol", [1.0, 1, 2])})
    assert matched(cells, cells, reduce={"mean": "ncol"})["output"][0] == 2.75


def test_a_zonal_mean_is_over_the_cells_that_both_sides_have():
    run, observed = a_map().where(a_map().lon != 0), a_map().where(a_map().lon < 200)
    found = matched(run, observed, reduce={"mean": "lon"})
    np.testing.assert_allclose(found["output"][0], a_map().values[:, 1:5].mean(axis=1))
    np.testing.assert_allclose(found["observed"], found["output"][0])


def test_a_cell_with_a_gap_has_no_time_mean():
    gappy = monthly()
    gappy["v"][6, 0, 0, :2] = gappy["v"][0, 0, 1, 0] = np.nan
    found = matched(monthly(), gappy, reduce={"season": "JJA"})
    assert int(found["observed"].isnull().sum()) == 2
    assert "2 cells of observed.nc lack some steps" in notes(found)


@pytest.mark.parametrize(
    ("run", "reduce", "cause"),
    [
        (monthly(), {"select": {"plev": 500}}, r"500 selects nothing.*85000.*\(Pa\).*500 hPa"),
        (monthly(), {"select": {"height": 2}}, "names `height`, but the field has time, plev"),
        (monthly(), {"select": {"time": "June"}}, "'June' is no date"),
        (monthly(), {"select": {"lon": {"min": 3}}}, "needs both min and max"),
        (monthly().isel(time=slice(7)), {"season": "JJA"}, "no step in month 8"),
        (monthly().assign(time=range(24)), {"season": "JJA"}, "holds no dates"),
        (a_map(), {"season": "JJA"}, "needs a time dimension"),
        (a_map(), {"mean": "depth"}, "mean names `depth`"),
    ],
)
def test_what_cannot_be_reduced(run, reduce, cause):
    with pytest.raises(InputError, match=cause):
        matched(run, run, reduce=reduce)


def test_labels_that_yaml_reads_as_numbers():
    sites = xr.DataArray([1.0, 2, 3], {"site": ["007", "012", "12"]}, name="v")
    assert matched(sites, sites, reduce={"select": {"site": [7, "12"]}})["observed"].sum() == 4
    with pytest.raises(InputError, match="12 could be any of 012, 12"):
        matched(sites, sites, reduce={"select": {"site": 12}})
