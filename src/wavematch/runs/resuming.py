"""Have Snakemake take up whatever has happened to the runs, which it cannot see for itself.

Reading the Snakefile imports this, so it imports no array library.
"""

from pathlib import Path
from typing import Any

from wavematch.config.schema import Config
from wavematch.runs import archive, patterns, states
from wavematch.store.files import digest, optional_json, read_json, stamp, write_json
from wavematch.store.layout import SAVED, in_field, in_wave


def reopen(config: Config) -> None:
    """Remove the receipts of runs that are due, and the records that are out of date."""
    if _was_read_otherwise(config):
        write_json(SAVED, {})
    for wave in range(1, config.waves + 1):
        if wave in config.simulated_waves and not config.simulator.manual:
            due = set(_due(config, wave))
            for receipt in [*in_wave(wave).glob("batch_*.json"), *in_wave(wave).glob("receipts/*")]:
                if receipt.suffix == ".json" and due & set(read_json(receipt)["runs"]):
                    receipt.unlink()
        if is_outdated(config, wave):
            in_wave(wave, "runs.json").unlink()
        for path in in_wave(wave).glob("*/structural.json"):
            about = read_json(path)
            if not all(Path(about[key]).exists() for key in ("mask", "picture") if key in about):
                path.unlink()


def _was_read_otherwise(config: Config) -> bool:
    """Whether the results are from a release that gave no account of what it compared.

    Its fields must be read again, even if Snakemake's own records of the study have been lost.
    """
    report = optional_json(in_field(1, config.matched(1)[0], "basis.json"))
    return report is not None and "compared" not in report


def is_outdated(config: Config, wave: int) -> bool:
    listed = optional_json(in_wave(wave, "runs.json"))
    return listed is not None and listed["seen"] != survey(config, wave)


def retry_stopped_function(config: Config) -> None:
    """A function that fails too often is taken to have been mended when it is run again."""
    for wave in config.simulated_waves:
        if config.simulator.target and states.is_stopped(config, wave):
            for run in states.given_up(config, wave):
                archive.set_aside(wave, run)


def survey(config: Config, wave: int) -> str:
    """A digest of all that can change a wave's list of runs, from files' sizes and times."""
    seen: list[Any] = [archive.exclusions(wave)]
    if existing := config.existing_runs.get(wave):
        return digest([*seen, *map(stamp, patterns.candidates(existing.output))])
    for run in states.wanted_runs(wave):
        folder, found = archive.run_folder(wave, run), states.state(config, wave, run)
        files: list[Path] = states.output_files(config, wave, run)
        marks = [config.simulator.done_file, *config.simulator.parameter_names]
        files += [folder / name for name in marks if name and (folder / name).exists()]
        seen.append([run, found.kind, found.reason, *map(stamp, files)])
    return digest(seen)


def _due(config: Config, wave: int) -> list[str]:
    due = [run for run in states.wanted_runs(wave) if states.is_due(config, wave, run)]
    if not states.is_stopped(config, wave):
        return due
    return due + states.given_up(config, wave) if config.simulator.target else []
