"""What is done again after a change, and that a run never is."""

import os
import shutil
import signal
import subprocess

import pytest
from studies import (
    archive,
    calls,
    command,
    design,
    edit,
    jobs,
    make_study,
    run,
    run_command,
    summary,
    wait_until,
)

TOTAL = {"observed": 30.2, "observation_error": {"sd": 1}}


def analysis(field, steps):
    shared = ["implausibility"] + ["verdicts"] * ("rotation" in steps)
    names = [f"{field}/{step}" for step in steps] + shared
    return {f"wave_{wave}/{name}" for wave in (1, 2) for name in names} | {"summary"}


@pytest.mark.slow
def test_a_change_redoes_what_follows_from_it_and_no_run(tmp_path):
    folder = make_study(tmp_path, {"waves": 2, "fields.total": TOTAL})
    run(folder)
    made, stored, first = calls(folder), archive(folder), summary(folder)
    assert (len(made), len({line.split()[0] for line in made})) == (24, 4)
    again = run(folder)
    assert not jobs(again)
    assert "Status: complete" in again

    edit(folder, {"fields.total.observation_error.sd": 2})
    assert "config differs" in command("status", folder).output
    assert jobs(run(folder)) == analysis(
        "total", ["svd", "terminal_check", "rotation", "emulators"]
    )
    # That takes the choice from `auto`, which has a say in the terminal check too. And wave 2's
    # SVD puts its runs on the basis of wave 1.
    edit(folder, {"fields.series.emulator.mean": "linear"})
    redone = analysis("series", ["terminal_check", "rotation", "emulators"])
    assert jobs(run(folder)) == redone | {"wave_2/series/svd"}
    edit(folder, {"fields.series.emulator.kernel": "squared_exponential"})
    assert jobs(run(folder)) == analysis("series", ["emulators"])
    edit(folder, {"parameters.slope.units": "m/s", "runs_per_wave": 20})
    output = run(folder)
    assert jobs(output) == {"summary"}
    assert "Wave 2 keeps its design" in output

    edit(folder, {"fields.total": None, "fields.series.emulator": None})
    run(folder, "--delete-all-output")
    run(folder, "--forceall")
    for wave, before in zip(summary(folder)["waves"], first["waves"], strict=True):
        # These are shares of the NROY space, which the other field helped to shape.
        shares = dict.fromkeys(["share_predicted_to_match", "share_without_allowance"])
        # And alone, this one may lose more.
        now, then = (each["fields"]["series"] for each in (wave, before))
        assert now["passing_fraction"] <= then["passing_fraction"]
        assert 0.995 <= now["kept"]["share"] <= then["kept"]["share"]
        shares |= dict.fromkeys(["passing_fraction", "kept", "choice"])
        assert list(wave["fields"]) == ["series"]
        assert now | shares == then | shares
    assert (calls(folder), archive(folder)) == (made, stored)

    edit(folder, {"simulator.python": "other:run"})
    assert "made by model:run" in run(folder, status=1)
    edit(folder, {"simulator.python": "model:run", "parameters.extra": {"min": 0, "max": 1}})
    assert "designed without it" in run(folder, status=1)
    assert archive(folder) == stored


@pytest.mark.slow
def test_failed_and_removed_runs_alone_are_made_again(tmp_path):
    folder = make_study(tmp_path)
    (folder / "broken").touch()
    assert "FloatingPointError: the solver blew up" in run(folder, status=1)
    stored = {path: each for path, each in archive(folder).items() if path.suffix == ".nc"}
    assert 0 < len(calls(folder)) == len(stored) <= 9
    assert "3 of wave 1's 12 runs have failed" in command("status", folder).output
    (folder / "broken").unlink()
    # As after an upgrade, the design's job is redone too. The runs must not wait for the analysis.
    shutil.rmtree(folder / "results/made_from")
    assert "Status: complete" in run(folder)
    assert len(calls(folder)) == 12
    assert stored.items() <= archive(folder).items()

    (folder / "results/runs/wave_1/w1_005.nc").unlink()
    run(folder)
    assert [float(x) for x in calls(folder)[12].split()[1:]] == design(folder, 1).iloc[
        4, 1:
    ].tolist()
    assert len(calls(folder)) == 13


@pytest.mark.slow
def test_a_killed_study_carries_on(tmp_path):
    folder = make_study(tmp_path)
    (folder / "hold").touch()
    with subprocess.Popen(run_command(folder, cores=1), start_new_session=True) as process:
        wait_until((folder / "holding").exists)
        os.killpg(process.pid, signal.SIGKILL)
    assert len(calls(folder)) == 4
    (folder / "hold").unlink()
    assert "4 runs stored" in command("status", folder).output
    run(folder)
    assert summary(folder)["status"] == "complete"
    assert len(calls(folder)) == len({line.split(maxsplit=1)[1] for line in calls(folder)}) == 12


def test_bad_input_stops_the_workflow_before_any_run(tmp_path):
    folder = make_study(tmp_path, {"wavez": 2})
    assert "Did you mean `waves`?" in run(folder, status=1)
    edit(folder, {"wavez": None, "fields.series.observation_error.sd": 0})
    assert "not positive definite" in run(folder, status=1)
    assert not calls(folder)


def test_a_variable_that_the_model_lacks_costs_one_run(tmp_path):
    folder = make_study(tmp_path, {"fields.totl": TOTAL})
    assert "Did you mean `total`?" in run(folder, cores=1, status=1)
    assert len(calls(folder)) == 1
