"""How far a run has got, going by the records in its folder.

started.json is written before an attempt. `status` is its exit status, from the shell that ran
it. failed.json gives the reason for a crash, and checked.json what was found in the output.
disturbed.json says that the disk or the scheduler got in the attempt's way, so it cannot fail.
submitted.json marks a command that only starts the run.

Reading the Snakefile imports this, so it imports no array library.
"""

import glob
import socket
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from wavematch.common.layout import in_archive
from wavematch.config.schema import Config
from wavematch.runs import archive
from wavematch.simulators.command_supervisor import HEARTBEAT, LOG, RECORDS
from wavematch.storage.files import optional_json, whole, write_json
from wavematch.storage.locks import is_locked


@dataclass(frozen=True)
class State:
    """`by_hand` is a run whose folder was handed out, and `submitted` one whose command has
    returned before it. `failures` counts attempts in a row.
    """

    kind: Literal["unmade", "by_hand", "submitted", "finished", "failed"]
    reason: str = ""
    failures: int = 0


def record_file(wave: int, run: str, name: str) -> Path:
    return archive.run_folder(wave, run) / RECORDS / name


def record(wave: int, run: str, name: str) -> dict[str, Any] | None:
    return optional_json(record_file(wave, run, f"{name}.json"))


def record_start(wave: int, run: str, before: State, about: Mapping[str, Any]) -> None:
    when = datetime.now(UTC).isoformat(timespec="seconds")
    content = {"failures": before.failures, "host": socket.gethostname(), "time": when, **about}
    write_json(record_file(wave, run, "started.json"), content)


def lock_file(wave: int, run: str) -> Path:
    return in_archive(wave, ".locks") / run


def state(config: Config, wave: int, run: str) -> State:
    if archive.run_file(wave, run).exists():
        return State("finished")
    if (started := record(wave, run, "started")) is None:
        return State("by_hand" if archive.run_folder(wave, run).exists() else "unmade")
    failures, failed = started["failures"], record(wave, run, "failed")
    if has_exited_well(wave, run):
        reached = _by_its_output(config, wave, run, failures)
    elif failed and not (failed.get("at_limit") and config.simulator.resume):
        reached = State("failed", failed["reason"], failures + 1)
    elif record(wave, run, "submitted") is not None and not disk_fault(wave, run):
        # It may have got as far as the queue, and a second job would share this one's folder.
        reached = State("submitted", "its command was interrupted, perhaps before it was submitted")
    else:
        reached = State("unmade", failures=failures)
    if reached.kind == "failed" and (cause := disturbance(wave, run)):
        return State("unmade", f"{cause}, and {reached.reason}", failures)
    return reached


def _by_its_output(config: Config, wave: int, run: str, failures: int) -> State:
    simulator, checked = config.simulator, record(wave, run, "checked")
    if checked and not checked["fault"]:
        return State("finished", failures=failures)
    # A fault that was found by looking for the wrong thing is none.
    checked = checked if checked and checked["looked_for"] == looked_for(config, wave) else None
    came_late = checked and not checked["checksums"] and output_files(config, wave, run)
    if simulator.submits or came_late or record(wave, run, "submitted") is not None:
        return State("submitted")
    done_file = simulator.resume and simulator.done_file
    if done_file and not (archive.run_folder(wave, run) / done_file).exists():
        return State("unmade", failures=failures)
    if checked:
        spent = simulator.retries if checked["final"] else 0
        return State("failed", checked["fault"], max(failures, spent) + 1)
    return State("finished", failures=failures)


def has_exited_well(wave: int, run: str) -> bool:
    status = record_file(wave, run, "status")
    return status.exists() and status.read_text(encoding="utf-8").strip() == "0"


def disk_fault(wave: int, run: str) -> str | None:
    """Any that the attempt has met, in this job or in one that it was resumed from."""
    disturbed = record(wave, run, "disturbed")
    if disturbed and disturbed["is_disk"]:
        return disturbed["reason"]
    return (record(wave, run, "started") or {}).get("met_fault")


def disturbance(wave: int, run: str) -> str | None:
    """What got in the attempt's way, if anything did but its own parameters."""
    return disk_fault(wave, run) or (record(wave, run, "disturbed") or {}).get("reason")


def is_unchecked(config: Config, wave: int, run: str) -> bool:
    """Whether its command has ended well, and its output has yet to be looked at."""
    if state(config, wave, run).kind != "finished" or record(wave, run, "started") is None:
        return False
    checked = record(wave, run, "checked")
    return has_exited_well(wave, run) and (checked is None or bool(checked["fault"]))


def is_running(wave: int, run: str) -> bool:
    return is_locked(lock_file(wave, run)) or runs_elsewhere(wave, run)


def runs_elsewhere(wave: int, run: str) -> bool:
    """Whether another machine is at work on it, which a lock may not show."""
    started, beat = record(wave, run, "started"), record_file(wave, run, "alive")
    if not started or started["host"] == socket.gethostname():
        return False
    try:
        return time.time() - beat.stat().st_mtime < 6 * HEARTBEAT
    except FileNotFoundError:
        return False


def is_due(config: Config, wave: int, run: str) -> bool:
    """Whether the simulator has yet to make it, or to try it again."""
    reached = state(config, wave, run)
    if reached.kind == "by_hand":
        return not output_files(config, wave, run)
    retry = reached.kind == "failed" and reached.failures <= config.simulator.retries
    return reached.kind == "unmade" or retry


def wanted_runs(wave: int) -> list[str]:
    """The frozen design's runs, less those excluded."""
    excluded = archive.exclusions(wave)
    return [run for run in archive.frozen_runs(wave) if run not in excluded]


def awaited_runs(wave: int) -> list[str]:
    """The same, less those that the study goes on without."""
    overdue = set(archive.overdue(wave))
    return [run for run in wanted_runs(wave) if run not in overdue]


def given_up(config: Config, wave: int) -> list[str]:
    """The runs that have failed, with no retry left."""
    by_run = {run: state(config, wave, run) for run in wanted_runs(wave)}
    retries = config.simulator.retries
    return [
        run for run, each in by_run.items() if each.kind == "failed" and each.failures > retries
    ]


def is_stopped(config: Config, wave: int) -> bool:
    return len(given_up(config, wave)) > config.allowed_failed(len(wanted_runs(wave)))


def looked_for(config: Config, wave: int) -> dict[str, Any]:
    """The settings that decide whether a run's output is sound."""
    fields = [
        [each.formula or config.variable(name), each.dimensions, each.reduce.select]
        for name, each in config.fields.items()
        if name in config.read(wave)
    ]
    return {"output": config.simulator.output, "fields": fields}


def output_files(config: Config, wave: int, run: str) -> list[Path]:
    """Those that simulator.output names or, failing that, named when the run was made."""
    if archive.run_file(wave, run).exists():
        return [archive.run_file(wave, run)]
    folder, simulator = archive.run_folder(wave, run), config.simulator
    ours = {
        folder / name for name in (LOG, simulator.done_file, *simulator.parameter_names) if name
    }
    for patterns in (simulator.output, (record(wave, run, "started") or {}).get("output", [])):
        if files := [path for path in files_fitting(patterns, wave, run) if path not in ours]:
            return files
    return []


def files_fitting(patterns: Iterable[str], wave: int, run: str) -> list[Path]:
    """In the run's folder."""
    folder = archive.run_folder(wave, run)
    names = {
        name
        for pattern in patterns
        for name in glob.glob(pattern.replace("{run}", run), root_dir=folder)  # noqa: PTH207
    }
    return [folder / name for name in sorted(names) if (folder / name).exists()]


def record_failure(wave: int, run: str, before: State, reason: str, log: str) -> None:
    """Of a function's run, which has no folder until it fails."""
    record_start(wave, run, before, {})
    with whole(archive.run_folder(wave, run) / LOG) as scratch:
        scratch.write_text(log, encoding="utf-8")
    write_json(record_file(wave, run, "failed.json"), {"reason": reason})
