"""Bad input is refused by `check`, and so before any run, with the key and the remedy."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import TIMES, calls, command, hand_in, make_study

ERROR = "fields.series.observation_error"
SMOOTH = {"kernel": "squared_exponential", "length": {"t": 50}}
EXISTING = {"existing_runs.1": {"design": "design.csv", "output": "runs.nc"}}


def refusal(folder):
    result = command("check", folder)
    assert result.exit_code == 1, result.output
    assert not calls(folder)
    assert not (folder / "results").exists()
    return result.output


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters.slope.prior": "log_uniform"}, ["parameters.slope:", "min above 0"]),
        ({"parameters.slope.prior": "normal"}, ["parameters.slope.prior:", "{mean: ..., sd"]),
        ({"parameters.slope.prior": {"mean": 1, "sd": 0}}, ["slope.prior:", "above 0"]),
        ({"calibration.derived.r": "slop / 2"}, ["calibration.derived.r:", "mean `slope`"]),
        ({"calibration.derived.rate": "2 * slope"}, ["derived.rate:", "has that name"]),
        ({"calibration.waves": [2]}, ["calibration.waves:", "no wave 2"]),
        ({"calibration.forced": True}, ["calibration.forced:", "mean `force`"]),
        ({"calibration": "maybe"}, ["calibration:", "derived"]),
        ({"wavez": 2}, ["wavez: unknown key", "`waves`?"]),
        ({"fields.series.basis.rotaton": "auto"}, ["fields.series.basis.rotaton", "`rotation`?"]),
        ({f"{ERROR}.sd": {"fle": "x"}}, [f"{ERROR}.sd.fle", "`file`?"]),
        ({"nroy.zzz": 1}, ["nroy.zzz", "samples, allowed_failures"]),
        (
            {"fields.series.basis.rotation": "yes"},
            ["basis.rotation", "'auto', 'always' or 'never'"],
        ),
        ({"parameters.slope.max": 0}, ["parameters.slope: min (0) must be below max (0)"]),
        ({"parameters.slope.max": "big"}, ["parameters.slope.max: 'big'", "number"]),
        ({"parameters.slope.max": float("inf")}, ["parameters.slope.max", "finite"]),
        ({"parameters.slope": [0, 2]}, ["parameters.slope", "min, max"]),
        ({"parameters.rate.min": 0}, ["parameters.rate", "log scale needs min above 0"]),
        ({"parameters.rate.default": 9}, ["parameters.rate: default"]),
        ({"parameters.rate.fixed": 9}, ["parameters.rate: fixed (9) is out of range"]),
        ({"parameters.rate.max": None}, ["parameters.rate: `max` is missing", "`fixed`"]),
        ({"parameters.rate.fixed": 1, "parameters.slope": {"fixed": 1}}, ["all are fixed"]),
        ({"design": {"first": "k_extended", "k": 5}}, ["design.k", "runs_per_wave to 15"]),
        ({"design.later": "random"}, ["design.later", "'mix', 'maximin' or 'stratified'"]),
        ({"design.default_run": True}, ["parameters.slope", "needs its `default`"]),
        (EXISTING | {"design.default_run": True}, ["design.default_run", "your own table"]),
        (
            EXISTING | {"pooling": "none", "waves": 2, "runs_per_wave": 3},
            ["wave 2 at least 5", "`pooling: none`"],
        ),
        ({"pooling": True}, ["pooling", "'all', 'nroy' or 'none'"]),
        ({"parameters": {}}, ["parameters: an empty value"]),
        ({"runs_per_wave": 4}, ["runs_per_wave: 4 runs are too few", "at least 5"]),
        ({"waves": True}, ["waves: true is not a number"]),
        ({"simulator.builtin": "idealised"}, ["simulator: give exactly one"]),
        ({"simulator": {"builtin": "idealised"}}, ["parameters: the idealised function takes"]),
        ({"simulator": {"command": "./absent"}}, ["simulator.command: absent does not exist"]),
        ({"simulator": {"command": "./model.py"}}, ["simulator.command", "chmod +x model.py"]),
        ({"simulator": {"command": "cp a {outptu}"}}, ["simulator.command", "`output`?"]),
        ({"simulator": {"command": "echo 'a"}}, ["simulator.command", "never closed"]),
        ({"simulator": {"command": "cat observed.csv"}}, ["{study}/observed.csv", "{run_dir}/"]),
        ({"simulator": {"command": "m {output}", "output": "*.nc"}}, ["would be the pattern"]),
        ({"simulator": {"command": "m", "output": "../o.nc"}}, ["leaves the run's own folder"]),
        ({"simulator": {"command": "m", "sources": "src/*.f"}}, ["simulator.sources: no file"]),
        ({"simulator.time_limit": "a week"}, ["simulator.time_limit", "36h"]),
        ({"simulator.resources.runtime": 5}, ["resources.runtime", "time_limit"]),
        ({"simulator.parameter_file.namlist": "a"}, ["parameter_file.namlist", "`namelist`?"]),
        ({"simulator.parameter_file.namelist": "a"}, ["parameter_file: a does not exist"]),
        ({"screening.jobqueue.kind": "condor"}, ["screening.jobqueue.kind", "'slurm'"]),
        ({"fields.series.reduce.season": "summer"}, ["fields.series.reduce.season", "JJA"]),
        ({"fields.series.reduce.select.t": {"from": 1}}, ["reduce.select.t", "min: ..."]),
        ({"fields.series.reduce.selct": 1}, ["fields.series.reduce.selct", "`select`?"]),
        ({"fields.series.regrid": True}, ["fields.series.regrid", "'conservative'"]),
        ({"runs_per_wave": 4000, "waves": 3}, ["12000 runs", "about 35 GB", "limit is 10000"]),
        (
            {"parameters": {f"p{k}": {"min": 0, "max": 1} for k in range(501)}},
            ["parameters: 501 are too many", "about 6 GB"],
        ),
        (
            {"existing_runs.1": {"design": "observed.csv", "output": "r/{id}.nc"}},
            ["existing_runs.1", "Write {run}"],
        ),
        (
            {"existing_runs.1": {"design": "observed.csv", "output": "r/{run}.nc"}},
            ["existing_runs.1.output: no file fits r/{run}.nc"],
        ),
        ({"simulator.python": "model.py:run"}, ["simulator", "mymodel:run"]),
        ({"simulator.python": "absent:run"}, ["simulator.python: cannot import absent"]),
        ({"simulator.python": "model:runn"}, ["simulator.python", "`run`?"]),
        (
            {"fields.series.observed": "gone.csv"},
            ["fields.series.observed: gone.csv does not exist"],
        ),
        ({"fields.series.variable": "serie"}, ["fields.series.observed", "`series`?"]),
        ({ERROR: None}, ["fields.series: it has no errors", "`observation_error`"]),
        ({f"{ERROR}.sd": -1}, [ERROR, "negative"]),
        ({f"{ERROR}.sd": 0}, [ERROR, "not positive definite", "variance above 0"]),
        ({f"{ERROR}.correlation": SMOOTH}, [ERROR, "not positive definite", "nugget"]),
        ({f"{ERROR}.correlation": SMOOTH | {"length": {"x": 1}}}, [ERROR, "names `x`"]),
        (
            {f"{ERROR}.correlation": SMOOTH | {"length": 1}},
            [f"{ERROR}.correlation: give a `length`", "{t: 0.1}"],
        ),
        (
            {"fields.series.discrepancy.matrix": "w.npy"},
            ["discrepancy.matrix: w.npy does not exist"],
        ),
        ({"fields.series.threshold": "three_sigma"}, ["fields.series.threshold", "Use chi2"]),
        ({"fields.series.threshold": -3}, ["fields.series.threshold", "above 0"]),
        ({"nroy.allowed_failures": 1}, ["nroy.allowed_failures", "0 or less"]),
        (
            {"fields.a/b": {"observed": 1, "observation_error": {"sd": 1}}},
            ["fields.a/b", "`variable`"],
        ),
        (
            {"existing_runs.1": {"output": "observed.csv"}},
            ["existing_runs.1.design", "Name the table"],
        ),
    ],
)
def test_bad_settings(here, changes, words):
    output = refusal(make_study(here, changes))
    assert all(word in output for word in words), output


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(13) * 1e-3 - 1e-4, "smallest eigenvalue is -0.0003"),
        (np.triu(np.ones((13, 13))), "not symmetric"),
        (np.eye(12), "is 12 x 12"),
        (np.array([{}]), "not an array of real numbers"),
    ],
)
def test_a_bad_matrix_is_refused_even_if_the_sum_would_do(here, matrix, cause):
    np.save(here / "w.npy", matrix)
    output = refusal(make_study(here, {"fields.series.discrepancy.matrix": "w.npy"}))
    assert "fields.series.discrepancy" in output
    assert cause in output


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\nseed: 2\n", 'line 2: found duplicate key "seed"'),
        ("a: [1\n", "not valid YAML"),
        ("", "no settings"),
        ("parameters: {a: {min: 0,5, max: 2}}", "parameters.a.5: a comma has split a number"),
        ("existing_runs: {1: {}, '1': {}}", "the key 1 twice"),
    ],
)
def test_bad_yaml(here, text, cause):
    (make_study(here) / "config/config.yaml").write_text(text)
    assert cause in refusal(here)


def test_a_folder_that_is_no_study(here):
    assert "wavematch init" in refusal(here)


def existing_design():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {"run": list("abcdefgh"), "slope": random.random(8), "rate": 1 + random.random(8)}
    )


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: d.head(3), "3 runs are too few"),
        (lambda d: d.drop(columns="rate"), "no column `rate`"),
        (lambda d: d.assign(run=list("aacdefgh")), "repeats the run id a"),
        (lambda d: d.assign(run=list("zbcdefgh")), "lacks the run z"),
        (
            lambda d: d.assign(slope=d.slope.where(d.run != "c")),
            "line 4: column `slope` has no value",
        ),
        (lambda d: d.assign(slope=d.slope + 100), "Check the units"),
        (lambda d: d.assign(slope=1.0), "parameters.slope: it has one value"),
        (lambda d: d.rename(columns={"run": "x"}).assign(y=range(8)), "`id_column`"),
    ],
)
def test_a_bad_design_table(here, spoil, cause):
    hand_in(make_study(here, EXISTING), existing_design())
    spoil(existing_design()).to_csv(here / "design.csv", index=False)
    assert cause in refusal(here)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda e: e.rename(series="other"), "runs.nc has no variable `series`; it has other"),
        (lambda e: e.drop_vars("run"), "cannot tell which dimension"),
        (lambda e: e.where(e.run > "b"), "2 of wave 1's 8 runs have failed"),
        (lambda e: e.assign_coords(t=TIMES + 0.1), "is on another grid"),
    ],
)
def test_a_bad_ensemble(here, spoil, cause):
    hand_in(make_study(here, EXISTING), existing_design())
    existing_design().to_csv(here / "design.csv", index=False)
    spoil(xr.load_dataset(here / "runs.nc")).drop_encoding().to_netcdf(here / "runs.nc")
    assert cause in refusal(here)


@pytest.mark.parametrize("stray", ["config.yaml", "config/config.yml"])
def test_a_config_in_the_wrong_place_is_found(here, stray):
    (make_study(here) / "config/config.yaml").rename(here / stray)
    assert f"If {stray} is the study's config, move it there." in refusal(here)


def test_a_truncated_ensemble(here):
    hand_in(make_study(here, EXISTING), existing_design())
    existing_design().to_csv(here / "design.csv", index=False)
    (here / "runs.nc").write_bytes((here / "runs.nc").read_bytes()[:900])
    assert "runs.nc cannot be read as NetCDF" in refusal(here)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": ["2001-01-30", "2001-02-30", "2001-03-30"]},
        {"site": ["007", "7", "a"]},
        {"lat": [1.5, 20, 3], "lon": [7, 80, 9]},
        {"id": [3, 1, 2], "lat": [1, 1, 2], "lon": [1, 1, 3]},
        {"t": [0, 1, 1, 2, None], "series": [1, None, 2, 3, None]},
    ],
)
def test_sound_observations_pass_before_any_run(here, columns):
    make_study(here)
    pd.DataFrame({"series": 1.0} | columns).to_csv(here / "observed.csv", index=False)
    assert "3 observed cells" in command("check", here).output


def test_too_many_cells_are_refused_before_they_are_read(here):
    make_study(here, {"fields.series.observed": "huge.nc"})
    with netCDF4.Dataset(here / "huge.nc", "w") as file:
        file.createDimension("x", 100_000)
        file.createDimension("y", 100_000)
        file.createVariable("series", "f4", ("x", "y"), chunksizes=(100, 100))
    assert "10000000000 cells, and 1 run of it would need about 480 GB" in refusal(here)


def test_too_large_a_dense_covariance(here):
    make_study(here, {f"{ERROR}.correlation": SMOOTH})
    pd.DataFrame({"t": range(30_000), "series": 0.0}).to_csv(here / "observed.csv", index=False)
    assert "30000 cells need about 22 GB" in refusal(here)


def test_stray_runs_are_reported_by_name(here, caplog):
    table = existing_design()
    table.loc[1, "slope"] = 2.5
    hand_in(make_study(here, EXISTING), table)
    table.head(7).to_csv(here / "design.csv", index=False)
    result = command("check", here)
    assert result.exit_code == 0
    assert "unused: h" in result.output
    assert "the run b lies outside 0 to 2" in caplog.text
