"""The profiles for PBS and Grid Engine, against a stand-in for qsub and qstat."""

import pytest
from machines import QSTAT, QSUB, on_cluster, put_on_path
from studies import calls, command_study, execute

from wavematch.bundle import PROFILES


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "tasks", "request_"),
    [
        ("pbs", 1, "-l select=1:ncpus=8:mem=16000mb -l walltime=36:15:00"),
        ("pbs", 4, "-l select=4:ncpus=8:mem=4000mb -l walltime=36:15:00"),
        ("sge", 1, "-pe smp 8 -l h_vmem=4000M -l h_rt=130500"),
    ],
)
def test_a_run_is_submitted_with_its_resources(tmp_path, monkeypatch, profile, tasks, request_):
    needs = {"simulator.threads": 8, "simulator.mem_mb": 16000, "simulator.time_limit": "36h"}
    needs["simulator.tasks"] = tasks
    folder = command_study(tmp_path, needs)
    put_on_path(folder, monkeypatch, qsub=QSUB, qstat=QSTAT)
    on_cluster(folder, profile, "results/wave_1/receipts/w1_001.json")
    (submitted,) = (folder / "submitted.txt").read_text().splitlines()
    assert submitted.endswith(request_)
    assert calls(folder) == ["w1_001"]


@pytest.mark.parametrize(
    ("profile", "answer", "status"),
    [
        ("pbs", "job_state = Q", "running"),
        ("pbs", "job_state = F\n Exit_status = 0", "success"),
        ("pbs", "job_state = F\n Exit_status = 271", "failed"),
        ("pbs", "cannot connect to server", "running"),
        ("sge", "job_number: 17", "running"),
        ("sge", "job_number: 17\nerror reason 1: cannot chdir", "failed"),
    ],
)
def test_a_jobs_status(tmp_path, monkeypatch, profile, answer, status):
    put_on_path(tmp_path, monkeypatch, qstat=f"#!/bin/sh\necho '{answer}'")
    assert execute([PROFILES / profile / "status.sh", "17"]) == f"{status}\n"
