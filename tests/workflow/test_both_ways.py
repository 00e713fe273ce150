"""The workflow and HistoryMatch drive one engine, and each goes on from the other's study."""

import runpy
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from small import OBSERVED, POINTS, Counted, model, one_wave, outputs_of, settings
from studies import (
    COMMAND,
    MODEL,
    SCRIPT,
    archive,
    assert_paired,
    assert_same_results,
    calls,
    design,
    edit,
    jobs,
    make_study,
    run,
    summary,
)

from wavematch import HistoryMatch, Study
from wavematch.inputs.settings.yaml_files import read_yaml


@pytest.mark.slow
def test_two_fields_with_pooling_and_failed_runs_give_the_same_both_ways(tmp_path):
    total = {"observed": float(OBSERVED.sum()), "observation_error": {"sd": 1}}
    changes = {"waves": 2, "pooling": "nroy", "max_failed_share": 0.3, "fields.total": total}
    folder = make_study(tmp_path / "study", changes | {"calibration": {"draws": 50}})
    (folder / "broken").touch()
    run(folder)
    assert len(summary(folder)["waves"][0]["left_out"]) == 3

    with chdir(folder):
        match = HistoryMatch(read_yaml(Path("config/config.yaml")))
        function = runpy.run_path("model.py")["run"]
        for wave in (1, 2):
            theirs = design(folder, wave).set_index("run")
            pd.testing.assert_frame_equal(match.ask(), theirs, check_exact=True)
            match.run(function, waves=wave)
    assert_same_results(match, Study(folder))
    xr.testing.assert_equal(match.posterior(), Study(folder).posterior())

    made, opened = len(calls(folder)), HistoryMatch(folder)
    assert_same_results(opened, Study(folder))
    pd.testing.assert_frame_equal(opened.ask(), match.ask(), check_exact=True)
    assert len(calls(folder)) == made


CHAOTIC = """
import numpy as np, xarray as xr

def run(p, seed):
    with open("calls.txt", "a") as file:
        print(seed, file=file)
    t, random = np.arange(20.0), np.random.default_rng(seed)
    rate = {"slow": 0.05, "fast": 0.2, "none": 0}[p["drain"]] / p["layers"]
    wet = p["wilt"] + (p["full"] - p["wilt"]) * np.exp(-rate * t)
    flow, stream = wet + random.normal(0, 0.01, (2, 20))
    series = {"flow": ("t", flow), "stream": ("t", stream)}
    return xr.Dataset(series | {"first": wet[0], "last": wet[-1]}, {"t": t})
"""


@pytest.mark.slow
def test_variability_targets_choices_and_projections_give_the_same_both_ways(tmp_path):
    truth = {"wilt": 0.2, "full": 0.6, "layers": 2, "drain": "fast"}
    parameters = {
        "wilt": {"min": 0, "max": 1, "default": 0.3},
        "full": {"min": 0, "max": 1, "default": 0.5},
        "layers": {"min": 1, "max": 3, "integer": True, "default": 1},
        "drain": {"choices": ["slow", "fast", "none"], "default": "slow"},
    }
    fields = {
        "flow": {"observed": "observed.nc", "variability": {"replicates": 10}},
        "stream": {"observed": "observed.nc", "variability": {"samples": "control_*.nc"}},
    }
    changes = {"parameters": parameters, "constraints": ["wilt < full"], "fields": fields}
    changes |= {"targets": "targets.csv", "projections": {"last": {}}, "simulator.batch_size": 40}
    changes |= {"waves": 2, "runs_per_wave": 21, "calibration": {"draws": 50, "max_steps": 500}}
    folder = make_study(tmp_path / "study", changes)
    (folder / "model.py").write_text(CHAOTIC)
    (folder / "targets.csv").write_text("name,formula,min\nlost,first - last,0.2\n")
    with chdir(folder):
        function = runpy.run_path("model.py")["run"]
        function(truth, 0).to_netcdf("observed.nc")
        for k in range(1, 13):
            function(truth, k).to_netcdf(f"control_{k}.nc")
        match = HistoryMatch(read_yaml(Path("config/config.yaml"))).run(function)
    (folder / "calls.txt").unlink()
    run(folder)
    assert sorted(map(int, calls(folder))) == sorted(set(match.seeds()))
    assert_same_results(match, Study(folder))
    xr.testing.assert_equal(match.posterior(), Study(folder).posterior())
    assert match.in_nroy(pd.DataFrame([truth])).all()
    assert summary(folder)["waves"][1]["choices"]["drain"]["none"] == 0

    # A changed table and one more sample redo their own fields, and no run.
    (folder / "targets.csv").write_text("name,formula,min\nlost,first - last,0.25\n")
    with chdir(folder):
        function(truth, 13).to_netcdf("control_13.nc")
    redone = jobs(run(folder))
    assert {"wave_1/lost/ingest", "wave_1/stream/ingest", "wave_2/projections"} <= redone
    assert not [job for job in redone if "simulate" in job or "wave_1/flow" in job]
    assert summary(folder)["waves"][0]["fields"]["lost"]["interval"]["min"] == 0.25


@pytest.mark.slow
def test_the_workflow_goes_on_from_a_saved_study_once_it_has_a_simulator(tmp_path):
    def fail(number, setting):
        if number == 3:
            raise ValueError("no convergence")

    match = HistoryMatch(settings()).run(Counted(fail))
    folder = match.save(tmp_path / "study")
    stored = archive(folder)
    (folder / "model.py").write_text(MODEL)
    # Snakemake has no record of the saved results' settings, so this change must not be missed.
    errors = {"fields.series.observation_error.sd": 0.15}
    edit(folder, {"waves": 2, "simulator": {"python": "model:run"}} | errors)
    run(folder)
    assert len(calls(folder)) == 12 and stored.items() <= archive(folder).items()
    match.reconfigure({"fields": {"series": {"observation_error": {"sd": 0.15}}}})
    assert_same_results(match.run(model, waves=2), Study(folder))
    assert jobs(run(folder)) == set()


@pytest.mark.slow
def test_a_saved_study_with_no_simulator_awaits_its_next_wave(tmp_path):
    match = one_wave()
    folder = match.save(tmp_path / "study")
    run(folder, "--config", "waves=2")
    assert summary(folder)["status"] == "awaiting_runs"
    assert Study(folder).in_nroy(POINTS).equals(match.in_nroy(POINTS))
    for each in (match, HistoryMatch(folder)):
        pd.testing.assert_frame_equal(each.ask(), design(folder, 2).set_index("run"))


@pytest.mark.slow
def test_a_command_finishes_the_wave_that_a_function_began(tmp_path):
    def interrupt(number, setting):
        if number == 9:
            raise KeyboardInterrupt
        return model(setting).drop_attrs()

    made = POINTS.iloc[:12].rename_axis("run")
    match = HistoryMatch(settings(waves=2)).tell(made, outputs_of(made))
    with pytest.raises(KeyboardInterrupt):
        match.run(Counted(interrupt))
    folder = match.save(tmp_path / "study")
    (folder / "model.sh").write_text(SCRIPT)
    (folder / "model.sh").chmod(0o755)
    edit(folder, {"simulator": COMMAND})
    run(folder)
    assert sorted(calls(folder)) == [f"w2_{k:03d}" for k in range(9, 13)]
    assert [wave["runs"] for wave in summary(folder)["waves"]] == [12, 12]
    assert_paired(folder, 2)
