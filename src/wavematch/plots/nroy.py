"""The space that is not ruled out yet."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import Value, written
from wavematch.common.text import number, percent
from wavematch.engine.nroy_space import nroy_after
from wavematch.maths.nroy.compiled.predictors import compiled_space
from wavematch.plots.pairs import Pairs, columns_for, sample_density, steps_of, windows
from wavematch.plots.results import Results, Source
from wavematch.plots.style import BLUE, MARKS, legend_below, panels, short, styled

# Grey is where nothing is left.
DENSITY = colormaps["viridis"].with_extremes(under="0.9")
_STRIP = colormaps["Blues"].with_extremes(under="0.9")
_SCORED, _PIXELS = 16_000, 14
_ROWS = 40


@styled
def nroy_pairs(
    study: Source, wave: int | None = None, parameters: Sequence[str] | None = None
) -> Figure:
    """The paper's pairs plot: the share of the settings behind each pixel that are NROY.

    Panels above the diagonal share one scale, and those below have their own.

    Examples
    --------
    >>> figure = plots.nroy_pairs(study, parameters=["slope", "rate"])
    """
    results = Results.of(study)
    wave = results.nroy_wave(wave)
    points, fraction = results.nroy(wave), results.waves[wave - 1]["nroy_fraction"] or 0.0
    title = f"Wave {wave}: the NROY space, {percent(fraction)} of {results.whole}"
    pairs = Pairs(
        results, title, columns_for(results, parameters, points), windows(points, results.space)
    )
    shares = {
        k: np.minimum(100 * fraction * v, 100)
        for k, v in sample_density(pairs, points, wave).items()
    }
    top = max((each.max() for each in shares.values()), default=1.0)
    pairs.images(
        {
            (i, j): DENSITY(np.where(each > 0, each / (top if i < j else each.max()), -1))
            for (i, j), each in shares.items()
        }
    )
    label = "share that is NROY (above the diagonal; below, each panel's own scale)"
    pairs.colour_bar(ScalarMappable(Normalize(0, top), DENSITY), label, "%", extend="min")
    pairs.mark_settings()
    return pairs.figure


@styled
def minimum_implausibility(
    study: Source, wave: int | None = None, parameters: Sequence[str] | None = None
) -> Figure:
    """The least implausibility found behind each pixel, over its threshold, in the worst wave.

    It serves for an empty NROY space too. The true least may be lower, as this is from a sample.

    Examples
    --------
    >>> figure = plots.minimum_implausibility(study, parameters=["slope", "rate"])
    """
    results = Results.of(study)
    wave = results.wave(wave, "emulators", lambda each: each["nroy_fraction"] is not None)
    space, good = results.space, results.nroy(wave)
    window = windows(good, space) if len(good) else np.outer([0.0, 1.0], np.ones(len(space.names)))
    columns = columns_for(results, parameters, good)
    if not len(good):
        best = results.waves[wave - 1]["least_implausible"]["parameters"]
        good = space.to_unit(space.values_of(best)[None])
    pairs = Pairs(results, f"Wave {wave}: the least implausibility", columns, window)
    points = np.where(space.free, _around(good, columns, window), good[0])
    points = points[space.is_feasible(points[:, space.free])]
    nroy = compiled_space(nroy_after(results.history, wave)[0])
    scores = nroy.score(space.embed(points[:, space.free])).clip(1e-3)
    bins, least = pairs.pixels(_PIXELS), {}
    pixel = pairs.binned(points, bins)
    for i, j in [*pairs.pairs(), *((k, k) for k in range(len(columns)))]:
        least[i, j] = np.full((bins[i], bins[j]), np.nan)
        np.fmin.at(least[i, j], (pixel[:, i], pixel[:, j]), scores)
    scale, ticks = _about_one(np.concatenate([each.ravel() for each in least.values()]))
    for k in range(len(columns)):
        heights = np.nan_to_num(scale.norm(np.diag(least.pop((k, k)))), nan=1.0).clip(0.02, 1)
        pairs.profile(k, np.asarray(heights), color="black")
        pairs.profile(k, np.array([0.5]), color=BLUE, alpha=0.12, fill=True)
    pairs.images({key: scale.to_rgba(each) for key, each in least.items()})
    label = "implausibility over the threshold: blue is NROY, red is ruled out"
    pairs.colour_bar(scale, label, extend="max", ticks=ticks)
    pairs.mark_settings()
    return pairs.figure


def _around(good: FloatArray, columns: np.ndarray, window: FloatArray) -> FloatArray:
    """Good points as they are, with two parameters drawn anew, and with all drawn anew."""
    random, p = np.random.default_rng(0), good.shape[1]
    anew = np.zeros((_SCORED, p), dtype=bool)
    anew[np.arange(_SCORED)[:, None], random.choice(columns, (_SCORED, 2))] = True
    anew[: _SCORED // 5] = True
    moved = np.where(
        anew, random.uniform(window[0], window[1], (_SCORED, p)), random.choice(good, _SCORED)
    )
    return np.vstack([good[: _SCORED // 4], moved])


def _about_one(ratios: FloatArray) -> tuple[ScalarMappable, list[float]]:
    """A log scale on each side of 1, and its ticks."""
    low = float(np.log(min(np.nanmin(ratios), 0.98)))
    high = float(np.log(max(np.nanquantile(ratios, 0.98), 1.02)))

    def forward(values: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(values, 1e-300))
        return np.where(logs < 0, -logs / low, logs / high)

    def inverse(shares: FloatArray) -> FloatArray:
        return np.exp(np.where(shares < 0, -shares * low, shares * high))

    norm = FuncNorm((forward, inverse), np.exp(low), np.exp(high))
    ticks = [float(number(each)) for each in inverse(np.array([-0.9, -0.45, 0, 0.45, 0.9]))]
    return ScalarMappable(norm, colormaps["RdBu_r"].with_extremes(bad="0.82")), ticks


@styled
def nroy_ranges(study: Source, wave: int | None = None) -> Figure:
    """What is left of each parameter's range.

    Examples
    --------
    >>> figure = plots.nroy_ranges(study)
    """
    results = Results.of(study)
    wave, space = results.nroy_wave(wave), results.space
    free = np.flatnonzero(space.free)
    points = results.nroy(wave)
    bins, steps = int(np.clip(len(points) // 40, 20, 100)), steps_of(space)
    parts = np.array_split(free, min(-(-len(free) // _ROWS), 3))
    title = f"Wave {wave}: what is left of each range"
    figure, plots = panels(title, len(parts), 3, 0.5 + 0.24 * len(parts[0]), 0.8)
    for plot, columns in zip(plots, parts, strict=True):
        rows = np.arange(len(columns))
        for row, k in enumerate(columns):
            if steps[k]:
                counts = np.histogram(points[:, k], steps[k], (0, 1))[0]
            elif (stored := results.counts(wave, k)) is not None:
                counts = stored
            else:
                counts = np.histogram(points[:, k].clip(0, 1), bins, (0, 1))[0]
            shades = _STRIP(np.where(counts > 0, 0.25 + 0.7 * counts / counts.max(), -1))
            plot.imshow(
                shades[None],
                extent=(0, 1, row - 0.3, row + 0.3),
                aspect="auto",
                interpolation="none",
            )
        for kind, values in results.marks.items():
            at = space.to_unit(values)[columns]
            plot.plot(at, rows, linestyle="", label=f"{kind} setting", clip_on=False, **MARKS[kind])
        for row, k in enumerate(columns):
            if choices := space.choices.get(space.names[k]):
                _name_choices(plot, row, choices)
                continue
            plot.text(-0.015, row, number(space.low[k], 4), ha="right", va="center", color="0.35")
            scale = " (log)" if space.log[k] else ""
            plot.text(1.015, row, number(space.high[k], 4) + scale, va="center", color="0.35")
        plot.set_yticks(rows, [short(results.label(space.names[k])) for k in columns])
        plot.set(xticks=[], xlim=(-0.13, 1.18), ylim=(len(rows) - 0.5, -0.5))
        plot.tick_params(length=0)
        plot.spines[:].set_visible(False)
    keys = {"NROY": Patch(color=_STRIP(0.7)), "none found": Patch(color=_STRIP(-1.0))}
    legend_below(figure, plots, keys)
    return figure


def _name_choices(plot: Axes, row: int, choices: Sequence[Value]) -> None:
    edges, box = np.linspace(0, 1, len(choices) + 1), {"color": "white", "pad": 0.6, "alpha": 0.85}
    plot.vlines(edges[1:-1], row - 0.3, row + 0.3, colors="white", linewidths=3)
    for place, choice in zip(edges[1:] - edges[1] / 2, choices, strict=True):
        name = short(written(choice), max(80 // len(choices), 4))
        plot.text(place, row, name, ha="center", va="center", size=8, bbox=box)
