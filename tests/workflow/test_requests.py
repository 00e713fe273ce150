"""What a run's job asks each scheduler for, and what its ranks are given."""

import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from machines import put_on_path
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from studies import CHECKOUT, execute, wait_until

from wavematch.bundle import PROFILES
from wavematch.config.simulator import JobQueue, Simulator
from wavematch.engine.screening import remote
from wavematch.simulators import processes, scheduler
from wavematch.workflow.jobs.requests import in_full


class Resources(dict):
    __getattr__ = dict.__getitem__


def request(tasks, resources):
    model = {"command": "x", "threads": 2, "mem_mb": 8000, "time_limit": "1h"}
    asked = in_full(Simulator(tasks=tasks, resources=resources, **model))
    return asked.pop("threads"), Resources(asked)


@pytest.mark.parametrize(
    ("resources", "layout"),
    [
        ({}, "--ntasks=8"),
        ({"gpu": 2}, "--ntasks=8"),
        ({"gres": "gpu:4", "tasks_per_node": 4}, "--nodes=2 --ntasks-per-node=4"),
        ({"tasks_per_node": 3}, "--nodes=3 --ntasks=8"),
        ({"tasks_per_node": 1}, "--nodes=8 --ntasks=8"),
    ],
)
def test_sbatch_is_asked_for_just_the_ranks(resources, layout):
    threads, asked = request(8, resources)
    given = dict.fromkeys(["run_uuid", "slurm_logfile", "comment_str", "account", "partition"], "")
    job = SimpleNamespace(resources=asked, threads=threads)
    words = get_submit_command(job, given | {"workdir": ""}).split()
    assert " ".join(each for each in words if each.startswith(("--nodes", "--ntasks"))) == layout
    assert "--cpus-per-task=2" in words


def test_nodes_that_cannot_hold_the_ranks_are_refused():
    with pytest.raises(ValueError, match="room for 4 of the 8"):
        request(8, {"nodes": 1, "tasks_per_node": 4})


@pytest.mark.parametrize(
    ("profile", "resources", "words", "status"),
    [
        ("pbs", {"queue": "a b", "account": 7}, "-q|a b|-A|7|-l|select=8:ncpus=2:mem=1000mb|", 0),
        ("pbs", {"gpu": 2}, "select=2:ncpus=8:mem=4000mb:mpiprocs=4:ngpus=1|", 0),
        (
            "pbs",
            {"tasks_per_node": 4, "gpu": 8},
            "select=2:ncpus=8:mem=4000mb:mpiprocs=4:ngpus=4",
            0,
        ),
        (
            "sge",
            {"queue": "q", "gpu": 1, "parallel_environment": "mpi"},
            "-q|q|-l|gpu=1|-pe|mpi|16",
            0,
        ),
        ("sge", {}, "the parallel environments here are mpi, shm. Name one", 1),
    ],
)
def test_qsub_is_given_the_queue_and_the_gpus(
    tmp_path, monkeypatch, profile, resources, words, status
):
    threads, asked = request(8, resources)
    job = json.dumps({"rule": "run_command", "threads": threads, "resources": asked})
    (script := tmp_path / "job.sh").write_text(f"#!/bin/sh\n# properties = {job}\n")
    qsub, qconf = "#!/bin/sh\nprintf '%s|' \"$@\"", "#!/bin/sh\necho mpi shm"
    put_on_path(tmp_path, monkeypatch, qsub=qsub, qconf=qconf)
    assert words in execute(
        [sys.executable, PROFILES / profile / "submit.py", script], status=status
    )


def test_each_rank_has_its_own_threads_and_not_the_job_s(monkeypatch):
    names = ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "GOTO_NUM_THREADS"]
    for name in names:
        monkeypatch.setenv(name, "16")
    assert [scheduler.environment(2, 8)[name] for name in names] == ["2"] * 3


@pytest.mark.parametrize(
    ("options", "limit"), [({}, "04:00:00"), ({"walltime": "9:00:00"}, "9:00:00")]
)
def test_dask_s_workers_outlast_a_screening(here, monkeypatch, options, limit):
    monkeypatch.setattr("dask_jobqueue.SLURMCluster.adapt", lambda *_, **__: None)
    with remote._cluster(JobQueue(kind="slurm", options=options)) as cluster:
        assert f"#SBATCH -t {limit}" in cluster.job_script()


@pytest.mark.skipif(not shutil.which("mpicc"), reason="needs MPI")
@pytest.mark.parametrize("rank", ["./ranks 1 1 out", "sh -c './ranks 1 1 out; true'"])
def test_ranks_that_are_told_to_stop_have_time_for_their_restart_files(here, monkeypatch, rank):
    execute(["mpicc", CHECKOUT / "tests/workflow/ranks.c", "-o", "ranks", "-lm"])
    settings = {"HOLD": "ranks", "RESTARTS": "1", "OMPI_MCA_oob_tcp_if_include": "lo"}
    settings |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    for name, value in (settings | {"OMPI_MCA_btl": "self,vader"}).items():
        monkeypatch.setenv(name, value)
    line = f"mpirun --bind-to none --oversubscribe -n 2 {rank} > log; true"
    with subprocess.Popen(["bash", "-c", line]) as shell:
        try:
            wait_until(
                lambda: (here / "log").exists() and (here / "log").read_text().count("rank") == 2,
                30,
            )
        finally:
            processes.end_tree(shell.pid, 60)
    assert sorted(path.name for path in here.glob("restart*")) == ["restart.0", "restart.1"]
