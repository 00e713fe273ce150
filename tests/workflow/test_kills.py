"""Nothing that befalls the workflow deletes a finished run, repeats it or mispairs it."""

import os
import random
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest
import xarray as xr
from studies import (
    archive,
    assert_paired,
    calls,
    command,
    command_study,
    design,
    edit,
    run,
    run_command,
    summary,
    wait_until,
)


def start(arguments, folder):
    def heed_ctrl_c():
        """A test run in the background would pass on that it is ignored."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with (folder / "output.txt").open("a") as log:
        options = {"stdout": log, "stderr": log, "start_new_session": True}
        return subprocess.Popen(arguments, preexec_fn=heed_ctrl_c, **options)


def kill_all(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def has_ended(processes):
    with suppress(psutil.NoSuchProcess):
        return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)
    return False


def finished(folder):
    """The output of each run that has exited with 0, and how often that run has been started."""
    marks = (folder / "results/runs").glob("wave_*/w*/.wavematch/status")
    folders = [mark.parents[1] for mark in marks if mark.read_text() == "0\n"]
    return {
        each.name: ((each / "series.csv").stat().st_mtime_ns, calls(folder).count(each.name))
        for each in folders
    }


def best_run(folder):
    return summary(folder)["waves"][0]["fields"]["series"]["best_run_implausibility"]


def test_a_run_outlives_kill_9_and_is_taken_up_again(tmp_path):
    folder = command_study(tmp_path, {"runs_per_wave": 5}, w1_002="hold")
    arguments = run_command(folder, "results/wave_1/receipts/w1_002.json")
    log = folder / "results/logs/wave_1/runs/w1_002.awaited.log"
    try:
        # Ctrl-C stops the model too, and that does not count as a failure.
        with start(arguments, folder) as process:
            wait_until(lambda: calls(folder))
            model = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)
        wait_until(lambda: has_ended(model))
        assert not list(folder.rglob("failed.json"))

        with start(arguments, folder) as process:
            wait_until(lambda: len(calls(folder)) == 2)
            assert "is running" in command("redesign", folder, "--wave", 1).output
            os.killpg(process.pid, signal.SIGKILL)
        wait_until(lambda: "still being made" in command("redesign", folder, "--wave", 1).output)
        with start(arguments, folder) as process:
            wait_until(lambda: log.exists() and "Waiting for it" in log.read_text())
            (folder / "faults/w1_002").unlink()
        assert (process.returncode, calls(folder)) == (0, ["w1_002"] * 2)
        assert list(finished(folder)) == ["w1_002"]
    finally:
        (folder / "faults/w1_002").unlink(missing_ok=True)


@pytest.mark.slow
def test_a_study_killed_at_random_moments_equals_an_undisturbed_one(tmp_path, monkeypatch):
    changes = {"waves": 2, "runs_per_wave": 6}
    calm = command_study(tmp_path / "calm", changes, w1_004="crash")
    folder = command_study(tmp_path / "rough", changes, w1_004="crash")
    run(calm)
    monkeypatch.setenv("PAUSE", "1")
    moments, kept, kills = random.Random(os.environ.get("KILL_SEED", 0)), {}, 0
    log, arguments = folder / "output.txt", run_command(folder)
    while True:
        with start(arguments, folder) as process:
            # Counted from the start of a job, so that the study gets on however slow the machine.
            goal = log.read_text().count("    jobid: ") + moments.randint(1, 6)
            wait_until(
                lambda goal=goal: (
                    log.read_text().count("    jobid: ") >= goal or process.poll() is not None
                )
            )
            with suppress(subprocess.TimeoutExpired):
                assert process.wait(moments.uniform(0, 3)) == 0, log.read_text()[-3000:]
                break
            family = psutil.Process(process.pid).children(recursive=True)
            match kills % 4:
                case 0:
                    os.killpg(process.pid, signal.SIGKILL)
                case 1:
                    os.killpg(process.pid, signal.SIGINT)
                case 2:
                    process.kill()
                    kill_all(family[::-1])
                case 3:
                    # The workflow alone, so that its jobs go on beside the next one's.
                    process.kill()
                    kill_all(family[:1])
        wait_until(lambda family=family: has_ended(family[:1]))
        kills += 1
        assert kept.items() <= (kept := finished(folder)).items()
    assert kills >= 4
    assert kept.items() <= finished(folder).items()
    assert summary(folder) == summary(calm)
    for wave in (1, 2):
        assert design(folder, wave).equals(design(calm, wave))
        assert_paired(folder, wave)
        path = f"results/wave_{wave}/nroy.nc"
        xr.testing.assert_equal(xr.load_dataset(folder / path), xr.load_dataset(calm / path))


@pytest.mark.slow
def test_no_option_or_edit_touches_a_run(tmp_path):
    folder = command_study(tmp_path, {"runs_per_wave": 5})
    run(folder)
    stored, first = archive(folder), best_run(folder)
    run(folder, "--delete-all-output")
    edits = {"seed": 9, "runs_per_wave": 8, "simulator.threads": 2, "simulator.retries": 3}
    edit(folder, edits | {"fields.series.discrepancy.sd": 0.3, "simulator.output": "other.nc"})
    edit(folder, {"simulator.resources": {"tasks": 128, "slurm_account": "mine"}})
    output = run(folder, "--forceall")
    assert "run_command" not in output
    assert (archive(folder), len(calls(folder))) == (stored, 5)
    assert best_run(folder) == pytest.approx(first * 0.1**2 / (0.1**2 + 0.3**2))
    assert_paired(folder, 1)
