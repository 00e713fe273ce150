"""What a user can decide: to exclude, retry or do without a run, redesign, or accept a model."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from wavematch.common.errors import InputError, counted, listing, suggestion
from wavematch.common.layout import (
    ARCHIVE,
    RESULTS,
    SUMMARY,
    SUPERSEDED,
    Part,
    in_archive,
    in_wave,
    part_name,
    wave_of,
)
from wavematch.config.schema import Config
from wavematch.engine.reports import Exclusion, RunList
from wavematch.inputs.settings.loading import load_config, require_inputs
from wavematch.runs import archive, identity, plan, restarts, states
from wavematch.runs.known_designs import known_design
from wavematch.runs.output_checks import WROTE_NO
from wavematch.storage.locks import is_driven
from wavematch.storage.stored_reports import StoredReports

_AGAIN = "Carry on with `wavematch run`."


def exclude(runs: Sequence[str], wave: int | None, reason: str, crashed: bool) -> list[str]:
    config, lines = load_config(), []
    # An exclusion holds for all of a run's experiments.
    for number, run in {(int(k), run): (k, run) for k, run in _find(config, runs, wave)}.values():
        failure = _failures(config.part_of(number), number).get(run)
        entry = Exclusion(reason=reason or failure or "excluded", crashed=crashed or bool(failure))
        archive.set_exclusions(number, archive.exclusions(number) | {run: entry})
        lines.append(f"{run} is left out of wave {number}. Its files stay where they are.")
    return [*lines, f"`wavematch retry` takes a run back. {_AGAIN}"]


def retry(runs: Sequence[str], wave: int | None) -> list[str]:
    """Take back excluded runs, and have failed ones made again. With no ids, all that failed."""
    _require_idle()
    config, lines = load_config(), []
    failed = [
        (number, run)
        for part, number in _parts(config, wave)
        for run in _failures(part, number)
        if run not in archive.exclusions(number)
    ]
    chosen = _find(config, runs, wave) if runs else failed
    due = [(k, run) for k, run in chosen if _may_be_retried(config.part_of(k), k, run)]
    if finished := [run for _, run in chosen if all(run != each for _, each in due)]:
        raise InputError(
            f"{finished[0]} has not failed, and a finished run is never repeated. To leave it out, "
            "use `wavematch exclude`."
        )
    left_out = {run for k, run in due if _take_back(k, run)}
    lines += [f"{run} is no longer left out." for run in sorted(left_out)]
    for number, run in due:
        part = config.part_of(number)
        has_failed = run in _failures(part, number)
        name = f"{run} of {number.name}" if isinstance(number, Part) else run
        if number in part.existing_runs:
            lines += [f"{name} was made elsewhere: replace its files."] * has_failed
        elif has_failed and restarts.can_resume(part, number, run):
            restarts.forgive(number, run)
            lines.append(f"{name} is to go on from its restart files. Without them it starts anew.")
        elif has_failed or run not in left_out:
            kept = archive.set_aside(number, run)
            lines.append(f"{name} is to be made again. What there was of it is in {kept}.")
    return [*lines, _AGAIN] if lines else ["No run has failed, so there is nothing to retry."]


def _may_be_retried(config: Config, wave: int, run: str) -> bool:
    """Whether it has failed or stalled, is left out, or is awaited from others."""
    by_others = config.simulator.manual or config.simulator.submits
    is_awaited = by_others and run in _listed(wave)["waiting"] and not _is_newer(config, wave, run)
    known = {*_failures(config, wave), *archive.exclusions(wave), *archive.overdue(wave)}
    return is_awaited or run in known or bool(restarts.stall(config, wave, run))


def proceed() -> list[str]:
    """Have the study go on without the unfinished runs of the first wave that has any."""
    from wavematch.runs.inventory import examine, locate  # slow to import

    config = load_config()
    config = plan.open_study(overrides={"waves": with_all_waves(config).waves})
    for wave in range(1, config.waves + 1):
        waiting, finished = list[str](), list[int]()
        for part, number in config.parts(wave):
            if (design := known_design(part, number)) is None:
                continue
            examine(part, number, inventory := locate(part, number, design.settings()))
            if inventory.waiting and len(inventory.used) < part.runs_needed(wave):
                raise InputError(
                    f"Wave {wave} has {counted(len(inventory.used), 'finished run')}, and needs at "
                    f"least {part.runs_needed(wave)}. Wait for more of "
                    f"{listing(inventory.waiting, 4)}."
                )
            waiting += [run for run in inventory.waiting if run not in waiting]
            finished.append(len(inventory.used))
        if not waiting:
            continue
        archive.set_overdue(wave, {*archive.overdue(wave), *waiting})
        running = "Stop the workflow that is waiting for them, and carry on with `wavematch run`."
        return [
            f"Wave {wave} goes on with its {finished[-1]} finished runs, and without "
            f"{listing(waiting)}. If one of those comes after all, it joins the analysis.",
            running if is_driven() else _AGAIN,
        ]
    return ["No run is awaited, so there is nothing to go on without."]


def redesign(wave: int) -> list[str]:
    """Archive the designs, runs and results of this wave and of all later ones."""
    _require_idle()
    folders = [*ARCHIVE.glob("wave_*"), *RESULTS.glob("wave_*")]
    numbers = {int(path.name[5:]) for path in folders if path.name[5:].isdecimal()}
    if wave not in numbers:
        raise InputError(
            f"--wave: wave {wave} has no design to replace. Those that have: "
            f"{listing(sorted(numbers))}."
        )
    waves = sorted((k for k in numbers if k >= wave), reverse=True)
    running = [
        path.name
        for k in _with_parts(waves)
        for path in archive.stored_runs(k)
        if states.is_running(k, path.name)
    ]
    if running:
        raise InputError(f"{listing(running)} is still being made. Wait for it, or stop it first.")
    target = next_archive()
    # In this order, the study is whole after every move.
    moves = [(SUMMARY, target / "analysis" / SUMMARY.name)]
    for k in _with_parts(waves):
        moves += [
            (in_wave(k), target / "analysis" / in_wave(k).name),
            (in_archive(k), target / in_archive(k).name),
        ]
    for source, place in moves:
        if source.exists():
            place.parent.mkdir(parents=True, exist_ok=True)
            source.rename(place)
    return [
        f"The designs, runs and results of wave {listing(waves[::-1])} are now in {target}.",
        f"The next `wavematch run` draws wave {wave} anew, with new run ids.",
    ]


def next_archive() -> Path:
    """The folder that `redesign` will move the waves to."""
    return archive.first_free(lambda k: SUPERSEDED / str(k))


def accept() -> list[str]:
    config = load_config()
    require_inputs(config)
    changes = [each for part in with_all_waves(config).views() for each in identity.accept(part)]
    lines = [f"Accepted: {change}." for change in changes]
    return [*lines, _AGAIN] if lines else ["The simulator is the one that made the runs."]


def _with_parts(waves: Iterable[int]) -> Iterator[int]:
    """Each wave after the experiments and related models that have runs in it."""
    for wave in waves:
        for folder in sorted(ARCHIVE.glob(f"{in_archive(wave).name}.*")):
            yield wave_of(folder.name.removeprefix("wave_"))
        yield wave


def _take_back(wave: int, run: str) -> bool:
    """Returns whether the user had left it out."""
    excluded, overdue = archive.exclusions(wave), archive.overdue(wave)
    if run in excluded:
        archive.set_exclusions(wave, {key: excluded[key] for key in excluded if key != run})
    if run in overdue:
        archive.set_overdue(wave, set(overdue) - {run})
    return run in excluded or run in overdue


def _require_idle() -> None:
    if is_driven():
        raise InputError(f"The workflow is running in {Path.cwd()}. Let it end first.")


def with_all_waves(config: Config) -> Config:
    """Also with the waves that `--config waves=...` has added."""
    drawn = [each for each in ARCHIVE.glob("wave_*") if not each.suffix]
    return config.model_copy(update={"waves": max(config.waves, len(drawn))})


def _parts(config: Config, wave: int | None) -> list[tuple[Config, int]]:
    return with_all_waves(config).parts(wave)


def _find(config: Config, runs: Sequence[str], wave: int | None) -> list[tuple[int, str]]:
    """The wave of each run, once for each experiment that it has."""
    ids = [(k, design.ids) for part, k in _parts(config, wave) if (design := known_design(part, k))]
    located = []
    for run in dict.fromkeys(runs):
        holding = [k for k, some in ids if run in some]
        if len(set(holding)) > 1:
            raise InputError(f"The waves {listing(holding)} each have a run {run}. Give --wave.")
        if not holding:
            every = [each for _, some in ids for each in some]
            raise InputError(
                f"No design has a run {run}.{suggestion(run, every)} Ids: {listing(every, 4)}."
            )
        located += [(k, run) for k in holding]
    return located


def _listed(wave: int) -> RunList:
    none = RunList(used={}, left_out={}, waiting={}, refusal=None, notes=[])
    if not in_wave(int(wave), "runs.json").exists():
        return none
    whole = StoredReports().run_list(int(wave))
    return whole.get("parts", {"": whole}).get(part_name(wave), none)


def _failures(config: Config, wave: int) -> dict[str, str]:
    """Why each run failed: from its own record, or from the last look at its output."""
    listed = _listed(wave)
    reasons = {
        run: each["reason"] for run, each in listed["left_out"].items() if not each["excluded"]
    }
    if wave in config.existing_runs:
        return reasons
    for run in archive.frozen_runs(wave):
        state = states.state(config, wave, run)
        is_queued = state.kind == "submitted" and reasons.get(run, "").startswith(WROTE_NO)
        if state.kind == "failed":
            reasons[run] = state.reason
        elif state.kind == "unmade" or is_queued or _is_newer(config, wave, run):
            reasons.pop(run, None)
    return reasons


def _is_newer(config: Config, wave: int, run: str) -> bool:
    """Whether it has been made again since that look."""
    listed = in_wave(int(wave), "runs.json")
    files = states.output_files(config, wave, run)
    return listed.exists() and any(f.stat().st_ctime > listed.stat().st_mtime for f in files)
