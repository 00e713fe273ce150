"""The study from wave to wave."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavematch.common.text import percent
from wavematch.engine.reports import WaveSummary
from wavematch.plots.pairs import Pairs, columns_for
from wavematch.plots.results import NothingToDraw, Results, Source
from wavematch.plots.style import BLUE, COLOURS, MARKERS, RED, log_ticks, panels, styled

# Of more fields than this, a legend names those whose best run is furthest from a match.
_NAMED = 12


@styled
def progress(study: Source) -> Figure:
    """The size of the NROY space, and the best run's mismatch, after each wave.

    Examples
    --------
    >>> figure = plots.progress(study)
    """
    results = Results.of(study)
    last = results.wave(None, "results", lambda each: True)
    figure, (left, right) = panels("From wave to wave", 2, 2, 3)
    _sizes(left, results)
    handles, best_runs = {}, {each["wave"]: _of_best_run(each) for each in results.waves}
    for k, name in enumerate(results.config.fields):
        by_wave = {k: max(v[name], 1e-3) for k, v in best_runs.items() if name in v}
        ratios = list(by_wave.values())
        if by_wave:
            marker, colour = MARKERS[k % len(MARKERS)], COLOURS[k % len(COLOURS)]
            handles[name] = right.plot(list(by_wave), ratios, marker=marker, color=colour)[0]
    if len(handles) > _NAMED:
        furthest = sorted(handles, key=lambda name: -np.asarray(handles[name].get_ydata())[-1])
        for name in furthest[_NAMED:]:
            (other := handles.pop(name)).set(color="0.8", marker=".", zorder=1)
        handles[f"{len(furthest) - _NAMED} closer fields"] = other
    handles["a match lies below"] = right.axhline(1, color="0.3", linestyle="--", linewidth=1)
    right.legend(handles.values(), handles, loc="upper left", bbox_to_anchor=(1, 1))
    is_one_run = len(best_runs[last]) == 1 or "best" in results.waves[-1]
    title = "The best run so far" + f"\n(in wave {last}, each field's own closest)" * (
        not is_one_run
    )
    right.set(title=title, ylabel="its mismatch over the threshold", yscale="log")
    low, high = right.get_ylim()
    right.set_ylim(min(low, 0.7), max(high, 1.5))
    right.set(xticks=range(1, last + 1), xlim=(0.6, last + 0.4), xlabel="wave")
    log_ticks(right.yaxis)
    return figure


def _of_best_run(wave: WaveSummary) -> dict[str, float]:
    """By field: its mismatch over the threshold. With no space left, no one run is the best."""
    if "best" in wave:
        own = wave["best"]["best_run"]["fields"]
        return {name: each["mismatch"] / each["threshold"] for name, each in own.items()}
    return {k: v["best_run_implausibility"] / v["threshold"] for k, v in wave["fields"].items()}


def _sizes(plot: Axes, results: Results) -> None:
    sizes = {0: 1.0} | {w["wave"]: w["nroy_fraction"] for w in results.waves if w["nroy_fraction"]}
    plot.plot(list(sizes), 100 * np.array(list(sizes.values())), "o-", color=BLUE)
    for each in results.waves:
        wave, size = each["wave"], each["nroy_fraction"]
        if not size:
            text = "terminal" if size is None else "empty"
            plot.text(
                wave, 0.05, text, color=RED, ha="center", transform=plot.get_xaxis_transform()
            )
            continue
        low, high = each.get("nroy_interval", (size, size))
        plot.vlines(wave, 100 * max(low, size / 100), 100 * high, colors=BLUE)
        plot.annotate(percent(size), (wave, 100 * size), (6, 5), textcoords="offset points")
    last = len(results.waves)
    plot.set(
        title="The NROY space", ylabel=f"share of {results.whole}", xlabel="wave", yscale="log"
    )
    plot.set(xlim=(-0.3, last + 0.6), ylim=(min(40 * min(sizes.values()), 10), 160))
    plot.set_xticks(range(last + 1), ["start", *map(str, range(1, last + 1))])
    log_ticks(plot.yaxis, "%")


@styled
def designs(study: Source, parameters: Sequence[str] | None = None) -> Figure:
    """Every wave's runs, those that failed among them.

    Examples
    --------
    >>> figure = plots.designs(study, parameters=["slope", "rate"])
    """
    results = Results.of(study)
    if not results.runs:
        raise NothingToDraw("No wave has a design yet. `ask()` draws the first.")
    space, sized = results.space, [w["wave"] for w in results.waves if w["nroy_fraction"]]
    left = results.nroy(sized[-1]) if sized else np.empty((0, len(space.names)))
    points = {wave: space.to_unit(runs.design.values) for wave, runs in results.runs.items()}
    every = np.vstack(list(points.values()))
    window = np.array([every.min(axis=0).clip(max=0), every.max(axis=0).clip(min=1)])
    pairs = Pairs(results, "The designs", columns_for(results, parameters, left), window)
    size, bins = float(np.clip(20 / len(pairs.columns), 1.5, 4.5)), pairs.pixels(10)
    for k, (wave, runs) in enumerate(results.runs.items()):
        colour, label = COLOURS[k % 5], f"wave {wave} (awaited)" if runs.waiting else f"wave {wave}"
        style = {"marker": MARKERS[k % len(MARKERS)], "markersize": size, "markeredgewidth": 0}
        pairs.dots(points[wave], color=colour, label=label, **style)
        for i, column in enumerate(pairs.binned(points[wave], bins).T):
            pairs.profile(i, np.bincount(column, minlength=bins[i]) / len(column), color=colour)
    for crashed, label, colour in ((True, "failed", RED), (False, "excluded", "0.2")):
        rows = [
            run in runs.left_out and runs.left_out[run]["crashed"] == crashed
            for runs in results.runs.values()
            for run in runs.design.ids
        ]
        if any(rows):
            marker = "x" if crashed else "+"
            pairs.dots(every[rows], marker=marker, markersize=size + 3, color=colour, label=label)
    pairs.mark_settings()
    return pairs.figure
