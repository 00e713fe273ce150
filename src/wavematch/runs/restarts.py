"""Whether a run that was cut off can go on from its restart files, and whether it is getting on.

Reading the Snakefile imports this, so it imports no array library.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wavematch.config.schema import Config
from wavematch.runs import archive, states
from wavematch.storage.checksums import cached_checksums, digest
from wavematch.storage.files import write_json

# A run is stopped once this many jobs in a row were interrupted before it had got any further.
_MOST_IDLE = 3
# A log grows whether or not the model gets on.
_IS_LOG = re.compile(r"(^|[._-])(log|out|err|stdout|stderr)($|[._-]?\d)|\.log\.", re.IGNORECASE)


def restart_files(config: Config, wave: int, run: str) -> list[Path]:
    """Those that simulator.restart_files names, or else all that the model wrote but its logs."""
    folder, simulator = archive.run_folder(wave, run), config.simulator
    if simulator.restart_files:
        return states.files_fitting(simulator.restart_files, wave, run)
    names = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return [
        folder / name
        for name in names
        if str(name) not in simulator.parameter_names and not str(name).startswith(".")
        if not _IS_LOG.search(name.name)
    ]


def can_resume(config: Config, wave: int, run: str) -> bool:
    """Of a run that is due. If not, its next attempt starts from the beginning."""
    started = states.record(wave, run, "started")
    if not (config.simulator.resume and started and "ran" in started):
        return False
    checked, failed = (states.record(wave, run, name) for name in ("checked", "failed"))
    disturbed = states.record(wave, run, "disturbed")
    if checked and checked["fault"] and not (disturbed and not disturbed["is_disk"]):
        return False
    # What a model wrote to a full disk may be why it has crashed since.
    has_crashed = failed and not failed.get("at_limit")
    if has_crashed and (started.get("met_fault") or "resumed_from" not in started):
        return False
    return bool(restart_files(config, wave, run))


def history(config: Config, wave: int, run: str, resumes: bool) -> dict[str, Any]:
    """What the next job's started.json is to say of the jobs before it.

    resumed_from: a digest of the restart files at each job since the run last started afresh.
    idle: how many jobs in a row have got it no further.
    """
    if not config.simulator.resume:
        return {}
    started = states.record(wave, run, "started") or {}
    record = {"jobs": started.get("jobs", 0) + 1, "idle": _idle(config, wave, run)}
    if resumes:
        record["resumed_from"] = [*started.get("resumed_from", []), _progress(config, wave, run)]
        record["met_fault"] = states.disk_fault(wave, run)
    return record


def forget_ending(wave: int, run: str) -> None:
    """So that the run counts as cut off. The log keeps what the job before it wrote."""
    for name in ("checked.json", "status", "failed.json", "disturbed.json"):
        states.record_file(wave, run, name).unlink(missing_ok=True)


def forgive(wave: int, run: str) -> None:
    """Have a run that failed after it was resumed go on, with all of its retries."""
    started = states.record(wave, run, "started") or {}
    write_json(states.record_file(wave, run, "started.json"), started | {"failures": 0})
    forget_ending(wave, run)


def stall(config: Config, wave: int, run: str) -> str | None:
    """Why another job would be of no use to a run that is cut off, if it would not."""
    if not config.simulator.resume or not (idle := _idle(config, wave, run)):
        return None
    if (states.record(wave, run, "failed") or {}).get("at_limit"):
        when = f"in a whole time limit of {config.simulator.time_limit or 0:g} min"
    elif states.has_exited_well(wave, run):
        when = "before it exited"
    elif idle >= _MOST_IDLE:
        when = f"in {idle} jobs, each of which was interrupted"
    else:
        return None
    wrote = "no new" if restart_files(config, wave, run) else "no"
    return f"it makes no progress, as it wrote {wrote} restart files {when}"


def refusal(config: Config, wave: int, awaited: Iterable[str]) -> str | None:
    """What to tell the user of those runs that a command began, and that are cut off."""
    by_run = {run: states.state(config, wave, run) for run in awaited}
    cut_off = [run for run in by_run if by_run[run].kind == "unmade"]
    stalls = {run: stall(config, wave, run) for run in cut_off}
    reasons = {run: stalls[run] or by_run[run].reason for run in cut_off}
    if not config.simulator.command or not any(reasons.values()):
        return None
    lines = [f"- {run}: {reason}" for run, reason in reasons.items() if reason]
    remedy = "None of them counts as failed, and the next `wavematch run` makes them again."
    if any(stalls.values()):
        remedy = (
            f"Each keeps its folder in {archive.run_folder(wave, '')}, with its run.log. Check "
            "that the model writes restart files more often than simulator.time_limit, that "
            "simulator.restart_files names them, and that simulator.resume reads them. The next "
            "`wavematch run` gives each run another job. If the model hangs at these parameters, "
            "use `wavematch exclude --crashed`."
        )
    opening = f"The study has stopped: {len(lines)} of wave {wave}'s runs are unfinished."
    return "\n".join([opening, *lines[:5], remedy])


def _idle(config: Config, wave: int, run: str) -> int:
    started = states.record(wave, run, "started")
    if not started or states.state(config, wave, run).kind != "unmade":
        return 0
    if (states.record(wave, run, "disturbed") or {}).get("is_disk"):
        return 0
    is_idle = _progress(config, wave, run) in [None, *started.get("resumed_from", [])]
    return started.get("idle", 0) + 1 if is_idle else 0


def _progress(config: Config, wave: int, run: str) -> str | None:
    files = restart_files(config, wave, run)
    return digest(cached_checksums(files)) if files else None
