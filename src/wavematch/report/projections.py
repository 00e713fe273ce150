"""Each projection's range, from the original space to the posterior."""

from collections.abc import Sequence

from wavematch.common.errors import listing
from wavematch.common.text import number, with_units
from wavematch.engine.findings.projections import projected_ranges
from wavematch.engine.reports import Spread, WaveSummary
from wavematch.report.tables import Table


def projections(waves: Sequence[WaveSummary]) -> list[str | Table]:
    """A sentence and a table. There are none unless some projection has been emulated."""
    rows = [
        [with_units(name, units) if k == 0 else "", over, *_figures(each)]
        for name, (units, ranges) in projected_ranges(waves).items()
        for k, (over, each) in enumerate(ranges.items())
    ]
    text = (
        "A projection rules nothing out. Each range holds 95% of the runs that could be made over "
        "those settings, and includes the emulator's error."
    )
    reports = waves[-1].get("projections", {}) if waves else {}
    if wrong := [
        f"{number(v['discrepancy'], 2)} for {k}" for k, v in reports.items() if "discrepancy" in v
    ]:
        text += (
            " It also includes the model's own error, which is taken to be like that learnt from "
            f"the fields: an sd of {listing(wrong)}."
        )
    if maps := [name for name, each in reports.items() if "cells" in each]:
        text += f" For {listing(maps)} it is of the mean over all the cells."
    headings = ("projection", "over", "median", "2.5%", "97.5%", "emulator's sd")
    return [text, Table(headings, rows, (0, 1))] if rows else []


def _figures(spread: Spread) -> list[str]:
    return [
        *(number(spread[key], 5) for key in ("median", "low", "high")),
        number(spread["emulator_sd"], 2),
    ]
