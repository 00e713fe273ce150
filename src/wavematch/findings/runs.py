"""The findings on a wave's runs: those left out, and where they crash."""

from collections.abc import Iterator, Sequence

from wavematch.errors import listing
from wavematch.text import percent
from wavematch.waves.reports import WaveSummary


def on_runs(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    if left_out := wave["left_out"]:
        named = (f"{run} ({each['reason']})" for run, each in left_out.items())
        yield "runs_left_out", f"Wave {wave['wave']} leaves out {listing(named, 5)}."
    if share := wave["share_avoided"]:
        text = (
            f"Wave {wave['wave']}'s design keeps out of {percent(share)} of the NROY space before "
            "it, where runs keep crashing. That part is not ruled out for it, and with no runs "
            "there, its emulators are the least to be trusted."
        )
        yield "crash_region", text
