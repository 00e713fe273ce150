"""Files as particular models write them, against the truth from which each was made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import LAT, LON, a_map, matched, notes, one_number
from climate_cases import EAST, NORTH, SINCE, STARTS, corners, middles, summer, turned

from wavematch import InputError
from wavematch.config.fields import Reading
from wavematch.inputs.fields.reading import read_field

pytestmark = pytest.mark.usefixtures("here")

RANDOM = np.random.default_rng(0)
RADIUS = 6.371e6
# A tilted patch of the sphere, whose rows grow wider. Its true areas are those of the untilted one.
EDGES, SIDES = -20 + 60 * np.linspace(0, 1, 25) ** 1.5, np.linspace(-30, 30, 31)
NORTHS, EASTS = turned(middles(EDGES), middles(SIDES), 35)
MESH = turned(EDGES, SIDES, 35)
AREAS = RADIUS**2 * np.outer(np.diff(np.sin(np.radians(EDGES))), np.diff(np.radians(SIDES)))
FIELD = 300 - 0.5 * NORTHS + RANDOM.random(NORTHS.shape)
MEAN = np.average(FIELD, weights=AREAS)
MONTHLY = RANDOM.normal(285, 5, 12)
GLOBE = {"mean": ["lat", "lon"]}


def on_patch(dims, north, east, attrs=None, **others):
    variables = {north: (dims, NORTHS), east: (dims, EASTS), **others}
    return xr.Dataset({"v": (dims, FIELD, attrs or {}), **variables})


def roms():
    dims, spacing = ("eta_rho", "xi_rho"), RADIUS * np.radians(np.diff(EDGES))[:, None] + 0 * AREAS
    metrics = {"pn": (dims, 1 / spacing), "pm": (dims, spacing / AREAS)}
    return on_patch(dims, "lat_rho", "lon_rho", {"coordinates": "lon_rho lat_rho"}, **metrics)


def cice():
    dims, attrs = ("nj", "ni"), {"coordinates": "TLON TLAT", "units": "K"}
    other = {"ULAT": (dims, NORTHS + 1), "ULON": (dims, EASTS + 1), "uarea": (dims, 1 + 0 * AREAS)}
    return on_patch(dims, "TLAT", "TLON", attrs, tarea=(dims, AREAS, {"units": "m^2"}), **other)


def wrf():
    dims, factors = ("Time", "south_north", "west_east"), 3e4 / np.sqrt(AREAS)
    variables = {"v": FIELD, "XLAT": NORTHS, "XLONG": EASTS, "MAPFAC_M": factors}
    dataset = xr.Dataset({key: (dims, each[None]) for key, each in variables.items()})
    return dataset.assign_attrs(DX=3e4, DY=3e4)


def icon():
    radians = {"clat": NORTHS, "clon": EASTS}
    variables = {"v": ("ncells", FIELD.ravel(), {"coordinates": "clat clon"})}
    for (name, centres), mesh in zip(radians.items(), MESH, strict=True):
        attrs = {"units": "radian", "bounds": f"{name}_bnds"}
        variables[name] = ("ncells", np.radians(centres).ravel(), attrs)
        variables[f"{name}_bnds"] = (
            ("ncells", "vertices"),
            np.radians(corners(mesh)).reshape(-1, 4),
        )
    return xr.Dataset(variables)


def mpas():
    variables = {"v": FIELD, "latCell": np.radians(NORTHS), "lonCell": np.radians(EASTS % 360)}
    return xr.Dataset(
        {k: ("nCells", each.ravel()) for k, each in (variables | {"areaCell": AREAS}).items()}
    )


MODELS = {
    "ROMS": roms,
    "CICE": cice,
    "WRF": wrf,
    "ICON": icon,
    "MPAS": mpas,
    "POP": lambda: on_patch(
        ("y", "x"), "TLAT", "TLONG", TAREA=(("y", "x"), 1e4 * AREAS, {"units": "centimeter^2"})
    ),
    "MOM5": lambda: on_patch(("y", "x"), "geolat_t", "geolon_t", area_t=(("y", "x"), AREAS)),
    "NEMO": lambda: on_patch(
        ("y", "x"),
        "nav_lat",
        "nav_lon",
        e1t=(("y", "x"), AREAS / 5e4),
        e2t=(("y", "x"), 5e4 + 0 * AREAS),
    ),
    "NEMO's corners": lambda: on_patch(
        ("y", "x"),
        "nav_lat",
        "nav_lon",
        bounds_lat=(("y", "x", "n"), corners(MESH[0])),
        bounds_lon=(("y", "x", "n"), corners(MESH[1])),
    ),
    "centres alone": lambda: on_patch(("y", "x"), "lat", "lon"),
}


@pytest.mark.parametrize("model", MODELS)
def test_a_mean_and_an_integral_are_by_area(model):
    run, close = MODELS[model](), 2e-3 if model == "centres alone" else 2e-4
    assert abs(FIELD.mean() - MEAN) > 2
    found = one_number(run, reduce=GLOBE)
    assert found["output"][0].item() == pytest.approx(MEAN, rel=close / 10)
    assert "by its area" in notes(found)
    total = one_number(run, reduce={"integral": ["lat", "lon"]})["output"][0].item()
    assert total == pytest.approx((FIELD * AREAS).sum(), rel=close)


@pytest.mark.parametrize("model", MODELS)
def test_stations_find_their_cells(model):
    cells = np.array([3, 20, 11]), np.array([28, 4, 15])
    stations = pd.DataFrame({"lat": NORTHS[cells] + 0.05, "lon": EASTS[cells], "v": 1.0})
    found = matched(MODELS[model](), stations, regrid="nearest")
    np.testing.assert_array_equal(found["output"][0].squeeze(), FIELD[cells])


def test_a_mesh_with_centres_alone():
    """A reduced grid's cells are alike, and these crowd towards the poles."""
    north, east = (
        each.ravel() for each in np.meshgrid(np.arange(-87.5, 90, 5), np.arange(0, 360, 6.0))
    )
    values = 300 * np.cos(np.radians(north)) ** 2
    mesh = xr.Dataset({"v": ("ncol", values), "lat": ("ncol", north), "lon": ("ncol", east)})
    assert one_number(mesh, reduce={"mean": "ncol"})["output"][0] == pytest.approx(200, abs=0.3)
    sea = (north > -60) & ((east < 100) | (east > 200))
    expected = np.average(values[sea], weights=np.cos(np.radians(north[sea])))
    found = one_number(mesh.isel(ncol=sea), reduce=GLOBE)
    assert found["output"][0] == pytest.approx(expected, abs=1.5)


def test_a_mean_that_cannot_be_weighted_says_so():
    bare = xr.Dataset({"v": (("j", "i"), FIELD, {"cell_measures": "area: areacello"})})
    assert "Warning: the mean over j, i counts each `j` alike" in notes(
        one_number(bare, reduce={"mean": ["j", "i"]})
    )
    stations = xr.Dataset(
        {"v": ("site", [1.0, 2, 6]), "lat": ("site", [0, 1, 80]), "lon": ("site", [0, 1, 2])}
    )
    found = one_number(stations, reduce={"mean": "site"})
    assert (found["output"][0], "each `site` alike" in notes(found)) == (3, True)


def test_areas_and_places_in_other_files():
    bare = xr.Dataset({"v": (("j", "i"), FIELD, {"cell_measures": "area: areacello"})})
    bare.to_netcdf("bare.nc")
    xr.Dataset({"areacello": (("j", "i"), AREAS)}).to_netcdf("areacello.nc")
    mesh = {"gphit": NORTHS, "glamt": EASTS, "e1t": AREAS, "e2t": 1 + 0 * AREAS}
    xr.Dataset({k: (("t", "y", "x"), each[None]) for k, each in mesh.items()}).to_netcdf("mesh.nc")
    over = {"mean": ["j", "i"]}
    for found in (
        one_number(bare, reduce=over, grid="areacello.nc"),
        one_number(["bare.nc", "areacello.nc"], reduce=over),
        one_number(bare, reduce=GLOBE, grid="mesh.nc"),
    ):
        assert found["output"][0] == pytest.approx(MEAN, rel=1e-12)
    a_map().rename("area")[:, ::-1].assign_coords(lat=LAT + 1).to_netcdf("other.nc")
    with pytest.raises(InputError, match=r"`lat` of other.nc has other values"):
        one_number(a_map(), reduce=GLOBE, grid="other.nc")
    with pytest.raises(InputError, match=r"grid: areacello.nc has no .* on the cells"):
        one_number(a_map(), reduce=GLOBE, grid="areacello.nc")
    a_map(1).rename("area")[::-1].to_netcdf("turned.nc")
    found = one_number(a_map(), reduce=GLOBE, grid="turned.nc")
    assert found["output"][0] == pytest.approx(np.average(a_map(), weights=a_map(1)))


def test_zeros_on_land_are_left_out_by_the_models_own_mask():
    sea = NORTHS < 40
    run = roms().assign(mask_rho=(("eta_rho", "xi_rho"), 1.0 * sea))
    run["v"].values = (FIELD - 273) * sea
    found = one_number(run, reduce=GLOBE)
    assert found["output"][0] == pytest.approx(np.average(FIELD[sea] - 273, weights=AREAS[sea]))
    assert "where `mask_rho` is 0" in notes(found)


def test_each_run_is_weighted_by_its_own_areas():
    runs = xr.Dataset(
        {"v": ("x", [1.0, 5]), "area": (("run", "x"), [[1, 1], [1, 3]])},
        {"run": ["a", "b"], "x": [1, 2]},
    )
    runs["v"] = runs["v"].expand_dims(run=2).variable
    runs.to_netcdf("runs.nc")
    for run, order in (("a", 1), ("b", -1)):
        runs.sel(run=run).isel(x=slice(None, None, order)).to_netcdf(f"{run}.nc")
    settings = Reading(observed=0.0, reduce={"mean": "x"})
    for stacked in (False, True):
        files = {run: [Path("runs.nc" if stacked else f"{run}.nc")] for run in "ab"}
        assert read_field("v", settings, files, stacked)["output"].values.tolist() == [3, 4]


def test_an_output_in_degrees_places_nothing():
    run = a_map().to_dataset().rename(lat="latitude", lon="longitude")
    run["source_north"], run["source_east"] = (
        (run["v"] / 9).assign_attrs(each) for each in (NORTH, EAST)
    )
    found = matched(run, a_map(1))
    np.testing.assert_array_equal(found["observed"], a_map(1))
    assert not notes(found)


def test_clm_counts_each_cell_by_its_land():
    land, area = RANDOM.random(a_map().shape), np.cos(np.radians(LAT))[:, None] + 0 * LON
    land[land < 0.3] = np.nan
    run = a_map().where(land > 0).to_dataset()
    run = run.assign(
        area=(("lat", "lon"), area, {"units": "km^2"}), landfrac=(("lat", "lon"), land)
    )
    expected = np.nansum(a_map() * area * land)
    assert one_number(run, reduce=GLOBE)["output"][0] == pytest.approx(
        expected / np.nansum(area * land)
    )
    assert one_number(run, reduce={"integral": ["lat", "lon"]})["output"][0] == pytest.approx(
        1e6 * expected
    )


def test_land_points_that_are_gathered():
    kept = np.array([3, 10, 11, 40])
    run = xr.Dataset(
        {"v": ("land", a_map().values.ravel()[kept])}, {"land": kept, "lat": LAT, "lon": LON}
    )
    run["land"].attrs["compress"] = "lat lon"
    found = matched(run, a_map(1), regrid="nearest")
    np.testing.assert_array_equal(found["observed"], a_map(1).values.ravel()[kept])


def dated(**variables):
    return xr.Dataset({"v": ("time", MONTHLY, {"cell_methods": "time: mean"}), **variables})


ENDS, BOUNDS = STARTS[1:13], np.column_stack([STARTS[:12], STARTS[1:13]])
WRITTEN = [f"0001-{k:02}-01_00:00:00" for k in range(1, 13)] + ["0002-01-01_00:00:00"]
NOLEAP = {"units": "days since 0000-01-01 00:00:00", "calendar": "noleap"}
DATED = {
    "CLM": dated(time=("time", ENDS, SINCE), time_bounds=(("time", "hist_interval"), BOUNDS)),
    "POP": dated(
        time=("time", ENDS, NOLEAP | {"bounds": "time_bound"}), time_bound=(("time", "d2"), BOUNDS)
    ),
    "MOM": dated(
        time=("time", ENDS, SINCE),
        average_T1=("time", STARTS[:12], SINCE),
        average_T2=("time", ENDS, SINCE),
    ),
    "MPAS": dated(
        xtime_startMonthly=("time", WRITTEN[:-1]), xtime_endMonthly=("time", WRITTEN[1:])
    ).rename(time="Time"),
    "ROMS": dated(
        time=("time", 86400 * BOUNDS.mean(axis=1), {"units": "seconds since 2001-01-01"})
    ).rename(time="ocean_time"),
    "CDO": dated(time=("time", 200101.0 + np.arange(12), {"units": "month as %Y%m.%f"})),
    "an atlas": dated(
        time=("time", np.arange(12) + 0.5, {"units": "months since 0000-01-01 00:00:00"})
    ),
    "a climatology": dated(
        time=("time", 365 * 15 + BOUNDS.mean(axis=1), NOLEAP | {"climatology": "spans"}),
        spans=(("time", "nv"), BOUNDS + np.array([0, 29 * 365])),
    ),
}


@pytest.mark.parametrize("model", DATED)
def test_a_season_is_that_of_the_models_own_steps(model):
    found = one_number(DATED[model], reduce={"season": "JJA"})
    assert found["output"][0] == pytest.approx(summer(MONTHLY))


def test_dates_on_the_first_that_could_be_ends():
    run = dated(time=("time", ENDS, SINCE))
    with pytest.raises(InputError, match=r"from February to January.*`stamps: start`"):
        one_number(run, reduce={"season": "JJA"})
    for stamps, months in (("end", slice(5, 8)), ("start", slice(4, 7))):
        found = one_number(run, reduce={"season": "JJA"}, stamps=stamps)
        assert found["output"][0] == pytest.approx(
            np.average(MONTHLY[months], weights=[30, 31, 31])
        )
    np.testing.assert_array_equal(matched(run, run)["observed"], MONTHLY)
    firsts = pd.DataFrame({"time": ["2001-06-01", "2001-07-01", "2001-08-01"], "v": 1.0})
    with pytest.raises(InputError, match="dates of the runs could be the starts or the ends"):
        matched(run.drop_attrs(deep=False).assign(v=("time", MONTHLY)), firsts)


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        *((each, 1) for each in ("degrees", "DEGREES", "degs", "deg", "degreesN", "degree north")),
        *((each, -1) for each in ("degrees_south", "degree_S", "deg. S", "\N{DEGREE SIGN}S")),
        ("radians", np.pi / 180),
    ],
)
def test_latitudes_in_any_units(units, factor):
    observed = a_map().assign_coords(lat=("lat", factor * LAT, {"units": units}))
    in_table = observed.to_dataframe().reset_index().rename(columns={"lat": f"lat ({units})"})
    for each in (observed, in_table):
        np.testing.assert_array_equal(matched(a_map(), each)["observed"], a_map())


def hybrid(terms="a: hyam b: hybm p0: P0 ps: PS"):
    """Its temperature is linear in pressure, and its ground lies at 700 hPa in one cell."""
    a, b = np.array([0.1, 0.2, 0.1, 0.0]), np.array([0.0, 0.2, 0.6, 0.99])
    surface = np.random.default_rng(1).uniform(9e4, 1.03e5, (2, *a_map().shape))
    surface[:, 0, 0] = 7e4
    pressure = 1e5 * a[:, None, None] + b[:, None, None] * surface[:, None]
    attrs = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "units": "hPa"}
    attrs |= {"formula_terms": terms} if terms else {}
    variables = {
        "v": (("time", "lev", "lat", "lon"), a_map().values + pressure / 1e3),
        "PS": (("time", "lat", "lon"), surface, {"units": "Pa"}),
    }
    variables |= {"hyam": ("lev", a), "hybm": ("lev", b), "P0": ((), 1e5, {"units": "Pa"})}
    coords = {"time": [1, 2], "lev": ("lev", 1e3 * (a + b), attrs), "lat": LAT, "lon": LON}
    return xr.Dataset(variables, coords)


def echam():
    run = hybrid("ap: hyam b: hybm ps: aps").rename(PS="aps").drop_vars("P0")
    run = run.assign(hyam=("nhym", 1e5 * run["hyam"].values), hybm=("nhym", run["hybm"].values))
    attrs = run["lev"].attrs | {"standard_name": "hybrid_sigma_pressure", "units": "level"}
    return run.assign_coords(lev=("lev", [1, 2, 3, 4], attrs))


@pytest.mark.parametrize("form", ["CAM", "unlinked", "ECHAM", "apart", "upside down"])
def test_hybrid_levels_go_to_pressure(form):
    run = {"unlinked": hybrid(None), "ECHAM": echam()}.get(form, hybrid())
    run = run.isel(lev=slice(None, None, -1)) if form == "upside down" else run
    if form == "apart":
        run.drop_vars("PS").to_netcdf("v.nc")
        run[["PS"]].to_netcdf("PS.nc")
        run = ["PS.nc", "v.nc"]
    levels = xr.DataArray([850.0, 500], dims="level", attrs={"units": "hPa"})
    truth = (a_map() + levels / 10).assign_coords(level=levels).rename("v")
    found = matched(run, truth, reduce={"mean": "time"})
    expected = found["observed"].copy()
    expected.loc[{"plev": 850, "lat": LAT[0], "lon": 0}] = np.nan
    np.testing.assert_allclose(found["output"][0], expected, rtol=1e-12)
    assert found["observed"].count() == truth.size
    one = matched(run, a_map(), reduce={"select": {"plev": "500 hPa"}, "mean": "time"})
    np.testing.assert_allclose(one["output"][0].squeeze(), a_map() + 50, rtol=1e-12)


def test_a_run_meets_another_on_its_own_levels_and_numbered_levels_are_refused():
    np.testing.assert_array_equal(matched(hybrid(), hybrid())["observed"], hybrid()["v"])
    lowest = matched(hybrid(), hybrid(), reduce={"select": {"lev": 990}})
    np.testing.assert_array_equal(lowest["output"][0], hybrid()["v"][:, 3:])
    numbered = hybrid()[["v"]].assign_coords(
        lev=("lev", [1, 2, 3, 4], {"long_name": "generalized_height"})
    )
    on_pressures = numbered.rename(lev="plev").assign_coords(plev=[1, 2, 5, 10])
    with pytest.raises(InputError, match="`lev` has model levels"):
        matched(numbered, on_pressures)


def test_sigma_levels_against_pressures_of_the_same_name_and_number():
    attrs = {
        "standard_name": "atmosphere_sigma_coordinate",
        "formula_terms": "sigma: s ps: ps ptop: top",
    }
    terms = {"s": ("lev", [0.2, 0.5, 0.9]), "ps": ((), 800.0, {"units": "hPa"}), "top": 0.0}
    run = xr.Dataset(
        {"v": ("lev", [1.0, 2, 3])} | terms, {"lev": ("lev", [200.0, 500, 900], attrs)}
    )
    level = ("lev", [500.0], {"units": "hPa", "standard_name": "air_pressure"})
    found = matched(run, xr.Dataset({"v": ("lev", [1.0])}, {"lev": level}))
    assert found["output"][0].item() == pytest.approx(np.interp(500, [160, 400, 720], [1, 2, 3]))


def test_roms_levels_go_to_depth():
    s, floor = np.linspace(-0.95, -0.05, 10), np.array([50.0, 400])
    stretching, zeta = -(s**2), np.array([0.5, -0.2])
    z = zeta + (zeta + floor) * (20 * s[:, None] + floor * stretching[:, None]) / (20 + floor)
    attrs = {
        "standard_name": "ocean_s_coordinate_g2",
        "formula_terms": "s: s_rho C: Cs_r eta: zeta depth: h depth_c: hc",
    }
    variables = {
        "v": (("s_rho", "x"), 20 - (zeta - z) / 25),
        "Cs_r": ("s_rho", stretching),
        "hc": 20.0,
    }
    run = xr.Dataset(
        variables | {"zeta": ("x", zeta), "h": ("x", floor)},
        {"s_rho": ("s_rho", s, attrs), "x": [1, 2]},
    )
    casts = pd.DataFrame({"x": [1, 1, 2, 2], "depth": [10, 100, 10, 100], "v": 1.0})
    found = matched(run, casts)["output"][0]
    np.testing.assert_allclose(found, [[19.6, 19.6], [np.nan, 16]])


def test_depths_meet_heights():
    run = xr.DataArray(
        [3.0, 2, 1], {"z": ("z", [-50.0, -20, -5], {"positive": "up", "units": "m"})}, "z", "v"
    )
    found = matched(
        run, pd.DataFrame({"depth (cm)": [500, 5000], "v": [7, 9]}), rename={"depth": "z"}
    )
    np.testing.assert_array_equal(found["observed"], [9, np.nan, 7])


@pytest.mark.parametrize("layout", ["indexed", "side by side", "points"])
def test_stations_records(layout):
    days, values = pd.date_range("2001-01-01", periods=4), RANDOM.random((4, *a_map().shape))
    run = xr.DataArray(values, {"time": days, "lat": LAT, "lon": LON}, name="v")
    station, day, places = np.array([0, 1, 0, 1, 1]), np.array([0, 0, 2, 1, 3]), ([1, 4], [2, 7])
    seen = np.arange(5.0)
    where = {"lat": ("station", LAT[places[0]], NORTH), "lon": ("station", LON[places[1]], EAST)}
    observed = xr.Dataset({"v": ("obs", seen), "time": ("obs", days[day])})
    if layout == "indexed":
        observed = observed.assign(
            where | {"which": ("obs", station, {"instance_dimension": "station"})}
        )
    elif layout == "points":
        observed = observed.assign(
            {k: ("obs", v[1][station], v[2]) for k, v in where.items()}
        ).set_coords("time")
    else:
        rows = np.array([[0, 2, -1], [1, 3, 4]])
        padded = {
            k: (("station", "obs"), each.where(each.obs < 5).values[rows])
            for k, each in observed.pad(obs=(0, 1)).items()
        }
        observed = xr.Dataset(padded | where, attrs={"featureType": "timeSeries"})
    found = matched(run, observed, regrid="nearest")
    pairs = (
        xr.Dataset({"run": found["output"][0].drop_vars("run"), "seen": found["observed"]})
        .to_dataframe()
        .dropna()
    )
    expected = values[day, np.take(places[0], station), np.take(places[1], station)]
    np.testing.assert_array_equal(pairs.sort_values("seen")["run"], expected)


def test_one_stations_own_file():
    gauge = xr.Dataset({"v": 5.0}, {"lat": LAT[2] + 1, "lon": LON[3]})
    assert matched(a_map(), gauge, regrid="nearest")["output"][0].item() == a_map()[2, 3]


@pytest.mark.parametrize(("edition", "files"), [(1, 1), (2, 1), (2, 3)])
def test_grib(edition, files):
    eccodes = pytest.importorskip("eccodes")
    values = RANDOM.normal(280, 5, (3, *a_map().shape))
    grid = {
        "Ni": 8,
        "Nj": 6,
        "iDirectionIncrementInDegrees": 45,
        "jDirectionIncrementInDegrees": 30,
    }
    for end, north, east in (("First", 75, 0), ("Last", -75, 315)):
        grid |= {
            f"latitudeOf{end}GridPointInDegrees": north,
            f"longitudeOf{end}GridPointInDegrees": east,
        }
    paths = [Path(f"run{k}.grb") for k in range(files)]
    for name, sample in (("2t", "sfc"), ("t", "pl")):
        for k, each in enumerate(values):
            with paths[k % files].open("ab") as file:
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_{sample}_grib{edition}")
                keys = {
                    "shortName": name,
                    "dataDate": 20010101,
                    "dataTime": 0,
                    "step": 24 * k,
                    "bitsPerValue": 24,
                }
                eccodes.codes_set_key_vals(message, grid | keys)
                eccodes.codes_set_values(message, each[::-1].ravel() - 20 * (name == "t"))
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
    days = pd.date_range("2001-01-01", periods=3)
    truth = xr.DataArray(
        values - 273.15, {"time": days, "lat": LAT, "lon": LON}, name="t2m", attrs={"units": "degC"}
    )
    found = matched(paths[::-1], truth, field="t2m")
    np.testing.assert_allclose(found["output"][0], found["observed"], atol=1e-4)
    if files == 1:
        found = matched(truth, "run0.grb", {"variable": "t"}, field="t2m")
        np.testing.assert_allclose(found["observed"], truth - 20, atol=1e-4)
