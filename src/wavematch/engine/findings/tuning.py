"""The findings on a field's errors: a rescaling, physical patterns, and structural error."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import counted
from wavematch.common.text import quantity
from wavematch.engine.reports import FieldSummary, ProposalReport, Rescaling, WaveSummary
from wavematch.inputs.grids import Patch

# The NROY space's own mask is mentioned if it has this many times the cells of the other.
_MORE = 1.5


def on_rescaling(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    if rescaling := waves[-1]["fields"][name]["rescaling"]:
        yield "rescaled", _rescaled(rescaling, len(waves))
        if rescaling["factor"] > 1:
            text = (
                "`rescale` changes the size of your discrepancy, but assumes its correlation. If "
                "the real flaws reach further, many cells count as many witnesses, and the best "
                "settings can be ruled out. `discrepancy: auto` learns the correlation too."
            )
            yield "rescale_assumes_correlation", text


def on_patterns(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    if "patterns_needed" in (field := waves[-1]["fields"][name]):
        yield _patterns(field)


def on_structural_error(waves: Sequence[WaveSummary], name: str) -> Iterator[tuple[str, str]]:
    field = waves[-1]["fields"][name]
    if not (proposal := field.get("structural_error")) or field.get("too_few_runs"):
        return
    if proposal["cells"]:
        yield "structural_error", _structural(proposal, field, name, len(waves))
    if proposal.get("nroy_cells", 0) > _MORE * proposal["cells"]:
        yield "trade_off", _trade_off(proposal, name, len(waves))


def _rescaled(record: Rescaling, wave: int) -> str:
    factor, before, target = record["factor"], record["error_before"], record["target"]
    asked = f"`rescale: {record['quantile']:g}` asks for {target:.5g}"
    if factor == 1:
        why = "No discrepancy, however large, would bring that about"
        why = why if before > target else "So it needs no widening, and it is not narrowed"
        return (
            f"Wave {wave}'s discrepancy is as you stated it. The runs' patterns can reach a "
            f"mismatch of {before:.5g}, and {asked}. {why}."
        )
    effect = (
        "The NROY space holds the settings that come closest, which need not be within your errors."
        if factor > 1
        else "That is stricter than your errors, and may rule out settings that are within them."
    )
    return (
        f"Wave {wave}'s discrepancy is RESCALED: its variance is {factor:.4g} times what you "
        f"stated, and each sd {factor**0.5:.3g} times. With yours, the runs' patterns could "
        f"reach a mismatch of {before:.5g}, and {asked}. {effect}"
    )


def _patterns(field: FieldSummary) -> tuple[str, str]:
    change = (
        "With your physical patterns, the least mismatch that a blend of the runs can make goes "
        f"from {field['error_without_patterns']:.5g} to {round(field['error_full'], 3):.5g}"
    )
    if not field["patterns_needed"]:
        return "patterns_not_needed", f"{change}, which is no more than chance would."
    return "leans_on_patterns", (
        f"{change}. No run has shown them, so nothing is known of which settings would, and none "
        "is ruled out for lacking them. If later runs do not show them either, they are structural "
        "error."
    )


def _structural(proposal: ProposalReport, field: FieldSummary, name: str, wave: int) -> str:
    who = "no run, and no setting that is left," if "nroy_cells" in proposal else "no run"
    caution = " One wave is weak evidence: later runs may yet come near." if wave == 1 else ""
    picture = proposal.get("picture", "`plots.structural_error`")
    regions = f'"regions": [{{"mask": match.proposed_regions("{name}", {wave})}}]'
    if "mask" in proposal:
        regions = f"regions: [{{mask: {proposal['mask']}}}]"
    text = (
        f"In {proposal['cells']} of the {field['cells']} cells, {who} comes within "
        f"{proposal['sds']:g} sds of the observations. {_worst(proposal['patches'][0], proposal)} "
        f"See {picture}.{caution}"
    )
    if "discrepancy" in field:
        return f"{text} The discrepancy that is learnt allows for them."
    lead = f"{text} If you judge that no setting can mend them,"
    if term := field["stated_term"]:
        return f"{lead} add this to the {term} of {name}:\n  {regions}"
    return f"{lead} have that learnt, by `discrepancy: auto` in fields.{name}."


def _trade_off(proposal: ProposalReport, name: str, wave: int) -> str:
    place = f'`proposed_regions("{name}", {wave})`'
    if "mask" in proposal:
        place = f"{proposal['mask']}, and are drawn beside it"
    return (
        f"The model seems to face a trade-off. In {proposal['nroy_cells']} cells, no setting that "
        "is left is predicted to come near the observations. Some runs do come near in "
        f"{proposal['nroy_cells'] - proposal['cells']} of those, but they miss in other cells or "
        f"fields. {_worst(proposal['nroy_patches'][0], proposal)} They are "
        f"`nroy_mask` in {place}."
    )


def _worst(patch: Patch, proposal: ProposalReport) -> str:
    where = f" at {patch_place(patch)}" if patch["extent"] else ""
    side = "high" if patch["mean"] > 0 else "low"
    size = quantity(abs(patch["mean"]), proposal.get("units"))
    return (
        f"The worst patch has {counted(patch['cells'], 'cell')}{where}, where the model at its "
        f"nearest is too {side} by {size} on average."
    )


def patch_place(patch: Patch) -> str:
    return ", ".join(f"{key} {_span(ends)}" for key, ends in patch["extent"].items())


def _span(ends: Sequence[float | str]) -> str:
    texts = (end if isinstance(end, str) else f"{float(f'{end:.4g}'):g}" for end in ends)
    return " to ".join(dict.fromkeys(texts))
