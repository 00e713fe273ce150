"""What a user can decide: to exclude, retry or do without a run, redesign, or accept a model."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from wavematch.common.errors import InputError, counted, listing, suggestion
from wavematch.common.layout import ARCHIVE, RESULTS, SUMMARY, SUPERSEDED, in_archive, in_wave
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
    for number, run in _find(config, runs, wave):
        failure = _failures(config, number).get(run)
        entry = Exclusion(reason=reason or failure or "excluded", crashed=crashed or bool(failure))
        archive.set_exclusions(number, archive.exclusions(number) | {run: entry})
        lines.append(f"{run} is left out of wave {number}. Its files stay where they are.")
    return [*lines, f"`wavematch retry` takes a run back. {_AGAIN}"]


def retry(runs: Sequence[str], wave: int | None) -> list[str]:
    """Take back excluded runs, and have failed ones made again. With no ids, all that failed."""
    _require_idle()
    config, lines = load_config(), []
    waves = _waves(config, wave)
    failed = {k: _failures(config, k) for k in waves}
    chosen = (
        _find(config, runs, wave)
        if runs
        else [(k, run) for k in waves for run in failed[k] if run not in archive.exclusions(k)]
    )
    by_others = config.simulator.manual or config.simulator.submits
    for number, run in chosen:
        awaited = _listed(number)["waiting"] if by_others else {}
        unfinished = [each for each in awaited if not _is_newer(config, number, each)]
        known = {
            *failed[number],
            *archive.exclusions(number),
            *archive.overdue(number),
            *unfinished,
        }
        if run not in known and not restarts.stall(config, number, run):
            raise InputError(
                f"{run} has not failed, and a finished run is never repeated. To leave it out, use "
                "`wavematch exclude`."
            )
    for number, run in chosen:
        is_back = _take_back(number, run)
        lines += [f"{run} is no longer left out."] if is_back else []
        if number in config.existing_runs:
            if run in failed[number]:
                lines.append(f"{run} was made elsewhere: replace its files.")
        elif run in failed[number] and restarts.can_resume(config, number, run):
            restarts.forgive(number, run)
            lines.append(f"{run} is to go on from its restart files. Without them it starts anew.")
        elif run in failed[number] or not is_back:
            kept = archive.set_aside(number, run)
            lines.append(f"{run} is to be made again. What there was of it is in {kept}.")
    return [*lines, _AGAIN] if lines else ["No run has failed, so there is nothing to retry."]


def proceed() -> list[str]:
    """Have the study go on without the unfinished runs of the first wave that has any."""
    from wavematch.runs.inventory import examine, locate  # slow to import

    config = load_config()
    config = plan.open_study(overrides={"waves": max(_waves(config, None))})
    for wave in range(1, config.waves + 1):
        if (design := known_design(config, wave)) is None:
            break
        examine(config, wave, inventory := locate(config, wave, design.settings()))
        if not (waiting := inventory.waiting):
            continue
        if len(inventory.used) < config.runs_needed(wave):
            raise InputError(
                f"Wave {wave} has {counted(len(inventory.used), 'finished run')}, and needs at "
                f"least {config.runs_needed(wave)}. Wait for more of {listing(waiting, 4)}."
            )
        archive.set_overdue(wave, {*archive.overdue(wave), *waiting})
        running = "Stop the workflow that is waiting for them, and carry on with `wavematch run`."
        return [
            f"Wave {wave} goes on with its {len(inventory.used)} finished runs, and without "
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
        for k in waves
        for path in archive.stored_runs(k)
        if states.is_running(k, path.name)
    ]
    if running:
        raise InputError(f"{listing(running)} is still being made. Wait for it, or stop it first.")
    target = archive.first_free(lambda k: SUPERSEDED / str(k))
    # In this order, the study is whole after every move.
    moves = [(SUMMARY, target / "analysis" / SUMMARY.name)]
    for k in waves:
        moves += [
            (in_wave(k), target / "analysis" / f"wave_{k}"),
            (in_archive(k), target / f"wave_{k}"),
        ]
    for source, place in moves:
        if source.exists():
            place.parent.mkdir(parents=True, exist_ok=True)
            source.rename(place)
    return [
        f"The designs, runs and results of wave {listing(waves[::-1])} are now in {target}.",
        f"The next `wavematch run` draws wave {wave} anew, with new run ids.",
    ]


def accept() -> list[str]:
    config = load_config()
    require_inputs(config)
    changes = identity.accept(config.model_copy(update={"waves": max(_waves(config, None))}))
    lines = [f"Accepted: {change}." for change in changes]
    return [*lines, _AGAIN] if lines else ["The simulator is the one that made the runs."]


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


def _waves(config: Config, wave: int | None) -> Iterable[int]:
    """Also those that `--config waves=...` has added."""
    last = max(config.waves, len(list(ARCHIVE.glob("wave_*"))))
    return [wave] if wave else range(1, last + 1)


def _find(config: Config, runs: Sequence[str], wave: int | None) -> list[tuple[int, str]]:
    """The wave of each run."""
    ids = {k: design.ids for k in _waves(config, wave) if (design := known_design(config, k))}
    located = []
    for run in dict.fromkeys(runs):
        holding = [k for k in ids if run in ids[k]]
        if len(holding) > 1:
            raise InputError(f"The waves {listing(holding)} each have a run {run}. Give --wave.")
        if not holding:
            every = [each for some in ids.values() for each in some]
            raise InputError(
                f"No design has a run {run}.{suggestion(run, every)} Ids: {listing(every, 4)}."
            )
        located.append((holding[0], run))
    return located


def _listed(wave: int) -> RunList:
    if in_wave(wave, "runs.json").exists():
        return StoredReports().run_list(wave)
    return RunList(used={}, left_out={}, waiting={}, refusal=None, notes=[])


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
    listed = in_wave(wave, "runs.json")
    files = states.output_files(config, wave, run)
    return listed.exists() and any(f.stat().st_ctime > listed.stat().st_mtime for f in files)
