"""Single numbers against a target that is an interval, and so has no one observed value."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavematch.common.text import number
from wavematch.plots.results import Field
from wavematch.plots.style import BLUE, GREEN, SKY, legend_below, panels


def against_interval(
    field: Field, what: str, values: Mapping[str, xr.DataArray], sd: float = 0.0
) -> Figure:
    """A row for each of the values, with two of any sd on either side."""
    ends, places = field.record["interval"], np.array([each.item() for each in values.values()])
    low, high = ends["min"], ends["max"]
    figure, (plot,) = panels(field.title(what), 1, 1, 0.8 + 0.3 * len(values), 1)
    rows = np.arange(len(values))
    if sd:
        reach = places - 2 * sd, places + 2 * sd
        plot.hlines(rows, *reach, colors=SKY, linewidths=12, label="2 predicted sds")
    plot.plot(places, rows, "o", color=BLUE)
    shade_interval(plot, low, high, f"the target: {in_words(field)}")
    plot.set_yticks(rows, list(values))
    plot.set(xlabel=field.label, ylim=(len(values) - 0.4, -0.6))
    legend_below(figure, [plot])
    return figure


def in_words(field: Field) -> str:
    ends = {"least": field.record["interval"]["min"], "most": field.record["interval"]["max"]}
    return " and ".join(f"at {key} {number(end)}" for key, end in ends.items() if end is not None)


def shade_interval(plot: Axes, low: float | None, high: float | None, label: str) -> None:
    """Along the x axis, once all else is drawn. An open end reaches the plot's edge."""
    for end in (low, high):
        if end is not None:
            plot.axvline(end, color=GREEN, linewidth=1)
    left, right = plot.get_xlim()
    span = left if low is None else low, right if high is None else high
    plot.axvspan(*span, color=GREEN, alpha=0.15, linewidth=0, zorder=0, label=label)
    plot.set_xlim(left, right)
