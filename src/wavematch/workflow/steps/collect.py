"""List the runs that a wave's analysis will use, and say why any other is left out."""

import logging
from collections.abc import Mapping
from pathlib import Path

from wavematch.common.layout import in_wave
from wavematch.config.schema import Config
from wavematch.engine.reports import Setting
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
    """For a manual simulator, first give each run that has none its folder and parameter files."""
    runs = read_design(in_wave(wave, "design.csv"), space_of(config)).settings()
    if config.simulator.manual and wave not in config.existing_runs:
        _hand_out(config, wave, runs)
    seen, inventory = survey(config, wave), locate(config, wave, runs)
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
    write_json(in_wave(wave, "runs.json"), {**run_list, **about, "seen": seen if at_rest else None})
    _logger.info(
        "%d runs are used. Left out: %s. Awaited: %s.",
        *(len(used), run_list["left_out"], run_list["waiting"]),
    )


def _hand_out(config: Config, wave: int, runs: Mapping[str, Setting]) -> None:
    begun, seeds = as_begun(config), archive.seeds(wave)
    for run in states.wanted_runs(wave):
        if states.state(config, wave, run).kind not in ("unmade", "by_hand"):
            continue
        if states.is_running(wave, run) or not states.is_due(config, wave, run):
            continue
        if states.record(wave, run, "started"):
            archive.set_aside(wave, run)  # a command was interrupted here
        hand_out(begun, run, runs[run], seeds[run], archive.run_folder(wave, run))
