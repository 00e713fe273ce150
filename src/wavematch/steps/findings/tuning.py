"""The findings on a field's errors: a rescaling, physical patterns, and structural error."""

from collections.abc import Iterator, Sequence

from wavematch.store.files import Record

# The NROY space's own mask is worth a word if it has this many times the cells of the other.
_MORE = 1.5


def on_errors(field: Record, name: str, wave: int) -> Iterator[tuple[str, str]]:
    """As (kind, text)."""
    if rescaling := field.get("rescaling"):
        yield "rescaled", _rescaled(rescaling, wave)
    if "patterns_needed" in field:
        yield _patterns(field)
    proposal = field.get("structural_error", {})
    if proposal.get("cells"):
        yield "structural_error", _structural(proposal, field["cells"], name, wave)
    if proposal.get("nroy_cells", 0) > _MORE * proposal.get("cells", 0):
        yield "trade_off", _trade_off(proposal)


def _rescaled(record: Record, wave: int) -> str:
    factor, before, target = record["factor"], record["error_before"], record["target"]
    asked = f"j = {record['j']:g} asks for {target:.5g}"
    if factor == 1:
        why = "No factor on it brings that about" if before > target else "It is not made smaller"
        return (
            f"Wave {wave}'s discrepancy is as you stated it. The basis's error is {before:.5g}, "
            f"and {asked}. {why}."
        )
    effect = (
        "The NROY space holds the settings that come closest, which need not be within your errors."
        if factor > 1
        else "That is stricter than your errors, and may rule out settings that are within them."
    )
    return (
        f"Wave {wave}'s discrepancy is RESCALED: its variance is {factor:.4g} times what you "
        f"stated, and each sd {factor**0.5:.3g} times. The basis's error was {before:.5g}, and "
        f"{asked}. {effect}"
    )


def _patterns(field: Record) -> tuple[str, str]:
    change = (
        f"The physical patterns take the error of the runs' span from "
        f"{field['error_without_patterns']:.5g} to {round(field['error_full'], 3):.5g}"
    )
    if not field["patterns_needed"]:
        return "patterns_not_needed", f"{change}, which is no more than chance would."
    return "leans_on_patterns", (
        f"{change}. No run has shown them, so nothing is known of which settings would, and none "
        "is ruled out for lacking them. If later runs do not show them either, they are structural "
        "error."
    )


def _structural(proposal: Record, cells: int, name: str, wave: int) -> str:
    who = "no run and no NROY prediction" if "nroy_cells" in proposal else "no run"
    doubt = " One wave is weak evidence: later runs may yet come near." * (wave == 1)
    return (
        f"In {proposal['cells']} of the {cells} cells, {who} comes within {proposal['near']:g} sds "
        f"of the observations. {_worst(proposal['patches'][0], proposal)} See "
        f"{proposal['picture']}.{doubt} If you judge that no setting can mend them, add this to "
        f"the discrepancy of {name}:\n  regions: [{{mask: {proposal['mask']}}}]"
    )


def _trade_off(proposal: Record) -> str:
    return (
        f"No NROY prediction comes near in {proposal['nroy_cells']} cells. Runs reach "
        f"{proposal['nroy_cells'] - proposal['cells']} of those, but seemingly at the cost of "
        f"other cells or fields. {_worst(proposal['nroy_patches'][0], proposal)} They are "
        f"`nroy_mask` in {proposal['mask']}, and are drawn beside it."
    )


def _worst(patch: Record, proposal: Record) -> str:
    extent = ", ".join(f"{key} {_span(ends)}" for key, ends in patch["extent"].items())
    units = proposal.get("units", "")
    size = f"{abs(patch['mean']):.3g}" + f" {units}" * (units not in ("", "1"))
    side = "high" if patch["mean"] > 0 else "low"
    return (
        f"The worst patch has {patch['cells']} cell(s){f' at {extent}' * bool(extent)}, where the "
        f"model at its nearest is too {side} by {size} on average."
    )


def _span(ends: Sequence[float | str]) -> str:
    texts = (end if isinstance(end, str) else f"{float(f'{end:.4g}'):g}" for end in ends)
    return " to ".join(dict.fromkeys(texts))
