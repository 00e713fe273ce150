"""List the runs that a wave's analysis will use, and say why any other is left out."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from wavematch.common.layout import in_wave, part_name
from wavematch.config.schema import Config
from wavematch.engine.outcomes import together
from wavematch.engine.reports import RunList, Setting
from wavematch.engine.used_runs import space_of
from wavematch.runs import archive, restarts, states
from wavematch.runs.archive import as_begun
from wavematch.runs.inventory import examine, listed, locate, refusal
from wavematch.runs.output_checks import compare_checksums, reject_disturbed
from wavematch.runs.resuming import survey
from wavematch.simulators.parameter_files import hand_out
from wavematch.storage.checksums import cached_checksums, digest
from wavematch.storage.designs import read_design
from wavematch.storage.files import write_json

_logger = logging.getLogger(__name__)


def collect(config: Config, wave: int, settle: float | None = None) -> None:
    """The runs of the experiments and of any related models are listed with the wave's own."""
    lists, parts = dict[str, RunList](), config.parts(wave)
    for part, number in parts:
        if part.simulator.manual and wave not in part.existing_runs:
            _hand_out(part, number, _settings(part, number))
    seen, at_rest = survey(config, wave), True
    for part, number in parts:
        lists[part_name(number)], is_quiet = _listed(part, number, settle)
        at_rest &= is_quiet
    run_list: dict[str, Any] = dict(together(config, list(_settings(config, wave)), lists))
    if "parts" in run_list:
        sums = {k: v for each in run_list["parts"].values() for k, v in each["checksums"].items()}
        used = [each["used"] for each in lists.values()]
        run_list |= {"stacked": False, "checksums": sums, "digest": digest([used, sums])}
    write_json(in_wave(wave, "runs.json"), run_list | {"seen": seen if at_rest else None})
    _logger.info(
        "%d runs are used. Left out: %s. Awaited: %s.",
        *(len(run_list["used"]), run_list["left_out"], run_list["waiting"]),
    )


def _settings(config: Config, wave: int) -> dict[str, Setting]:
    return read_design(in_wave(wave, "design.csv"), space_of(config)).settings()


def _listed(config: Config, wave: int, settle: float | None) -> tuple[RunList, bool]:
    """One simulator's runs, and whether all their files were at rest."""
    runs = _settings(config, wave)
    inventory = locate(config, wave, runs)
    at_rest = examine(
        config, wave, inventory, config.simulator.settle if settle is None else settle
    )
    stop = refusal(config, wave, inventory)
    if wave not in config.existing_runs:
        reject_disturbed(config, wave, inventory.waiting)
        stop = stop or restarts.refusal(config, wave, inventory.waiting)
    run_list = listed(list(runs), inventory, archive.exclusions(wave), stop)
    used, sums = run_list["used"], {}
    if not (run_list["refusal"] or run_list["waiting"]):
        files = {Path(path) for paths in used.values() for path in paths}
        sums = cached_checksums(sorted(files))
    if sums and not inventory.stacked:
        run_list["notes"] += compare_checksums(wave, runs, used, inventory.by_hand, sums)
    # These tell later jobs how to read the files, and whether any has changed.
    about = {"stacked": inventory.stacked, "checksums": sums, "digest": digest([used, sums])}
    return cast(RunList, {**run_list, **about}), at_rest


def _hand_out(config: Config, wave: int, runs: Mapping[str, Setting]) -> None:
    """For a manual simulator, give each run that has none its folder and parameter files."""
    begun, seeds = as_begun(config), archive.seeds(wave)
    for run in states.wanted_runs(wave):
        if states.state(config, wave, run).kind not in ("unmade", "by_hand"):
            continue
        if states.is_running(wave, run) or not states.is_due(config, wave, run):
            continue
        if states.record(wave, run, "started"):
            archive.set_aside(wave, run)  # a command was interrupted here
        hand_out(begun, run, runs[run], seeds[run], archive.run_folder(wave, run))
