"""What real models and observers write that is not tidy. Each answer is worked out by NumPy."""

import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from climate import LAT, LON, a_map, matched, notes, one_number

from wavematch.common.errors import InputError
from wavematch.common.text import parse_number
from wavematch.inputs.fields.ensembles import pool
from wavematch.inputs.formats.registry import opened
from wavematch.inputs.formats.variables import loaded, variable_of

pytestmark = pytest.mark.usefixtures("here")
NORTH, EAST, K = {"units": "degrees_north"}, {"units": "degrees_east"}, {"units": "K"}
OVER_THE_MAP, OVER_TIME = {"mean": ["lat", "lon"]}, {"mean": ["time"]}
RANDOM = np.random.default_rng(0).random((40, 40))


def sides(ensemble):
    return ensemble["output"].values[0], ensemble["observed"].values


def with_corners(rows, columns, values, order=slice(None)):
    """A regular grid, written as an irregular one: with maps of places, and four corners each."""
    lat, lon = np.meshgrid(rows, columns, indexing="ij")
    variables = {"v": (("j", "i"), values[:, order], K | {"coordinates": "lat lon"})}
    for name, mesh, attrs in (("lat", lat, NORTH), ("lon", lon, EAST)):
        around = np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], -1)[
            :, order
        ]
        variables[name] = ("j", "i"), around.mean(-1), attrs | {"bounds": f"{name}_v"}
        variables[f"{name}_v"] = ("j", "i", "corner"), around
    return xr.Dataset(variables)


def by_area(values, rows):
    return np.average(np.mean(values, axis=1), weights=np.diff(np.sin(np.radians(rows))))


@pytest.mark.parametrize("fault", ["one corner", "an edge", "all"])
def test_corners_that_are_astray_make_no_cell_large(fault):
    rows, values = np.arange(30.0, 41), 280 + 20 * RANDOM[:10, :12]
    run = with_corners(rows, np.arange(50.0, 63), values)
    where = {"one corner": np.s_[0, 0, 2], "an edge": np.s_[0, :, :2], "all": np.s_[:]}[fault]
    run["lat_v"].values[where] = run["lon_v"].values[where] = 0
    ensemble = one_number(run, reduce=OVER_THE_MAP)
    assert sides(ensemble)[0] == pytest.approx(by_area(values, rows), abs=1e-3)
    assert ("centres" if fault == "all" else "were put back") in notes(ensemble)


@pytest.mark.parametrize("areas", ["corners", "a variable", "centres"])
@pytest.mark.parametrize("is_masked", [False, True])
def test_repeated_columns_count_once(areas, is_masked):
    rows, values = np.arange(-20.0, 21, 4), 280 + 20 * RANDOM[:10, :36]
    values[:, [0, -1]] += 50
    run = with_corners(rows, np.arange(0.0, 361, 10), values, np.arange(-1, 37) % 36)
    if is_masked:
        run["v"].values[:, [0, -1]] = np.nan
    if areas != "corners":
        run = run.drop_vars(["lat_v", "lon_v"])
    if areas == "a variable":
        run["area"] = ("j", "i"), np.cos(np.radians(run["lat"].values)), {"units": "m2"}
    mean, total = (one_number(run, reduce={k: ["lat", "lon"]}) for k in ("mean", "sum"))
    assert sides(mean)[0] == pytest.approx(by_area(values, rows), abs=2e-3)
    assert sides(total)[0] == pytest.approx(values.sum())


@pytest.mark.parametrize("filling", [0.0, np.nan, 9.97e36])
def test_bounds_that_were_never_filled_in_are_not_used(filling):
    run = a_map().to_dataset()
    run["lat_bnds"] = ("lat", "two"), np.full((len(LAT), 2), filling)
    ensemble = one_number(run, reduce=OVER_THE_MAP)
    assert sides(ensemble)[0] == pytest.approx(by_area(run["v"].values, np.arange(-90, 91, 30)))
    assert "Warning: the bounds of `lat`" in notes(ensemble)


@pytest.mark.parametrize("level", [None, 0, 1])
def test_an_ocean_s_dry_cells_are_left_out_at_each_depth(level):
    wet, area = RANDOM[:2] > [[0.2], [0.6]], 1 + RANDOM[2]
    values = (5 + RANDOM[3:5]) * wet
    run = xr.Dataset(
        {
            "v": ("ncells", values[0]) if level is None else (("depth", "ncells"), values),
            "wet_c": (("depth", "ncells"), 1 * wet),
            "cell_area": ("ncells", area),
        },
        {"depth": [5.0, 50], "clat": ("ncells", RANDOM[6]), "clon": ("ncells", RANDOM[7])},
    )
    chosen = {} if level is None else {"select": {"depth": [5, 50][level]}}
    mean = sides(one_number(run, reduce=OVER_THE_MAP | chosen))[0]
    assert mean == pytest.approx(np.average(values[level or 0], weights=area * wet[level or 0]))


def test_a_salinity_of_zero_in_the_open_sea_is_taken_for_land():
    run = xr.Dataset({"v": ("x", [34.0, 0, 36], {"units": "psu"})})
    ensemble = one_number(run, reduce={"mean": ["x"]})
    assert sides(ensemble)[0] == 35 and "missing: 0" in notes(ensemble)


def test_a_mesh_that_is_only_named_is_asked_for():
    run = xr.Dataset({"v": ("n", RANDOM[0], {"mesh": "absent", "location": "node"})})
    assert re.search("Warning.*name a file", notes(one_number(run, reduce={"mean": ["n"]})))


@pytest.mark.parametrize("start", [0, 1])
def test_the_faces_of_a_mesh_get_places_and_areas_from_its_nodes(start):
    """A square, and beside it a triangle with a quarter of its area."""
    topology = {"node_coordinates": "x y", "face_node_connectivity": "links"}
    links = np.array([[0, 1, 2, 3], [1, 4, 2, -9]]) + start
    mesh = {"mesh": ((), 0, topology), "links": (("face", "k"), links, {"start_index": start})}
    mesh |= {"x": ("node", [0, 0.2, 0.2, 0, 0.3], EAST), "y": ("node", [0, 0, 0.2, 0.2, 0], NORTH)}
    xr.Dataset(mesh).to_netcdf("mesh.nc")
    run = xr.Dataset({"v": ("elem", [10.0, 20], {"mesh": "mesh", "location": "face"})})
    mean = one_number(run, grid="mesh.nc", reduce={"mean": ["elem"]})
    assert sides(mean)[0] == pytest.approx(12, abs=1e-3)
    station = pd.DataFrame({"lat": [0.07], "lon": [0.24], "v": [1.0]})
    assert sides(matched(run, station, grid="mesh.nc", regrid="nearest"))[0] == 20


MAPPINGS = {
    "rotated_latitude_longitude": {"grid_north_pole_latitude": 39.25}
    | {"grid_north_pole_longitude": -162.0, "north_pole_grid_longitude": 10.0},
    "lambert_conformal_conic": {"standard_parallel": [30.0, 60.0]}
    | {"longitude_of_central_meridian": -97.0, "latitude_of_projection_origin": 40.0},
}


@pytest.mark.parametrize("kind", MAPPINGS)
def test_a_grid_mapping_places_the_cells(kind):
    mapping = {"grid_mapping_name": kind} | MAPPINGS[kind]
    is_rotated, y, x = "rotated" in kind, np.arange(-4.0, 5), np.arange(-3.0, 9)
    scale, units = (1, "degrees") if is_rotated else (100, "km")
    names = ("rlat", "rlon") if is_rotated else ("y", "x")
    axes = {k: (k, scale * v, {"units": units}) for k, v in zip(names, (y, x), strict=True)}
    values = RANDOM[:9, :12]
    run = xr.Dataset({"v": (names, values, {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}, axes)
    system = pyproj.CRS.from_cf(mapping)
    inverse = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    rows, columns, metres = [1, 7], [10, 2], 1 if is_rotated else 1e5
    lon, lat = inverse.transform(metres * x[columns], metres * y[rows])
    stations = pd.DataFrame({"lat": lat, "lon": lon, "v": [1.0, 2]})
    np.testing.assert_allclose(
        sides(matched(run, stations, regrid="nearest"))[0], values[rows, columns]
    )
    # Files without the mapping, and waves that were stored without the places, still fit.
    bare = run.drop_vars("crs")
    older, newer = matched(bare, run), matched(run, bare).assign_coords(run=["c", "d"])
    np.testing.assert_array_equal(pool({"1": older, "2": newer})["output"], [values] * 4)


@pytest.mark.parametrize("names", [("P", "PB"), ("pres",)])
def test_numbered_levels_are_taken_to_a_pressure_by_each_cell_s_own(names):
    dims, pressure = ("k", "lat", "lon"), np.multiply.outer([1, 0.8, 0.5], 400 * a_map().values)
    run = xr.Dataset({"v": (dims, pressure / 1000)}, {"lat": LAT, "lon": LON})
    for name in names:
        run[name] = dims, pressure / len(names), {"units": "Pa"}
    at_700 = one_number(run, reduce={"select": {"plev": "700 hPa"}} | OVER_THE_MAP)
    assert sides(at_700)[0] == pytest.approx(70)
    np.testing.assert_array_equal(*sides(matched(run, run[["v"]])))


def test_a_nest_that_moves_is_not_sampled_as_if_it_stood_still():
    step, lat, lon = np.mgrid[0.0:3, 10:14, 0:5]
    dims, time = ("time", "j", "i"), pd.date_range("2001", periods=3)
    coords = {"time": time, "XLAT": (dims, lat), "XLONG": (dims, lon + step)}
    stations = pd.DataFrame({"time": time, "lat": 11.0, "lon": 3.0, "v": 1.0})
    with pytest.raises(InputError, match="cells move from step to step"):
        matched(xr.Dataset({"v": (dims, lon)}, coords), stations, regrid="nearest")


def hourly(start="2001-03-01"):
    time = pd.date_range(start, periods=20 * 24, freq="h")
    values = 280 - 8 * np.cos(np.pi * time.hour.values / 12) + np.arange(len(time)) / 50
    return xr.DataArray(values, {"time": time}, name="v", attrs=K)


@pytest.mark.parametrize("gap", ["nights", "days", "rows"])
def test_a_perfect_run_matches_a_series_with_gaps(gap):
    run = hourly()
    is_kept = ~run["time.day"].isin([2, 3, 4]) if gap == "days" else run["time.hour"] > 3
    seen = run.where(is_kept, drop=gap == "rows").to_dataframe().reset_index()
    np.testing.assert_allclose(sides(matched(run, seen, reduce=OVER_TIME)), run[is_kept].mean())


def test_a_run_of_other_years_leaves_out_the_same_times_of_day():
    run, seen = hourly(), hourly("1990-03-01")
    ensemble = matched(run, seen.where(seen["time.hour"] > 3), reduce=OVER_TIME)
    np.testing.assert_allclose(*sides(ensemble))


@pytest.mark.parametrize("case", ["daily runs", "stations", "no gaps"])
def test_gaps_at_night_that_the_runs_cannot_follow_get_a_warning(case):
    run = hourly().expand_dims(station=["a", "b"]) if case != "daily runs" else hourly()
    seen = run if case == "no gaps" else run.where(run["time.hour"] > 3)
    run = run.resample(time="D").mean() if case == "daily runs" else run
    said = notes(matched(run, seen, reduce=OVER_TIME))
    assert ("at some time of day" in said) == (case != "no gaps")


@pytest.mark.parametrize("columns", [["START", "END"], ["END"]])
def test_a_flux_tower_s_half_hours_are_averaged_to_the_model_s_hours(columns):
    edges = pd.date_range("2001-03-01", periods=9, freq="30min").strftime("%Y%m%d%H%M")
    stamps = {f"TIMESTAMP_{k}": edges[:-1] if k == "START" else edges[1:] for k in columns}
    seen = pd.DataFrame(stamps | {"v": RANDOM[0, :8]})
    ensemble = matched(hourly()[:4], seen, stamps="start")
    np.testing.assert_allclose(sides(ensemble)[1], RANDOM[0, :8].reshape(4, 2).mean(axis=1))


def test_fortran_s_exponent_needs_no_e():
    texts = ["0.31250000-118", "-1.250+101", "0.5-100", "2001-123"]
    assert list(map(parse_number, texts)) == [3.125e-119, -1.25e101, None, None]


@pytest.mark.parametrize("scale", [None, 0.5])
def test_a_valid_range_is_unsigned_if_the_values_are(scale):
    attrs = {"_Unsigned": "true", "valid_range": np.uint8([5, 250]).view("i1")}
    attrs |= {"scale_factor": scale} if scale else {}
    xr.Dataset({"v": ("x", np.uint8([4, 5, 200, 250, 251]).view("i1"), attrs)}).to_netcdf("v.nc")
    with opened("v.nc") as dataset:
        values = loaded(variable_of(dataset, "v", "v.nc")).values
    np.testing.assert_array_equal(values / (scale or 1), [np.nan, 5, 200, 250, np.nan])
