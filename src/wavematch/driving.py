"""Start Snakemake for `wavematch run`, and see it to its end."""

import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

from wavematch import bundle, profiles
from wavematch.store import disk
from wavematch.store.layout import RESULTS, SUMMARY

# Seconds between looks for runs that are awaited. They grow from the first to the last.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 120.0


def snakemake_command(
    directory: Path, cores: str | None, chosen: Sequence[str], options: Sequence[str]
) -> list[str]:
    """chosen: the profiles' names."""
    own = (directory / "Snakefile").resolve()
    snakefile = own if own.is_file() else bundle.SNAKEFILE
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile)]
    for name in chosen:
        command += ["--profile", profiles.find(name, directory)]
    # On a cluster, a number of cores would cap every job's threads.
    jobs = any(each.startswith(("--jobs", "-j")) for each in options)
    if cores or not (jobs or any(profiles.limits_jobs(each, directory) for each in chosen)):
        command += ["--cores", cores or "1"]
    # Redoing a job that was cut short is always safe here: no run is a job's output.
    return [*command, "--rerun-incomplete", *options]


def drive(command: Sequence[str], directory: Path) -> int:
    """Returns its exit status. Snakemake's own writing may be what meets a full disk."""
    disk.require_room(directory)
    with subprocess.Popen(command, cwd=directory) as process:
        # Ctrl-C reaches Snakemake by itself. SIGTERM has it finish its jobs and start no more.
        on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)
        on_sigterm = signal.signal(signal.SIGTERM, lambda number, frame: process.terminate())
    signal.signal(signal.SIGINT, on_ctrl_c)
    signal.signal(signal.SIGTERM, on_sigterm)
    if process.returncode:
        disk.require_room(directory)
        disk.require_room(directory / RESULTS)
    return process.returncode


def summary_time(directory: Path) -> int | None:
    path = directory / SUMMARY
    return path.stat().st_mtime_ns if path.exists() else None


def await_runs(directory: Path) -> bool:
    """Return once the runs that the study awaits have changed. False if it awaits none.

    While a model writes, its files change all the time. So they must first have come to rest.
    """
    from wavematch.config.schema import Config
    from wavematch.results.reports import StoredReports
    from wavematch.runs import resuming

    with chdir(directory):
        summary = StoredReports().summary() if SUMMARY.exists() else None
        if summary is None or summary["status"] != "awaiting_runs":
            return False
        config, wave = Config.model_validate(summary["config"]), len(summary["waves"]) + 1
        print(f"Waiting for wave {wave}'s runs. Ctrl-C ends the wait, and harms none.", flush=True)
        pause, before = _FIRST_PAUSE, resuming.survey(config, wave)
        while True:
            time.sleep(pause)
            now = resuming.survey(config, wave)
            if now == before and resuming.is_outdated(config, wave):
                return True
            pause, before = min(1.2 * pause, _LONGEST_PAUSE), now
