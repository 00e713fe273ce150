"""Figures of several arrays on one field's grid, on one scale."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from wavematch.common.text import number
from wavematch.plots.geometry import Line, flattened, height_per_width, paint, takes_colour
from wavematch.plots.style import COLOURS, MARKERS, WIDTH, legend_below, panels

Arrays = Mapping[str, xr.DataArray]

# Cells that are not compared.
_GREY = "0.82"
_DASHES = ("-", "--", "-.", ":")
# Of red, and of blue.
_SHADES = 5
# Values that span less than this share of a scale all look the same.
_ONE_COLOUR = 0.03
_ALL_WITHIN = "all within tolerance, so on a finer scale"


def compared(title: str, arrays: Arrays, label: str) -> Figure:
    """The first array is the one that the others should be like."""
    shown, folded = _flattened(arrays)
    first, less = next(iter(shown.values())), f"less the {next(iter(shown))}"
    if takes_colour(first):
        # Fields can look alike and still differ by many sds, so a last row has the differences.
        gaps = {f"{name},\n{less}": shown[name] - first for name in list(shown)[1:][-2:]}
        start = len(shown) + len(shown) % 2
        figure, plots = colour_panels(title + folded, first, start + len(gaps))
        painted(plots[: len(shown)], shown, sequential(list(shown.values())), label)
        painted(plots[start:], gaps, diverging(list(gaps.values()), None), "difference")
        for unused in plots[len(shown) : start]:
            unused.remove()
        return figure
    figure, plots = panels(title + folded, 2 if first.ndim else 1, 2, 3.2 if first.ndim else 1.3, 1)
    lines = [
        Line(plot, first, text) for plot, text in zip(plots, (label, "difference"), strict=False)
    ]
    lines[0].trace(first, "x", color="black", linewidth=2, label=next(iter(shown)))
    for k, (name, values) in enumerate(list(shown.items())[1:]):
        style = {"color": COLOURS[k], "linestyle": _DASHES[k % 4], "linewidth": 1.3, "label": name}
        for line, each in zip(lines, (values, values - first), strict=False):
            line.trace(each, MARKERS[k], **style)
    for line in lines[1:]:
        line.zero()
        line.plot.set_title(less)
    legend_below(figure, plots)
    return figure


def signed(title: str, arrays: Arrays, label: str, tolerance: xr.DataArray | None = None) -> Figure:
    """Blue is below 0 and red above, and white is within any tolerance."""
    shown, folded = _flattened(arrays)
    first = next(iter(shown.values()))
    if takes_colour(first):
        if tolerance is not None:
            folded = _flattened(arrays, worst=True)[1]
        figure, plots = colour_panels(title + folded, first, len(shown))
        if tolerance is None:
            painted(plots, shown, diverging(list(shown.values()), None), label)
        else:
            painted_against(plots, arrays, tolerance, label)
            figure.set_label(_colours_of([plot.get_title() for plot in plots]))
        return figure
    figure, plots = panels(title + folded, len(shown), 2, 2.6 if first.ndim else 1.4, 0.9)
    band = None if tolerance is None else flattened(tolerance)[0]
    for plot, (name, values) in zip(plots, shown.items(), strict=True):
        line = Line(plot, values, label)
        (plot.sharex if line.upright else plot.sharey)(plots[0])
        plot.set_title(name)
        signed_line(line, values, band)
    legend_below(figure, plots)
    return figure


def _colours_of(titles: Sequence[str]) -> str:
    """A caption for those of `painted_against`."""
    is_fine = [_ALL_WITHIN in title for title in titles]
    beyond = "Red is too high, blue too low, and white within tolerance. " * (not all(is_fine))
    fine = "On the finer scale, brown is too high and green too low. " * any(is_fine)
    return f"{beyond}{fine}Grey cells are not compared."


def signed_line(line: Line, values: xr.DataArray, tolerance: xr.DataArray | None) -> None:
    edge = 0 * values if tolerance is None else tolerance
    if tolerance is not None:
        line.plot.set_facecolor("0.93")
        line.shade(-edge, edge, color="white")
    for sign, colour, text in ((1, "#b2182b", "too high"), (-1, "#2166ac", "too low")):
        beyond = sign * values > edge
        if beyond.any():
            label = "" if tolerance is None else text
            line.shade(sign * edge, values, beyond, color=colour, alpha=0.7, label=label)
    line.zero()
    line.trace(values, color="black", linewidth=1)


def painted_against(
    plots: Sequence[Axes], arrays: Arrays, tolerance: xr.DataArray, label: str
) -> None:
    """The worst of each array, with white for what is within the tolerance.

    One that is all within it would be blank, so it gets a finer scale in other colours.
    """
    beyond = _flattened({k: _outside(v, tolerance) for k, v in arrays.items()}, worst=True)[0]
    whole, plot_of = _flattened(arrays, worst=True)[0], dict(zip(arrays, plots, strict=True))
    within = [k for k in arrays if whole[k].fillna(0).any() and not beyond[k].fillna(0).any()]
    if stepped := {k: values for k, values in beyond.items() if k not in within}:
        scale = diverging(list(stepped.values()), tolerance)
        painted([plot_of[k] for k in stepped], stepped, scale, label)
    if fine := {f"{k.splitlines()[0]}\n{_ALL_WITHIN}": whole[k] for k in within}:
        scale = diverging(list(fine.values()), None)
        scale.set_cmap(colormaps["BrBG_r"].with_extremes(bad=_GREY))
        painted([plot_of[k] for k in within], fine, scale, label)


def _outside(values: xr.DataArray, tolerance: xr.DataArray) -> xr.DataArray:
    """With 0 where they are within the tolerance."""
    return values.copy(data=np.where(np.abs(values.values) <= tolerance.values, 0, values.values))


def colour_panels(title: str, like: xr.DataArray, count: int) -> tuple[Figure, list[Axes]]:
    width = WIDTH / 2 - 1.1 if count > 1 else 0.5 * WIDTH
    return panels(title, count, 2, width * height_per_width(like) + 0.7, 0.5)


def painted(plots: Sequence[Axes], arrays: Arrays, scale: ScalarMappable, label: str) -> None:
    """Flattened arrays, with one colour bar."""
    low, high = scale.get_clim()
    for plot, (name, values) in zip(plots, arrays.items(), strict=True):
        paint(plot, values, scale)
        plot.set_title(name)
        if words := _why_blank(values, high - low):
            middle = {"ha": "center", "va": "center", "transform": plot.transAxes}
            plot.text(0.5, 0.5, words, middle, backgroundcolor="white")
    every = np.concatenate([each.values.ravel() for each in arrays.values()])
    ends: tuple[Literal["neither", "min", "max", "both"], ...] = ("neither", "min", "max", "both")
    plots[0].figure.colorbar(
        scale,
        ax=list(plots),
        label=label,
        shrink=0.85,
        aspect=28,
        pad=0.02,
        extend=ends[(every < low).any() + 2 * (every > high).any()],
        format=FuncFormatter(lambda value, _: number(value, 5)),
        ticks=getattr(scale.norm, "boundaries", None),
    )


def _why_blank(values: xr.DataArray, span: float) -> str:
    """Words for an array that would be all one colour, on a scale of that span."""
    if values.isnull().all():
        return "No cell has a value."
    least, most = float(values.min()), float(values.max())
    if least == most:
        return f"It is {number(least + 0.0, 5)} in every cell."
    if most - least > _ONE_COLOUR * span:
        return ""
    middle = (least + most) / 2
    if abs(middle) <= _ONE_COLOUR * span:
        middle = 0.0
    reach = number(max(most - middle, middle - least), 2)
    return (
        f"Every cell is within {reach} of {number(middle, 5)},\nwhich is too little to show here."
    )


def sequential(arrays: Sequence[xr.DataArray], colours: str = "viridis") -> ScalarMappable:
    values = [each.values for each in arrays]
    low, high = np.nanquantile(values, [0.001, 0.999], method="nearest")
    spare = 0.0 if high > low else abs(low) / 10 or 1.0
    return ScalarMappable(
        Normalize(low - spare, high + spare), colormaps[colours].with_extremes(bad=_GREY)
    )


def diverging(arrays: Sequence[xr.DataArray], tolerance: xr.DataArray | None) -> ScalarMappable:
    sizes, colours = np.abs([each.values for each in arrays]), colormaps["RdBu_r"]
    size = (
        float(np.quantile(sizes[sizes > 0], 0.995, method="higher")) if (sizes > 0).any() else 0.0
    )
    if tolerance is None:
        return ScalarMappable(Normalize(-size or -1, size or 1), colours.with_extremes(bad=_GREY))
    least = float(tolerance.min()) or size / 100 or 1.0
    step = np.diff(MaxNLocator(_SHADES).tick_values(0, max(size - least, least)))[0]
    # The white band is rounded down, so that it hides nothing beyond the tolerance.
    unit = 10 ** (np.floor(np.log10(least)) - 1)
    white = np.floor(least / unit + 1e-6) * unit
    edges = np.append(white, step * (np.round(white / step) + 1 + np.arange(_SHADES)))
    depths = np.linspace(0.14, 0.48, _SHADES)
    shades = [*colours(0.5 - depths[::-1]), (1.0, 1.0, 1.0, 1.0), *colours(0.5 + depths)]
    stepped = ListedColormap(shades).with_extremes(bad=_GREY, under=colours(0.0), over=colours(1.0))
    return ScalarMappable(BoundaryNorm([*-edges[::-1], *edges], len(shades)), stepped)


def _flattened(arrays: Arrays, worst: bool = False) -> tuple[dict[str, xr.DataArray], str]:
    flat = {name: flattened(values, worst) for name, values in arrays.items()}
    return {name: each[0] for name, each in flat.items()}, next(iter(flat.values()))[1]
