"""Each part of Snakemake that the workflow uses, and that Snakemake does not document."""

import asyncio
import inspect
import json
import os
import subprocess
import sys

import pytest

from wavematch.simulators import scheduler
from wavematch.workflow import internals
from wavematch.workflow.jobs import relay

SNAKEFILE = """
import json, pathlib, signal
from snakemake.logging import logger
from wavematch.workflow.internals import Internals
from wavematch.workflow.jobs import relay

internals = Internals(workflow)
relay.connect(logger, internals.is_dry_run)

def forced(wildcards):
    internals.redo(["made"])
    return ["made", "retried"]

def retried(wildcards, attempt):
    internals.allow_retries("flaky", 1)
    return attempt

onstart:
    files, keys = internals.given_config
    seen = dict(is_main=internals.is_main, is_dry_run=internals.is_dry_run)
    seen |= dict(files=[each.name for each in files], keys=dict(keys), cores=internals.local_cores)
    seen["heeds_sigterm"] = callable(signal.getsignal(signal.SIGTERM))
    pathlib.Path("seen.json").write_text(json.dumps(seen))

rule all:
    input: forced

rule make:
    output: "made"
    shell: "echo anew > made"

rule flaky:
    output: "retried"
    resources: attempt=retried
    shell: "test {resources.attempt} = 2 && touch retried"
"""
CHANGED = (
    "Snakemake has changed, so mend src/wavematch/workflow/internals.py or workflow/jobs/relay.py: "
)


def test_snakemake_still_has_what_we_use(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "made").write_text("old")
    (tmp_path / "given.yaml").write_text("a: 1")
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-c2",
        "--configfile=given.yaml",
        "--config",
        "bb=2",
    ]
    with (tmp_path / "events").open("wb") as events:
        ended = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {relay.VARIABLE: str(events.fileno())},
            pass_fds=[events.fileno()],
            capture_output=True,
            text=True,
        )
    assert "AttributeError" not in ended.stderr, CHANGED + ended.stderr
    assert (tmp_path / "retried").exists(), CHANGED + "a rule's retries cannot be raised"
    assert (tmp_path / "made").read_text() == "anew\n", CHANGED + "a file cannot be forced"
    assert json.loads((tmp_path / "seen.json").read_text()) == {
        "is_main": True,
        "is_dry_run": False,
        "files": ["given.yaml"],
        "keys": {"bb": 2},
        "cores": 2,
        "heeds_sigterm": True,
    }, CHANGED + "its settings"
    kinds = {json.loads(line)["kind"] for line in (tmp_path / "events").read_text().splitlines()}
    assert {"started", "finished", "failed"} <= kinds, CHANGED + "the events in its log"


def test_a_preempted_job_that_has_left_slurms_queue_counts_as_cancelled(monkeypatch):
    executor = pytest.importorskip("snakemake_executor_plugin_slurm")
    assert inspect.iscoroutinefunction(executor.query_job_status), CHANGED + "Slurm's executor"
    assert "await query_job_status(" in inspect.getsource(executor), CHANGED + "Slurm's executor"

    async def states():
        return {"1": "PREEMPTED", "2": "PREEMPTED", "3": "RUNNING"}, 0.5

    monkeypatch.setattr(executor, "query_job_status", states)
    monkeypatch.setattr(scheduler, "has_left_the_queue", lambda job: job == "1")
    internals._give_up_on_preempted_jobs()
    answer = asyncio.run(executor.query_job_status())
    assert answer == ({"1": "CANCELLED", "2": "PREEMPTED", "3": "RUNNING"}, 0.5)
