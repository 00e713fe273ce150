"""All that the workflow needs of Snakemake beyond its documented interface.

The rules reach those parts through this class alone. tests/workflow/test_internals.py tries each,
so that a release of Snakemake that changes one fails there, by name.
"""

import signal
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from threading import Thread
from typing import Any

from wavematch.simulators import scheduler


class Internals:
    """workflow: the object of that name in a Snakefile."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        # Otherwise it is a job that a scheduler has started, which reads the Snakefile again.
        self.is_main: bool = workflow.is_main_process
        # It knows how another workflow has taken these rules in, as a module.
        self._modifier = workflow.modifier
        self.is_module: bool = not self._modifier.is_main_snakefile()

    @property
    def moves_files(self) -> bool:
        """Whether this is a module that was given a `prefix`."""
        return bool(self._modifier.modify_path("results/x") != "results/x")

    @property
    def is_dry_run(self) -> bool:
        return bool(self._workflow.output_settings.dryrun)

    @property
    def given_config(self) -> tuple[Sequence[Path], Mapping[str, Any]]:
        """What came with --configfile, and with --config."""
        return self._workflow.overwrite_configfiles, self._workflow.config_settings.config

    @property
    def local_cores(self) -> int | None:
        """None if the jobs go to a scheduler."""
        return self._workflow.cores if self._workflow.local_exec else None

    def redo(self, paths: Iterable[object]) -> None:
        """Have the jobs that make these run again if the study needs them, and remove nothing."""
        if self.is_main:
            self._workflow.dag.forcefiles.update(map(str, paths))

    def allow_retries(self, rule: str, count: int) -> None:
        """At least that many for each of the rule's jobs from now on; or none at all, for 0."""
        ours = self._workflow.get_rule(self._modifier.modify_rulename(rule))
        ours.restart_times = count and max(ours.restart_times, count)

    def mend_hangs(self) -> None:
        """There are two ways in which Snakemake would wait for good."""
        _heed_sigterm_safely()
        _give_up_on_preempted_jobs()


def _heed_sigterm_safely() -> None:
    """Its handler takes a lock, and so hangs if the signal comes while that is held."""
    if callable(theirs := signal.getsignal(signal.SIGTERM)):
        signal.signal(signal.SIGTERM, lambda *given: Thread(target=theirs, args=given).start())


def _give_up_on_preempted_jobs() -> None:
    """Its executor for Slurm waits for such a job to be requeued, even where it is cancelled."""
    executor: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    theirs: Any = getattr(executor, "query_job_status", None)
    gone = set[str]()

    async def ask(*given: Any, **named: Any) -> tuple[Any, ...]:
        states, *rest = await theirs(*given, **named)
        preempted = {job for job, state in (states or {}).items() if state == "PREEMPTED"}
        gone.update(filter(scheduler.has_left_the_queue, preempted - gone))
        return states and states | dict.fromkeys(preempted & gone, "CANCELLED"), *rest

    if theirs:
        executor.query_job_status = ask
