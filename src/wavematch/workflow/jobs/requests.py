"""What a job that makes runs asks the scheduler for."""

import math
import re
from collections.abc import Sequence

from wavematch.config.schema import Config
from wavematch.config.simulator import Simulator
from wavematch.runs import archive, states
from wavematch.workflow.jobs import launches

Request = dict[str, int | str]

# These say where a job may go, and are always needed. Any other resource may make it large.
_PLACE = re.compile(r"account|project|partition|queue|qos|cluster|reservation")
_SMALL = {"threads": 1, "tasks": 1, "mem_mb": 1000, "runtime": 15}
# Minutes beyond the time limit, so that it is wavematch that stops a run and records why.
_MARGIN = 15


def request(config: Config, wave: int, runs: Sequence[str]) -> Request:
    """Next to nothing, if the job will find none of these runs to make."""
    full, excluded = in_full(config.simulator), archive.exclusions(wave)
    is_due = (run not in excluded and states.is_due(config, wave, run) for run in runs)
    is_retried = config.simulator.target and states.is_stopped(config, wave)
    if (any(is_due) or is_retried) and not launches.is_halted():
        return full
    return {key: each for key, each in full.items() if _PLACE.search(key)} | _SMALL


def in_full(simulator: Simulator) -> Request:
    """Snakemake's `threads` are a whole job's, and Slurm's executor needs each task's too."""
    if simulator.submits:
        return dict(_SMALL)
    resources: Request = {"threads": simulator.threads * simulator.tasks}
    given = dict(simulator.resources)
    if (tasks := simulator.tasks) > 1:
        resources |= {"mpi": "srun", "cpus_per_task": simulator.threads, "tasks": tasks}
        if "gpu" in given or "gpu" in str(given.get("gres")):
            resources["tasks_per_gpu"] = 0  # or the executor would ask for `tasks` on each GPU
        # The executor takes `tasks` or `tasks_per_node`, and so the nodes have to say the rest.
        if on_each := int(given.pop("tasks_per_node", 0)):
            nodes = given.setdefault("nodes", math.ceil(tasks / on_each))
            if on_each > 1 and nodes * on_each == tasks:
                given["tasks_per_node"] = on_each
                del resources["tasks"]
                given.pop("tasks", None)
    return resources | given | {"mem_mb": simulator.mem_mb, "runtime": _minutes(simulator)}


def jobs_allowed(wave: int, run: str) -> int:
    """How many a resumed run may have. Only a job that starts the model earns it another."""
    return (states.record(wave, run, "started") or {}).get("jobs", 0) + 2


def _minutes(simulator: Simulator) -> int:
    if simulator.time_limit is None:
        return 24 * 60 if simulator.command else 4 * 60
    attempts = 1 if simulator.resume else 1 + simulator.retries
    runs = 1 if simulator.command else simulator.batch_size
    return math.ceil(runs * attempts * simulator.time_limit + _MARGIN)
