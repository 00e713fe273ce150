"""The settings that a wave's design is drawn with, and the ids of its runs.

Reading the Snakefile imports this, so it imports no array library.
"""

from typing import NotRequired, TypedDict

from wavematch.config.schema import Config, Range
from wavematch.waves.reports import Setting


class DesignOptions(TypedDict, total=False):
    """Those of the config's `design` that bear on one wave, with the default run's setting."""

    first: str
    k: int
    default_run: Setting
    later: str


class Draw(TypedDict):
    """All that a design depends on, but for earlier waves. `number` counts a wave's designs."""

    seed: int
    runs: int
    ranges: dict[str, Range]
    design: DesignOptions
    number: NotRequired[int]


def draw_for(config: Config, wave: int, replaced: int = 0) -> Draw:
    """replaced: how many earlier designs of this wave have been given up."""
    options = DesignOptions(later=config.design.later)
    if wave == 1:
        options = DesignOptions(first=config.design.first)
        if config.design.first == "k_extended":
            options["k"] = config.design.k
        if config.design.default_run:
            options["default_run"] = {k: v for k, v in config.defaults.items() if v is not None}
    draw = Draw(seed=config.seed, runs=config.runs(wave), ranges=config.ranges, design=options)
    if replaced:
        draw["number"] = replaced + 1
    return draw


def run_ids(wave: int, draw: Draw) -> list[str]:
    """A design that replaces another has new ids, so no old run is taken for one of its own."""
    prefix = f"w{wave}v{draw['number']}" if "number" in draw else f"w{wave}"
    ids = [f"{prefix}_{k + 1:03d}" for k in range(draw["runs"])]
    return [*ids, f"{prefix}_default"] if "default_run" in draw["design"] else ids


class FrozenDesign(TypedDict):
    """A design as it was drawn, with each run's parameters by id. It never changes."""

    drawn_with: Draw
    share_avoided: float
    runs: dict[str, Setting]
