"""How far there is to go: how much of the NROY space truly matches, and why it is large."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.common.text import number, percent
from wavematch.engine.findings.discrepancy import outweighed
from wavematch.engine.reports import WaveSummary

# A space of this size calls for an explanation.
_LARGE = 0.1
_MOSTLY = 0.5


def how_much_matches(wave: WaveSummary) -> str:
    """It is empty if there is no space, and for results that are older than the figure."""
    if "share_that_matches" not in wave:
        return ""
    runs, share = f"wave {wave['wave']}'s {wave['runs']} runs", wave["share_that_matches"]
    if not (count := wave["runs_that_match"]):
        return f"None of {runs} matches, so they cannot show how much of the NROY space does."
    text = f"{count} of {runs} {'matches' if count == 1 else 'match'}."
    if not share:
        return f"{text} They are too far from the rest to show how much of the NROY space does."
    return f"{text} They suggest that roughly {number(100 * share, 2)}% of the NROY space does too."


def on_large_space(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    wave = waves[-1]
    if "share_that_matches" not in wave or (left := wave["nroy_fraction"] or 0.0) < _LARGE:
        return
    if outweighed(wave):
        return  # which another finding explains
    lead = f"As much as {percent(left)} of the space is left because"
    if wave["share_that_matches"] >= _MOSTLY:
        if any("discrepancy" in each for each in wave["fields"].values()):
            text = (
                f"{lead} the model's own flaws are as large as the differences between those "
                "settings. To cut more, add a field that the model gets more nearly right."
            )
            yield "observations_do_not_constrain", text
            return
        free = wave["unconstrained"]
        which = listing(free, 30) if free else "the parameters more than this"
        text = (
            f"{lead} the observations do not constrain {which}: most of what is left truly "
            "matches. To cut more, add a field that depends on them, or reduce the errors."
        )
        yield "observations_do_not_constrain", text
        return
    if not wave["nroy_fraction_without_allowance"]:
        return  # they are sure, but are not taken at their word, as another finding says
    shares = {name: each["share_predicted_to_match"] for name, each in wave["fields"].items()}
    unsure = [name for name, share in shares.items() if share < _MOSTLY] or list(shares)
    text = (
        f"{lead} the emulators of {listing(unsure)} are too unsure to rule more out: by the runs, "
        "most of what is left does not match. Another wave gives them runs where it matters."
    )
    yield "emulators_too_unsure", text
