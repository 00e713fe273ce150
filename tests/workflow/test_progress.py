"""What `wavematch run` prints: progress, the status, and the cause of a failure."""

import copy
import heapq
import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr
from machines import heed_ctrl_c
from studies import (
    TIMES,
    TRUTH,
    command_study,
    edit,
    execute,
    make_study,
    run_command,
    series,
    small_config,
    summary,
    wait_until,
)

from wavematch import HistoryMatch
from wavematch.common.text import percent
from wavematch.config.schema import Config
from wavematch.report.status import render
from wavematch.runs import plan
from wavematch.workflow.driving import watching
from wavematch.workflow.driving.course import Course, Wave
from wavematch.workflow.driving.display import Plain
from wavematch.workflow.driving.pace import Worker, duration, seconds_a_run, seconds_left
from wavematch.workflow.steps.design import design
from wavematch.workflow.steps.simulate import simulate


def named_logs(output):
    return [Path(each) for each in re.findall(r"log (?:is|in) (\S+\.log)", output)]


@pytest.mark.parametrize(("jobs", "runs_a_job", "at_once"), [(40, 1, 4), (100, 1, 100), (4, 20, 2)])
def test_the_time_left_is_that_of_a_simulated_queue(jobs, runs_a_job, at_once):
    """Each run takes an hour, and the jobs start 20 seconds apart."""
    free, starts = [20.0 * k for k in range(at_once)], []
    for _ in range(jobs):
        starts.append(heapq.heappop(free))
        heapq.heappush(free, starts[-1] + 3600 * runs_a_job)
    end = max(free)
    for now in (3601, 0.5 * (3601 + end), end - 30):
        workers = []
        for start in (each for each in starts if each <= now):
            made = min(int((now - start) // 3600), runs_a_job)
            workers.append(Worker(start, start + 3600 * made, runs_a_job - made, made))
        unstarted = runs_a_job * (jobs - len(workers))
        assert seconds_a_run(workers) == pytest.approx(3600)
        left = seconds_left([w for w in workers if w.left], unstarted, 3600, at_once, now)
        assert left == pytest.approx(end - now, rel=0.02, abs=200)


def test_idle_cores_are_mentioned_once_and_only_if_they_would_save_time(here, capsys):
    """Two jobs have six runs each, and the first has made its own."""
    make_study(here)
    design(config := plan.open_study(), 1)

    def started(cores):
        course = Course(config)
        course.cores = cores
        for job in (1, 2):
            course.start(job, "simulate", {"wave": "1", "batch": str(job)}, 0)
        return course

    slow, quick, busy, on_a_cluster = map(started, (4, 4, 2, 0))
    simulate(config, 1, 1)
    for course, seconds in ((slow, 3600), (quick, 60), (busy, 3600), (on_a_cluster, 3600)):
        display = Plain()
        for _ in range(2):
            course.look_at_runs(seconds)
            display.update(course, seconds)
        said = " ".join(capsys.readouterr().out.split())
        assert said.count("batch_size") == (course is slow)
    assert "only 2 of the 4 cores" in slow.advice and "`batch_size: 3`" in slow.advice


def test_durations_are_as_a_person_would_say_them():
    said = [duration(each) for each in (0.1, 89, 600, 3590, 7500, 36000, 172800, 200000)]
    assert said == ["1 s", "89 s", "10 min", "1 h", "2 h 5 min", "10 h", "2 d", "2 d 8 h"]


def test_a_small_share_is_written_out():
    said = [percent(each) for each in (0, 1, 0.181, 5.374e-7, 2.5e-12)]
    assert said == ["0%", "100%", "18.1%", "0.0000537%", "2.5e-10%"]


@pytest.mark.parametrize("waves", [1, 3, 8, 50])
def test_plain_progress_is_a_few_lines_however_large_the_study(capsys, waves):
    course, display = Course(Config.model_validate(small_config() | {"waves": waves})), Plain()
    for _ in range(30):
        display.note("A note.")
    for k in range(1, waves + 1):
        wave = course.waves[k] = Wave(k, 0.0, runs=200, workers=[Worker(0, 0, 200)])
        for run in range(200):
            display.update(course, run)
            wave.settled[str(run)], wave.workers[0].made = "finished", run + 1
            wave.workers[0].latest = run + 1
            course.failed_runs.append("A run\nhas failed.")
        wave.result, wave.ended = "1% of the parameter space is left", 200.0
        display.update(course, 200)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 60 - display.room <= 28
    assert lines[-1] == f"Wave {waves}: 1% of the parameter space is left, after 3 min."
    assert any(" runs done, about " in line for line in lines) == (waves <= 3)


@pytest.mark.parametrize("most", [15, 30, 45])
def test_a_long_status_is_cut_to_fit_and_keeps_its_message(small_summary, most):
    found = copy.deepcopy(small_summary)
    for wave in found["waves"]:
        field = next(iter(wave["fields"].values()))
        wave["fields"] = {f"f{k}": field | {"notes": [f"word{k} " * 30]} for k in range(40)}
    short = render(found, most_lines=most)
    whole = render(found, most_lines=1000)
    assert len(short.splitlines()) <= most < len(whole.splitlines())
    assert " ".join(found["message"].split("\n")[-1].split()[:8]) in " ".join(short.split())
    assert "`wavematch status --all` shows all" in short and "--all" not in whole


def test_a_note_on_several_fields_is_given_once(small_summary):
    found = copy.deepcopy(small_summary)
    field = found["waves"][0]["fields"]["series"]
    notes = {"a": ["Shared."], "b": ["Its own."], "c": ["Shared."]}
    found["waves"][0]["fields"] = {name: field | {"notes": own} for name, own in notes.items()}
    lines = render(found).splitlines()
    assert "- a, c: Shared." in lines and "- b: Its own." in lines
    assert sum("It is emulated by" in line for line in lines) == 1


def test_the_status_fits_a_narrow_terminal_and_loses_no_word(small_summary, monkeypatch):
    wide = render(small_summary)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    narrow = render(small_summary)
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    words = [sorted(each for each in text.split() if each.strip("-")) for text in (wide, narrow)]
    assert words[0] == words[1]


@pytest.fixture(scope="module")
def small_summary():
    def model(p):
        return xr.Dataset({"series": ("t", series(**p))}, {"t": TIMES})

    field = {"observed": model(TRUTH)["series"], "observation_error": {"sd": 0.1}}
    config = {key: small_config()[key] for key in ("runs_per_wave", "parameters", "nroy")}
    match = HistoryMatch(config | {"fields": {"series": field}})
    match.run(model, waves=1)
    return json.loads(json.dumps(match.summary))


def test_a_failed_job_is_explained_by_the_best_word_there_is(tmp_path):
    own, whole = tmp_path / "step.log", tmp_path / "workflow.log"

    def cause(text=None):
        job = {"rule": "svd", "logs": [str(own)], "text": text}
        return watching.explain([], [job], ["WorkflowError: At least one job"], whole)

    assert "kills a job for lack of memory" in cause()[0][0]
    whole.write_text("ImportError: no BLAS\nRuleException:\nCalledProcessError in file x\n")
    assert cause() == (["Error: the step `svd` has failed. ImportError: no BLAS"], [])
    assert cause("SLURM status is: 'TIMEOUT'.")[0][0].endswith("SLURM status is: 'TIMEOUT'.")
    own.write_text("1 2 ERROR It failed.\nTraceback (most recent call last):\nKeyError: 'x'\n")
    assert cause() == (
        ["Error: the step `svd` has failed. KeyError: 'x'"],
        [f"The step `svd` has its log in {own}."],
    )


def test_a_refusal_is_its_message_alone_and_leaves_nothing(tmp_path):
    folder = make_study(tmp_path, {"parameters.slope.max": -1})
    lines = execute(run_command(folder), status=1).strip().splitlines()
    assert lines[0].startswith("Error: ") and "parameters.slope" in " ".join(lines)
    assert len(lines) <= 4 and not (folder / "results").exists()


@pytest.mark.slow
def test_a_study_shows_progress_failed_runs_and_its_status(tmp_path):
    changes = {"runs_per_wave": 8, "max_failed_share": 0.2, "waves": 1}
    folder = command_study(tmp_path, changes, w1_003="crash")
    dry = execute(run_command(folder, "--dry-run"))
    assert "rule run_command:" in dry and "This was a dry-run" in dry
    assert not (folder / "results").exists()

    output = execute(run_command(folder))
    assert len(output.splitlines()) <= 60 and "rule " not in output and "\x1b" not in output
    assert "Wave 1: 0 of 8 runs done." in output
    assert "Wave 1: 7 of 8 runs done, 1 failed." in output
    assert re.search(r"Wave 1: \d of 8 runs done.*, about \d+ s left\.", output)
    left = 100 * summary(folder)["waves"][0]["nroy_fraction"]
    assert f"Wave 1: {left:.3g}% of the parameter space is left" in output
    assert "The run w1_003 has failed" in output and output.count("Status: complete") == 1
    whole, of_the_run = named_logs(output)
    assert "localrule run_command:" in whole.read_text()
    assert "the solver blew up" in of_the_run.read_text()

    edit(folder, {"seed": 99})
    again = execute(run_command(folder))
    assert "Wave 1 keeps its design" in again and "runs done" not in again
    idle = execute(run_command(folder))
    assert "nothing was run" in idle and "Status: complete" in idle
    assert len(list(whole.parent.iterdir())) == 2


@pytest.mark.slow
def test_a_failure_shows_its_cause_and_its_log(tmp_path):
    folder = make_study(tmp_path, {"fields.series.variable": "absent"})
    edit(folder, {"fields.series.observed": {"file": "observed.csv", "variable": "series"}})
    output = execute(run_command(folder), status=1)
    assert len(output.splitlines()) <= 20 and output.count("Error: ") == 1
    assert "absent" in output.split("Error: ")[1]
    step = next(each for each in named_logs(output) if each.name.startswith("simulate"))
    assert "absent" in step.read_text()


@pytest.mark.slow
def test_a_terminal_gets_live_bars_and_ctrl_c_a_plain_word(tmp_path):
    folder = make_study(tmp_path, {"simulator.batch_size": 12})
    (folder / "hold").touch()
    ours, theirs = pty.openpty()
    terminal = {"stdout": theirs, "stderr": theirs, "start_new_session": True}
    terminal["preexec_fn"] = heed_ctrl_c
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process, shown = subprocess.Popen(run_command(folder), env=environment, **terminal), bytearray()
    os.close(theirs)
    os.set_blocking(ours, False)

    def screen():
        with suppress(OSError):
            shown.extend(os.read(ours, 100_000))
        return shown.decode(errors="replace")

    try:
        wait_until(lambda: "4 of 12 runs done, about" in screen())
        os.killpg(process.pid, signal.SIGINT)
        wait_until(lambda: "The full log" in screen().partition("The study was interrupted")[2])
        assert process.wait(60) != 0
    finally:
        (folder / "hold").unlink()
        process.kill()
        os.close(ours)
    assert "━" in screen() and "Traceback" not in screen()
    assert screen().rindex("\x1b[?25h") > screen().rindex("\x1b[?25l")  # the cursor is back
