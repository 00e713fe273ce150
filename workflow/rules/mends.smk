# Two ways in which Snakemake would wait for good.

import signal
from threading import Thread

from wavematch.simulators import scheduler


def heed_sigterm_safely():
    """Its handler takes a lock, and so hangs if the signal comes while that is held."""
    if callable(theirs := signal.getsignal(signal.SIGTERM)):
        signal.signal(signal.SIGTERM, lambda *given: Thread(target=theirs, args=given).start())


def give_up_on_preempted_jobs():
    """Its executor for Slurm waits for such a job to be requeued, even where it is cancelled."""
    executor, gone = sys.modules.get("snakemake_executor_plugin_slurm"), set()
    theirs = getattr(executor, "query_job_status", None)

    async def ask(*given, **named):
        states, *rest = await theirs(*given, **named)
        preempted = {job for job, state in (states or {}).items() if state == "PREEMPTED"}
        gone.update(filter(scheduler.has_left_the_queue, preempted - gone))
        return states and states | dict.fromkeys(preempted & gone, "CANCELLED"), *rest

    if theirs:
        executor.query_job_status = ask
