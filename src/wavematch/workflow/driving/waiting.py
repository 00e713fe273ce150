"""Wait for runs that are made outside the workflow, for `wavematch run --wait`."""

import time
from contextlib import chdir
from pathlib import Path

from wavematch.common.layout import SUMMARY
from wavematch.config.schema import Config
from wavematch.runs import resuming
from wavematch.storage.stored_reports import StoredReports

# Seconds between looks for runs that are awaited. They grow from the first to the last.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 120.0


def summary_time(directory: Path) -> int | None:
    path = directory / SUMMARY
    return path.stat().st_mtime_ns if path.exists() else None


def await_runs(directory: Path) -> bool:
    """Return once the runs that the study awaits have changed. False if it awaits none.

    While a model writes, its files change all the time. So they must first have come to rest.
    """

    with chdir(directory):
        summary = StoredReports().summary() if SUMMARY.exists() else None
        if summary is None or summary["status"] != "awaiting_runs":
            return False
        config, wave = Config.model_validate(summary["config"]), len(summary["waves"]) + 1
        print(f"Waiting for wave {wave}'s runs. Ctrl-C ends the wait, and harms none.", flush=True)
        pause, before = _FIRST_PAUSE, resuming.survey(config, wave)
        while True:
            time.sleep(pause)
            now = resuming.survey(config, wave)
            if now == before and resuming.is_outdated(config, wave):
                return True
            pause, before = min(1.2 * pause, _LONGEST_PAUSE), now
