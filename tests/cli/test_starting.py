"""From files to a config, and what `check` then shows and warns of."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import a_map, monthly
from ruamel.yaml import YAML
from studies import command, edit
from table_cases import DESIGN, IDS, OBSERVED, RUNS, TIMES, UNIT, existing, long_form, series

from wavematch import HistoryMatch
from wavematch.inputs.formats.registry import table_in

pytestmark = pytest.mark.usefixtures("here")


def started(*arguments):
    result = command("init", "study", "--from", *arguments)
    assert result.exit_code == 0, result.output
    return YAML(typ="safe").load(Path("study/config/config.yaml"))


def checked():
    """The draft passes as it is, since its errors are learnt."""
    assert "    discrepancy: auto\n" in Path("study/config/config.yaml").read_text()
    result = command("check", "study")
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("order", [("n", "x"), ("x", "n")])
def test_a_design_that_is_one_matrix_beside_the_runs(order):
    ids = [7, 3, 12, 5, 9, 1, 20, 8]
    matrix = xr.DataArray(np.random.default_rng(0).random((8, 2)), {"n": ids, "x": ["a", "b"]})
    runs = matrix.sum("x") * xr.DataArray([1.0, 2], {"z": [0.0, 1]})
    bounds = (("x", "ends"), [[0, 1], [-1, 2]])
    xr.Dataset({"T": runs, "lhs": matrix.transpose(*order), "lhs_bnds": bounds}).to_netcdf("all.nc")
    runs.isel(n=0, drop=True).to_dataset(name="T").to_netcdf("seen.nc")
    config = started("all.nc", "all.nc", "--observed", "seen.nc")
    assert config["parameters"] == {"a": {"min": 0, "max": 1}, "b": {"min": -1, "max": 2}}
    assert "2 of 2 are used" in checked()
    table = table_in("all.nc", ["a", "b"])
    assert list(table.text("run")) == list(map(str, ids))
    assert table.numbers("b") == pytest.approx(matrix.sel(x="b").values)


def test_the_parameters_that_a_design_shows():
    columns = {
        "rate (1/s)": 10 ** (-6 + 4 * UNIT[:, 0]),
        "layers": np.arange(16) % 4 + 2,
        "drag": ["no", "linear"] * 8,
        "depth": 7.5,
        "no": -0.37 + 0.2 * UNIT[:, 1],
    }
    pd.DataFrame(columns, pd.Index(IDS, name="member")).to_csv("design.csv")
    long_form().to_csv("runs.csv")
    series().to_csv("observed.csv")
    assert started("design.csv", "runs.csv", "--observed", "observed.csv")["parameters"] == {
        "rate": {"min": 1.2e-6, "max": 0.0071, "scale": "log", "units": "1/s"},
        "layers": {"min": 2, "max": 5, "integer": True},
        "drag": {"choices": ["linear", "no"]},
        "depth": {"fixed": 7.5},
        "no": {"min": -0.37, "max": -0.17},
    }
    assert "6 of 6 are used" in checked()


@pytest.mark.parametrize("runs", ["runs", "runs/*/*.nc", "runs/{run}/cam.{run}.*.nc"])
def test_a_folder_of_runs(runs):
    DESIGN.to_csv("design.csv")
    for run, gain in DESIGN["gain"].items():
        Path("runs", run).mkdir(parents=True)
        whole = monthly(stamp="end").assign(w=1.0)
        whole["v"].values += gain
        for year in (0, 1):
            whole.isel(time=slice(12 * year, 12 * year + 12)).to_netcdf(
                f"runs/{run}/cam.{run}.{year}.nc"
            )
    monthly().rename(v="V").to_netcdf("observed.nc")
    config = started("design.csv", runs, "--observed", "observed.nc")
    assert config["existing_runs"][1]["output"] == "../runs/{run}/cam.{run}.*.nc"
    assert list(config["fields"]) == ["v"]
    assert "3456 of 3456 are used" in checked()


def test_one_table_and_no_observations():
    DESIGN.assign(peak=RUNS[:, 0], level=RUNS[:, 3]).to_csv("all.csv", index=False)
    pd.DataFrame({"name": ["peak", "level"], "value": OBSERVED[[0, 3]]}).to_csv(
        "targets.csv", index=False
    )
    config = started("all.csv", "all.csv", "--observed", "targets.csv")
    assert list(config["parameters"]) == ["gain", "decay"]
    assert "peak: its discrepancy is learnt" in command("check", "study").output
    again = command("init", "study", "--from", "all.csv", "all.csv")
    assert "exists, and nothing was written" in again.output
    DESIGN.to_csv("design.csv")
    pd.DataFrame(RUNS, DESIGN.index, TIMES).to_csv("level.csv")
    assert command("init", "other", "--from", "design.csv", "level.csv").exit_code == 0
    assert "fields.level.observed: it is empty" in command("check", "other").output


@pytest.mark.parametrize(
    ("study", "files", "cells"),
    [
        ("famous", ("design.csv", "ensemble.nc", "observed.nc"), "667 of 1776"),
        ("pulmonary", ("design.csv", "ensemble.nc", "observed.csv"), "512 of 512"),
        ("idealised", ("ensemble.csv", "ensemble.csv", "observed.csv"), "100 of 100"),
    ],
)
def test_the_real_ensembles_need_no_script(data, study, files, cells):
    design, runs, observed = (data / study / name for name in files)
    started(design, runs, "--observed", observed)
    assert f"{cells} are used" in checked()


def test_check_and_the_summary_give_the_same_account():
    DESIGN.to_csv("design.csv")
    runs = monthly(stamp="end").isel(plev=1)
    runs["v"] = (runs["v"] + xr.DataArray(DESIGN["gain"])).assign_attrs(units="K")
    runs.to_netcdf("runs.nc")
    seen = (a_map() - 273.15).where(a_map().lon > 0).assign_attrs(units="degC")
    seen.to_netcdf("observed.nc")
    reduce = {"season": "JJA", "mean": "lon", "select": {"time": 2004, "lat": {"min": 0}}}
    existing(output="runs.nc", observed="observed.nc", variable="v", reduce=reduce)
    output = command("check", ".").output
    ours = np.average(runs["v"].transpose("time", ...)[17:20], 0, [30, 31, 31])[3:, 1:].mean(axis=1)
    theirs = a_map().values[3:, 1:].mean(axis=1)
    for words in (
        "Runs:     `v`, along time (12), lat (3), lon (8), in K.",
        "Observed: `v` in observed.nc, along lat (6), lon (8), in degC.",
        "12 steps of a month from 2004-01-01 until 2005-01-01",
        "over 3 steps, from 2004-06-16 to 2004-08-16",
        "mean over lon counts each cell by its area",
        "converted from degC to K",
        "3 of 3 are used",
        f"a mean of {ours.mean():.5g}, and range from {ours.min():.5g} to {ours.max():.5g}",
        f"a mean of {theirs.mean():.5g}, and range from {theirs.min():.5g} to {theirs.max():.5g}",
    ):
        assert words in output, output
    compared = HistoryMatch(".").summary["waves"][0]["fields"]["level"]["compared"]
    assert len(compared) == 9
    assert all(text in output for text in compared.values())


@pytest.mark.parametrize(
    ("observed", "words"),
    [
        (OBSERVED + 273.15, "273 above the runs, as between K and degC"),
        (OBSERVED / 1000, "times smaller than the runs, near a factor of 1000"),
        (OBSERVED * 86400, "times larger than the runs, near a factor of 86400"),
        (-OBSERVED, "the opposite sign"),
        (1.8 * OBSERVED + 32, "as degF does from degC"),
        (OBSERVED - OBSERVED.mean(), "as anomalies would"),
        (OBSERVED * 250_000, "times larger than the runs."),
        (OBSERVED, None),
        (OBSERVED + 3, None),
    ],
)
def test_sides_that_differ_in_a_familiar_way(observed, words):
    series(observed).to_csv("observed.csv")
    existing()
    notes = HistoryMatch(".").summary["waves"][0]["fields"]["level"]["notes"]
    for said in (command("check", ".").output, " ".join(notes)):
        assert words in said if words else "Warning" not in said


def test_a_design_on_the_unit_cube_within_the_ranges(here):
    pd.DataFrame(UNIT, DESIGN.index, DESIGN.columns).assign(inflow=UNIT[:, 0] ** 2).to_csv(
        "design.csv"
    )
    existing()
    edit(here, {"parameters": {"gain": {"min": 0, "max": 30}, "decay": {"min": 0, "max": 1}}})
    for said in (
        command("check", ".").output,
        " ".join(HistoryMatch(".").summary["waves"][0]["notes"]),
    ):
        assert "scaled to the unit cube" in said
        assert "`inflow`, which varies from run to run but is no parameter" in said
    edit(here, {"parameters.gain.max": 1})
    assert "unit cube" not in command("check", ".").output
