"""Make one batch of a wave's runs."""

import logging
from collections.abc import Callable, Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

from wavematch.config.schema import Config
from wavematch.errors import InputError, listing
from wavematch.fields.designs import read_design
from wavematch.simulators import archive
from wavematch.simulators.functions import load_function, source_checksum
from wavematch.simulators.runs import load_run, save_run
from wavematch.steps.check import check_run
from wavematch.steps.job import progress
from wavematch.store.files import write_json

_logger = logging.getLogger(__name__)


def simulate(
    wave: int, batch: int, batches: int, settings: Mapping[str, Any], design: str, receipt: str
) -> None:
    """Make those of the batch's runs that are not stored yet, storing each as it finishes."""
    config = Config.model_validate(settings)
    runs = read_design(Path(design), list(config.parameters)).settings()
    mine = list(runs)[batch - 1 :: batches]
    waiting = {run: runs[run] for run in mine if not archive.run_file(wave, run).exists()}
    _logger.info("%d of this batch's %d runs are still to make.", len(waiting), len(mine))
    if waiting and (target := config.simulator.target):
        function = load_function(target)
        archive.record_simulator(wave, target, source_checksum(target))
        with progress(f"wave {wave}, batch {batch}", len(waiting), "runs") as advance:
            failed = _make(config, wave, function, waiting, advance)
        if failed:
            first = next(iter(failed))
            raise InputError(
                f"simulator: the run {listing(failed, 4)} failed; {first} with {failed[first]}. "
                f"The traceback is in results/logs/wave_{wave}/simulate_{batch}.log. Mend the "
                "cause and run again: finished runs are kept, and only the rest are made."
            )
    write_json(Path(receipt), {"runs": mine})


def _make(
    config: Config,
    wave: int,
    function: Callable[[dict[str, float]], Any],
    runs: Mapping[str, dict[str, float]],
    advance: Callable[[int], object],
) -> dict[str, str]:
    """Try every run, and return the reason for each that failed."""
    failed, checked = {}, False
    for run, parameters in runs.items():
        path = archive.run_file(wave, run)
        try:
            with chdir("."):  # the model may wander off into a folder of its own
                result = function(dict(parameters))
            save_run(path, result, parameters)
        except (Exception, SystemExit) as error:
            _logger.exception("Run %s failed at %s.", run, parameters)
            failed[run] = f"{type(error).__name__}: {error}"
        else:
            _logger.info("Stored %s.", path)
            if not checked:
                # Only a run shows the model's variables and grid. Spend no more if they are wrong.
                check_run(config, load_run(path, parameters), str(path))
                checked = True
        advance(1)
    return failed
