"""A wave's posterior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import written
from wavematch.common.formulas import evaluate
from wavematch.common.text import number, with_units
from wavematch.config.parameters import Range
from wavematch.engine.reports import has_posterior
from wavematch.plots import fields
from wavematch.plots.geometry import Line, flattened, takes_colour
from wavematch.plots.intervals import against_interval
from wavematch.plots.nroy import DENSITY
from wavematch.plots.pairs import Pairs, columns_for, sample_density, windows
from wavematch.plots.results import Results, Source
from wavematch.plots.style import BLUE, MARKS, SKY, legend_below, log_ticks, panels, short, styled

_BINS = 50


@styled
def posterior(study: Source, wave: int | None = None) -> Figure:
    """Each parameter's and derived quantity's posterior, over the NROY space that it lies in.

    Examples
    --------
    >>> figure = plots.posterior(study)
    """
    results = Results.of(study)
    wave, space, config = _calibrated(results, wave), results.space, results.config
    draws = _draws(results, wave)
    derived = config.calibration.derived if config.calibration else {}

    def quantities(values: FloatArray) -> dict[str, FloatArray]:
        named = dict(zip(space.names, values.T, strict=True))
        zeros, numbers = np.zeros(len(values)), space.numbers(named)
        return named | {name: evaluate(each, numbers) + zeros for name, each in derived.items()}

    left = results.waves[wave - 1]["nroy_fraction"]
    behind = quantities(space.from_unit(results.nroy(wave))) if left else {}
    marks = {kind: quantities(values[None]) for kind, values in results.marks.items()}
    shown = {
        name: each[np.isfinite(each)] for name, each in draws.items() if np.isfinite(each).any()
    }
    figure, plots = panels(_title(results, wave, "the posterior"), len(shown), 4, 1.55, 0.9)
    for plot, (name, values) in zip(plots, shown.items(), strict=True):
        given = config.parameters.get(name)
        truth = marks["true"][name] if "true" in marks else np.empty(0)
        edges = _edges(values, truth[np.isfinite(truth)], given.range if given else None)
        choices = space.choices.get(name)
        if name in behind:
            _histogram(plot, behind[name], edges, color="0.85", label="NROY space")
        _histogram(plot, values, edges, color=SKY, label="posterior", alpha=0.85)
        if not choices:
            ends = np.quantile(values, [0.025, 0.975])
            plot.plot(
                ends, [0, 0], color=BLUE, linewidth=4, label="95% interval", solid_capstyle="butt"
            )
        for kind, settings in marks.items():
            if not edges[0] <= settings[name][0] <= edges[-1]:
                continue
            dashes = "-" if kind == "true" else "--"
            plot.axvline(
                settings[name][0], color=MARKS[kind]["color"], ls=dashes, label=f"{kind} setting"
            )
        plot.set(
            xlabel=short(results.label(name) if given else name), yticks=[], ylim=(-0.04, 1.05)
        )
        plot.spines["left"].set_visible(False)
        logged = given is not None and given.scale == "log" and edges[-1] > 4 * edges[0]
        plot.set(xscale="log" if logged else "linear", xlim=(edges[0], edges[-1]))
        if choices:
            plot.set_xticks(range(len(choices)), [short(written(each), 12) for each in choices])
        elif logged:
            log_ticks(plot.xaxis)
        else:
            plot.xaxis.set_major_locator(MaxNLocator(4, integer=bool(given and given.integer)))
            plot.xaxis.set_major_formatter(
                FuncFormatter(lambda value, _: number(round(value, 14), 8))
            )
    legend_below(figure, plots)
    return figure


def _edges(values: FloatArray, truth: FloatArray, limits: Range | None) -> FloatArray:
    """The whole range, unless the posterior and any true value (1,) fill little of it."""
    is_whole = limits and ("integer" in limits or "choices" in limits)
    if limits and is_whole and limits["max"] - limits["min"] < _BINS:
        return np.arange(limits["min"] - 0.5, limits["max"] + 1)
    logged = limits is not None and limits["scale"] == "log"
    warp, back = (np.log, np.exp) if logged else (np.asarray, np.asarray)
    low, high = np.quantile(warp(values), [0.001, 0.999])
    low, high = np.min([low, *warp(truth)]), np.max([high, *warp(truth)])
    spare = (high - low) / 3 or abs(low) / 10 or 1.0
    low, high = low - spare, high + spare
    if limits:
        least, most = warp([limits["min"], limits["max"]])
        wide = high - low > 0.35 * (most - least)
        low, high = (least, most) if wide else (max(low, least), min(high, most))
    edges = back(np.linspace(low, high, _BINS + 1))
    return np.unique(np.rint([*edges, edges[-1] + 1])) - 0.5 if is_whole else edges


def _histogram(plot: Axes, values: FloatArray, edges: FloatArray, **style: Any) -> None:
    values = values[(values >= edges[0]) & (values <= edges[-1])]
    if len(edges) > _BINS:
        edges = edges[:: 1 if len(values) > 3000 else 5 if len(values) > 600 else 25]
    counts = np.histogram(values, edges)[0]
    plot.stairs(counts / max(counts.max(), 1), edges, fill=True, **style)


@styled
def posterior_pairs(
    study: Source, wave: int | None = None, parameters: Sequence[str] | None = None
) -> Figure:
    """The posterior of each pair of parameters.

    Examples
    --------
    >>> figure = plots.posterior_pairs(study, parameters=["slope", "rate"])
    """
    results = Results.of(study)
    wave, space = _calibrated(results, wave), results.space
    draws = _draws(results, wave)
    columns = [draws.get(name, held) for name, held in zip(space.names, space.fixed, strict=True)]
    points = results.scattered(space.completed(np.column_stack(np.broadcast_arrays(*columns))))
    title = _title(results, wave, "the posterior by pairs")
    pairs = Pairs(results, title, columns_for(results, parameters, points), windows(points, space))
    densities = sample_density(pairs, points)
    pairs.images({key: DENSITY(np.where(v > 0, v / v.max(), -1)) for key, v in densities.items()})
    pairs.mark_settings()
    return pairs.figure


@styled
def posterior_field(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """What a run from the posterior is expected to give, against the observations.

    Examples
    --------
    >>> figure = plots.posterior_field(study, "series")
    """
    results = Results.of(study)
    chosen = results.field(field, _calibrated(results, wave))
    stored = results.history.calibration(chosen.wave).fields
    mean, sd = (chosen.on_grid(stored[f"{chosen.name}_{key}"].values) for key in ("mean", "sd"))
    if "interval" in chosen.record:
        what = "a run from the posterior"
        return against_interval(chosen, what, {"predicted mean": mean}, sd.item())
    gap, tolerance = mean - chosen.observed.values, chosen.on_grid(chosen.svd.tolerance)
    (observed, folded), label = flattened(chosen.observed), chosen.label
    title = chosen.title("a run from the posterior") + folded
    difference = with_units("mean less observed", chosen.units)
    if takes_colour(observed):
        figure, plots = fields.colour_panels(title, observed, 4)
        mean, sd = (flattened(each)[0] for each in (mean, sd))
        top = {"observations": observed, "predicted mean": mean}
        fields.painted(plots[:2], top, fields.sequential([observed, mean]), label)
        anomaly = {"anomaly\nwhite is within tolerance": gap}
        fields.painted_against(plots[2:3], anomaly, tolerance, difference)
        scale, units = fields.sequential([sd], "cividis"), with_units("sd", chosen.units)
        fields.painted(plots[3:], {"predicted sd": sd}, scale, units)
        return figure
    figure, plots = panels(title, 2, 2, 3 if observed.ndim else 1.3, 1)
    mean, sd, gap, tolerance = (flattened(each)[0] for each in (mean, sd, gap, tolerance))
    line = Line(plots[0], observed, label)
    line.shade(mean - 2 * sd, mean + 2 * sd, color=SKY, alpha=0.6, label="2 predicted sds")
    line.trace(mean, color=BLUE, label="predicted mean")
    line.trace(observed, "x", color="black", linewidth=1, label="observations")
    fields.signed_line(Line(plots[1], observed, difference), gap, tolerance)
    plots[1].set_title("anomaly: white is within tolerance")
    legend_below(figure, plots)
    return figure


def _calibrated(results: Results, wave: int | None) -> int:
    return results.wave(wave, "a posterior", has_posterior)


def _draws(results: Results, wave: int) -> dict[str, FloatArray]:
    """A choice is given as its position."""
    stored, space = results.history.calibration(wave).draws, results.space
    draws = {each.attrs["long_name"]: each.values.ravel() for each in stored.data_vars.values()}
    for name in draws.keys() & space.choices:
        labels, codes = np.unique(draws[name], return_inverse=True)
        draws[name] = np.array([space.position(name, each) for each in labels])[codes]
    return {name: each.astype(float) for name, each in draws.items()}


def _title(results: Results, wave: int, what: str) -> str:
    if results.waves[wave - 1]["calibration"]["status"] == "forced":
        what += ", forced in a terminal case"
    return f"Wave {wave}: {what}"
