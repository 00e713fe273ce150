"""Maps, in a projection that suits their extent. Each keeps areas in proportion.

The globe, or a band around it, is drawn in Equal Earth. A polar cap or a smaller region is drawn
in Lambert's azimuthal projection, about its own middle.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator
from numpy.polynomial import Polynomial

from wavematch.common.arrays import FloatArray
from wavematch.inputs.grids.edges import edges_around
from wavematch.plots.coasts import coastlines, has_coasts

# In degrees: a region this wide goes round the globe, and one this wide counts as a band.
_ALL_ROUND, _BAND = 300, 130
# A cap is polar if it keeps this far from the equator.
_POLAR = 25
# A larger cell is drawn in parts, so that its sides follow the projection.
_STRAIGHT = 6.0


@dataclass(frozen=True)
class Map:
    """Its extent in degrees. West is less than east, and either may lie past 180."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of_cells(cls, lon: FloatArray, lat: FloatArray) -> Self:
        """For a grid with these sorted middles."""
        across, up = edges_around(lon), np.clip(edges_around(lat), -90, 90)
        return cls(across[0], min(across[-1], across[0] + 360), up[0], up[-1])

    @classmethod
    def of_points(cls, lon: FloatArray, lat: FloatArray) -> Self:
        """With a margin, and across whichever meridian keeps the points together."""
        known = np.isfinite(lon) & np.isfinite(lat)
        lon, lat = unbroken(lon[known]), lat[known]
        margin = 0.06 * max(np.ptp(lon), np.ptp(lat)) or 1.0
        south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
        if np.ptp(lon) + 2 * margin >= _ALL_ROUND - 30:
            return cls(-180, 180, south, north)
        margin = max(margin, (north - south - np.ptp(lon)) / 2)  # so that it is no narrow strip
        return cls(lon.min() - margin, lon.max() + margin, south, north)

    @property
    def middle(self) -> float:
        return (self.west + self.east) / 2

    @property
    def pole(self) -> int:
        """1 or -1 for a map about the north or the south pole, and otherwise 0."""
        is_round = self.east - self.west >= _ALL_ROUND
        return is_round * (int(self.south >= _POLAR) - int(self.north <= -_POLAR))

    @property
    def is_band(self) -> bool:
        return not self.pole and (self.east - self.west >= _BAND or self.north - self.south > 120)

    def project(self, lon: Any, lat: Any) -> FloatArray:
        """x and y (2, ...), in radii of the Earth. They are NaN where there are none."""
        lon, lat = np.broadcast_arrays(self._from_middle(lon), np.asarray(lat, float))
        lon, lat = np.radians(lon), np.radians(np.clip(lat, -90, 90))
        centre = np.radians(90 * self.pole or (self.south + self.north) / 2)
        return _equal_earth(lon, lat) if self.is_band else _lambert(lon, lat, centre)

    def _from_middle(self, lon: Any) -> FloatArray:
        lon = np.asarray(lon, float) - self.middle
        return np.where(np.abs(lon) <= 180 + 1e-6, np.clip(lon, -180, 180), (lon + 180) % 360 - 180)

    @cached_property
    def _outline(self) -> FloatArray:
        lon, lat = np.linspace(self.west, self.east, 121), np.linspace(self.south, self.north, 61)
        if self.pole:
            return self.project(lon, self.south if self.pole > 0 else self.north)
        sides = (lon, self.south), (self.east, lat), (lon[::-1], self.north), (self.west, lat[::-1])
        return np.hstack([self.project(*each) for each in sides])

    @property
    def height_per_width(self) -> float:
        width, height = np.ptp(self._outline, axis=1)
        return float(height / width)

    def cells(
        self,
        plot: Axes,
        lon: FloatArray,
        lat: FloatArray,
        values: FloatArray,
        scale: ScalarMappable,
    ) -> None:
        """values: (lat, lon), at those sorted middles."""
        across, columns = _in_parts(np.clip(edges_around(lon), self.west, self.east))
        up, rows = _in_parts(np.clip(edges_around(lat), -90, 90))
        x, y = self.project(across, up[:, None])
        plot.pcolormesh(x, y, values[np.ix_(rows, columns)], cmap=scale.cmap).set_norm(scale.norm)
        self._frame(plot)

    def points(
        self,
        plot: Axes,
        lon: FloatArray,
        lat: FloatArray,
        values: FloatArray,
        scale: ScalarMappable,
    ) -> None:
        area = float(np.clip(20_000 / values.size, 0.5, 60))
        rim: Any = {"edgecolors": "0.4", "linewidths": area / 120 if area > 8 else 0.0}
        x, y = self.project(lon, lat)
        # A few stations go over the coasts, and a model's many cells under them.
        order = 3 if area > 8 else 1
        colours: Any = {"cmap": scale.cmap, "norm": scale.norm, "plotnonfinite": True}
        plot.scatter(x, y, area, values, zorder=order, **colours, **rim)
        plot.fill(*self._outline, color="0.94", zorder=0)
        self._frame(plot)

    def _frame(self, plot: Axes) -> None:
        x, y = self._outline
        plot.plot(x, y, color="0.2", linewidth=0.8, clip_on=False)
        plot.plot(*self._coasts, color="white", linewidth=1.3, alpha=0.45)  # for dark colours
        plot.plot(*self._coasts, color="0.1", linewidth=0.5)
        if not has_coasts():
            plot.figure.supxlabel("For coastlines, install wavematch's extra `maps`.", size=7)
        self._graticule(plot)
        plot.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
        plot.spines[:].set_visible(False)
        plot.tick_params(length=0, labelsize=7.5)

    @cached_property
    def _coasts(self) -> FloatArray:
        width, height = self.east - self.west, self.north - self.south
        lon, lat = coastlines(2 * height if self.pole else max(width, height)).T
        turned = self._from_middle(lon)
        shown = (np.abs(turned) <= width / 2) & (lat >= self.south) & (lat <= self.north)
        shown[1:] &= ~(np.abs(np.diff(turned)) > 180)  # it leaves by one side, and is at the other
        kept = shown | np.roll(shown, 1)
        return self.project(lon[kept], np.where(shown, lat, np.nan)[kept])

    def _graticule(self, plot: Axes) -> None:
        """Labels stand below the meridians' ends and beside the parallels', or on a polar map."""
        meridians, parallels = (
            _round_degrees(self.west, self.east),
            _round_degrees(self.south, self.north),
        )
        lon, lat = np.linspace(self.west, self.east, 121), np.linspace(self.south, self.north, 61)
        lines = [(each, lat) for each in meridians] + [(lon, each) for each in parallels]
        joined = [
            np.pad(self.project(*each), ((0, 0), (0, 1)), constant_values=np.nan) for each in lines
        ]
        plot.plot(*np.hstack(joined), color="0.3", linewidth=0.3, alpha=0.5)
        if self.pole:
            for each in parallels:
                x, y = self.project(self.middle, each)
                plot.text(x, y, _named(each, "SN"), size=7, ha="center")
            plot.set(xticks=[], yticks=[])
            return
        names = [_named((each + 180) % 360 - 180, "WE") for each in meridians]
        plot.set_xticks(self.project(meridians, self.south)[0], names)
        plot.set_yticks(self.project(self.west, parallels)[1], [_named(v, "SN") for v in parallels])


def unbroken(lon: FloatArray) -> FloatArray:
    """The longitudes, cut at their widest gap. All round the globe, that is at the date line."""
    turned = (np.asarray(lon, float) + 180) % 360 - 180
    if len(meridians := np.unique(turned)) < len(np.unique(lon)) and np.ptp(lon) == 360:
        return np.asarray(lon, float)  # one meridian is given at both ends
    gaps = np.diff(meridians, append=meridians[0] + 360)
    if gaps.max() <= 1.5 * gaps[-1]:
        return turned
    return np.where(turned <= meridians[gaps.argmax()], turned + 360, turned)


def _equal_earth(lon: FloatArray, lat: FloatArray) -> FloatArray:
    """From radians (Savric, Patterson and Jenny 2019, equations 1 to 3)."""
    height = Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    angle = np.arcsin(3**0.5 / 2 * np.sin(lat))
    return np.array([2 / 3**0.5 * lon * np.cos(angle) / height.deriv()(angle), height(angle)])


def _lambert(lon: FloatArray, lat: FloatArray, centre: float) -> FloatArray:
    """From radians, about that latitude (Snyder 1987, chapter 24). The antipode is NaN."""
    towards, up = np.cos(lat) * np.cos(lon), np.sin(lat)
    nearness = 1 + np.sin(centre) * up + np.cos(centre) * towards
    sides = np.cos(lat) * np.sin(lon), np.cos(centre) * up - np.sin(centre) * towards
    return np.array(sides) * np.sqrt(2 / np.where(nearness > 1e-10, nearness, np.nan))


def _in_parts(edges: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """Closer edges, and the cell that each part is of."""
    counts = np.maximum(np.ceil(np.diff(edges) / _STRAIGHT), 1).astype(int)
    cells = np.repeat(np.arange(len(counts)), counts)
    return np.append(edges[0], edges[0] + np.cumsum((np.diff(edges) / counts)[cells])), cells


def _round_degrees(low: float, high: float) -> FloatArray:
    steps = [1, 2, 3, 6, 9, 10] if high - low > 50 else [1, 2, 5, 10]
    count = 6 if 150 < high - low < 200 else 4  # which gives every 30 degrees from pole to pole
    ticks = np.asarray(MaxNLocator(count, steps=steps).tick_values(low, high))
    spare = 0.02 * (high - low)
    return ticks[(ticks > low + spare) & (ticks < high - spare)]


def _named(degrees: float, sides: str) -> str:
    degrees = round(degrees, 6)
    return f"{abs(degrees):g}°{sides[int(degrees > 0)] if degrees % 180 else ''}"
