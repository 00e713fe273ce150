"""Masks, zonal means, integrals and conservative regridding, on grids of any shape."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import LAT, LON, a_map, matched, monthly, notes, one_number
from climate_cases import corners, middles, turned
from scipy.spatial import ConvexHull

from wavematch import InputError
from wavematch.config.error_terms import ErrorTerm
from wavematch.engine.errors.total import ErrorModel
from wavematch.inputs.grids.locations import on_sphere
from wavematch.inputs.grids.polygons import shared_areas, signed_areas

pytestmark = pytest.mark.usefixtures("here")

RANDOM = np.random.default_rng(0)
WEIGHTS = np.cos(np.radians(LAT))[:, None] + 0 * LON


def smooth(north, east):
    north, east = np.radians(north), np.radians(east)
    return 10 + 3 * np.sin(north) + 2 * np.cos(north) * np.cos(east)


def tilted(step, tilt, with_corners=True):
    """A whole globe, whose poles are moved. Also its cells' areas."""
    edges, sides = np.arange(-90, 90.1, step), np.arange(0, 360.1, step)
    (north, east), mesh = turned(middles(edges), middles(sides), tilt), turned(edges, sides, tilt)
    dims = ("j", "i")
    dataset = xr.Dataset(
        {"v": (dims, smooth(north, east))}, {"lat": (dims, north), "lon": (dims, east)}
    )
    if with_corners:
        dataset["lat_bnds"], dataset["lon_bnds"] = (((*dims, "n"), corners(each)) for each in mesh)
    return dataset, np.diff(np.sin(np.radians(edges)))[:, None] + 0 * north


def triangles(count):
    """A mesh of the whole globe."""
    k = np.arange(count)
    points = on_sphere([np.degrees(np.arcsin((2 * k + 1) / count - 1)), 137.508 * k])
    vertices = points[ConvexHull(points).simplices]

    def degrees(xyz):
        x, y, z = np.moveaxis(xyz, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    (north, east), around = degrees(vertices.mean(axis=1)), degrees(vertices)
    bounds = {
        k: (("cell", "n"), each) for k, each in zip(("lat_bnds", "lon_bnds"), around, strict=True)
    }
    return xr.Dataset(
        {"v": ("cell", smooth(north, east))} | bounds,
        {"lat": ("cell", north), "lon": ("cell", east)},
    ), vertices


def regular(step):
    north, east = np.arange(-90 + step / 2, 90, step), np.arange(step / 2, 360, step)
    return xr.DataArray(smooth(north[:, None], east), {"lat": north, "lon": east}, name="v")


def test_overlaps_agree_with_counting_points_and_leave_no_gap():
    first, second = triangles(12)[1], triangles(31)[1][..., [2, 0, 1]]
    i, j, areas = shared_areas(first, second)
    np.testing.assert_allclose(np.bincount(i, areas), abs(signed_areas(first)), atol=1e-12)
    assert areas.sum() == pytest.approx(4 * np.pi)
    points = RANDOM.standard_normal((100_000, 3))
    owners = [
        (points @ np.linalg.inv(each) > 0).all(axis=2).argmax(axis=0) for each in (first, second)
    ]
    counted, exact = np.zeros((2, len(first), len(second)))
    np.add.at(counted, tuple(owners), 4 * np.pi / len(points))
    exact[i, j] = areas
    np.testing.assert_allclose(counted, exact, atol=0.02)


GRIDS = {
    "regular": lambda fine: regular(3 if fine else 15),
    "curvilinear": lambda fine: tilted(3 if fine else 15, 40 if fine else 20)[0],
    "without corners": lambda fine: tilted(3 if fine else 15, 25 if fine else 55, False)[0],
    "mesh": lambda fine: triangles(3000 if fine else 150)[0],
}


@pytest.mark.parametrize("fine", GRIDS)
@pytest.mark.parametrize("coarse", GRIDS)
def test_conservative_regridding_between_any_two(fine, coarse):
    many, few = GRIDS[fine](True), GRIDS[coarse](False)
    for found in (
        matched(few, many, regrid="conservative"),
        matched(many, few, regrid="conservative"),
    ):
        assert found["observed"].count() == (few["v"] if coarse != "regular" else few).size
        np.testing.assert_allclose(
            found["output"][0], found["observed"], atol=0.16
        )  # a centre is no mean


def test_conservative_regridding_keeps_the_integral_of_noise():
    mesh, vertices = triangles(2000)
    mesh["v"].values = RANDOM.random(len(vertices)) ** 4
    found = matched(a_map(), mesh, regrid="conservative")["observed"]
    expected = np.average(mesh["v"], weights=abs(signed_areas(vertices)))
    assert np.average(found, weights=WEIGHTS) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["conservative", "linear", "nearest"])
def test_a_coarse_observation_counts_once(method):
    coarse = regular(30).to_dataset().assign(sd=regular(30) / 9)
    found = matched(regular(10), coarse, regrid=method, reduce={"select": {"lat": {"min": 0}}})
    np.testing.assert_array_equal(found["observed"], coarse["v"][3:])
    fine, areas = regular(10)[9:], np.cos(np.radians(regular(10).lat[9:])) + 0 * regular(10).lon
    blocks = [each.coarsen(lat=3, lon=3).sum() for each in (fine * areas, areas)]
    expected = blocks[0] / blocks[1] if method == "conservative" else fine[1::3, 1::3]
    np.testing.assert_allclose(found["output"][0], expected)
    errors = ErrorModel(
        "fields.v", {"e": ErrorTerm(sd="observed.nc")}, found, np.ones(36, dtype=bool)
    )
    np.testing.assert_allclose(errors.sd, found["observed"].values.ravel() / 9)
    spread = matched(regular(10), coarse, regrid=method, regrid_to="model")
    assert spread["observed"].count() == regular(10).size
    assert "Warning: each cell of observed.nc is spread over about" in notes(spread)


def test_a_few_depths_are_a_few_cells():
    depths = np.linspace(0, 100, 51)
    run = xr.DataArray(np.sqrt(depths), {"depth": depths}, name="v")
    found = matched(run, pd.DataFrame({"depth": [3, 41, 77, 120], "v": 1.0}), regrid="linear")
    np.testing.assert_allclose(found["output"][0], np.interp([3, 41, 77], depths, run))
    assert "1 more lie beyond" in notes(found)


@pytest.mark.parametrize("grid", ["curvilinear", "mesh"])
def test_zonal_means_on_an_irregular_grid(grid):
    """The zonal mean is 10 + 3 sin(latitude), whose mean over a band is at its middle sine."""
    run, sines = GRIDS[grid](True), middles(np.sin(np.radians(np.arange(-90, 91, 30))))
    zonal = xr.DataArray(10 + 3 * sines, {"latitude": LAT}, name="v")
    found = matched(run, zonal[::-1], reduce={"mean": "lon"})
    np.testing.assert_allclose(found["output"][0], found["observed"], atol=0.03)
    found = matched(run, regular(3), reduce={"mean": "lon", "bands": 30}, regrid="conservative")
    for side in (found["output"][0], found["observed"]):
        np.testing.assert_allclose(side, zonal, atol=0.03)
    with pytest.raises(InputError, match="longitude alone, for a zonal mean"):
        one_number(run, reduce={"mean": "lat"})


def test_a_mean_within_a_mask():
    land = (100 * RANDOM.random(a_map().shape)).round()
    mask = a_map().copy(data=land).rename("sftlf").assign_attrs(units="%")
    mask[::-1].to_netcdf("mask.nc")
    reduce = {"mask": "mask.nc", "mean": ["time", "lat", "lon"], "select": {"plev": 85000}}
    found = matched(monthly("360_day"), a_map(3), reduce=reduce)
    weights = WEIGHTS * (land >= 50)
    expected = np.average(monthly()["v"][:, 0].mean("time"), weights=weights)
    assert found["output"][0].item() == pytest.approx(expected)
    assert found["observed"].item() == pytest.approx(np.average(a_map(3), weights=weights))
    kept = matched(a_map(), a_map(), reduce={"mask": "mask.nc"})["output"][0]
    np.testing.assert_array_equal(kept.notnull(), land >= 50)
    north = (regular(10).lat > 0) * xr.ones_like(regular(10))
    north.rename("mask").to_netcdf("north.nc")
    found = one_number(
        GRIDS["mesh"](True), reduce={"mask": "north.nc", "mean": "cell"}, regrid="nearest"
    )
    assert found["output"][0] == pytest.approx(11.5, abs=0.01)


def test_integrals_and_sums():
    flux = xr.ones_like(a_map()).assign_attrs(units="W m-2")
    found = one_number(flux, reduce={"integral": ["lat", "lon"]}, units="PW")
    assert found["output"][0] == pytest.approx(4 * np.pi * 6.371e6**2 / 1e15)
    around = matched(flux, flux, reduce={"integral": "lon"})
    np.testing.assert_allclose(around["observed"], 2 * np.pi * 6.371e6 * WEIGHTS[:, 0])
    assert one_number(a_map(), reduce={"sum": ["lat", "lon"]})["output"][0] == pytest.approx(
        a_map().sum()
    )
    edges = np.array([0, 10, 30, 100.0])
    column = xr.Dataset(
        {
            "v": ("depth", [3.0, 2, 1], {"units": "g/m3"}),
            "depth_bnds": (("depth", "n"), np.c_[edges[:-1], edges[1:]]),
        },
        {"depth": ("depth", middles(edges), {"units": "m"})},
    )
    assert one_number(column, reduce={"integral": "depth"}, units="g m-2")["output"][
        0
    ] == pytest.approx(140)
    assert one_number(column, reduce={"mean": "depth"})["output"][0] == pytest.approx(1.4)


def test_totals_of_temperatures_from_different_zeros_are_refused():
    celsius = (a_map() - 273.15).assign_attrs(units="degC")
    for kind in ("sum", "integral"):
        with pytest.raises(InputError, match="start from different zeros"):
            matched(a_map(), celsius, reduce={kind: "lon"})


def test_a_mean_over_stations_is_of_the_runs_at_those_stations():
    stations = pd.DataFrame({"lat": LAT[[1, 4, 5]], "lon": LON[[0, 2, 7]], "v": [1, 2, 6]})
    found = matched(a_map(), stations, reduce={"mean": ["lat", "lon"]}, regrid="nearest")
    assert found["output"][0] == pytest.approx(a_map().values[[1, 4, 5], [0, 2, 7]].mean())
    assert found["observed"] == 3


def test_latitudes_and_longitudes_that_are_no_dimensions():
    run = xr.Dataset({"v": (("x", "y"), a_map().values.T), "lat": ("y", LAT), "lon": ("x", LON)})
    found = matched(run, a_map(1).mean("lon"), reduce={"mean": "lon"})
    np.testing.assert_allclose(found["output"][0], a_map().mean("lon"))
    np.testing.assert_allclose(found["observed"], a_map(1).mean("lon"))
    halfway = pd.DataFrame({"lat": [0.0], "lon": [45.0], "v": 1.0})
    assert matched(run, halfway, regrid="linear")["output"][0].item() == pytest.approx(
        a_map()[2:4, 1].mean()
    )
    found = matched(run, regular(5), regrid="conservative")["observed"]
    np.testing.assert_allclose(
        found, matched(a_map(), regular(5), regrid="conservative")["observed"].T, atol=1e-3
    )
