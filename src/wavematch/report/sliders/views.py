"""A field's panels beside the sliders. matplotlib draws all but the values, which the page adds."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from wavematch.common.arrays import FloatArray
from wavematch.common.text import with_units
from wavematch.inputs.formats.axes import as_labels
from wavematch.plots import geometry
from wavematch.plots.fields import diverging, sequential
from wavematch.plots.results import Field
from wavematch.plots.style import BLUE, WIDTH, as_png, legend_below, panels, styled

_SHADES = 128


def cells_shown(field: Field, most: int) -> tuple[xr.DataArray, str]:
    """The numbers of at most about that many cells in one plane, and a phrase that says which."""
    observed = field.observed
    numbers = observed.copy(data=np.arange(observed.size).reshape(observed.shape))
    numbers, compared, which = numbers.squeeze(drop=True), observed.notnull().squeeze(drop=True), ""
    for dim in geometry.spare_dimensions(numbers):
        counts = compared.sum([each for each in compared.dims if each != dim]).values
        fullest = np.flatnonzero(counts == counts.max())
        k = int(fullest[len(fullest) // 2])
        which += f", at {dim} {as_labels(numbers[dim].values[[k]])[0]}"
        numbers, compared = numbers.isel({dim: k}, drop=True), compared.isel({dim: k}, drop=True)
    if numbers.size > most:
        long = [dim for dim in numbers.dims if numbers.sizes[dim] ** 2 > most / 4]
        step = math.ceil((numbers.size / most) ** (1 / len(long)))
        numbers = numbers.isel(dict.fromkeys(long, slice(None, None, step)))
        which += f", with one cell in {step} along {' and '.join(map(str, long))}"
    return numbers, which


def view(field: Field, numbers: xr.DataArray, which: str, examples: FloatArray) -> dict[str, Any]:
    """examples: (some, cells shown), typical values, which set the scales."""
    observed = numbers.copy(data=field.observed.values.ravel()[numbers.values])
    others = [observed.copy(data=each.reshape(observed.shape)) for each in examples]
    others = [each.where(observed.notnull()) for each in others]
    # In place of its value, each cell has its place among those shown.
    places = numbers.copy(data=np.arange(numbers.size, dtype=float).reshape(numbers.shape))
    content: dict[str, Any] = {}
    draw = _colour_panels if geometry.takes_colour(numbers) else _line_panels
    figure = styled(draw)(field, field.name + which, places, observed, others, content)
    figure.patch.set_alpha(0)
    for plot in figure.axes:
        plot.patch.set_alpha(0)
    frame = as_png(figure)  # which settles the layout
    boxes = [plot.get_window_extent().bounds for plot in figure.axes]
    return content | {"frame": base64.b64encode(frame).decode(), "boxes": boxes}


def _colour_panels(
    field: Field,
    title: str,
    places: xr.DataArray,
    observed: xr.DataArray,
    others: list[xr.DataArray],
    content: dict[str, Any],
) -> Figure:
    figure, plots = panels(title, 3, 3, (WIDTH / 3 - 0.5) * geometry.height_per_width(places), 1.6)
    scales = [sequential([observed, *others]), diverging([v - observed for v in others], None)]
    names = ("observed", "predicted", "predicted less observed")
    for plot, name in zip(plots, names, strict=True):
        geometry.paint(plot, places, scales[0])
        content |= _shapes(plot)
        for hidden in [*plot.collections, *plot.patches]:
            hidden.remove()
        plot.set_title(name)
    labels = field.label, with_units("difference", field.units)
    for scale, under, label in zip(scales, (plots[:2], plots[2:]), labels, strict=True):
        aspect = 25 * len(under)
        figure.colorbar(scale, ax=under, label=label, location="bottom", aspect=aspect, shrink=0.8)
    content["scales"] = list(map(_scale, scales))
    return figure


def _shapes(plot: Axes) -> dict[str, Any]:
    """Of the cells that have just been painted, as shares of the plot's width and height."""
    painted = plot.collections[0]
    order = np.asarray(painted.get_array(), np.float32)
    if isinstance(painted, QuadMesh):
        corners = _as_shares(plot, np.asarray(painted.get_coordinates()).reshape(-1, 2))
        return {"kind": "cells", "order": order.ravel(), "columns": order.shape[1], "at": corners}
    area = painted.get_sizes()[0]  # type: ignore[attr-defined]
    middles = _as_shares(plot, np.ma.filled(painted.get_offsets(), np.nan))
    return {"kind": "points", "order": order, "radius": 0.6 * math.sqrt(area), "at": middles}


def _as_shares(plot: Axes, points: FloatArray) -> np.ndarray:
    low, high = np.transpose([plot.get_xlim(), plot.get_ylim()])
    return np.asarray((points - low) / (high - low), np.float32).T


def _scale(scale: ScalarMappable) -> dict[str, Any]:
    colours = scale.cmap(np.linspace(0, 1, _SHADES), bytes=True)[:, :3]
    return {"limits": scale.get_clim(), "colours": [f"#{bytes(v).hex()}" for v in colours]}


def _line_panels(
    field: Field,
    title: str,
    places: xr.DataArray,
    observed: xr.DataArray,
    others: list[xr.DataArray],
    content: dict[str, Any],
) -> Figure:
    figure, plots = panels(title, 2, 2, 2.8, 0.8)
    labels = field.label, with_units("predicted less observed", field.units)
    first, second = (geometry.Line(v, observed, k) for v, k in zip(plots, labels, strict=True))
    first.trace(observed, "x", color="black", linewidth=1.5, label="observed")
    first.trace(observed * np.nan, color=BLUE, label="predicted")
    for each in others:  # unseen, to give the axes their range
        first.trace(each, alpha=0)
        second.trace(each - observed, alpha=0)
        second.trace(observed - each, alpha=0)
    second.zero()
    legend_below(figure, plots)
    content |= {
        "kind": "lines",
        "order": first.in_order(places),
        "positions": np.asarray(first.positions, float),
        "upright": first.upright,
        "joined": first.joined,
        "limits": [[plot.get_xlim(), plot.get_ylim()] for plot in plots],
        "colour": BLUE,
    }
    return figure
