"""Studies on a real Slurm, which .ci/slurm starts."""

import re
import subprocess
from collections import Counter

import pandas as pd
import pytest
import xarray as xr
from machines import cluster_command, family_of, on_cluster, signal_all, start
from studies import (
    CHECKOUT,
    RESUMING,
    TRUTH,
    assert_paired,
    calls,
    command_study,
    design,
    edit,
    execute,
    legs,
    make_study,
    summary,
    wait_until,
)

from wavematch import Study

pytestmark = pytest.mark.slurm
# These take turns, since each fills the node.
LARGE = pytest.mark.xdist_group("large")

OPTIONS = ["--slurm-status-command", "squeue", "--slurm-no-account"]
OPTIONS += ["--slurm-init-seconds-before-status-checks", "1"]
FIRST = "results/wave_1/receipts/w1_001.json"


def slurm_jobs(folder, columns="%P|%C|%m|%l"):
    """Each of the study's jobs: its rule and, by default, partition, cores, memory and time."""
    listed = execute(["squeue", "--noheader", "--states=all", f"--format=%Z|%k|%j|{columns}"])
    rows = (line.split("|") for line in listed.splitlines())
    return [
        (re.sub(r"rule_|_wildcards.*", "", comment) if "rule_" in comment else name, *rest)
        for place, comment, name, *rest in rows
        if place == str(folder)
    ]


@LARGE
def test_two_waves_of_a_fortran_model_on_slurm(tmp_path):
    simulator = {"command": "./model", "output": "series.txt", "threads": 2, "mem_mb": 700}
    simulator |= {"time_limit": 5, "resources": {"slurm_partition": "long"}}
    simulator["parameter_file"] = {"namelist": "config/model.nml"}
    changes = {
        "waves": 2,
        "runs_per_wave": 6,
        "max_failed_share": 0.5,
        "parameters.rate.namelist": "rates(2)",
    }
    folder = make_study(tmp_path, changes | {"simulator": simulator})
    (folder / "config/model.nml").write_text(
        "&control steps = 13 /\n&physics\n  slope = 1d0\n  rates = 0.5, 0.5\n/\n"
    )
    subprocess.run(
        ["gfortran", CHECKOUT / "tests/workflow/model.f90", "-o", folder / "model"], check=True
    )
    said = on_cluster(folder, "slurm", *OPTIONS)
    assert "Wave 2: 0 of" in said and "unstable" in said and len(said.splitlines()) <= 60

    first, second = summary(folder)["waves"]
    assert "unstable" in next(iter(first["left_out"].values()))["reason"]
    for number, wave in enumerate([first, second], start=1):
        assert (
            list(wave["left_out"]) == design(folder, number).query("slope > 5 / 3")["run"].tolist()
        )
        assert_paired(folder, number)
    assert Study.open(folder).in_nroy(pd.DataFrame([TRUTH])).all()
    submitted = slurm_jobs(folder)
    heavy = ["collect", "ingest", "svd", "emulators", "implausibility"]
    assert Counter(job[0] for job in submitted) == {"run_command": 12} | dict.fromkeys(heavy, 2)
    assert submitted.count(("run_command", "long", "2", "700M", "20:00")) == 12

    before = xr.load_dataset(path := folder / "results/wave_2/nroy.nc")
    edit(
        folder, {"screening.jobqueue": {"kind": "slurm", "jobs": 1, "options": {"queue": "short"}}}
    )
    path.unlink()
    on_cluster(folder, "slurm", *OPTIONS)
    assert [job[0] for job in slurm_jobs(folder)].count("dask-worker") == 1
    xr.testing.assert_identical(xr.load_dataset(path), before)


def mpi_study(folder, launcher, **more):
    simulator = {"command": f"{launcher} ./ranks {{slope}} {{rate}} {{output}}", "tasks": 3}
    simulator |= {"output": "series.csv", "threads": 2, **more}
    make_study(folder, {"simulator": simulator, "runs_per_wave": 6})
    source = CHECKOUT / "tests/workflow/ranks.c"
    subprocess.run(["mpicc", source, "-o", folder / "ranks", "-lm"], check=True)
    return folder


def ranks_in(log):
    return sorted(re.findall(r"rank \d.*", log.read_text() if log.exists() else ""))


RANKS = [f"rank {k} of 3, with 2 threads" for k in range(3)]
# The node's cores are made up, so nothing can be bound to them.
MPIRUN = "mpirun --bind-to none --oversubscribe -n {tasks}"


@LARGE
def test_a_wave_of_an_mpi_model_in_which_one_run_aborts(tmp_path):
    folder = mpi_study(tmp_path, "srun --mpi=pmix")
    on_cluster(folder, "slurm", *OPTIONS)
    assert ranks_in(folder / "results/runs/wave_1/w1_001/run.log") == RANKS
    (wave,) = summary(folder)["waves"]
    assert list(wave["left_out"]) == design(folder, 1).query("slope > 5 / 3")["run"].tolist()
    assert slurm_jobs(folder, "%C").count(("run_command", "6")) == 6
    assert_paired(folder, 1)


@LARGE
@pytest.mark.parametrize("launcher", ["srun --mpi=pmix -n {tasks}", MPIRUN])
def test_a_preempted_mpi_run_has_not_failed(tmp_path, monkeypatch, launcher):
    folder = mpi_study(tmp_path, launcher, resources={"slurm_partition": "spare"})
    log, hold = folder / "results/runs/wave_1/w1_001/run.log", folder / "hold"
    monkeypatch.setenv("HOLD", str(hold))
    hold.touch()
    with start(cluster_command(folder, "slurm", FIRST, *OPTIONS), folder) as process:
        try:
            wait_until(lambda: ranks_in(log) == RANKS or process.poll() is not None)
            execute(["sbatch", "--cpus-per-task=12", "--mem=100", "--wrap=true"], cwd=folder)
            assert process.wait(300) == 1
        finally:
            hold.unlink()
            signal_all(family_of(process))
    assert ranks_in(log) == RANKS
    assert not list(folder.rglob("failed.json"))
    on_cluster(folder, "slurm", FIRST, *OPTIONS)
    assert len(pd.read_csv(log.with_name("series.csv"))) == 13


@LARGE
@pytest.mark.parametrize("launcher", ["srun --mpi=pmix", MPIRUN])
def test_at_the_time_limit_every_rank_writes_its_restart_file(tmp_path, monkeypatch, launcher):
    resume = {"resume": "cat restart.0 restart.1 restart.2 > resumed; false", "time_limit": "15s"}
    folder = mpi_study(tmp_path, launcher, restart_files="restart.*", **resume)
    monkeypatch.setenv("HOLD", str(folder))
    monkeypatch.setenv("RESTARTS", "1")
    on_cluster(folder, "slurm", FIRST, *OPTIONS)
    run = folder / "results/runs/wave_1/w1_001"
    assert len(list(run.glob("restart.*"))) == 3 and (run / "resumed").exists()


@pytest.mark.parametrize(
    ("limit", "ending"),
    [({"time_limit": "5s"}, "FAILED"), ({}, "TIMEOUT")],
    ids=["wavematch's limit", "Slurm's limit"],
)
def test_a_run_that_needs_three_time_limits(tmp_path, limit, ending):
    """Slurm's is a minute, which it enforces up to half a minute late."""
    folder = command_study(tmp_path, {"simulator": RESUMING | limit})
    (folder / "pauses/w1_001").write_text("0 3 999")
    minute = [] if limit else ["--set-resources", "run_command:runtime=1"]
    on_cluster(folder, "slurm", FIRST, *OPTIONS, *minute)
    assert (legs(folder, "w1_001"), calls(folder)) == (
        ["start 0", "resume 1", "resume 2"],
        ["w1_001"],
    )
    wait_until(lambda: "COMPLETING" not in str(slurm_jobs(folder, "%T")))
    assert Counter(state for _, state in slurm_jobs(folder, "%T")) == {ending: 2, "COMPLETED": 1}


def test_a_model_that_submits_its_own_job(tmp_path):
    line = 'sbatch --mem=100 --wrap "{study}/model.sh {run} parameters.json series.csv; touch DONE"'
    simulator = {"command": line, "output": "series.csv", "submits": True, "done_file": "DONE"}
    folder = command_study(tmp_path, {"simulator": simulator})
    on_cluster(folder, "slurm", "--wait", *OPTIONS)
    assert (summary(folder)["status"], len(calls(folder))) == ("complete", 6)
    assert "run_command" not in [job[0] for job in slurm_jobs(folder)]
    assert_paired(folder, 1)
