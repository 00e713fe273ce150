"""The settings that a wave's design is drawn with, and the ids of its runs.

Reading the Snakefile imports this, so it imports no array library.
"""

import hashlib
from collections.abc import Collection, Iterable
from typing import NotRequired, TypedDict

from wavematch.common.errors import InputError, listing
from wavematch.config.parameters import Range
from wavematch.config.schema import Config, PartConfig
from wavematch.engine.reports import Setting


class DesignOptions(TypedDict, total=False):
    """Those of the config's `design` that bear on one wave, and any runs at the defaults."""

    first: str
    k: int
    default_run: Setting
    later: str
    replicates: int
    replicated: Setting


class Draw(TypedDict):
    """All that a design depends on, but for earlier waves. `number` counts a wave's designs.

    related: the name of the related model, if the design is for one.
    """

    seed: int
    runs: int
    ranges: dict[str, Range]
    design: DesignOptions
    constraints: NotRequired[list[str]]
    number: NotRequired[int]
    related: NotRequired[str]


def draw_for(config: Config, wave: int, replaced: int = 0) -> Draw:
    """replaced: how many earlier designs of this wave have been given up."""
    if isinstance(config, PartConfig) and not config.is_related:
        config = config.whole  # the experiments share one design
    options = DesignOptions(later=config.design.later)
    defaults = {name: value for name, value in config.defaults.items() if value is not None}
    if wave == 1:
        options = DesignOptions(first=config.design.first)
        if config.design.first == "k_extended":
            options["k"] = config.design.k
        if config.design.default_run:
            options["default_run"] = defaults
    if count := config.replicates(wave):
        options["replicates"], options["replicated"] = count, defaults
    draw = Draw(seed=config.seed, runs=config.runs(wave), ranges=config.ranges, design=options)
    if config.constraints:
        draw["constraints"] = config.constraints
    if isinstance(config, PartConfig):
        draw["related"] = str(config.name)
    if replaced:
        draw["number"] = replaced + 1
    return draw


def run_ids(wave: int, draw: Draw) -> list[str]:
    drawn = (f"{_prefix(wave, draw)}_{k + 1:03d}" for k in range(draw["runs"]))
    return [*drawn, *at_defaults(wave, draw)]


def at_defaults(wave: int, draw: Draw) -> dict[str, Setting]:
    """The runs that a design has at the default setting, besides those that are drawn."""
    options, prefix = draw["design"], _prefix(wave, draw)
    runs = {f"{prefix}_default": options["default_run"]} if "default_run" in options else {}
    numbers = range(1, options.get("replicates", 0) + 1)
    return runs | {f"{prefix}_replicate{k:02d}": options["replicated"] for k in numbers}


def run_seed(seed: int, run: str) -> int:
    """The seed for the model's own random numbers: from 1 to 2^31 - 1, as Fortran's integers hold.

    It depends only on the design's seed and the run's id, and so is the same at every attempt.
    """
    digest = hashlib.sha256(f"{seed} {run}".encode()).digest()
    return 1 + int.from_bytes(digest[:8], "big") % (2**31 - 1)


def _prefix(wave: int, draw: Draw) -> str:
    """A design that replaces another has new ids, so no old run is taken for one of its own."""
    prefix = f"w{wave}v{draw['number']}" if "number" in draw else f"w{wave}"
    return f"{prefix}_{draw['related']}" if "related" in draw else prefix


class FrozenDesign(TypedDict):
    """A design as it was drawn, with each run's parameters by id. It never changes.

    seeded: whether the release that drew it gave each run a seed.
    """

    drawn_with: Draw
    share_avoided: float
    seeded: bool
    runs: dict[str, Setting]


def stood_at(config: Config, designed: Collection[str], recorded: Setting) -> Setting:
    """The values in a design's runs of the parameters that it lacks, having joined since."""
    if gone := [name for name in designed if name not in config.parameters]:
        raise InputError(
            f"parameters: the runs so far were designed for {listing(designed, 50)}, and the "
            f"config lacks {listing(gone)}. Restore that. To stop tuning one, give it a `fixed` "
            "value."
        )
    values: Setting = {}
    for name, each in config.parameters.items():
        if name not in designed:
            known = (recorded.get(name), each.default, each.fixed)
            if (value := next((v for v in known if v is not None), None)) is None:
                raise InputError(
                    f"parameters.{name}: the runs so far were designed without it. To keep them in "
                    "use, give it the value that it had in all of them, as its `default`."
                )
            values[name] = value
    return values


def seeds_of(design: FrozenDesign) -> dict[str, int]:
    return {run: run_seed(design["drawn_with"]["seed"], run) for run in design["runs"]}


def predate_seeds(designs: Iterable[FrozenDesign | None]) -> bool:
    """Whether a study's model is to keep a seed of its own, with which its first runs were made.

    Otherwise it would become another model halfway through. Replicates cannot do without seeds.
    """
    drawn = [each for each in designs if each]
    has_replicates = any("replicates" in each["drawn_with"]["design"] for each in drawn)
    return not has_replicates and not all(each["seeded"] for each in drawn)
