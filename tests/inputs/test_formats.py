"""A run or an observation gives the same values in whatever file it comes."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import a_map, matched, monthly, notes

from wavematch import InputError
from wavematch.config.error_terms import ErrorTerm
from wavematch.engine.errors.total import ErrorModel
from wavematch.inputs.formats.faults import Damaged
from wavematch.inputs.formats.registry import opened
from wavematch.inputs.formats.run_outputs import RunReader
from wavematch.inputs.formats.units import conversion

pytestmark = pytest.mark.usefixtures("here")

MAP = a_map().where(a_map() > 255)
PACKED = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 270.0, "_FillValue": -32767}


def table(array):
    return array.to_dataframe().reset_index()


WRITERS = {
    "a.nc": lambda array, path: array.to_netcdf(path),
    "classic.nc": lambda array, path: array.to_netcdf(path, format="NETCDF3_CLASSIC"),
    "no_suffix": lambda array, path: array.to_netcdf(path, format="NETCDF3_64BIT"),
    "packed.nc": lambda array, path: array.to_netcdf(path, encoding={"v": PACKED}),
    "fill.nc": lambda array, path: array.to_netcdf(path, encoding={"v": {"_FillValue": 1e20}}),
    "missing.nc": lambda array, path: (
        array.fillna(-999)
        .assign_attrs(missing_value=-999.0)
        .to_netcdf(path, encoding={"v": {"_FillValue": -1.0}})
    ),
    "range.nc": lambda array, path: array.fillna(0).assign_attrs(valid_min=100.0).to_netcdf(path),
    "inverted.nc": lambda array, path: (
        array.fillna(0).assign_attrs(valid_min=400.0, valid_max=100.0).to_netcdf(path)
    ),
    "packed_range.nc": lambda array, path: (
        array.fillna(240)
        .assign_attrs(valid_range=np.int16([-25000, 25000]))
        .to_netcdf(path, encoding={"v": PACKED})
    ),
    "v3.zarr": lambda array, path: array.to_zarr(path, consolidated=False),
    "v2.zarr": lambda array, path: array.to_zarr(path, zarr_format=2),
    "long.csv": lambda array, path: table(array).assign(w=range(48)).to_csv(path, index=False),
    "turned.csv": lambda array, path: table(array)[["v", "lon", "lat"]].to_csv(
        path, sep=";", decimal=",", encoding="utf-16"
    ),
    "a.npy": lambda array, path: np.save(path, array.values),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_on_either_side(name):
    WRITERS[name](MAP, name)
    close = 1e-3 if "packed" in name else 1e-12
    as_run = matched(name, MAP)
    np.testing.assert_allclose(as_run["output"][0].transpose("lat", "lon"), MAP, atol=close)
    np.testing.assert_array_equal(as_run["observed"].transpose("lat", "lon"), MAP)
    np.testing.assert_allclose(matched(MAP, name)["observed"], MAP, atol=close)
    assert ("by position" in notes(as_run)) == (name == "a.npy")


def test_arrays_without_coordinates():
    np.save("a.npy", MAP.values)
    np.save("turned.npy", MAP.values.T)
    np.testing.assert_array_equal(matched("a.npy", "a.npy")["observed"], MAP)
    with pytest.raises(InputError, match=r"shape \(8, 6\) is not that of the other"):
        matched("turned.npy", MAP)
    named = matched("turned.npy", MAP, dimensions=["lon", "lat"])
    np.testing.assert_array_equal(named["output"][0], named["observed"])
    with pytest.raises(InputError, match="never matched by order"):
        RunReader({"a": [Path("a.npy")]}, "v", stacked=True)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("types", [("i2",), ("i1", "f8"), ()])
def test_a_netcdf_3_file_that_lacks_even_one_byte(kind, types):
    """The library itself would read the missing end as zeros."""
    with netCDF4.Dataset("a.nc", "w", format=kind) as file:
        file.title, file.levels = "odd", np.int16([1, 2, 3])
        file.createDimension("time", None)
        file.createDimension("x", 3)
        file.createVariable("fixed", "f4", ("x",))[:] = 1
        for name in types:
            file.createVariable(name, name, ("time", "x"))[:] = np.ones((6, 3))
    whole = Path("a.nc").read_bytes()
    with opened(Path("a.nc")) as dataset:
        assert all((each == 1).all() for each in dataset.data_vars.values())
    for size in (len(whole) - 1, len(whole) // 2, 6, 0):
        Path("a.nc").write_bytes(whole[:size])
        with pytest.raises(Damaged), opened(Path("a.nc")):
            pass


@pytest.mark.parametrize("split", ["months", "single", "years", "halves", "variables"])
def test_a_run_in_several_files(split):
    whole = monthly()
    parts = {
        "months": [whole.isel(time=[k]) for k in range(24)],
        "single": [whole.isel(time=k) for k in range(24)],
        "years": [whole.isel(time=slice(12)), whole.isel(time=slice(12, 24))],
        "halves": [whole.isel(lat=slice(3)), whole.isel(lat=slice(3, 6))],
        "variables": [whole.rename(v="w"), whole],
    }[split]
    for k, part in enumerate(parts[::-1]):
        part.to_netcdf(f"{k}.nc")
    found = matched([f"{k}.nc" for k in range(len(parts))], whole)
    np.testing.assert_array_equal(found["output"][0], whole["v"])
    np.testing.assert_array_equal(found["observed"], whole["v"])


def test_files_that_overlap_are_refused():
    monthly().isel(time=slice(13)).to_netcdf("1.nc")
    monthly().isel(time=slice(12, 24)).to_netcdf("2.nc")
    with pytest.raises(InputError, match=r"1\.nc, 2\.nc all hold `v`, and do not join"):
        matched(["1.nc", "2.nc"], monthly())


def test_runs_stacked_in_a_table_and_in_two_files():
    ids, runs = ["007", "7", "a", "A"], xr.concat([a_map(k) for k in range(4)], "member")
    runs = runs.assign_coords(member=ids)
    table(runs).sample(frac=1, random_state=0).to_csv("all.csv", index=False)
    runs[[3, 0]].to_netcdf("first.nc")
    runs[[2, 1]].to_zarr("second.zarr", zarr_format=2)
    for paths in ([Path("all.csv")], [Path("first.nc"), Path("second.zarr")]):
        with RunReader(dict.fromkeys([*ids, "b"], paths), "v", stacked=True) as reader:
            assert reader.absent == {"b"}
            for k, run in enumerate(ids):
                with reader.open(run) as array:
                    np.testing.assert_allclose(array.sortby(["lat", "lon"]), a_map(k))


@pytest.mark.parametrize(
    ("theirs", "ours", "expected"),
    [
        ("degC", "K", (1, 273.15)),
        ("K", "\N{DEGREE SIGN}C", (1, -273.15)),
        ("C", "kelvin", (1, 273.15)),
        ("mb", "Pa", (100, 0)),
        ("%", "1", (0.01, 0)),
        ("kg m-2 d-1", "kg/m^2/s", (1 / 86400, 0)),
        ("degF", "degC", (5 / 9, -160 / 9)),
        ("widgets", "widgets", (1, 0)),
        ("0.1 K", "1.0 K", (0.1, 0)),
        ("1.5 mm/day", "5.1 mm/day", (1.5 / 5.1, 0)),
        ("10^3 kg", "103 kg", (1000 / 103, 0)),
    ],
)
def test_units_convert(theirs, ours, expected):
    assert conversion("v", theirs, ours) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("theirs", "ours"), [("mm", "kg m-2 s-1"), ("s", "Hz"), ("widgets", "K"), ("mK", "m K")]
)
def test_other_units_are_refused(theirs, ours):
    with pytest.raises(InputError, match="cannot convert"):
        conversion("v", theirs, ours)


def variance(term, ensemble):
    used = np.isfinite(ensemble["observed"].values.ravel())
    covariance = ErrorModel(
        "fields.v", {"e": ErrorTerm.model_validate(term)}, ensemble, used
    ).covariance()
    return covariance.whiten(np.ones(used.sum())) ** -2


def test_celsius_meets_kelvin_and_an_sd_takes_no_offset():
    celsius = (MAP - 273.15).assign_attrs(units="degC")
    for observed, source in [
        (celsius, None),
        (table(celsius), {"units": "degC"}),
        (table(celsius).rename(columns={"v": "v [degC]"}), None),
        (table(celsius).assign(units="degC"), None),
    ]:
        found = matched(MAP, observed, source)
        np.testing.assert_allclose(found["observed"], MAP)
        assert "converted from degC to K" in notes(found)
    xr.full_like(celsius, 2).to_netcdf("sd.nc")
    np.testing.assert_allclose(variance({"sd": "sd.nc"}, found), 4)


def test_a_change_of_scale_needs_the_errors_units():
    pascals, observed = MAP.assign_attrs(units="Pa"), table(MAP / 100).assign(sd=2.0)
    with pytest.raises(InputError, match="`units: hPa` or `units: Pa`"):
        matched(pascals, observed, {"units": "hPa"})
    for units, factor in (("hPa", 1), ("Pa", 100)):
        found = matched(pascals, observed, {"units": "hPa"}, units=units)
        np.testing.assert_allclose(found["observed"], factor * MAP / 100)
        np.testing.assert_allclose(found["output"][0], found["observed"])
        np.testing.assert_allclose(variance({"sd": "observed.csv"}, found), (2 * factor) ** 2)


def test_levels_in_other_units_and_months_on_other_days():
    observed = monthly("standard", "start").rename(plev="level", time="date")
    observed["level"] = ("level", observed["level"].values / 100, {"units": "millibars"})
    for run in (monthly("360_day"), monthly("noleap")):
        found = matched(run, observed.isel(level=[2, 0, 1]))
        np.testing.assert_array_equal(found["observed"], run["v"])
        assert "matched by month" in notes(found)
    # January's mean, stamped the 1st of February, is still January's.
    for stamp in ("middle", "start"):
        found = matched(monthly("noleap", "end"), monthly("standard", stamp))
        np.testing.assert_array_equal(found["observed"], found["output"][0])
    series = monthly().isel(plev=0, lat=0, lon=0)
    months = pd.period_range("2003-01", periods=24, freq="M").astype(str)
    found = matched(series, pd.DataFrame({"time": months, "v": series["v"].values}))
    np.testing.assert_array_equal(found["observed"], series["v"])
