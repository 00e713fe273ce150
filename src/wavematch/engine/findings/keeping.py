"""How surely the matching settings are kept, and whether the runs suit the parameters."""

import math
from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.engine.findings.outlook import MOSTLY
from wavematch.engine.findings.related import is_waiting
from wavematch.engine.reports import Kept, WaveSummary

# The usual advice for a first design (Loeppky, Sacks and Welch 2009).
_RUNS_FOR_EACH = 10


def how_much_is_kept(waves: Sequence[WaveSummary]) -> str:
    """It is empty if there is no space, and for results that are older than the figure."""
    counting = list(_counting(waves))
    if not counting or not waves[-1]["nroy_fraction"]:
        return ""
    shares = [(each["share"], each["low"], each["high"]) for each in counting]
    share, low, high = (_rounded_down(math.prod(each)) for each in zip(*shares, strict=True))
    interval = f"{low} to {high}" if low != high else f"at least {low}"
    return (
        f"Of the settings that truly match, {share} are expected to be in the NROY space (90% "
        f"interval: {interval}). That is judged from the emulators' errors on runs that they were "
        "not fitted to, so it cannot allow for behaviour that no run has shown."
    )


def _counting(waves: Sequence[WaveSummary]) -> Iterator[Kept]:
    """Of all the emulators that no later wave has replaced."""
    for wave, after in zip(waves, [*waves[1:], None], strict=True):
        for name, field in wave["fields"].items():
            later = after["fields"].get(name) if after else None
            if "kept" in field and not (later and later.get("replaces_wave_before")):
                yield field["kept"]


def _rounded_down(share: float) -> str:
    return f"{min(math.floor(1000 * share), 999) / 10:g}%"


def on_few_runs(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    fields = [each for each in waves[-1]["fields"].values() if "free_parameters" in each]
    if not fields or not waves[-1]["nroy_fraction"]:
        return
    if waves[-1]["share_predicted_to_match"] >= MOSTLY:
        return
    if all("stand_ins" in each or is_waiting(each) for each in fields):
        return
    runs, free = max(each["distinct_runs"] for each in fields), fields[0]["free_parameters"]
    # A crash or two leaves a design as good as it was.
    if (more := _RUNS_FOR_EACH * free - runs) > free:
        text = (
            f"{runs} runs are few for {free} parameters, so the emulators are unsure, and much is "
            f"kept that does not match. About {more} more runs would help, to make "
            f"{_RUNS_FOR_EACH} for each. So would fixing the parameters that matter least: the "
            "study's `importance` names them."
        )
        yield "few_runs_for_parameters", text


def on_ties(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    if tied := next(iter(waves[-1]["fields"].values())).get("tied"):
        pairs = listing((f"{name} with {leader}" for name, leader in tied.items()), 30)
        text = (
            f"All the runs move {pairs}, so they cannot tell the two apart. Each such pair is "
            "tuned as one parameter, in the NROY space and in later designs. To tune the two "
            "separately, add runs of your own that part them."
        )
        yield "tied_parameters", text
