"""Places, areas and times: selections, means, regridding, and which cells are the same."""

from typing import TypedDict


class Patch(TypedDict):
    """Marked cells that hang together. extent: the first and last value of each coordinate."""

    cells: int
    mean: float
    extent: dict[str, list[float] | list[str]]
