"""Runs that come after their command has returned, that come late, or that never come."""

import shutil
import subprocess

import pytest
from machines import start
from studies import (
    COMMAND,
    assert_paired,
    calls,
    command,
    command_study,
    design,
    edit,
    findings,
    run,
    run_command,
    summary,
    wait_until,
    wave_1,
)

from wavematch import HistoryMatch
from wavematch.runs import archive, plan, resuming

# It only leaves a job in queue/, for `work_off` to make.
QUEUES = 'echo "cd $PWD; {study}/model.sh {run} parameters.json series.csv" >> {study}/queue/{run}'
SUBMITS = {"command": QUEUES, "output": "series.csv", "submits": True, "settle": 0}


def queueing_study(folder, simulator, **changes):
    command_study(folder, {"simulator": dict(simulator), **changes})
    (folder / "queue").mkdir()
    return folder


def submissions(folder):
    return {path.name: path.read_text().count("\n") for path in sorted(folder.glob("queue/*"))}


def work_off(folder, *runs):
    for each in runs:
        subprocess.run(["sh", folder / "queue" / each], check=True)


def test_a_run_is_submitted_once_and_then_awaited(here):
    queueing_study(here, SUBMITS | {"retries": 2})
    for _ in range(2):
        assert set(wave_1(here)["waiting"].values()) == {"submitted, and no output yet"}
    assert submissions(here) == dict.fromkeys(design(here, 1)["run"], 1)

    # One job has come since the last look, and one has died in the queue.
    work_off(here, *list(submissions(here))[:5])
    assert "never repeated" in command("retry", here, "w1_001").output
    assert "to be made again" in command("retry", here, "w1_006").output
    assert (list(wave_1(here)["waiting"]), submissions(here)["w1_006"]) == (["w1_006"], 2)


def test_without_the_key_it_is_still_submitted_once_and_its_late_output_counts(here):
    forgot = SUBMITS | {"submits": False, "retries": 2}
    queueing_study(here, forgot)
    assert "If the command only submits the run, set `submits: true`" in wave_1(here)["refusal"]
    work_off(here, "w1_001")
    edit(here, {"simulator.submits": True})
    assert "nothing to retry" in command("retry", here).output
    listed = wave_1(here)
    assert (list(listed["used"]), len(listed["waiting"])) == (["w1_001"], 5)
    assert set(submissions(here).values()) == {1}
    assert not (here / "results/runs/wave_1/attempts").exists()


def test_a_model_may_go_on_in_the_background(here):
    line = f"(sleep 1; {COMMAND['command']}; touch DONE) > /dev/null 2>&1 &"
    command_study(here, {"simulator": SUBMITS | {"command": line, "done_file": "DONE"}})
    assert wave_1(here)["waiting"]
    wait_until(lambda: len(list(here.rglob("DONE"))) == 6)
    assert (len(wave_1(here)["used"]), len(calls(here))) == (6, 6)


def test_check_asks_about_a_command_that_submits(here):
    command_study(here, {"simulator.command": "true && sbatch job.sh"})
    assert "set `submits: true`" in command("check", here).output
    edit(here, {"simulator.command": "true && sbatch --wait job.sh"})
    assert "submits" not in command("check", here).output


@pytest.mark.slow
def test_the_study_goes_on_without_a_run_which_joins_it_when_it_comes(tmp_path):
    folder = queueing_study(tmp_path, SUBMITS, runs_per_wave=8, max_failed_share=0)
    assert "wavematch proceed DIR" in " ".join(run(folder).split())
    work_off(folder, *list(submissions(folder))[:4])
    assert "has 4 finished runs, and needs at least 5" in command("proceed", folder).output
    work_off(folder, "w1_005", "w1_006")
    assert "6 finished runs, and without w1_007, w1_008" in command("proceed", folder).output
    (folder / "results/runs/wave_1/w1_008/series.csv").write_text("t,series\n0,1\n")
    run(folder)
    (wave,) = summary(folder)["waves"]
    assert (wave["runs"], [each["crashed"] for each in wave["left_out"].values()]) == (6, [0, 0])
    assert "w1_007 (not waited for" in findings(folder, 1)["runs_left_out"]
    assert HistoryMatch(folder).summary["waves"][0]["nroy_fraction"] == wave["nroy_fraction"]

    work_off(folder, "w1_008")
    assert "The runs have changed" in command("status", folder).output
    run(folder)
    assert list(summary(folder)["waves"][0]["left_out"]) == ["w1_007"]
    assert set(submissions(folder).values()) == {1}
    assert_paired(folder, 1)


def test_a_command_that_is_not_waited_for_gets_no_job_until_it_is_taken_back(here):
    wave_1(command_study(here))
    shutil.rmtree(archive.run_folder(1, "w1_004"))
    assert "without w1_004" in command("proceed", here).output
    assert not resuming.jobs_to_run(plan.open_study(), 1)
    assert "no longer left out" in command("retry", here, "w1_004").output
    assert [path.stem for path in resuming.jobs_to_run(plan.open_study(), 1)] == ["w1_004"]


@pytest.mark.slow
def test_with_wait_one_command_sees_every_wave_through(tmp_path):
    folder = queueing_study(tmp_path, SUBMITS, waves=2)
    with start(run_command(folder, "--wait"), folder) as process:
        try:
            for wave in (1, 2):
                said = f"Waiting for wave {wave}'s runs"
                wait_until(lambda said=said: said in (folder / "output.txt").read_text())
                work_off(folder, *design(folder, wave)["run"])
            assert process.wait(200) == 0
        finally:
            process.kill()
    assert (summary(folder)["status"], len(calls(folder))) == ("complete", 12)
    assert_paired(folder, 2)
