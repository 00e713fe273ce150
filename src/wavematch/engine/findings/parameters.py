"""The words for which of a parameter's choices are left."""

from collections.abc import Iterator, Mapping, Sequence

from wavematch.common.errors import listing
from wavematch.common.text import percent
from wavematch.engine.reports import WaveSummary


def choices_left(name: str, shares: Mapping[str, float]) -> str:
    out = [choice for choice, share in shares.items() if not share]
    left = [f"{choice} ({percent(share)})" for choice, share in shares.items() if share]
    if len(out) > 1:
        lead = f"the choices {listing(out, 30)} are"
    else:
        lead = f"the choice {listing(out)} is" if out else "no choice is"
    return f"For {name}, {lead} ruled out. The NROY space has {listing(left, 30)}."


def on_choices(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    for name, shares in waves[-1].get("choices", {}).items():
        if not all(shares.values()):
            yield "choices_ruled_out", choices_left(name, shares)
