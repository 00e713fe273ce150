"""Call the roll of a wave's runs: which can be used, which have failed, and which are awaited."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wavematch.config.schema import Config
from wavematch.errors import InputError, blame, listing
from wavematch.simulators import archive, patterns, states
from wavematch.simulators.parameter_files import require_unedited
from wavematch.simulators.runs import require_made_with
from wavematch.steps.runs.inspection import inspect_runs
from wavematch.store.files import stamp

Runs = Mapping[str, Mapping[str, float]]
NO_OUTPUT = "no output yet"


@dataclass
class Roll:
    """Each run that is not excluded is in one of `used`, `failed` and `waiting`.

    by_hand: those that wavematch did not see finish. late: those among them for which an
    unfinished file means that the run is awaited, not that it has failed.
    """

    stacked: bool = False
    used: dict[str, list[Path]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    waiting: dict[str, str] = field(default_factory=dict)
    by_hand: set[str] = field(default_factory=set)
    late: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def leave_out(self, run: str, reason: str, awaited: bool) -> None:
        self.used.pop(run, None)
        self.failed.pop(run, None)
        (self.waiting if awaited else self.failed)[run] = reason


def locate(config: Config, wave: int, runs: Runs) -> Roll:
    """The roll as far as the files' names show it."""
    excluded = archive.exclusions(wave)
    ids = [run for run in runs if run not in excluded]
    if wave in config.existing_runs:
        with blame(f"existing_runs.{wave}.output"):
            return _existing(config, wave, list(runs), ids)
    roll, done_file = Roll(), config.simulator.done_file
    for run in ids:
        found, folder = states.state(config, wave, run), archive.run_folder(wave, run)
        files = states.output_files(config, wave, run)
        marked = found.kind == "by_hand" and done_file is not None
        if found.kind == "failed":
            roll.failed[run] = found.reason
        elif marked and not (folder / str(done_file)).exists():
            roll.waiting[run] = f"no {done_file} yet" if files else NO_OUTPUT
        elif not files and (found.kind == "finished" or marked):
            roll.failed[run] = f"{folder} has no {listing(config.simulator.output)}"
        elif not files or found.kind == "unmade":
            roll.waiting[run] = NO_OUTPUT
        else:
            roll.used[run] = files
            if files == [archive.run_file(wave, run)]:
                require_made_with(files[0], runs[run])
            require_unedited(folder, runs[run])
            if found.kind == "by_hand" and not marked:
                roll.by_hand.add(run)
                roll.late.add(run)
    return roll


def call_roll(config: Config, wave: int, runs: Runs, settle: float = 0.0) -> tuple[Roll, bool]:
    """The roll once every output has been looked at, and whether all the files were at rest."""
    roll, start = locate(config, wave, runs), time.time()
    theirs = {run: roll.used[run] for run in roll.by_hand}
    stamps = {path: stamp(path) for path in set().union(*theirs.values())}
    busy = _open_for_writing(list(stamps))
    ready = {run: files for run, files in roll.used.items() if not busy & set(files)}
    try:
        found = inspect_runs(config, wave, ready, roll.stacked)
    except InputError as error:
        raise InputError(f"existing_runs.{wave}.output, for {error}") from None
    for run, reason in found.faults.items():
        roll.leave_out(run, reason, run in roll.late and run not in found.blank)
    if absent := [run for run in ready if run in found.absent]:
        source = listing(ready[absent[0]], 2)
        if not roll.late:
            raise InputError(
                f"existing_runs.{wave}.output: {source} lacks the run {listing(absent)}. Add what "
                "is lacking, correct the design's ids, or use `wavematch exclude`."
            )
        for run in absent:
            roll.leave_out(run, f"it is not in {source}", awaited=True)
    roll.notes += found.notes

    newest = max((each[-1] / 1e9 for each in stamps.values()), default=0.0)
    time.sleep(max(min(newest, start) + settle - time.time(), 0))
    busy |= {path for path, before in stamps.items() if stamp(path) != before}
    for run, files in theirs.items():
        if moving := sorted(busy & set(files)):
            roll.leave_out(run, f"{moving[0]} is still being written", awaited=True)
    if found.misfit and not busy:
        raise found.misfit
    return roll, not busy


def refusal(config: Config, wave: int, roll: Roll) -> str | None:
    """Why the study cannot go on from these runs, if it cannot."""
    failed, count = roll.failed, len(roll.used) + len(roll.failed) + len(roll.waiting)
    fewest = config.fewest_runs if config.stands_alone(wave) else 1
    if len(failed) > config.allowed_failed(count):
        problem = (
            f"{len(failed)} of wave {wave}'s {count} runs have failed, and max_failed_share "
            f"({config.max_failed_share:g}) allows {config.allowed_failed(count)}"
        )
        remedy = ", or go on without them: raise max_failed_share, or use `wavematch exclude`"
    elif count - len(failed) < fewest:
        problem = f"wave {wave} is left with {count - len(failed)} runs, and needs {fewest}"
        remedy = f", or draw more with `wavematch redesign --wave {wave}`"
    else:
        return None
    lines = [f"The study has stopped: {problem}."]
    lines += [f"- {run}: {reason}" for run, reason in list(failed.items())[:5]]
    lines += [f"- and {len(failed) - 5} more"] * (len(failed) > 5)
    if wave in config.existing_runs:
        return "\n".join([*lines, f"Mend those files and run again{remedy}."])
    where = f"Each has its folder in {archive.run_folder(wave, '')}, and finished runs are kept."
    return "\n".join([*lines, f"{where} Mend the cause and use `wavematch retry`{remedy}."])


def _existing(config: Config, wave: int, every: list[str], ids: list[str]) -> Roll:
    existing = config.existing_runs[wave]
    roll = Roll(existing.stacked, late=set() if existing.design else set(ids))
    if existing.stacked:
        roll.used = dict.fromkeys(ids, patterns.candidates(existing.output))
    else:
        files, strays = patterns.files_by_run(existing.output, every)
        if strays and existing.design and not any(files.values()):
            raise InputError(
                f"no file has one of the design's ids ({listing(every, 3)}) in place of {{run}}; "
                f"there are {listing(strays, 3)}. Make the names and the ids agree exactly."
            )
        roll.notes += [f"No run of the design has {listing(strays)}: unused."] * bool(strays)
        for run in ids:
            roll.used[run] = files[run]
            if not files[run]:
                reason = f"no file fits {listing(existing.output).replace('{run}', run)}"
                roll.leave_out(run, reason if existing.design else NO_OUTPUT, not existing.design)
    roll.by_hand = set(roll.used)
    return roll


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
