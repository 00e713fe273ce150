"""Draw an array as what it is: a map, a section, stations, a series, a profile or a number."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from wavematch.common.arrays import FloatArray
from wavematch.common.text import with_units
from wavematch.inputs.formats import axes
from wavematch.inputs.grids.positions import as_distance
from wavematch.plots.maps import Map, unbroken
from wavematch.plots.style import short

# Up to this many stations that each have a series are drawn as rows, and not as a map.
_ROWS = 40


def flattened(values: xr.DataArray, worst: bool = False) -> tuple[xr.DataArray, str]:
    """The mean or the worst along whatever a plane has no room for, and a phrase that says so."""
    values = values.squeeze(drop=True)
    if not (folded := spare_dimensions(values)):
        return values, ""
    if not worst:
        return values.mean(folded, keep_attrs=True), f", mean over {', '.join(folded)}"
    low, high = values.min(folded), values.max(folded)
    return high.where(high > -low, low), f", worst over {', '.join(folded)}"


def spare_dimensions(values: xr.DataArray) -> list[str]:
    """Those of a squeezed array that a plane has no room for."""
    places = _places(values)
    kept = {dim for name in places for dim in values[name].dims} if places else set(values.dims)
    spare = [axes.time_dimension(values), *values.dims]
    while len(kept) > 2:
        kept.discard(spare.pop(0))
    return [str(dim) for dim in values.dims if dim not in kept]


def takes_colour(values: xr.DataArray) -> bool:
    """For a flattened array. The others are drawn against an axis."""
    return values.ndim == 2 or bool(_places(values))


def height_per_width(values: xr.DataArray) -> float:
    if _places(values):
        return float(np.clip(_on_the_globe(values)[0].height_per_width, 0.4, 0.9))
    numbered = all(axes.only_counts(values[dim].values) for dim in values.dims)
    return float(np.clip(values.shape[0] / values.shape[1], 0.45, 0.8)) if numbered else 0.6


def paint(plot: Axes, values: xr.DataArray, scale: ScalarMappable) -> None:
    """For a flattened array that takes colour."""
    if _places(values):
        chart, lon, lat, flat = _on_the_globe(values)
        (chart.cells if flat.ndim == 2 else chart.points)(plot, lon, lat, flat, scale)
        return
    rows = [dim for dim in values.dims if dim != axes.time_dimension(values)]
    values = _sorted(values.transpose(_vertical(values) or rows[0], ...))
    up, across = (values[dim] for dim in values.dims)
    x, y = _axis(plot, "x", across), _axis(plot, "y", up)
    plot.pcolormesh(x, y, values.values, cmap=scale.cmap, shading="nearest").set_norm(scale.norm)
    plot.spines[:].set_visible(True)
    numbered = axes.only_counts(up.values) and axes.only_counts(across.values)
    if numbered and 0.2 < np.ptp(y) / np.ptp(x) < 2:
        plot.set_aspect("equal")
    if _points_down(values) or (numbered and not _vertical(values)):
        plot.invert_yaxis()


def _on_the_globe(values: xr.DataArray) -> tuple[Map, FloatArray, FloatArray, FloatArray]:
    """Its map, longitudes, latitudes and values: (lat, lon) on a regular grid, and else flat."""
    north, east = _places(values) or ("", "")
    if {north, east} <= set(values.dims):
        values = values.assign_coords({east: unbroken(values[east].values)})
        values = _sorted(values.transpose(north, east))
        lon, lat = values[east].values, values[north].values
        return Map.of_cells(lon, lat), lon, lat, values.values
    lon, lat, flat = (v.values.ravel() for v in xr.broadcast(values[east], values[north], values))
    return Map.of_points(lon, lat), lon, lat, flat


class Line:
    """A plot for flattened arrays that take no colour. A profile is drawn upright."""

    def __init__(self, plot: Axes, like: xr.DataArray, label: str) -> None:
        like = _sorted(like)
        self.plot, self.upright = plot, bool(_vertical(like)) or not like.ndim
        self.positions = np.zeros(1)
        if like.ndim:
            self.positions = _axis(plot, "y" if self.upright else "x", like[like.dims[0]])
        else:
            plot.set_yticks([])
            plot.spines["left"].set_visible(False)
        self.joined = bool(like.ndim) and as_distance(like[like.dims[0]].values) is not None
        if self.joined and len(self.positions) > 30:
            (plot.set_ymargin if self.upright else plot.set_xmargin)(0)
        (plot.set_xlabel if self.upright else plot.set_ylabel)(label)
        if _points_down(like):
            plot.invert_yaxis()

    def trace(self, values: xr.DataArray, marker: str = "o", **style: Any) -> None:
        data = (self.positions, self.in_order(values))
        if not self.joined:
            style |= {"linestyle": "", "marker": marker, "markersize": 8, "fillstyle": "none"}
        elif len(self.positions) <= 30 or np.isnan(data[1]).any():
            style |= {"marker": marker, "markersize": 3}
        self.plot.plot(*data[:: -1 if self.upright else 1], **style)

    def shade(
        self,
        start: xr.DataArray,
        end: xr.DataArray,
        where: xr.DataArray | None = None,
        **style: Any,
    ) -> None:
        ends = self.in_order(start), self.in_order(end)
        rows = np.isfinite(ends[1]) if where is None else self.in_order(where).astype(bool)
        if self.joined:
            fill = self.plot.fill_betweenx if self.upright else self.plot.fill_between
            fill(self.positions, *ends, where=rows.tolist(), interpolate=True, linewidth=0, **style)
        else:
            bars, width = self.plot.hlines if self.upright else self.plot.vlines, 300 / len(rows)
            style["linewidths"] = np.clip(width, 1, 16)
            bars(self.positions[rows], ends[0][rows], ends[1][rows], **style)

    def zero(self) -> None:
        (self.plot.axvline if self.upright else self.plot.axhline)(0, color="0.4", linewidth=0.7)

    def in_order(self, values: xr.DataArray) -> FloatArray:
        return _sorted(values).values.ravel()


def _places(values: xr.DataArray) -> tuple[str, str] | None:
    places = axes.horizontal(values)
    if places and not np.abs(values[places[0]]).max() <= 90.001:
        return None  # whatever their names, these are no degrees
    if (
        places
        and values.ndim == 2
        and len(dims := {*values[places[0]].dims, *values[places[1]].dims}) == 1
    ):
        return places if values.sizes[dims.pop()] > _ROWS else None
    return places


def _vertical(values: xr.DataArray) -> str | None:
    return None if _places(values) else axes.vertical_dimension(values)


def _points_down(values: xr.DataArray) -> bool:
    if (dim := _vertical(values)) is None:
        return False
    is_height = axes.meanings_of(values[dim]) & {"height", "altitude", "z"}
    return str(values[dim].attrs.get("positive", "up" if is_height else "down")).lower() == "down"


def _sorted(values: xr.DataArray) -> xr.DataArray:
    dims = [dim for dim in values.dims if dim in values.coords]
    return values.sortby([dim for dim in dims if as_distance(values[dim].values) is not None])


def _axis(plot: Axes, which: str, coordinate: xr.DataArray) -> FloatArray:
    """Label an axis, and give the positions along it."""
    axis, values = plot.xaxis if which == "x" else plot.yaxis, coordinate.values
    if coordinate.attrs.get("units") == "Pa" and values.dtype.kind in "fiu":
        axis.set_label_text(with_units(coordinate.name, "hPa"))
        return values / 100
    axis.set_label_text(_label(coordinate))
    positions = as_distance(values)
    if positions is None or axes.is_dates(values):
        dated = positions is not None
        positions = np.arange(float(len(values))) if positions is None else positions
        rows = slice(None, None, -(-len(values) // (5 if dated else 20)))
        daily = dated and len(values) > 1 and np.ptp(positions) >= 4
        texts = axes.as_labels(values[rows])
        labels = [each[: 10 if daily else 16] if dated else short(each, 16) for each in texts]
        crowded = which == "x" and sum(map(len, labels)) > 40
        turned: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_ticks(positions[rows], labels, **turned)
    return positions


def _label(coordinate: xr.DataArray) -> str:
    units = str(coordinate.attrs.get("units", ""))
    return with_units(
        coordinate.name, {"degrees_north": "°N", "degrees_east": "°E"}.get(units, units)
    )
