"""Check what a finished run has left, beyond whether it can be read."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from wavematch.common.errors import InputError, listing
from wavematch.config.schema import Config
from wavematch.engine.reports import Setting
from wavematch.runs import archive, states
from wavematch.simulators.command_supervisor import LOG
from wavematch.storage.checksums import cached_checksum, digest
from wavematch.storage.files import write_json

WROTE_NO = "it wrote no"


def check_output(config: Config, wave: int, run: str) -> None:
    """Look at what a command has left, once. No later setting can have a sound run repeated."""
    if not states.is_unchecked(config, wave, run):
        return
    from wavematch.runs.first_run import check_first_run  # slow to import
    from wavematch.runs.inspection import inspect_runs

    files, folder = states.output_files(config, wave, run), archive.run_folder(wave, run)
    fault = inspect_runs(config, wave, {run: files}).faults.get(run) if files else None
    if not files:
        ours = {LOG, *config.simulator.parameter_names}
        names = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
        others = sorted(name for name in names - ours if not name.startswith("."))
        fault = f"{WROTE_NO} {listing(config.simulator.output)}"
        fault += f", but {listing(others)}" if others else ""
    elif states.disk_fault(wave, run) and (cut := next(filter(_ends_midway, files), None)):
        fault = fault or f"{cut.name} ends in the middle of a line"
    _record_check(config, wave, run, fault)
    if not fault:
        check_first_run(config, wave, run)


def reject_disturbed(config: Config, wave: int, faults: Mapping[str, str]) -> None:
    """Have those made again that were disturbed, and whose fault only shows beside other runs."""
    for run, fault in faults.items():
        if states.state(config, wave, run).kind == "finished" and states.disturbance(wave, run):
            _record_check(config, wave, run, fault)


def _record_check(config: Config, wave: int, run: str, fault: str | None) -> None:
    """With no output there is no retry: the config may name the wrong file, or it may yet come."""
    files, folder = states.output_files(config, wave, run), archive.run_folder(wave, run)
    record = {
        "fault": fault,
        "final": not files,
        "looked_for": states.looked_for(config, wave),
        "checksums": {str(path.relative_to(folder)): cached_checksum(path) for path in files},
    }
    write_json(states.record_file(wave, run, "checked.json"), record)


def _ends_midway(path: Path) -> bool:
    """A table that lacks only its last digits would still be read."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".dat") or not path.stat().st_size:
        return False
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() != b"\n"


def compare_checksums(
    wave: int,
    runs: Mapping[str, Setting],
    used: Mapping[str, Sequence[object]],
    by_hand: set[str],
    sums: Mapping[str, str],
) -> list[str]:
    """Refuse an output that another run wrote. Returns notes on the rest."""
    then: dict[str, list[str]] = {}
    alike: dict[str, list[str]] = defaultdict(list)
    now = {run: sorted(sums[str(path)] for path in files) for run, files in used.items()}
    for run in used:
        alike[digest(now[run])].append(run)
        if run not in by_hand and (checked := states.record(wave, run, "checked")):
            folder = archive.run_folder(wave, run)
            if {str(folder / name) for name in checked["checksums"]} == set(map(str, used[run])):
                then[run] = sorted(checked["checksums"].values())
    changed = [run for run in then if then[run] != now[run]]
    for run in changed:
        if others := [other for other in then if then[other] == now[run]]:
            raise InputError(
                f"{archive.run_folder(wave, run)} holds the output that {others[0]} wrote, with "
                "other parameters. Put its own back, or use `wavematch exclude`."
            )
    notes = [f"The output of {listing(changed)} has changed since it was made."] if changed else []
    for same in alike.values():
        if len({tuple(runs[run].values()) for run in same}) > 1:
            notes.append(
                f"{listing(same, 4)} have other parameters but the very same output. Check that "
                "the model reads its parameters, and that no file was copied in error."
            )
    return notes
