"""The findings on a wave's runs: those left out, where they crash, and their own noise."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.common.text import number, percent
from wavematch.engine.reports import WaveSummary

# A widening of W is reported from this factor on.
_WIDER = 1.2
_SHOWN_BY = {
    "repeats": "Runs at one setting differ",
    "pattern": "The runs seem to have noise of their own",
}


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


def on_noise(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    field = waves[-1]["fields"][name]
    if "noise_widening" not in field:
        return
    noise, widening = field["noise"], field["noise_widening"]
    if noise["source"] != "variability":
        size = number((noise["size"] / field["cells"]) ** 0.5, 2)
        text = (
            f"{_SHOWN_BY[noise['source']]}, in each cell by about {size} times the sd of your "
            "errors. So a setting is judged by the mean of its runs, and a single run may miss "
            "although its setting matches. If the real world has such noise too, and your errors "
            "do not include it, give this field a `variability`."
        )
        yield "noisy_runs", text
    if widening > _WIDER:
        text = (
            "The observations are noisier than the errors allow, as some runs near them are too. "
            f"So wave {len(waves)} takes every variance to be {number(widening, 2)} times as large."
        )
        if noise["source"] == "variability":
            text += (
                " A variability that is measured at a better setting would fit them more closely."
            )
        yield "noisier_than_errors", text
