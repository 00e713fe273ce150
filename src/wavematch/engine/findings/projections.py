"""The findings on the projections: the runs that lack one, and what makes a range wide."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import counted, listing
from wavematch.engine.reports import Spread, WaveSummary

# A 95% range is this many sds wide. The emulator makes most of it past this share of that.
_WIDTH, _MOSTLY = 3.92, 0.7


def on_projections(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    for name, each in wave.get("projections", {}).items():
        if "original" not in each:
            text = (
                f"{name} has a value in only {counted(each['runs'], 'run')}, which is too few to "
                "emulate it. Have more of them write it, or add a wave."
            )
            yield "projection_lacking", text
        elif lacking := each["lacking"]:
            text = f"{name} is emulated without {listing(lacking, 5)}, for want of a value there."
            yield "projection_lacking", text
        if strays := each.get("blown_up"):
            text = (
                f"{name} is emulated without {listing(strays, 5)}, whose value lies far beyond all "
                "the others. If that value is real, the ranges given for it are too narrow."
            )
            yield "projection_blown_up", text
        if (left := each.get("nroy")) and _WIDTH * left["emulator_sd"] > _MOSTLY * (
            left["high"] - left["low"]
        ):
            text = (
                f"Most of the range of {name} in wave {wave['wave']} comes from its emulator's "
                "error or the model's noise, and not from the settings that are left. Another wave "
                "would narrow the first, but not the second."
            )
            yield "projection_unsure", text


def projected_ranges(
    waves: Sequence[WaveSummary],
) -> dict[str, tuple[str | None, dict[str, Spread]]]:
    """By projection: its units, and its ranges by what they are over, in order.

    That over the original space is by the latest emulator, which has the most runs.
    """
    ranges_of: dict[str, tuple[str | None, dict[str, Spread]]] = {}
    for wave in waves:
        for name, each in wave.get("projections", {}).items():
            if "original" in each:
                ranges = ranges_of.setdefault(name, (each["units"], {}))[1]
                ranges["original space"] = each["original"]
                if "nroy" in each:
                    ranges[f"NROY space, wave {wave['wave']}"] = each["nroy"]
                if "posterior" in each:
                    ranges[f"posterior, wave {wave['wave']}"] = each["posterior"]
    return ranges_of
