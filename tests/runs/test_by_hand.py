"""Runs that the user makes: in the folders handed out, or anywhere else."""

import json
import shutil
import threading
import time

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import (
    COMMAND,
    TIMES,
    TRUTH,
    assert_paired,
    calls,
    command,
    command_study,
    design,
    edit,
    findings,
    make_study,
    run,
    series,
    summary,
    wave_1,
)

from wavematch import Study

MANUAL = {"manual": True, "settle": 0}


def write(path, parameters, steps=13):
    values = series(parameters["slope"], parameters["rate"])[:steps]
    dataset = xr.Dataset({"series": ("t", values)}, {"t": TIMES[:steps]})
    dataset.to_netcdf(path, format="NETCDF3_CLASSIC", unlimited_dims="t")


def make_all(folder, wave=1):
    folders = sorted((folder / f"results/runs/wave_{wave}").glob("w*"))
    for each in folders:
        write(each / "output.nc", json.loads((each / "parameters.json").read_text()))
    return folders


@pytest.mark.slow
def test_the_same_command_carries_on_and_the_next_design_avoids_the_crashes(tmp_path):
    """Runs crash at any rate above 2, and the errors are too large to rule that out."""
    changes = {"simulator": MANUAL, "waves": 2, "runs_per_wave": 30}
    folder = make_study(tmp_path, changes | {"fields.series.observation_error.sd": 1})
    output = " ".join(run(folder).split())
    assert "such as results/runs/wave_1/w1_001, with its parameters.json" in output
    make_all(folder)
    crashed = design(folder, 1).query("rate > 2")["run"]
    for each in crashed:
        (folder / f"results/runs/wave_1/{each}/output.nc").write_bytes(b"CDF\x01")
    assert f"awaits {len(crashed)} of the 30" in run(folder)

    command("exclude", folder, *crashed, "--crashed")
    run(folder)
    assert_paired(folder, 1)
    beyond = pd.DataFrame({"slope": [1.3], "rate": [3.0]})
    assert Study.open(folder).in_nroy(beyond).all()
    assert 1.3 < design(folder, 2)["rate"].max() < 2.3
    make_all(folder, 2)
    run(folder)
    assert summary(folder)["status"] == "complete"
    assert summary(folder)["waves"][1]["share_avoided"] == pytest.approx(0.22, abs=0.07)
    assert "crash_region" in findings(folder, 2)
    assert Study.open(folder).in_nroy(pd.DataFrame([TRUTH])).all()


def test_a_file_still_being_written_is_not_done(here):
    make_study(here, {"simulator": MANUAL, "runs_per_wave": 8})
    assert len(wave_1(here)["waiting"]) == 8
    cut, short, padded, held, blank, *_ = (each / "output.nc" for each in make_all(here))
    cut.write_bytes(cut.read_bytes()[:-4])
    write(short, TRUTH, steps=12)
    with netCDF4.Dataset(padded, "a") as file:
        file["series"][9:] = np.ma.masked
    write(blank, {"slope": np.nan, "rate": 1})
    with held.open("ab"):
        listed = wave_1(here)
    expected = ["cut short at", "12 of the 13", "at its last step", "still being written"]
    for words, reason in zip(expected, listed["waiting"].values(), strict=True):
        assert words in reason
    assert list(listed["left_out"]) == ["w1_005"]
    make_all(here)
    assert len(wave_1(here)["used"]) == 8


def test_a_file_that_keeps_changing_is_not_done(here):
    make_study(here, {"simulator": {"manual": True, "settle": 2}, "runs_per_wave": 5})
    wave_1(here)
    path, stop = make_all(here)[2] / "output.nc", threading.Event()

    def keep_touching():
        while not stop.is_set():
            path.touch()
            time.sleep(0.05)

    (thread := threading.Thread(target=keep_touching)).start()
    try:
        assert list(wave_1(here)["waiting"]) == ["w1_003"]
    finally:
        stop.set()
        thread.join()


def test_a_done_file_decides(here):
    make_study(here, {"simulator": MANUAL | {"done_file": "DONE"}, "runs_per_wave": 6})
    wave_1(here)
    folders = make_all(here)
    assert set(wave_1(here)["waiting"].values()) == {"no DONE yet"}
    write(folders[0] / "output.nc", TRUTH, steps=5)
    for each in folders:
        (each / "DONE").touch()
    listed = wave_1(here)
    assert (listed["waiting"], list(listed["left_out"])) == ({}, ["w1_001"])


def test_a_command_takes_over_only_the_runs_that_are_not_made(here):
    command_study(here, {"simulator": dict(MANUAL)})
    wave_1(here)
    made = make_all(here)
    (made[4] / "output.nc").unlink()
    shutil.copyfile(made[0] / "output.nc", made[1] / "output.nc")
    edit(here, {"simulator": COMMAND | {"output": ["series.csv", "output.nc"], "settle": 0}})
    listed = wave_1(here)
    assert (len(listed["used"]), calls(here)) == (6, ["w1_005"])
    assert "w1_001, w1_002 have other parameters but the very same output" in listed["notes"][0]


@pytest.mark.slow
def test_existing_runs_in_several_files_each(tmp_path):
    ids = ["007", "7", "a", "A", "1", "10", "short", "lost", "x y", "b", "c", "d"]
    random = np.random.default_rng(0)
    table = pd.DataFrame({"ID": ids, "slope": 2 * random.random(12), "rate": 1 + random.random(12)})
    existing = {"design": "made.csv", "output": "out/exp_{run}_*.nc"}
    folder = make_study(tmp_path, {"simulator": MANUAL, "existing_runs.1": existing})
    table.to_csv(folder / "made.csv", index=False)
    (folder / "out").mkdir()
    for row in table.query("ID != 'lost'").itertuples():
        whole = xr.Dataset({"series": ("t", series(row.slope, row.rate))}, {"t": TIMES})
        whole.isel(t=slice(6)).to_netcdf(folder / f"out/exp_{row.ID}_z.nc")
        if row.ID != "short":
            whole.isel(t=slice(6, None)).to_netcdf(folder / f"out/exp_{row.ID}_a.nc")
    whole.to_netcdf(folder / "out/exp_70_a.nc")
    output = command("check", folder).output
    assert "short is left out: `series` is cut short" in output
    assert "out/exp_70_a.nc: unused" in output
    run(folder)
    assert list(summary(folder)["waves"][0]["left_out"]) == ["short", "lost"]
    assert_paired(folder, 1)
