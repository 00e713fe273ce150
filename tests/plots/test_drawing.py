"""Each kind of field is drawn as what it is, and the pairs plot at any size."""

import sys

import numpy as np
import pytest
import xarray as xr
from climate import LAT, LEVELS, LON, a_map
from matplotlib.collections import PathCollection, QuadMesh
from pyproj import Proj

from wavematch import plots
from wavematch.engine.records import Nroy
from wavematch.plots.fields import compared, signed
from wavematch.plots.results import Results
from wavematch.plots.style import as_png, styled
from wavematch.storage.files import write_json
from wavematch.storage.nroy_sample import write_nroy
from wavematch.storage.study import Study

PLEV = ("plev", LEVELS, {"units": "Pa"})
DAYS = xr.date_range("2001-01-01", periods=5, freq="MS", calendar="360_day", use_cftime=True)
PLACES = {"lat": ("site", [10.0, 50, -20]), "lon": ("site", [350.0, 5, 30])}


def field(dims, **coords):
    like = xr.Dataset(coords=coords)
    shape = [like.sizes[dim] for dim in dims.split()]
    return xr.DataArray(np.random.default_rng(0).normal(size=shape), like.coords, dims.split())


@pytest.mark.parametrize(
    ("values", "artist", "x", "y", "downward"),
    [
        (field("lon lat", lon=LON, lat=LAT[::-1]), QuadMesh, "", "", False),
        (field("time lat lon", time=DAYS, lat=LAT, lon=LON), QuadMesh, "", "", False),
        (field("lat plev", lat=LAT, plev=PLEV), QuadMesh, "lat", "plev (hPa)", True),
        (field("time height", time=DAYS, height=[2.0, 10, 50]), QuadMesh, "time", "height", False),
        (field("site", **PLACES), PathCollection, "", "", False),
        (field("time site", time=DAYS, **PLACES), QuadMesh, "time", "site", False),
        (field("depth", depth=[0.0, 100, 500]), None, "$a_{$ (K)", "depth", True),
        (field("time", time=DAYS), None, "time", "$a_{$ (K)", False),
        (field("basin", basin=["$\\no$", "_b"]), None, "basin", "$a_{$ (K)", False),
        (field(""), None, "$a_{$ (K)", "", False),
    ],
)
def test_each_kind_of_field(values, artist, x, y, downward):
    arrays, tolerance = {"a": values, "b": 2 * values}, xr.full_like(values, 0.5)
    for draw, more in ((compared, ()), (signed, (tolerance,))):
        figure = styled(draw)("title", arrays, "$a_{$ (K)", *more)
        plot = figure.axes[0]
        assert (plot.get_xlabel(), plot.get_ylabel(), plot.yaxis_inverted()) == (x, y, downward)
        assert isinstance(plot.collections[0], artist) if artist else plot.lines
        assert ("over time" in figure.get_suptitle()) == (values.ndim == 3)
    assert as_png(figure).startswith(b"\x89PNG")


def test_panels_share_a_scale_and_cells_keep_their_places():
    values = a_map()
    first, second = (
        each.collections[0] for each in compared("", {"a": values, "b": values + 90}, "").axes[:2]
    )
    assert first.get_clim() == second.get_clim() == (values.min(), values.max() + 90)
    lon, lat = Proj(proj="eqearth", R=1, lon_0=-22.5)(*middles(first), inverse=True)
    expected = values.sel(
        lon=xr.DataArray((lon + 22.5) % 360 - 22.5), lat=xr.DataArray(lat), method="nearest"
    )
    np.testing.assert_array_equal(first.get_array(), expected)


def middles(mesh):
    corners = np.asarray(mesh.get_coordinates())
    sums = corners[1:, 1:] + corners[:-1, 1:] + corners[1:, :-1] + corners[:-1, :-1]
    return np.moveaxis(sums / 4, -1, 0)


@pytest.mark.parametrize(
    ("lon", "lat", "projection", "cape"),
    [
        ((0, 360), (-88, 90), "+proj=eqearth +lon_0=-1", (20.0, -34.8)),  # Agulhas
        ((0, 360), (60, 90), "+proj=laea +lat_0=90 +lon_0=-1", (-43.9, 59.8)),  # Farewell
        ((-10, 32), (36, 62), "+proj=laea +lat_0=48 +lon_0=10", (-9.0, 37.0)),  # St Vincent
        ((160, 202), (-50, -28), "+proj=laea +lat_0=-40 +lon_0=180", (178.5, -37.7)),  # East Cape
    ],
)
def test_a_map_has_a_fitting_projection_and_its_coasts_in_place(lon, lat, projection, cape):
    lon, lat = (np.arange(*lon, 2.0) + 180) % 360 - 180, np.arange(*lat, 2.0)
    plot = signed("", {"a": field("lat lon", lat=lat, lon=lon)}, "").axes[0]
    coasts = max((each.get_xydata() for each in plot.lines[:3]), key=len)
    distances = np.linalg.norm(coasts - Proj(f"{projection} +R=1")(*cape), axis=1)
    assert 6371 * np.nanmin(distances) < 80
    # No stroke crosses the map, from one side to the other.
    assert np.nanmax(np.abs(np.diff(coasts[:, 0]))) < 0.15 * np.ptp(plot.get_xlim())
    assert np.ptp(plot.collections[0].get_coordinates()[..., 0]) <= 1.01 * np.ptp(plot.get_xlim())


def test_a_map_without_the_extra_says_how_to_get_coastlines(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpl_toolkits.basemap_data", None)
    figure = signed("", {"a": a_map()}, "")
    assert "extra `maps`" in figure.get_supxlabel()
    assert not len(figure.axes[0].lines[1].get_xydata())


def test_coordinates_that_cannot_be_degrees_get_no_map():
    values = field("lat lon", lat=[0.0, 100, 200], lon=[0.0, 100, 200])
    assert signed("", {"a": values}, "").axes[0].get_xlabel() == "lon"


def test_white_is_within_each_cells_own_tolerance():
    values = (a_map() - 270).rename(lat="row", lon="column").drop_vars(["row", "column"])
    tolerance = xr.where(values["row"] > 1, 12.0, 3.33) + 0 * values
    mesh = signed("", {"a": values}, "", tolerance).axes[0].collections[0]
    red, _, blue, _ = np.moveaxis(mesh.to_rgba(mesh.get_array()), -1, 0)
    np.testing.assert_array_equal((red == 1) & (blue == 1), np.abs(values) <= tolerance)
    np.testing.assert_array_equal(red > blue, values > tolerance)


def test_no_panel_is_blank_without_a_reason():
    values = field("row column", row=np.arange(5), column=np.arange(6))
    arrays = {"far": 9 * values, "near": values, "same": 0 * values}
    far, near, same = signed("", arrays, "", xr.full_like(values, 4.0)).axes[:3]
    np.testing.assert_array_equal(near.collections[0].get_array(), values)
    assert near.collections[0].get_clim()[1] < 4 < far.collections[0].get_clim()[1]
    assert "all within tolerance" in near.get_title() and far.get_title() == "far"
    assert [each.get_text() for each in same.texts] == ["It is 0 in every cell."]
    assert not far.texts and not near.texts


def test_a_panel_that_is_too_faint_for_a_shared_scale_says_so():
    values = field("row column", row=np.arange(5), column=np.arange(6))
    close = values.copy()
    close[2, 3] += 0.004
    figure = compared("", {"observed": values, "rough": 2 * values, "close": close}, "")
    said = {plot.get_title(): [each.get_text() for each in plot.texts] for plot in figure.axes}
    assert said.pop("close,\nless the observed")[0].startswith("Every cell is within 0.004 of 0,")
    assert not any(said.values())


def test_a_tiny_space_of_thirty_parameters(tmp_path):
    names = [f"parameter_{k}" for k in range(30)]
    points = np.random.default_rng(0).random((4000, 30))
    points[:, 20:25] = 0.6 + 1e-3 * points[:, 20:25]
    report, nothing = {"nroy_fraction": 1e-15}, np.zeros((4000, 1))
    sample = Nroy([["y"]], 0, [], names, {}, points, nothing, nothing[:, 0], names, None, report)
    write_nroy(tmp_path / "results/wave_1/nroy.nc", sample, [])
    write_json(tmp_path / "results/wave_1/nroy.json", report)
    config = {
        "parameters": {name: {"min": 0, "max": 1, "truth": 0.6005} for name in names},
        "fields": {"y": {"observed": 1, "observation_error": {"sd": 1}}},
    }
    waves = [{"wave": 1, "nroy_fraction": 1e-15}]
    results = Results(Study(tmp_path), {"config": config, "waves": waves})
    figure = plots.nroy_pairs(results)
    labels = [
        each.get_text().replace("\n", "") for each in figure.axes[0].get_xticklabels(minor=True)
    ]
    assert len(labels) == 10
    assert [each for each in labels if "zoomed" in each] == [f"{k}zoomed in" for k in names[20:25]]
    ticks = [float(each.get_text()) for each in figure.axes[0].get_xticklabels()]
    assert sum(0.5998 < each < 0.6012 for each in ticks) >= 10
    # Behind a pixel of two narrow parameters, three more are narrow: 1e-9 is left, in per cent.
    assert 1e-7 < figure.axes[1].get_ylim()[1] < 3e-7
    assert len(plots.nroy_pairs(results, parameters=names).axes[0].get_xticks(minor=True)) == 30
