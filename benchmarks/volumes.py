"""How well the search measures and samples tiny regions of known volume, in 13 dimensions."""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch.common.arrays import FloatArray
from wavematch.maths.nroy.search import search

DIMENSIONS, VOLUME = 13, 1e-9


@dataclass(frozen=True)
class Shape:
    """The region where score <= 1. `marked` picks out the given share of its volume."""

    score: Callable[[FloatArray], FloatArray]
    marked: Callable[[FloatArray], FloatArray]
    share: float


def radius(dimensions: int, volume: float) -> float:
    return (volume * math.gamma(dimensions / 2 + 1)) ** (1 / dimensions) / math.sqrt(math.pi)


def within(points: FloatArray, centre: FloatArray | float, volume: float) -> FloatArray:
    """The score of a ball."""
    return np.sum((points - centre) ** 2, axis=1) / radius(points.shape[1], volume) ** 2


def unlike_pieces(x: FloatArray) -> FloatArray:
    """A ball, and with three times its volume a lens, which is flat across the cube's diagonal."""
    offsets = x - 0.62
    along = offsets.mean(axis=1, keepdims=True)
    squeezed = (offsets + 49 * along) / 50 ** (1 / DIMENSIONS)
    return np.minimum(within(x, 0.25, VOLUME / 4), within(squeezed, 0.0, VOLUME * 3 / 4))


def tube(x: FloatArray) -> FloatArray:
    """Four parameters must follow a coil as the first goes from 0 to 1; the others are free."""
    turn = 2 * np.pi * x[:, :1]
    coil = 0.5 + 0.3 * np.hstack([np.sin(turn), np.cos(turn), np.sin(turn / 2), np.cos(turn / 2)])
    return within(x[:, 1:5], coil, VOLUME)


def shell(x: FloatArray) -> FloatArray:
    """The skin of a ball of radius 0.3, about 0.0002 thick."""
    thickness = radius(DIMENSIONS, (0.3 / radius(DIMENSIONS, 1)) ** DIMENSIONS + VOLUME) - 0.3
    return ((np.linalg.norm(x - 0.5, axis=1) - 0.3) / (thickness / 2) - 1) ** 2


SHAPES = {
    "ball": Shape(lambda x: within(x, 0.4, VOLUME), lambda x: within(x, 0.4, VOLUME / 2) < 1, 0.5),
    "two balls": Shape(
        lambda x: np.minimum(within(x, 0.25, VOLUME / 4), within(x, 0.75, VOLUME * 3 / 4)),
        lambda x: x[:, 0] < 0.5,
        0.25,
    ),
    "ball and lens": Shape(unlike_pieces, lambda x: x.mean(axis=1) < 0.5, 0.25),
    "coiled tube": Shape(tube, lambda x: x[:, 0] < 0.25, 0.25),
    "thin shell": Shape(shell, lambda x: (x[:, :2] < 0.5).all(axis=1), 0.25),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds, rows = range(1, parser.parse_args().seeds + 1), []
    for name, shape in SHAPES.items():
        with threadpool_limits(1):
            found = [search(shape.score, DIMENSIONS, np.random.default_rng(k)) for k in seeds]
        ratios = [(each.volume or 0.0) / VOLUME for each in found]
        intervals = [each.interval or (0.0, 0.0) for each in found]
        shares = [shape.marked(each.points).mean() for each in found]
        rows.append(
            [
                name,
                f"{min(ratios):.2f} to {max(ratios):.2f}",
                f"{sum(low <= VOLUME <= high for low, high in intervals)} of {len(seeds)}",
                f"{min(shares):.2f} to {max(shares):.2f} ({shape.share})",
            ]
        )
    headings = ["Region", "Estimate / true volume", "Interval holds it", "Marked share (true)"]
    print(tabulate(rows, headings, tablefmt="github"))


if __name__ == "__main__":
    main()
