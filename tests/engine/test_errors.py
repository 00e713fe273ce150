"""Each form of error against its dense formula, on grids with masked cells."""

import logging
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import LAT, LEVELS, LON, a_map, matched, monthly
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.metrics.pairwise import haversine_distances

from wavematch import InputError
from wavematch.config.fields import Matching
from wavematch.engine.errors.total import ErrorModel
from wavematch.inputs.fields.ensembles import valid_cells
from wavematch.storage.factors import FactorFiles

pytestmark = pytest.mark.usefixtures("here")

EARTH = 6371.0
GLOBE = {"kernel": "matern32", "distance": "chordal", "length": 4000}
ALOFT = {"kernel": "exponential", "length": {"plev": 30_000}}


class Grid:
    """A field of which a fifth of the cells are not observed."""

    def __init__(self, run, **settings):
        observed = run if isinstance(run, xr.DataArray) else run["v"]
        holes = np.random.default_rng(1).random(observed.shape) < 0.2
        self.ensemble = matched(run, observed.where(~holes), **settings)
        self.used = valid_cells(self.ensemble)[0]
        self.cells = self.ensemble["observed"].to_dataframe().reset_index()[self.used]
        self.identity = np.eye(len(self.cells))

    def model(self, discrepancy, **others):
        errors = Matching(discrepancy=discrepancy, **others).errors
        return ErrorModel("fields.v", errors, self.ensemble, self.used, FactorFiles())

    def weight(self, discrepancy, factor=1.0, **others):
        whitened = self.model(discrepancy, **others).covariance(factor).whiten(self.identity)
        return np.linalg.inv(whitened @ whitened.T)

    def angles(self, others=None):
        places = [
            each[["lat", "lon"]] for each in (self.cells, self.cells if others is None else others)
        ]
        return haversine_distances(*map(np.radians, places))

    def matern_on_chords(self, length):
        scaled = np.sqrt(3) * 2 * EARTH * np.sin(self.angles() / 2) / length
        return (1 + scaled) * np.exp(-scaled)


@pytest.fixture
def flat():
    return Grid(a_map())


@pytest.fixture
def deep():
    return Grid(monthly()["v"].isel(time=0, drop=True))


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7 * expected.max())


def test_a_tolerance_is_so_many_sds(flat):
    same(flat.weight({"tolerance": 6}), 4 * flat.identity)
    (a_map() / 100).rename("tolerance").isel(lat=slice(None, None, -1)).to_netcdf("t.nc")
    sd = a_map().values.ravel()[flat.used] / 100 / 2
    same(flat.weight({"tolerance": "t.nc", "sds": 2, "variance_factor": 5}), np.diag(5 * sd**2))
    same(flat.weight({"tolerance": {"value": 3000, "units": "mK"}}), flat.identity)


def test_area_and_thickness_weights(deep):
    north, pressure = np.radians(deep.cells["lat"]), deep.cells["plev"]
    area = np.sin(north + np.radians(15)) - np.sin(north - np.radians(15))
    thickness = pressure.map(dict(zip(LEVELS, [35_000, 32_500, 30_000], strict=True)))
    for keys, sizes in [
        ("area", area),
        ("thickness", thickness),
        (["area", "thickness"], area * thickness),
    ]:
        same(deep.weight({"sd": 2, "weights": keys}), np.diag(4 * sizes.mean() / sizes))
    np.testing.assert_allclose(deep.model({"sd": 2, "weights": "area"}).sd, 2)


def test_weights_follow_the_files_own_bounds_and_areas():
    run = monthly()[["v"]].isel(time=0, drop=True)
    run["plev_bnds"] = ("plev", "nb"), [[1e5, 8e4], [8e4, 3e4], [3e4, 0]]
    run["plev"].attrs["bounds"] = "plev_bnds"
    section = Grid(run, reduce={"mean": "lon"})
    sizes = section.cells["plev"].map(dict(zip(LEVELS, [2, 5, 3], strict=True)))
    same(section.weight({"sd": 1, "weights": "thickness"}), np.diag(sizes.mean() / sizes))

    places = {"lat": ("cell", np.linspace(-50, 50, 9)), "lon": ("cell", np.linspace(0, 300, 9))}
    mesh = xr.Dataset({"v": ("cell", np.ones(9)), "area": ("cell", np.arange(1.0, 10))}, places)
    sizes = np.arange(1.0, 10)[(grid := Grid(mesh)).used]
    same(grid.weight({"sd": 1, "weights": "area"}), np.diag(sizes.mean() / sizes))
    with pytest.raises(InputError, match=r"discrepancy: weights: .* areas are unknown"):
        Grid(mesh[["v"]]).model({"sd": 1, "weights": "area"})


def test_regions_by_ranges_and_by_masks(deep):
    lat, lon, plev = (deep.cells[name].to_numpy() for name in ("lat", "lon", "plev"))
    box = {"lon": {"min": -50, "max": 50}, "plev": {"max": "500 hPa"}}
    in_box = np.isin(lon, [315, 0, 45]) & (plev <= 50_000)
    mask = (deep.ensemble["observed"] * 0 + deep.ensemble["lat"] > 0).rename("mask")
    mask.rename(lat="latitude").T.to_netcdf("north.nc")
    regions = [{"select": box}, {"mask": "north.nc", "variance_factor": 4}]
    scale = np.sqrt(np.where(in_box, 100, np.where(lat > 0, 4, 1)))
    same(deep.weight({"sd": 1, "regions": regions}), np.diag(scale**2))
    correlations = deep.matern_on_chords(4000) * (plev[:, None] == plev)
    same(
        deep.weight({"sd": 1, "regions": regions, "correlation": GLOBE}),
        np.outer(scale, scale) * correlations,
    )

    deep.cells[lat > 0].assign(mask=1).to_csv("north.csv")
    both = {"select": box, "mask": "north.csv"}
    same(deep.weight({"sd": 1, "regions": both}), np.diag(np.where(in_box & (lat > 0), 100.0, 1)))


def test_a_mask_of_a_map_holds_on_every_level(deep):
    (a_map()["lat"] > 0).astype(int).broadcast_like(a_map()).rename("north").to_netcdf("map.nc")
    expected = np.where(deep.cells["lat"] > 0, 100.0, 1)
    same(deep.weight({"sd": 1, "regions": {"mask": "map.nc"}}), np.diag(expected))


def test_kernels_on_the_globe(flat):
    (a_map() / 100).rename("sd").to_netcdf("sd.nc")
    sd, arcs = a_map().values.ravel()[flat.used] / 100, EARTH * flat.angles() / 9000
    along = {"distance": "great_circle", "length": "9000 km"}
    for settings, expected in [
        (GLOBE, flat.matern_on_chords(4000)),
        (GLOBE | {"nugget": 0.3}, 0.7 * flat.matern_on_chords(4000) + 0.3 * flat.identity),
        (along | {"kernel": "exponential"}, np.exp(-arcs)),
        (along | {"kernel": "wendland"}, (1 + 4 * arcs) * np.clip(1 - arcs, 0, 1) ** 4),
    ]:
        same(flat.weight({"sd": "sd.nc", "correlation": settings}), np.outer(sd, sd) * expected)


@pytest.mark.parametrize("kernel", ["exponential", "wendland"])
def test_great_circle_kernels_are_positive_definite_at_their_longest(kernel):
    grid = Grid(a_map().interp(lat=np.linspace(-75, 75, 16), lon=np.linspace(0, 315, 22)))
    settings = {"kernel": kernel, "distance": "great_circle", "length": 20_015}
    assert np.linalg.eigvalsh(grid.weight({"sd": 1, "correlation": settings}))[0] > 0
    # Which is more than can be said for the kernels that are refused.
    assert np.linalg.eigvalsh(np.exp(-0.5 * grid.angles() ** 2 / 4))[0] < -0.01


def test_separable_kernels(deep):
    plev = deep.cells[["plev"]].to_numpy()
    expected = deep.matern_on_chords(4000) * Matern(30_000, nu=0.5)(plev)
    same(deep.weight({"sd": 1, "correlation": [GLOBE, ALOFT]}), expected)

    section = Grid(monthly()["v"].isel(time=0, lon=0, drop=True))
    section.cells["lon"] = 0.0
    expected = section.matern_on_chords(4000) * Matern(30_000, nu=0.5)(section.cells[["plev"]])
    same(section.weight({"sd": 1, "correlation": [GLOBE, ALOFT]}), expected)


def convolved(weights):
    covariance = weights @ weights.T
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def test_a_kernel_convolution(deep):
    knots = pd.DataFrame({"lat": [-40, 0, 10, 50], "lon": [20, 100, 200, 300]})
    knots.rename(columns={"lon": "Longitude"}).to_csv("knots.csv", index=False)
    Path("levels.csv").write_text("plev (hPa)\n300\n800\n")
    around = {"kernel": "squared_exponential", "distance": "great_circle", "length": 5000}
    around["knots"] = "knots.csv"
    across = convolved(np.exp(-0.5 * (EARTH * deep.angles(knots) / 5000) ** 2))
    plev = deep.cells[["plev"]].to_numpy()
    same(
        deep.weight({"sd": 2, "correlation": around}, 3.0, observation_error={"sd": 0.5}),
        0.25 * deep.identity + 3 * 4 * across * (plev == plev.T),
    )
    up = {"kernel": "squared_exponential", "length": {"plev": 4e4}, "knots": "levels.csv"}
    expected = across * convolved(RBF(4e4)(plev, [[3e4], [8e4]]))
    both = {"sd": 1, "correlation": [around | {"nugget": 0.1}, up]}
    same(deep.weight(both), 0.9 * expected + 0.1 * deep.identity)
    dense = deep.matern_on_chords(4000) * (plev == plev.T)
    same(
        deep.weight(both, 2.0, observation_error={"sd": 1, "correlation": GLOBE}),
        dense + 1.8 * expected + 0.2 * deep.identity,
    )


def test_a_number_of_knots_is_spread_over_the_cells(flat):
    def weight(knots):
        settings = {"kernel": "exponential", "distance": "great_circle", "length": 3000}
        return flat.weight({"sd": 1, "correlation": settings | {"knots": knots, "nugget": 0.5}})

    everywhere = convolved(np.exp(-EARTH * flat.angles() / 3000))
    same(weight(1000), (everywhere + flat.identity) / 2)
    assert np.linalg.matrix_rank(weight(12) - flat.identity / 2, 1e-9) == 12
    assert np.abs(weight(24) - weight(1000)).mean() < 0.03


@pytest.mark.parametrize("correlation", [None, GLOBE | {"knots": 20, "nugget": 0.1}])
def test_diagonal_and_low_rank_forms_hold_no_square_matrix(correlation):
    grid = a_map().interp(lat=np.linspace(-75, 75, 100), lon=np.linspace(0, 315, 300))
    ensemble = matched(grid, grid)
    region = {"select": {"lat": {"min": 0}}}
    settings = {"sd": 1, "weights": "area", "regions": region, "correlation": correlation}
    errors = Matching(observation_error={"sd": 1}, discrepancy=settings).errors
    tracemalloc.start()
    ErrorModel("fields.v", errors, ensemble, np.ones(grid.size, bool)).covariance(2).whiten(
        grid.values.ravel()
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < grid.size**2 * 8 / 100


def test_a_dense_factor_is_reused_until_what_it_is_made_from_changes(flat, caplog):
    def factorised(settings, factor=1.0):
        caplog.clear()
        with caplog.at_level(logging.INFO, "wavematch"):
            weight = flat.weight(settings, factor)
        same(
            weight,
            factor * settings["sd"] ** 2 * flat.matern_on_chords(settings["correlation"]["length"]),
        )
        return caplog.text.count("Factorised")

    first = {"sd": 1, "correlation": GLOBE}
    assert [factorised(first), factorised(first), factorised(first, 7.0)] == [1, 0, 0]
    assert (
        factorised(first | {"sd": 2})
        == factorised({"sd": 1, "correlation": GLOBE | {"length": 900}})
        == 1
    )
    for path in Path(".snakemake").rglob("*.npy"):
        path.write_bytes(path.read_bytes()[:-50])
    assert [factorised(first), factorised(first)] == [1, 0]
    flat.used[np.flatnonzero(flat.used)[0]] = False
    flat.cells, flat.identity = flat.cells[1:], flat.identity[1:, 1:]
    assert factorised(first) == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"correlation": GLOBE | {"knots": 5}}, "Knots alone span too few patterns"),
        ({"correlation": GLOBE | {"knots": 2, "kernel": "wendland"}}, "knots: .* beyond the reach"),
        ({"correlation": GLOBE | {"knots": "knots.csv"}}, "knots.csv has no column `lon`"),
        ({"weights": "thickness"}, "weights: .* thicknesses are unknown"),
        ({"regions": {"select": {"lat": {"min": 80}}}}, r"regions\.0: select\.lat: .* nothing"),
        ({"regions": {"select": {"depth": 3}}}, r"regions\.0: select names `depth`"),
        ({"regions": {"mask": "none.nc"}}, "none of the cells in use lies in this region"),
        ({"regions": {"mask": "odd.nc"}}, "odd.nc has the value -7.*`missing`"),
        ({"regions": {"mask": "other.nc"}}, "other.nc is on another grid"),
    ],
)
def test_refusals(flat, settings, words):
    Path("knots.csv").write_text("lat,x\n1,2\n")
    (0 * a_map()).to_netcdf("none.nc")
    (0 * a_map() - 7).to_netcdf("odd.nc")
    a_map().assign_coords(lat=LAT + 7, lon=LON).to_netcdf("other.nc")
    with pytest.raises(InputError, match=f"fields.v.discrepancy: .*{words}"):
        flat.model({"sd": 1} | settings)
