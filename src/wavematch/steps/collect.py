"""List the runs that a wave's analysis will use, and say why any other is left out."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wavematch.config.schema import Config
from wavematch.errors import InputError, listing
from wavematch.fields.designs import read_design
from wavematch.simulators import archive, states
from wavematch.simulators.parameter_files import hand_out
from wavematch.steps.runs.resuming import survey
from wavematch.steps.runs.roll import Roll, Runs, call_roll, refusal
from wavematch.store.files import cached_checksums, digest, write_json

_logger = logging.getLogger(__name__)


def collect(wave: int, settings: Mapping[str, Any], design: str, output: str) -> None:
    """For a manual simulator, first give each run that has none its folder and parameter files."""
    config = Config.model_validate(settings)
    runs = read_design(Path(design), list(config.parameters)).settings()
    if config.simulator.manual and wave not in config.existing_runs:
        for run in states.wanted_runs(wave):
            if states.state(config, wave, run).kind in ("unmade", "by_hand"):
                _hand_out(config, wave, run, runs[run])
    seen = survey(config, wave)
    roll, at_rest = call_roll(config, wave, runs, config.simulator.settle)
    stop = refusal(config, wave, roll)
    files = sorted(set().union(*roll.used.values())) if not (stop or roll.waiting) else []
    sums = cached_checksums(files, f"wave_{wave}")
    if sums and not roll.stacked:
        roll.notes += _compare_checksums(wave, runs, roll, sums)

    left_out = {
        run: {"reason": why, "crashed": True, "excluded": False} for run, why in roll.failed.items()
    }
    left_out |= {run: each | {"excluded": True} for run, each in archive.exclusions(wave).items()}
    used = {run: list(map(str, roll.used[run])) for run in runs if run in roll.used}
    record = {
        "used": used,
        "stacked": roll.stacked,
        "left_out": {run: left_out[run] for run in runs if run in left_out},
        "waiting": {run: roll.waiting[run] for run in runs if run in roll.waiting},
        "refusal": stop,
        "notes": roll.notes,
        "checksums": sums,
        "digest": digest([used, sums]),
        "seen": seen if at_rest else None,
    }
    write_json(Path(output), record)
    _logger.info("%d runs are used. Left out: %s. Awaited: %s.", len(used), left_out, roll.waiting)


def _hand_out(config: Config, wave: int, run: str, parameters: Mapping[str, float]) -> None:
    if states.is_running(wave, run) or not states.is_due(config, wave, run):
        return
    if states.record(wave, run, "started"):
        archive.set_aside(wave, run)  # a command was interrupted here
    hand_out(config, run, parameters, archive.run_folder(wave, run))


def _compare_checksums(wave: int, runs: Runs, roll: Roll, sums: Mapping[str, str]) -> list[str]:
    """Refuse an output that another run wrote. Returns notes on the rest."""
    then: dict[str, list[str]] = {}
    alike: dict[str, list[str]] = defaultdict(list)
    now = {run: sorted(sums[str(path)] for path in files) for run, files in roll.used.items()}
    for run in roll.used:
        alike[digest(now[run])].append(run)
        if run not in roll.by_hand and (checked := states.record(wave, run, "checked")):
            folder = archive.run_folder(wave, run)
            if {str(folder / name) for name in checked["checksums"]} == set(
                map(str, roll.used[run])
            ):
                then[run] = sorted(checked["checksums"].values())
    changed = [run for run in then if then[run] != now[run]]
    for run in changed:
        if others := [other for other in then if then[other] == now[run]]:
            raise InputError(
                f"{archive.run_folder(wave, run)} holds the output that {others[0]} wrote, with "
                "other parameters. Put its own back, or use `wavematch exclude`."
            )
    notes = [f"The output of {listing(changed)} has changed since it was made."] * bool(changed)
    for same in alike.values():
        if len({tuple(runs[run].values()) for run in same}) > 1:
            notes.append(
                f"{listing(same, 4)} have other parameters but the very same output. Check that "
                "the model reads its parameters, and that no file was copied in error."
            )
    return notes
