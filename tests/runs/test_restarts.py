"""Runs that are cut off: by the scheduler, or by a time limit that they go on from."""

import signal
import threading
import time

import psutil
import pytest
import studies
from machines import named, put_on_path, signal_all
from studies import (
    COMMAND,
    RESUMING,
    assert_paired,
    calls,
    command,
    command_study,
    edit,
    execute,
    legs,
    wait_until,
    wave_1,
)

from wavematch import InputError
from wavematch.common.errors import Interrupted
from wavematch.runs import archive, plan, restarts, states
from wavematch.storage.files import read_json
from wavematch.workflow.jobs.requests import request
from wavematch.workflow.steps.collect import collect
from wavematch.workflow.steps.design import design
from wavematch.workflow.steps.run_command import run_command

RUN = "w1_001"


def job(number=1):
    """One job for the first run. Returns the run's state, or that it needs another job."""
    design(config := plan.open_study(), 1)
    try:
        run_command(config, 1, RUN, 1, number)
    except Interrupted:
        return "another job"
    return states.state(config, 1, RUN).kind


def refusal(folder):
    collect(plan.open_study(), 1, 0)
    return read_json(folder / "results/wave_1/runs.json")["refusal"]


def test_a_run_goes_on_in_its_own_folder_for_as_many_jobs_as_it_takes(tmp_path):
    """Only the first run is slow. It takes five jobs, and Snakemake is started once."""
    folder = command_study(tmp_path, {"simulator": RESUMING | {"time_limit": "1s"}})
    (folder / "pauses" / RUN).write_text("0 5 99")
    said = execute(studies.run_command(folder))
    assert "Wave 1: 6 of 6 runs done." in said and "Error" not in said
    assert legs(folder, RUN) == ["start 0", "resume 1", "resume 2", "resume 3", "resume 4"]
    assert sorted(calls(folder)) == [f"w1_00{k}" for k in range(1, 7)]
    assert not (folder / "results/runs/wave_1/attempts").exists()
    assert_paired(folder, 1)


@pytest.mark.parametrize(
    ("changes", "pause", "jobs", "words"),
    [
        ({}, "9 3", 1, "wrote no restart files in a whole time limit"),
        ({"resume": RESUMING["command"]}, "0 3 99", 2, "wrote no new restart files"),
        (
            {"resume": "echo $RANDOM > atm.log.1; sleep 9", "restart_files": []},
            "0 3 99",
            2,
            "no new",
        ),
        ({"resume": "true", "done_file": "DONE"}, "0 3 99", 2, "before it exited"),
    ],
)
def test_a_run_that_makes_no_progress_is_stopped_and_kept(here, changes, pause, jobs, words):
    command_study(here, {"simulator": RESUMING | {"time_limit": "1s"} | changes})
    (here / "pauses" / RUN).write_text(pause)
    assert [job(k + 1) for k in range(jobs)] == ["another job"] * (jobs - 1) + ["unmade"]
    started = legs(here, RUN)
    assert (job(jobs + 1), legs(here, RUN)) == ("unmade", started)
    assert f"- {RUN}: it makes no progress" in (said := refusal(here)) and words in said

    mended = {key: f"{RESUMING[key]}; touch DONE" for key in ("command", "resume")}
    edit(here, {"simulator": RESUMING | mended | {"done_file": "DONE"}})
    command("accept", here)
    (here / "pauses" / RUN).write_text("0 3")
    assert job() == "finished"
    assert legs(here, RUN)[-1] == ("start 0" if jobs == 1 else "resume 1")


def test_resume_rescues_a_run_that_had_failed_at_its_limit_and_a_typo_in_it_costs_nothing(here):
    without = {key: RESUMING[key] for key in ("command", "output")}
    command_study(here, {"simulator": without | {"time_limit": "1s"}})
    (here / "pauses" / RUN).write_text("0 3 99")
    assert job() == "failed"
    (here / "pauses" / RUN).unlink()
    edit(here, {"simulator": RESUMING | {"resume": "no_such_program"}})
    assert job() == "failed"
    edit(here, {"simulator": dict(RESUMING)})
    assert "go on from its restart files" in command("retry", here).output
    assert (job(), legs(here, RUN)) == ("finished", ["start 0", "resume 1"])


def test_another_model_does_not_go_on_with_a_run(here):
    command_study(here, {"simulator": RESUMING | {"time_limit": "1s"}})
    (here / "pauses" / RUN).write_text("0 3 99")
    assert job() == "another job"
    (here / "legs.sh").write_text((here / "legs.sh").read_text() + "# new physics\n")
    with pytest.raises(InputError, match=r"legs\.sh changed"):
        job(2)


def preempt(delay):
    """As a scheduler may: first the ranks, and some time later the rest of the job."""
    wait_until(lambda: named(psutil.Process().children(recursive=True), "sleep 77"))
    time.sleep(0.3)
    family = psutil.Process().children(recursive=True)
    signal_all([each for each in family if each.cmdline() == ["sleep", "77"]], signal.SIGTERM)
    time.sleep(delay)
    signal_all(named(family, "simulators.command_supervisor"), signal.SIGTERM)


@pytest.mark.parametrize(
    ("launcher", "in_job", "delay"),
    [
        ("sleep 77 || exit 1", False, 1),
        ("sleep 77 || exit 255", True, 3),
        ("sleep 77 || :", True, 0.3),
    ],
)
def test_a_launchers_own_status_is_no_failure_if_the_job_is_ending(
    here, monkeypatch, launcher, in_job, delay
):
    if in_job:
        monkeypatch.setenv("PBS_JOBID", "17")
    command_study(here, {"simulator.command": launcher})
    (scheduler := threading.Thread(target=preempt, args=[delay])).start()
    assert job() == "another job"
    scheduler.join()
    assert states.state(plan.open_study(), 1, RUN).failures == 0


STEP = "slurmstepd: error: *** STEP 17.0 ON n1 CANCELLED AT 2026-01-01T10:00:00"


@pytest.mark.parametrize(
    ("logged", "about", "kind"),
    [
        (f"{STEP} DUE TO PREEMPTION ***", "JobState=RUNNING", "another job"),
        ("", "JobState=RUNNING PreemptTime=2026-01-01T10:00:00", "another job"),
        (f"{STEP} ***", "JobState=RUNNING PreemptTime=None", "failed"),
    ],
)
@pytest.mark.slow
def test_slurm_says_whether_it_ended_the_ranks(here, monkeypatch, logged, about, kind):
    put_on_path(here, monkeypatch, scontrol=f"#!/bin/sh\necho JobId=17 {about}")
    monkeypatch.setenv("SLURM_JOB_ID", "17")
    command_study(here, {"simulator.command": f"echo '{logged}'; exit 143"})
    assert job() == kind


def test_three_interruptions_without_progress_stop_a_run(here):
    cut_off = f"echo '{STEP} DUE TO NODE FAILURE ***'; exit 1"
    command_study(here, {"simulator": RESUMING | {"command": cut_off}})
    assert [job(1), job(2), job(3)] == ["another job", "another job", "unmade"]
    assert "in 3 jobs" in restarts.stall(plan.open_study(), 1, RUN)


def test_only_a_job_with_a_run_to_make_asks_for_the_models_resources(here):
    line = f"echo {{tasks}} {{threads}} $OMP_NUM_THREADS > sizes; {COMMAND['command']}"
    more = {"slurm_account": "mine", "gpus": 4, "slurm_extra": "--exclusive"}
    changes = {"command": line, "tasks": 128, "threads": 2, "mem_mb": 90_000, "resources": more}
    command_study(here, {"simulator": COMMAND | changes})
    design(config := plan.open_study(), 1)
    large = {"threads": 256, "tasks": 128, "cpus_per_task": 2, "mpi": "srun", "mem_mb": 90_000}
    assert request(config, 1, [RUN]) == large | more | {"runtime": 1440}
    run_command(config, 1, RUN, 256)
    assert (archive.run_folder(1, RUN) / "sizes").read_text() == "128 2 2\n"
    small = {"threads": 1, "tasks": 1, "mem_mb": 1000, "runtime": 15, "slurm_account": "mine"}
    assert request(config, 1, [RUN]) == small
    assert len(wave_1(here)["used"]) == 6


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        ({"python": "model:run", "resume": "go"}, "`resume` is only for a `command`"),
        ({"manual": True, "tasks": 4}, "`tasks` is only for a `command`"),
        (COMMAND | {"restart_files": "*.rst"}, "needs a `resume` command"),
        (RESUMING | {"submits": True}, "must also resume them"),
        (RESUMING | {"resume": "./gone.sh"}, "simulator.resume: gone.sh does not exist"),
        (RESUMING | {"resume": "./legs.sh {slop}"}, "Did you mean `slope`?"),
    ],
)
def test_bad_settings(here, simulator, words):
    assert words in command("check", command_study(here, {"simulator": simulator})).output
