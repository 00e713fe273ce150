"""A square of panels, one for each pair of parameters.

They are all drawn in one Axes, since hundreds of Axes take many seconds.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.choices import written
from wavematch.common.errors import InputError, listing, suggestion
from wavematch.common.text import number
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.shape import most_constrained
from wavematch.plots.results import Results
from wavematch.plots.style import MARKS, SKY, legend_below, new_figure, short

# More parameters than this are shown only if they are asked for.
MOST = 10
# A panel's share of its place in the square.
_SIDE = 0.92
# An axis zooms in on a sample that covers less than this share of the range.
_ZOOM = 0.4
# An integer with up to this many values gets one pixel for each.
_STEPS = 30


def columns_for(results: Results, names: Sequence[str] | None, points: FloatArray) -> IntArray:
    """Those parameters or, by default, the free ones that the points (m, p) constrain most."""
    space, free = results.space, np.flatnonzero(results.space.free)
    if names is None:
        return free[most_constrained(points[:, free], MOST)]
    known, names = results.config.free, [names] if isinstance(names, str) else list(names)
    for name in names or [""]:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(
                f"parameters: `{name}` is no free one.{hint} Choose from {listing(known, 50)}."
            )
    return np.array([space.names.index(name) for name in names])


def windows(points: FloatArray, space: Space) -> FloatArray:
    """The part (2, p) of each unit range to show of a sample (m, p). All choices are shown."""
    low, high = points.min(axis=0), points.max(axis=0)
    spare = np.maximum(0.15 * (high - low), 1e-9)
    near = np.clip([low - spare, high + spare], 0, 1)
    return np.where((high - low < _ZOOM) & ~space.unordered, near, [[0.0], [1.0]])


def steps_of(space: Space) -> IntArray:
    """For each parameter (p,) whose side has a few equal parts, how many. For the others, 0."""
    counts = space.high - space.low + 1
    stepped = space.unordered | (space.whole & ~space.log & (counts <= _STEPS))
    return np.where(stepped, counts, 0).astype(int)


class Pairs:
    """columns: (k,), the parameters shown. window: (2, p), the part of each unit range shown."""

    def __init__(self, results: Results, title: str, columns: IntArray, window: FloatArray) -> None:
        self.results, self.columns, self.window = results, columns, window[:, columns]
        k, free = len(columns), int(results.space.free.sum())
        side = float(np.clip(1.3 * k, 3.5, max(8.5, 0.62 * k)))
        if k < free:
            title += f" ({k} of {free} parameters)"
        self.figure = new_figure(title, side + 1.5, side + 2.6)
        self.plot = self.figure.add_subplot(xlim=(0, k - 1 + _SIDE), ylim=(0, k - 1 + _SIDE))
        self.plot.set_aspect("equal")
        self.plot.set_autoscale_on(False)
        self.plot.spines[:].set_visible(False)
        corners = np.array([[0, 0], [_SIDE, 0], [_SIDE, _SIDE], [0, _SIDE]])
        frames = [corners + self._corner(i, j) for i in range(k) for j in range(k)]
        lines = PolyCollection(
            frames, facecolors="none", edgecolors="0.6", linewidths=0.5, zorder=3
        )
        self.plot.add_collection(lines).set_clip_on(False)
        self._label(letters=int(12.5 * side / k))
        self.plot.yaxis.set_visible(k > 1)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """The (row, column) of each panel off the diagonal."""
        k = len(self.columns)
        return ((i, j) for i in range(k) for j in range(k) if i != j)

    def placed(self, points: FloatArray) -> FloatArray:
        """Points (m, p) of the unit cube as shares (m, k) of the panels' sides."""
        return (points[:, self.columns] - self.window[0]) / (self.window[1] - self.window[0])

    def pixels(self, most: int) -> IntArray:
        """How many (k,) each side has. A side of whole numbers or choices has one for each."""
        steps = steps_of(self.results.space)[self.columns]
        return np.where((steps > 0) & (np.ptp(self.window, axis=0) == 1), steps, most)

    def binned(self, points: FloatArray, pixels: IntArray) -> IntArray:
        """The pixel (m, k) along each side."""
        return (self.placed(points) * pixels).astype(int).clip(0, pixels - 1)

    def images(self, pixels: dict[tuple[int, int], FloatArray]) -> None:
        """Fill panels, by (row, column), with colours (y, x, 4)."""
        k, side = len(self.columns), int(400 // len(self.columns) * 2.5) // 25 * 25 or 25
        inner, canvas = round(side * _SIDE), np.zeros((k * side, k * side, 4), dtype=np.float32)
        for (i, j), colours in pixels.items():
            rows, across = (np.arange(inner) * count // inner for count in colours.shape[:2])
            x, y = (side * each for each in self._corner(i, j))
            canvas[y : y + inner, x : x + inner] = colours[np.ix_(rows, across)]
        self.plot.imshow(canvas, origin="lower", extent=(0, k, 0, k), interpolation="nearest")

    def dots(self, points: FloatArray, **style: Any) -> None:
        """Points (m, p) in every panel off the diagonal. Those beyond a window are left out."""
        placed = self.placed(points)
        placed[(placed < -1e-9) | (placed > 1 + 1e-9)] = np.nan
        places = [_SIDE * placed[:, [j, i]] + self._corner(i, j) for i, j in self.pairs()]
        self.plot.plot(*np.vstack([np.empty((0, 2)), *places]).T, linestyle="", zorder=4, **style)

    def profile(self, i: int, heights: FloatArray, **style: Any) -> None:
        """Steps on the diagonal, with heights from 0 to 1."""
        x, y = self._corner(i, i)
        edges, style = x + np.linspace(0, _SIDE, len(heights) + 1), {"color": SKY} | style
        self.plot.stairs(y + 0.9 * _SIDE * heights, edges, baseline=y, **style)

    def mark_settings(self) -> None:
        for kind, values in self.results.marks.items():
            point = self.results.space.to_unit(values[None])
            self.dots(point, markeredgewidth=0.6, label=f"{kind} setting", **MARKS[kind])
            for i, share in enumerate(self.placed(point)[0]):
                if 0 <= share <= 1:
                    x, y = self._corner(i, i)
                    line = [x + _SIDE * share] * 2, [y, y + _SIDE]
                    dashes = "-" if kind == "true" else "--"
                    self.plot.plot(*line, dashes, color=MARKS[kind]["color"], linewidth=1)
        legend_below(self.figure, [self.plot])

    def colour_bar(
        self, scale: ScalarMappable, label: str, suffix: str = "", **options: Any
    ) -> None:
        if len(self.columns) > 1:
            options["format"] = FuncFormatter(lambda value, _: f"{number(value)}{suffix}")
            self.figure.colorbar(scale, ax=self.plot, label=label, shrink=0.6, pad=0.02, **options)

    def _corner(self, i: int, j: int) -> tuple[int, int]:
        return j, len(self.columns) - 1 - i

    def _label(self, letters: int) -> None:
        """Names that have more letters than fit along a panel stand out from it."""
        k, space = len(self.columns), self.results.space
        names = [short(self.results.label(space.names[column]), 24) for column in self.columns]
        fits = max(map(len, names)) <= letters
        zoomed = np.ptp(self.window, axis=0) < 1
        names = [
            f"{name}\nzoomed in" if each else name for name, each in zip(names, zoomed, strict=True)
        ]
        ticks = [(i, _SIDE * share, text) for i in range(k) for share, text in self._ticks(i)]
        size, texts = 7.5 if k <= MOST else 6, [text for _, _, text in ticks]
        pad = 8 + 0.62 * size * max(map(len, texts), default=0)
        slanted: Any = {} if fits else {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        upright: Any = {"rotation": 90, "va": "center", "ma": "center"} if fits else {}
        for axis, starts, turn, style in (
            (self.plot.xaxis, np.arange(k), 90, slanted),
            (self.plot.yaxis, np.arange(k)[::-1], 0, upright),
        ):
            axis.remove_overlapping_locs = False
            axis.set_ticks([starts[i] + at for i, at, _ in ticks], texts, size=size, rotation=turn)
            axis.set_ticks(starts + _SIDE / 2, names, minor=True, size=size + 1, **style)
            axis.set_tick_params("major", length=2, pad=1.5, color="0.5")
            axis.set_tick_params("minor", length=0, pad=pad)

    def _ticks(self, i: int) -> list[tuple[float, str]]:
        """Round values within a panel, as shares of its side."""
        space, column = self.results.space, self.columns[i]
        ends = np.zeros((2, len(space.names)))
        ends[:, column] = self.window[:, i]
        low, high = space.from_unit(ends)[:, column]
        if choices := space.choices.get(space.names[column]):
            values = np.arange(low, high + 1)
        elif space.log[column] and high > 8 * low:
            locator = LogLocator(subs=(1, 3) if high < 200 * low else (1,), numticks=4)
            values = np.asarray(locator.tick_values(low, high))
        else:
            steps = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], integer=bool(space.whole[column]))
            values = np.asarray(steps.tick_values(low, high))
        values = values[(values >= low) & (values <= high)]
        settings = np.where(np.arange(len(space.names)) == column, values[:, None], space.high)
        shares = self.placed(space.to_unit(settings))[:, i]
        inner = (shares > 0.04) & (shares < 0.96)
        kept = inner if inner.sum() >= 2 else np.ones(len(values), dtype=bool)
        return [
            (float(at), short(written(choices[int(value)]), 12) if choices else number(value, 10))
            for at, value in zip(shares[kept], values[kept], strict=True)
        ]


def sample_density(
    pairs: Pairs, points: FloatArray, nroy_wave: int | None = None
) -> dict[tuple[int, int], FloatArray]:
    """Draw the histograms of points (m, p), and give their density (y, x) in each panel.

    If they are a wave's NROY sample, its screening's counts serve wherever no axis zooms in.
    """
    bins = pairs.pixels(int(np.clip(np.sqrt(len(points) / 15), 10, 28)))
    pixel, widths = pairs.binned(points, bins), np.ptp(pairs.window, axis=0)
    as_stored = (widths == 1) & (steps_of(pairs.results.space)[pairs.columns] == 0)

    def counted(*sides: int) -> np.ndarray:
        if nroy_wave and as_stored[list(sides)].all():
            stored = pairs.results.counts(nroy_wave, *pairs.columns[list(sides)])
            if stored is not None:
                return stored
        shape = bins[list(sides)].tolist()
        places = np.ravel_multi_index(tuple(pixel[:, k] for k in sides), shape)
        return np.bincount(places, minlength=math.prod(shape)).reshape(shape)

    for i in range(len(widths)):
        counts = counted(i)
        pairs.profile(i, counts / counts.max(), fill=True)
    densities = {(i, j): counted(i, j) for i, j in pairs.pairs()}
    return {(i, j): v / (v.mean() * widths[i] * widths[j]) for (i, j), v in densities.items()}
