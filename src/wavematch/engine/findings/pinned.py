"""What the observations have pinned down: parameters, and the projections that follow from them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wavematch.common.errors import listing
from wavematch.common.text import number, with_units
from wavematch.engine.findings.outlook import choices_left
from wavematch.engine.findings.projections import projected_ranges
from wavematch.engine.reports import Left, TradeOff, WaveSummary


def pinned_down(
    waves: Sequence[WaveSummary], parameters: Mapping[str, Any], most: int
) -> Iterator[str]:
    """The items of a list, with at most that many of each kind. parameters: as in the config."""
    wave = waves[-1]
    left, trades = wave.get("parameters_left", {}), wave.get("trade_offs", [])
    for name in list(left)[:most]:
        yield _of_parameter(with_units(name, parameters[name].get("units")), left[name])
    if others := list(left)[most:]:
        yield f"The waves have also narrowed {listing(others, most)}."
    yield from [choices_left(*each) for each in wave.get("choices", {}).items()][:most]
    if piled := [f"the {v['piles_at']} of {k}" for k, v in left.items() if "piles_at" in v]:
        yield f"The settings that are left pile up at {listing(piled, most)}, and may go on beyond."
    yield from map(_of_trade_off, trades[: max(most - 2, 1)])
    named = {*left, *wave.get("choices", {}), *(k for each in trades for k in each["parameters"])}
    free = [name for name, each in parameters.items() if each.get("fixed") is None]
    if "parameters_left" in wave and (rest := [name for name in free if name not in named]):
        hardly = f"The waves have hardly narrowed {listing(rest, most)}."
        yield hardly if named else "No parameter is constrained yet."
    yield from list(_of_projections(waves))[:most]


def _of_parameter(label: str, left: Left) -> str:
    spans = " or ".join(_span(*each) for each in left["spans"])
    if left["held"] <= 0.5:
        return f"{label} keeps most of its range, but half of what is left has it {spans}."
    return f"{label} lies {spans}, which is {number(100 * left['width'], 2)}% of its range."


def _of_trade_off(trade: TradeOff) -> str:
    first, second = trade["parameters"]
    way = "higher" if trade["correlation"] > 0 else "lower"
    how = f"a higher {first} goes with a {way} {second}"
    return f"{first} and {second} trade off: " + (
        f"{how}." if abs(trade["correlation"]) > 0.3 else "what one may be depends on the other."
    )


def _of_projections(waves: Sequence[WaveSummary]) -> Iterator[str]:
    for name, (units, ranges) in projected_ranges(waves).items():
        left = [each for over, each in ranges.items() if over.startswith("NROY")]
        before = ranges["original space"]
        if left and (whole := before["high"] - before["low"]):
            share = (left[-1]["high"] - left[-1]["low"]) / whole
            then, now = (_span(each["low"], each["high"]) for each in (before, left[-1]))
            width = f"{number(100 * share, 2)}% as wide" if share < 0.95 else "no narrower"
            label = with_units(name, units)
            yield f"The projection {label} ran {then}, and now runs {now}: {width}."


def _span(low: float, high: float) -> str:
    """With enough figures to tell the ends apart."""
    if low == high:
        return f"at {number(low, 12)}"
    digits = min(max(math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2, 3), 12)
    return f"from {number(low, digits)} to {number(high, digits)}"
