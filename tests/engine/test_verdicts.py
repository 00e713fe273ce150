"""From an ensemble to its verdict, its factor and its proposed regions, without the workflow."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import a_map, matched, monthly
from dense import reconstruction_error
from matplotlib.image import imread
from scipy.stats import chi2
from studies import small_config

from wavematch import InputError
from wavematch.common.layout import in_wave
from wavematch.config.fields import Matching
from wavematch.config.schema import Config
from wavematch.inputs.fields.ancillary import Target, read_mask, read_patterns
from wavematch.storage.designs import write_design
from wavematch.storage.files import write_json
from wavematch.storage.folder import Folder
from wavematch.workflow.steps.analysis import rotation, structural, svd, terminal_check

pytestmark = pytest.mark.usefixtures("here")
FOLDER = Folder()


def store(ensemble, bias, rank=3):
    """Twelve runs that vary in a few patterns, and observations that are off by the bias."""
    random, grid = np.random.default_rng(0), ensemble["observed"]
    patterns = random.normal(size=(rank, *grid.shape)) / 2
    runs = grid.values + np.tensordot(
        random.normal(size=(12, rank)) / (1 + np.arange(rank)), patterns, 1
    )
    output = (("run", *grid.dims), runs, ensemble["output"].attrs)
    ensemble = ensemble.drop_dims("run").assign_coords(run=list("abcdefghijkl"))
    ensemble = ensemble.assign(output=output, observed=grid.copy(data=grid.values - bias))
    FOLDER.save_ensemble(1, "v", ensemble)
    listed = {"used": {run: [] for run in "abcdefghijkl"}}
    write_json(in_wave(1, "runs.json"), listed)
    design = {run: {"slope": k / 6, "rate": 1.0 + k % 3} for k, run in enumerate("abcdefghijkl")}
    write_design(in_wave(1, "design.csv"), design)
    return FOLDER.ensemble(1, "v")


def config_with(**settings):
    field = {"observed": 0, "emulator": {"cautious": False}} | settings
    return Config.model_validate(small_config() | {"fields": {"v": field}})


def verdict(**settings):
    for step in (svd, terminal_check, rotation):
        step(config_with(**settings), 1, "v")
    return FOLDER.basis_report(1, "v")


class Biased:
    def __init__(self, size=3.0, rank=3):
        bias = size * np.random.default_rng(5).normal(size=a_map().shape)
        ensemble = store(matched(a_map(), a_map()), bias, rank)
        runs = ensemble["output"].values.reshape(12, -1)
        self.anomaly = ensemble["observed"].values.ravel() - runs.mean(axis=0)
        self.span = np.linalg.svd(runs - runs.mean(axis=0))[2][:rank].T
        north = np.repeat(a_map()["lat"].values, 8)
        self.discrepancy = np.exp(-np.abs(north - north[:, None]) / 40) * np.tile(np.eye(8), (6, 6))

    def error(self, factor, vectors=None, noise=0.25):
        weight = noise * np.eye(48) + factor * self.discrepancy
        return reconstruction_error(self.span if vectors is None else vectors, self.anomaly, weight)


NOISE = {"sd": 0.5}
DISCREPANCY = {"sd": 1, "correlation": {"kernel": "exponential", "length": {"lat": 40}}}


@pytest.mark.parametrize("noise", [None, NOISE])
def test_the_stated_factor_is_the_least_that_lifts_a_terminal_case(noise):
    case, found = Biased(), verdict(observation_error=noise, discrepancy=DISCREPANCY)
    factor = found["lifting_factor"]
    assert (found["verdict"], found["lifting_terms"]) == ("terminal", ["discrepancy"])
    assert case.error(factor, noise=0.25 * bool(noise)) == pytest.approx(found["threshold"])
    stated = float(found["explanation"].split("variance_factor: ")[1].split("`")[0])
    for each, terminal in [(stated, False), (0.99 * factor, True)]:
        again = verdict(
            observation_error=noise, discrepancy=DISCREPANCY | {"variance_factor": each}
        )
        assert (again["verdict"] == "terminal") == terminal


@pytest.mark.parametrize(
    "basis",
    [{"rotation": "never"}, {"rotation": "never", "svd": "ordinary"}, {"min_variance": [1]}],
)
def test_the_other_terminal_verdicts_state_theirs_too(basis):
    Biased(size=1.0, rank=11)
    settings = {
        "basis": basis | {"total_variance": 0.5},
        "observation_error": {"sd": 0.62, "weights": "area"},
    }
    found = verdict(**settings, discrepancy={"sd": 0.3})
    assert found["error_full"] < found["threshold"] < found["error_svd"]
    assert (found["verdict"], "variance_factor" in found["explanation"]) == ("terminal", True)
    again = verdict(
        **settings, discrepancy={"sd": 0.3, "variance_factor": 1.0001 * found["lifting_factor"]}
    )
    assert (again["verdict"], again["error_svd"]) == (
        "svd",
        pytest.approx(found["threshold"], 1e-3),
    )


def test_a_discrepancy_that_no_factor_makes_enough():
    Biased()
    knots = {"kernel": "matern32", "distance": "chordal", "length": 5000, "knots": 3}
    found = verdict(observation_error=NOISE, discrepancy={"sd": 1, "correlation": knots})
    assert found["lifting_terms"] == ["observation_error", "discrepancy"]
    assert found["lifting_factor"] == pytest.approx(found["error_full"] / found["threshold"])
    rescaled = verdict(
        observation_error=NOISE, discrepancy={"sd": 1, "correlation": knots, "rescale": 0.5}
    )
    assert (rescaled["verdict"], rescaled["rescaling"]["factor"]) == ("terminal", 1)


@pytest.mark.parametrize("shares", [[], [0.6]])
@pytest.mark.parametrize("noise", [None, NOISE])
def test_rescaling_brings_the_kept_vectors_error_to_the_quantile(noise, shares):
    case, basis = Biased(rank=8), {"total_variance": 0.7, "min_variance": shares}
    found = verdict(
        observation_error=noise, discrepancy=DISCREPANCY | {"rescale": 0.68}, basis=basis
    )
    kept = FOLDER.basis(1, "v").patterns[:].reshape(-1, 48).T
    factor, target = found["rescaling"]["factor"], chi2.ppf(0.68, 48)
    assert (found["verdict"], found["q"] < 8) == ("rotated", True)
    assert case.error(factor, kept, 0.25 * bool(noise)) == pytest.approx(target)
    if not noise:
        assert factor == pytest.approx(case.error(1, kept, 0) / target)


def test_a_discrepancy_shrinks_only_if_it_may_and_never_to_nothing():
    def factor(noise=None, **rescale):
        found = verdict(
            observation_error=noise, discrepancy={"sd": 1, "rescale": {"j": 0.9} | rescale}
        )
        return found["rescaling"]["factor"], found["error_basis"]

    Biased(size=0.3)
    assert factor()[0] == factor(NOISE, may_shrink=True)[0] == 1
    assert factor(may_shrink=True) == pytest.approx(
        (factor()[1] / (target := chi2.ppf(0.9, 48)), target)
    )
    Biased(size=0.0)
    assert factor(may_shrink=True)[0] == 1


def test_patterns_in_each_form():
    ensemble = matched(a_map(), a_map().where(a_map()["lat"] > -70))
    used, one, other = ensemble["observed"].notnull().values.ravel(), a_map(1), a_map(2)
    xr.concat([one, other], "mode").rename("eofs").isel(lat=slice(None, 0, -1)).to_netcdf("p.nc")
    np.save("p.npy", [one, other])
    one.to_dataframe().sample(frac=1, random_state=0).to_csv("one.csv")
    other.T.to_netcdf("other.nc")
    for files in ("p.nc", "p.npy", ["one.csv", "other.nc"]):
        sources = Matching(discrepancy=NOISE, basis={"patterns": files}).basis.patterns
        found = read_patterns(sources, ensemble, used)
        np.testing.assert_allclose(found[:, used], np.reshape([one, other], (2, -1))[:, used])
    other.where(other["lon"] > 0).to_netcdf("other.nc")
    with pytest.raises(InputError, match=r"other\.nc has no value for 5 of the 40 cells"):
        read_patterns(sources, ensemble, used)


def grids():
    year = xr.decode_cf(monthly("360_day"))["v"].isel(time=slice(12))
    places = {"lat": np.linspace(-60, 60, 20), "lon": np.linspace(5, 300, 20)}
    mesh = xr.DataArray(np.ones(20), {k: ("cell", v) for k, v in places.items()}, "cell", "v")
    stations = pd.DataFrame(places | {"v": 270.0, "name": [f"$_{k}" for k in range(20)]})
    fine = a_map().interp(lat=np.linspace(-75, 75, 31), lon=np.linspace(0, 315, 64))
    labelled = xr.DataArray(np.ones(8), {"site": [f"$a^{k}_$" for k in range(8)]}, name="v")
    return {
        "map": (a_map(), a_map(), {}),
        "regridded": (a_map(), fine.rename(lat="latitude"), {"regrid": "conservative"}),
        "region": (a_map(), a_map(), {"reduce": {"select": {"lon": {"min": -100, "max": 100}}}}),
        "section": (year, year, {"reduce": {"season": "JJA", "mean": "lon"}}),
        "series": (year, year, {"reduce": {"mean": ["lon", "lat", "plev"]}}),
        "everything": (year, year, {}),
        "mesh": (mesh, mesh, {}),
        "stations": (a_map(), stations, {"regrid": "linear"}),
        "labels": (labelled, labelled, {}),
        "bare": (xr.DataArray(np.ones((4, 5)), name="v"),) * 2 + ({},),
    }


def propose(**settings):
    """From the runs alone, as in a terminal wave."""
    write_json(in_wave(1, "verdicts.json"), {"terminal": ["v"]})
    structural(config_with(discrepancy=NOISE, **settings), 1, "v")
    return Path(FOLDER.proposal_report(1, "v")["mask"])


@pytest.mark.parametrize("kind", grids())
def test_a_proposed_mask_is_the_planted_region_and_can_be_used_as_it_is(kind):
    run, observed, settings = grids()[kind]
    ensemble = matched(run, observed, **settings)
    planted = np.zeros(ensemble["observed"].shape, dtype=bool)
    planted.flat[1:4] = True
    ensemble = store(ensemble, 30.0 * planted)
    assert verdict(discrepancy=NOISE)["verdict"] == "terminal"
    path = propose()
    assert imread(path.with_suffix(".png")).std() > 0.05

    settings = NOISE | {"regions": [{"mask": str(path), "variance_factor": 1e4}]}
    mask = Matching(discrepancy=settings).discrepancy.regions[0].mask
    np.testing.assert_array_equal(read_mask(mask, Target.of(ensemble)), planted.ravel())
    found = verdict(discrepancy=settings)
    assert (found["verdict"], found["cells_beyond_runs"]) == ("svd", 0)


def test_patches_go_round_the_globe_and_a_mask_in_use_is_never_replaced():
    lon, lat = a_map()["lon"], a_map()["lat"]
    bias = 30.0 * (lat > 40) * lon.isin([315, 0, 45]) - 20.0 * (lat == -15) * (lon == 180)
    store(matched(a_map(), a_map()), bias.values)
    verdict(discrepancy=NOISE)
    first = propose()
    worst, other = FOLDER.proposal_report(1, "v")["patches"]
    assert (worst["cells"], worst["extent"]) == (6, {"lat": [45, 75], "lon": [315, 45]})
    assert (other["cells"], worst["mean"] > 25, other["mean"] < -15) == (1, True, True)

    later, before = (
        {9: {"discrepancy": NOISE | {"regions": {"mask": str(first)}}}},
        first.read_bytes(),
    )
    assert propose(from_wave=later) == first
    verdict(discrepancy={"sd": 8})
    assert propose(from_wave=later).name == "v.2.nc"
    assert first.read_bytes() == before
