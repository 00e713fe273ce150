"""What has happened to a wave's runs, which Snakemake cannot see for itself.

Reading the Snakefile imports this, so it imports no array library.
"""

from pathlib import Path
from typing import Any

from wavematch.common.layout import batch_receipt, in_wave, run_receipt
from wavematch.config.schema import Config
from wavematch.runs import archive, patterns, plan, states
from wavematch.storage.checksums import digest, stamp
from wavematch.storage.files import optional_json


def receipts(config: Config, wave: int) -> dict[Path, list[str]]:
    """For each job that makes the wave's runs, the file that it leaves and the runs' ids."""
    if wave in config.existing_runs or config.simulator.manual:
        return {}
    ids = plan.run_ids(config, wave)
    if config.simulator.command:
        return {run_receipt(wave, run): [run] for run in ids}
    count = plan.batch_count(config, wave)
    return {batch_receipt(wave, k + 1): ids[k::count] for k in range(count)}


def jobs_to_run(config: Config, wave: int) -> dict[Path, list[str]]:
    """The receipts of the jobs that have work to do, each with its runs that are unattended.

    Those are the runs that an earlier workflow's job is still making, or has left unchecked.
    """
    if not (jobs := receipts(config, wave)) or archive.frozen_design(wave) is None:
        return {receipt: [] for receipt in jobs}
    unattended = {
        run
        for run in states.awaited_runs(wave)
        if states.is_running(wave, run) or states.is_unchecked(config, wave, run)
    }
    wanted = unattended | _to_make(config, wave)
    return {
        receipt: [run for run in runs if run in unattended]
        for receipt, runs in jobs.items()
        if not wanted.isdisjoint(runs)
    }


def _to_make(config: Config, wave: int) -> set[str]:
    due = {run for run in states.awaited_runs(wave) if states.is_due(config, wave, run)}
    if not states.is_stopped(config, wave):
        return due
    return due | set(states.given_up(config, wave)) if config.simulator.target else set()


def is_outdated(config: Config, wave: int) -> bool:
    listed = optional_json(in_wave(wave, "runs.json"))
    return listed is not None and listed["seen"] != survey(config, wave)


def retry_stopped_function(config: Config) -> None:
    """A function that fails too often is taken to have been mended when it is run again."""
    for part, wave in config.parts():
        if wave in part.simulated_waves and part.simulator.target and states.is_stopped(part, wave):
            for run in states.given_up(part, wave):
                archive.set_aside(wave, run)


def survey(config: Config, wave: int) -> str:
    """A digest of all that can change a wave's list of runs, from files' sizes and times."""
    digests = [_survey(*each) for each in config.parts(wave)]
    return digests[0] if len(digests) == 1 else digest(digests)


def _survey(config: Config, wave: int) -> str:
    seen: list[Any] = [
        archive.exclusions(wave),
        *archive.overdue(wave),
        *archive.joined(wave).items(),
    ]
    if existing := config.existing_runs.get(wave):
        return digest([*seen, *map(stamp, patterns.candidates(existing.output))])
    for run in states.wanted_runs(wave):
        folder, state = archive.run_folder(wave, run), states.state(config, wave, run)
        files: list[Path] = states.output_files(config, wave, run)
        marks = [config.simulator.done_file, *config.simulator.parameter_names]
        files += [folder / name for name in marks if name and (folder / name).exists()]
        seen.append([run, state.kind, state.reason, *map(stamp, files)])
    return digest(seen)
