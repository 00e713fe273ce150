"""Which of a wave's runs can be used, which have failed, and which are awaited."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wavematch.common.errors import InputError, blame, by_reason, listing
from wavematch.config.schema import Config
from wavematch.config.simulator import ExistingRuns
from wavematch.config.sources import InMemory
from wavematch.engine.outcomes import shortfall
from wavematch.engine.reports import Exclusion, LeftOut, RunList, Setting
from wavematch.inputs.formats.registry import File
from wavematch.inputs.formats.run_outputs import RunFiles
from wavematch.runs import archive, patterns, states
from wavematch.runs.gaps import gappy_runs
from wavematch.runs.given_designs import read_given
from wavematch.runs.inspection import inspect_runs
from wavematch.runs.output_checks import WROTE_NO
from wavematch.runs.run_files import require_made_with
from wavematch.simulators.parameter_files import require_unedited
from wavematch.storage.checksums import stamp

Runs = Mapping[str, Setting]
NO_OUTPUT = "no output yet"
SUBMITTED = "submitted, and no output yet"


@dataclass
class Inventory:
    """Each run that is not excluded is in one of `used`, `failed`, `waiting` and `overdue`.

    by_hand: those that wavematch did not see finish. late: those among them for which an
    unfinished file means that the run is awaited, not that it has failed. disturbed: those that
    cannot fail, as the machine got in their way. dispensable: those that the study does not wait
    for, which are `overdue` where others would be `waiting`. unvaried: how many of the free
    parameters have one value in the whole design.
    """

    stacked: bool = False
    used: dict[str, list[File]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    waiting: dict[str, str] = field(default_factory=dict)
    overdue: dict[str, str] = field(default_factory=dict)
    by_hand: set[str] = field(default_factory=set)
    late: set[str] = field(default_factory=set)
    disturbed: set[str] = field(default_factory=set)
    dispensable: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    unvaried: int = 0

    def __len__(self) -> int:
        return len(self.used) + len(self.failed) + len(self.waiting)

    @property
    def files(self) -> RunFiles:
        return RunFiles(self.used, self.stacked)

    def leave_out(self, run: str, reason: str, awaited: bool) -> None:
        self.used.pop(run, None)
        self.failed.pop(run, None)
        if not (awaited or run in self.disturbed):
            self.failed[run] = reason
        else:
            (self.overdue if run in self.dispensable else self.waiting)[run] = reason


def locate(config: Config, wave: int, runs: Runs) -> Inventory:
    """The inventory as far as the files' names show it."""
    excluded = archive.exclusions(wave)
    ids = [run for run in runs if run not in excluded]
    overdue = set(archive.overdue(wave))
    if wave in config.existing_runs:
        return locate_existing(config, wave, list(runs), ids, overdue, archive.joined(wave))
    inventory, done_file = Inventory(dispensable=overdue), config.simulator.done_file
    joined, inventory.unvaried = _joined(wave, runs), unvaried_in(config, runs)
    for run in ids:
        state, folder = states.state(config, wave, run), archive.run_folder(wave, run)
        files = states.output_files(config, wave, run)
        is_unseen = state.kind in ("by_hand", "submitted")
        marked = is_unseen and done_file is not None
        absence = state.reason or (SUBMITTED if state.kind == "submitted" else NO_OUTPUT)
        if state.kind == "failed":
            inventory.failed[run] = state.reason
        elif marked and not (folder / str(done_file)).exists():
            inventory.leave_out(run, f"no {done_file} yet" if files else absence, awaited=True)
        elif not files and (state.kind == "finished" or marked):
            inventory.failed[run] = f"{folder} has no {listing(config.simulator.output)}"
        elif not files or state.kind == "unmade":
            inventory.leave_out(run, absence, awaited=True)
        else:
            inventory.used[run] = [*files]
            if files == [archive.run_file(wave, run)]:
                require_made_with(files[0], runs[run], joined)
            require_unedited(folder, runs[run], joined)
            if is_unseen and not marked:
                inventory.by_hand.add(run)
                inventory.late.add(run)
            if state.kind == "finished" and states.disturbance(wave, run):
                inventory.disturbed.add(run)
    return inventory


def unvaried_in(config: Config, runs: Runs) -> int:
    return sum(len({each[name] for each in runs.values()}) == 1 for name in config.free)


def _joined(wave: int, runs: Runs) -> Setting:
    """Of the parameters that the wave's frozen design lacks, and so its runs' records may."""
    frozen, first = archive.frozen_design(wave), next(iter(runs.values()))
    return {k: v for k, v in first.items() if frozen and k not in frozen["drawn_with"]["ranges"]}


def examine(config: Config, wave: int, inventory: Inventory, settle: float = 0.0) -> bool:
    """Look at every output, and leave out those that cannot be used.

    Returns whether all the files were at rest, for `settle` seconds at least.
    """
    start = time.time()
    theirs = {run: list(map(Path, inventory.used[run])) for run in inventory.by_hand}
    stamps = {path: stamp(path) for path in set().union(*theirs.values())}
    busy = _open_for_writing(list(stamps))
    ready = {run: files for run, files in inventory.used.items() if not busy & set(files)}
    try:
        inspected = inspect_runs(config, wave, ready, inventory.stacked)
    except InputError as error:
        raise InputError(f"existing_runs.{wave}.output, for {error}") from None
    for run, reason in inspected.faults.items():
        inventory.leave_out(run, reason, run in inventory.late and run not in inspected.blank)
    if absent := [run for run in ready if run in inspected.absent]:
        source = listing(ready[absent[0]], 2)
        if not inventory.late:
            raise InputError(
                f"existing_runs.{wave}.output: {source} lacks the run {listing(absent)}. Add what "
                "is lacking, correct the design's ids, or use `wavematch exclude`."
            )
        for run in absent:
            inventory.leave_out(run, f"it is not in {source}", awaited=True)
    inventory.notes += inspected.notes
    for name in () if inventory.waiting or inspected.misfit else inspected.uneven:
        failed = len(inventory.failed)
        spare = len(inventory.used) - config.runs_needed(wave)
        most = min(config.allowed_failed(len(inventory)) - failed, spare)
        for run, reason in gappy_runs(
            config, name, inventory.used, inventory.stacked, most
        ).items():
            inventory.leave_out(run, reason, awaited=False)

    newest = max((each[-1] / 1e9 for each in stamps.values()), default=0.0)
    time.sleep(max(min(newest, start) + settle - time.time(), 0))
    busy |= {path for path, before in stamps.items() if stamp(path) != before}
    for run, files in theirs.items():
        if moving := sorted(busy & set(files)):
            inventory.leave_out(run, f"{moving[0]} is still being written", awaited=True)
    if inspected.misfit and not busy:
        raise inspected.misfit
    return not busy


def listed(
    ids: Sequence[str], inventory: Inventory, excluded: Mapping[str, Exclusion], stop: str | None
) -> RunList:
    """In the order of the design's ids."""
    left_out = {
        run: LeftOut(reason=reason, crashed=True, excluded=False)
        for run, reason in inventory.failed.items()
    }
    left_out |= {
        run: LeftOut(reason=f"not waited for: {reason}", crashed=False, excluded=True)
        for run, reason in inventory.overdue.items()
    }
    left_out |= {run: LeftOut(**each, excluded=True) for run, each in excluded.items()}
    return RunList(
        used={run: list(map(str, inventory.used[run])) for run in ids if run in inventory.used},
        left_out={run: left_out[run] for run in ids if run in left_out},
        waiting={run: inventory.waiting[run] for run in ids if run in inventory.waiting},
        refusal=stop,
        notes=inventory.notes,
    )


def shortage(config: Config, wave: int, inventory: Inventory) -> str | None:
    """Why the study cannot go on from these runs, if it cannot, with the first that failed."""
    failed, count = inventory.failed, len(inventory)
    if not (kind := shortfall(config, wave, count, len(failed), inventory.unvaried)):
        return None
    problem = (
        f"{len(failed)} of wave {wave}'s {count} runs have failed, and max_failed_share "
        f"({config.max_failed_share:g}) allows {config.allowed_failed(count)}"
    )
    if kind == "few":
        problem = (
            f"wave {wave} is left with {count - len(failed)} runs, and needs "
            f"{config.runs_needed(wave)}"
        )
    return "\n".join([f"{problem}.", *by_reason(failed, 5)])


def refusal(config: Config, wave: int, inventory: Inventory) -> str | None:
    """The same, with what to do about it in a study's folder."""
    if not (problem := shortage(config, wave, inventory)):
        return None
    remedy = "go on without them: raise max_failed_share, or use `wavematch exclude`"
    if shortfall(config, wave, len(inventory), len(inventory.failed)) == "few":
        remedy = f"draw more with `wavematch redesign --wave {wave}`"
        remedy = f"wait for {listing(inventory.overdue, 4)}" if inventory.overdue else remedy
    is_retried = config.simulator.target and states.is_stopped(config, wave)
    mend = (
        f"Each has its folder in {archive.run_folder(wave, '')}, and finished runs are kept. Mend "
        f"the cause and {'run again' if is_retried else 'use `wavematch retry`'}"
    )
    if wave in config.existing_runs:
        mend = "Mend those files and run again"
    is_silent = any(each.startswith(WROTE_NO) for each in inventory.failed.values())
    hint = " If the command only submits the run, set `submits: true`." if is_silent else ""
    return f"The study has stopped: {problem}\n{mend}, or {remedy}.{hint}"


def locate_existing(
    config: Config,
    wave: int,
    every: list[str],
    ids: list[str],
    overdue: Collection[str] = (),
    joined: Setting | None = None,
) -> Inventory:
    """The same for `existing_runs`: of every run in the design, those with these ids."""
    existing = config.existing_runs[wave]
    inventory = Inventory(existing.stacked, late=set() if existing.design else set(ids))
    inventory.dispensable = set(overdue)
    inventory.notes += read_given(config, wave, joined)[1] if existing.design else []
    if held := [each for each in existing.output if isinstance(each, InMemory)]:
        inventory.used = {run: [*held] for run in ids}
        return inventory
    if existing.stacked:
        stacks: list[File] = [*patterns.candidates(existing.output)]
        inventory.used = dict.fromkeys(ids, stacks)
    else:
        with blame(f"existing_runs.{wave}.output"):
            _match_by_name(existing, every, ids, inventory)
    inventory.by_hand = set(inventory.used)
    return inventory


def _match_by_name(
    existing: ExistingRuns, every: list[str], ids: list[str], inventory: Inventory
) -> None:
    files, strays = patterns.files_by_run(existing.output, every)
    if strays and existing.design and not any(files.values()):
        raise InputError(
            f"no file has one of the design's ids ({listing(every, 3)}) in place of {{run}}; "
            f"there are {listing(strays, 3)}. Make the names and the ids agree exactly."
        )
    if strays:
        inventory.notes.append(f"No run of the design has {listing(strays)}: unused.")
    for run in ids:
        inventory.used[run] = [*files[run]]
        if not files[run]:
            reason = f"no file fits {listing(existing.output).replace('{run}', run)}"
            inventory.leave_out(run, reason if existing.design else NO_OUTPUT, not existing.design)


def _open_for_writing(paths: Sequence[Path]) -> set[Path]:
    """Those that a process on this machine is writing, as far as can be seen."""
    if not paths:
        return set()
    import psutil

    written = {
        Path(file.path)
        for process in psutil.process_iter(["open_files"])
        for file in process.info["open_files"] or ()
        if getattr(file, "mode", "r") != "r"
    }
    written |= {folder for path in written for folder in path.parents}
    return {path for path in paths if path.resolve() in written}
