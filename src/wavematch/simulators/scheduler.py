"""What a scheduler is doing to a run's job, and what a launcher needs to know of that job."""

import os
import re
import subprocess
from contextlib import suppress

# Slurm's, PBS's, Grid Engine's and LSF's.
_IN_A_JOB = ("SLURM_JOB_ID", "PBS_JOBID", "SGE_O_HOST", "LSB_JOBID")
# What Slurm writes to a step's log. A step that its own model aborts is cancelled with no cause.
_CANCELLED = re.compile(r"CANCELLED AT \S+ DUE TO (PREEMPTION|NODE FAILURE|JOB REQUEUE|TIME LIMIT)")
_ENDING = re.compile(r"JobState=(COMPLETING|CANCELLED|PREEMPTED|TIMEOUT|NODE_FAIL|REQUEUE)")


def signal_delay(failed: bool) -> float:
    """The seconds to wait, once a model has ended, for a signal that would explain it.

    A scheduler signals a job's processes in turn. If the ranks come first, their launcher exits
    with a status of its own, and some models exit with 0.
    """
    if any(name in os.environ for name in _IN_A_JOB):
        return 10.0 if failed else 1.0
    return 2.0 if failed else 0.0


def is_ending_job(log: str = "") -> bool:
    """Whether Slurm is ending this job. In a grace time it signals the model alone."""
    if _CANCELLED.search(log):
        return True
    if job := os.environ.get("SLURM_JOB_ID"):
        with suppress(OSError, subprocess.SubprocessError):
            asked = ["scontrol", "--oneliner", "show", "job", job]
            about = subprocess.run(asked, capture_output=True, text=True, timeout=20).stdout
            return bool(_ENDING.search(about) or re.search(r"\bPreemptTime=(?!None)\S", about))
    return False


def has_left_the_queue(job: str) -> bool:
    """Of a job that Slurm has preempted. If Slurm does not answer, it has not."""
    with suppress(OSError, subprocess.SubprocessError):
        asked = ["squeue", "--noheader", "--states=all", "--format=%T", "--jobs", job]
        answer = subprocess.run(asked, capture_output=True, text=True, timeout=20)
        return answer.stdout.strip() == "PREEMPTED" or "Invalid job id" in answer.stderr
    return False


def end_step(srun: int) -> bool:
    """Have Slurm signal the ranks that this process has started. Returns whether it has."""
    if job := os.environ.get("SLURM_JOB_ID"):
        with suppress(OSError, subprocess.SubprocessError):
            asked = ["scontrol", "--oneliner", "show", "step", job]
            steps = subprocess.run(asked, capture_output=True, text=True, timeout=20).stdout
            if step := re.search(rf"StepId=(\S+) .*SrunHost:Pid=\S+:{srun}\b", steps):
                subprocess.run(["scancel", "--signal=TERM", step[1]], check=True, timeout=20)
                return True
    return False


def thread_variables(threads: int) -> dict[str, str]:
    """The environment's variables that hold the numerical libraries to that many."""
    libraries = ("OMP", "OPENBLAS", "GOTO", "MKL", "BLIS", "NUMBA", "NUMEXPR")
    names = [*(f"{name}_NUM_THREADS" for name in libraries), "VECLIB_MAXIMUM_THREADS"]
    return dict.fromkeys(names, str(threads))


def environment(threads: int, tasks: int) -> dict[str, str]:
    """For a command. Snakemake hides Slurm's variables, from which a launcher takes its ranks."""
    variables = os.environ | thread_variables(threads)
    if tasks == 1 or not (job := os.environ.get("SLURM_JOB_ID")):
        return variables
    import psutil

    for parent in psutil.Process().parents():
        with suppress(psutil.Error):
            theirs = parent.environ()
            if theirs.get("SLURM_JOB_ID") == job and "SLURM_JOB_NODELIST" in theirs:
                hidden = {name: each for name, each in theirs.items() if name.startswith("SLURM_")}
                # Since Slurm 22.05, srun does not take this one from the job.
                return {"SRUN_CPUS_PER_TASK": str(threads)} | hidden | variables
    return variables
