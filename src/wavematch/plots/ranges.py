"""What the settings that are left say of outputs that nobody has observed."""

from matplotlib.figure import Figure

from wavematch.common.text import with_units
from wavematch.engine.findings.projections import projected_ranges
from wavematch.engine.reports import WaveSummary
from wavematch.plots.fields import compared
from wavematch.plots.results import NothingToDraw, Results, Source
from wavematch.plots.style import BLUE, GREEN, legend_below, panels, styled


@styled
def projections(study: Source) -> Figure:
    """Each projection's range over the original space, each wave's NROY space and any posterior.

    Examples
    --------
    >>> figure = plots.projections(study)
    """
    if not (by_name := projected_ranges(Results.of(study).waves)):
        raise NothingToDraw("No wave has emulated a projection. Name some under `projections`.")
    most = max(len(ranges) for _, ranges in by_name.values())
    figure, plots = panels("The projections", len(by_name), 2, 0.9 + 0.28 * most, 0.8)
    for plot, (name, (units, ranges)) in zip(plots, by_name.items(), strict=True):
        for row, (over, each) in enumerate(ranges.items()):
            colour = GREEN if "posterior" in over else BLUE if row else "0.55"
            plot.plot(
                [each["low"], each["high"]],
                [row, row],
                color=colour,
                linewidth=7,
                solid_capstyle="butt",
            )
            plot.plot(each["median"], row, "|", color="black", markersize=13, label="median")
        plot.plot([], [], color=BLUE, linewidth=7, label="95% range, with the emulator's error")
        plot.set_yticks(range(len(ranges)), list(ranges))
        plot.set(xlabel=with_units(name, units), ylim=(len(ranges) - 0.4, -0.6))
    legend_below(figure, plots)
    return figure


@styled
def projected_field(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """A projection that is a series or a map: each cell's range over the NROY space.

    Parameters
    ----------
    study : HistoryMatch, Study or path
    field : str, optional
        The projection's name. By default the first that is more than one number.
    wave : int, optional
        By default the last that has what this shows.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plots.projected_field(wrong_study)
    """

    def names(entry: WaveSummary) -> list[str]:
        reports = entry.get("projections", {}).items()
        return [k for k, v in reports if "cells" in v and "nroy" in v and field in (None, k)]

    results = Results.of(study)
    wave = results.wave(wave, f"a range of {field or 'a projection'} as a series or a map", names)
    name, projections = names(results.waves[wave - 1])[0], results.history.projections(wave)
    ranges, label = projections.fields[name], with_units(name, projections.report[name]["units"])
    arrays = {"median": ranges["median"], "2.5%": ranges["low"], "97.5%": ranges["high"]}
    return compared(f"{name}, wave {wave}: its range over the NROY space", arrays, label)
