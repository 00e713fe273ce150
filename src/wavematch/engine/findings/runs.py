"""The findings on a wave's runs: those left out, and where they crash."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.common.text import percent
from wavematch.engine.reports import WaveSummary


def on_runs(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    if left_out := wave["left_out"]:
        named = (f"{run} ({each['reason']})" for run, each in left_out.items())
        yield "runs_left_out", f"Wave {wave['wave']} leaves out {listing(named, 5)}."
    if share := wave["share_avoided"]:
        text = (
            f"Runs keep crashing in {percent(share)} of the space that was left, so wave "
            f"{wave['wave']}'s design keeps out of that part. A crash does not rule a setting out. "
            "But with no runs there, the emulators know that part least well."
        )
        yield "crash_region", text
