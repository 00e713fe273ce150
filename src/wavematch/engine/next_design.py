"""Draw a wave's design: over the whole space at first, and then among NROY points."""

from collections.abc import Sequence

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError
from wavematch.engine.feasible import Within, feasible_part
from wavematch.engine.frozen_design import DesignOptions, Draw, FrozenDesign, at_defaults, run_ids
from wavematch.engine.history import History
from wavematch.engine.nroy_space import nroy_after
from wavematch.engine.records import Design
from wavematch.engine.reports import NroyReport, Setting
from wavematch.engine.used_runs import crashed_settings, used_settings
from wavematch.maths.design.refocus import even_design, next_design
from wavematch.maths.design.space import Space

# A design is chosen among at least this many candidates for each run.
_CHOICE = 10
# And a first design within constraints, among this many if there are so many.
_EVEN_CHOICE = 8000
# It is paired with a related model's runs if those offer this many settings for each of its own.
_FEWEST_PAIRS = 2


def draw_design(
    draw: Draw, history: History, wave: int, related: Sequence[FloatArray] = ()
) -> FrozenDesign:
    """related: the values (m, p) of each related model's runs that are there from the start."""
    space = Space.from_ranges(draw["ranges"], draw.get("constraints", ()))
    count, options = draw["runs"], draw["design"]
    stream = np.random.SeedSequence(draw["seed"], spawn_key=(3, wave) if wave > 1 else (1,))
    random, avoided = np.random.default_rng(stream), 0.0
    if wave > 1:
        values, avoided = _within_nroy(history, wave - 1, space, count, options["later"], random)
    elif len(pairs := _candidates_among(related, space, random)) >= _FEWEST_PAIRS * count:
        values = pairs[_evenly(space, pairs, count)]
    else:
        values = space.settings(_first(space, draw, random))
    runs = Design(run_ids(wave, draw)[:count], space, values).settings() | at_defaults(wave, draw)
    return FrozenDesign(drawn_with=draw, share_avoided=avoided, seeded=True, runs=runs)


def draw_related(
    draw: Draw, history: History, wave: int, own: Design, earlier: Sequence[Setting]
) -> FrozenDesign:
    """A related model is run at the wave's own settings, and then wherever it has not been run.

    earlier: the settings of its runs in the waves before.
    """
    space, count = own.space, draw["runs"]
    random = np.random.default_rng(np.random.SeedSequence(draw["seed"], spawn_key=(5, wave)))
    values = own.values[np.sort(np.unique(own.values, axis=0, return_index=True)[1])][:count]
    if (rest := count - len(values)) and wave == 1:
        options = DesignOptions(first="maximin")
        more = space.settings(_first(space, draw | {"runs": rest, "design": options}, random))
        values = np.vstack([values, more])
    elif rest:
        known = [space.values_of(each) for each in earlier if each.keys() >= set(space.names)]
        kind, others = draw["design"]["later"], np.vstack([values, *known])
        more = _within_nroy(history, wave - 1, space, rest, kind, random, others)[0]
        values = np.vstack([values, more])
    runs = Design(run_ids(wave, draw), space, values).settings()
    runs = {run: {name: each[name] for name in draw["ranges"]} for run, each in runs.items()}
    return FrozenDesign(drawn_with=draw, share_avoided=0.0, seeded=True, runs=runs)


def _candidates_among(
    related: Sequence[FloatArray], space: Space, random: np.random.Generator
) -> FloatArray:
    """Their distinct settings that lie in the space, with any value for a parameter they lack."""
    values = np.vstack([np.empty((0, len(space.names))), *related])
    anywhere = space.settings(random.random((len(values), space.free.sum()))) if related else values
    values = np.where(np.isnan(values), anywhere, values)
    return np.unique(values[space.holds(values)], axis=0)


def _evenly(space: Space, values: FloatArray, count: int) -> IntArray:
    """The rows of that many of the settings."""
    return even_design(space.to_unit(values)[:, ~space.unordered], _choices(space, values), count)


def _first(space: Space, draw: Draw, random: np.random.Generator) -> FloatArray:
    """In free coordinates: a Latin hypercube, unless the constraints forbid a part of it."""
    from wavematch.maths.design import latin  # slow to import

    count, options, p = draw["runs"], draw["design"], int(space.free.sum())
    if (feasible := feasible_part(space, draw["seed"])).fraction < 1:
        free = feasible.points[: max(_EVEN_CHOICE, _CHOICE * count)]
        return free[_evenly(space, space.settings(free), count)]
    if options["first"] == "k_extended":
        points = latin.k_extended_latin_hypercube(count, p, options["k"], random)
    else:
        points = latin.maximin_latin_hypercube(count, p, random)
    # In the middle of their slices, the runs fall equally often on each whole number and choice.
    return np.where(space.whole[space.free], (np.floor(points * count) + 0.5) / count, points)


def _choices(space: Space, values: FloatArray) -> IntArray:
    return values[:, space.unordered].astype(np.intp)


def _within_nroy(
    history: History,
    wave: int,
    space: Space,
    count: int,
    kind: str,
    random: np.random.Generator,
    related: FloatArray | None = None,
) -> tuple[FloatArray, float]:
    """Settings in that wave's NROY space, and the share of it that is avoided for its crashes.

    related: the values (m, p) that a related model has been given, if the settings are for it.
    """
    nroy = history.nroy(wave)
    reports = [history.basis_report(wave, field) for field in nroy.fields[-1]]
    if is_blind := any("unvaried" in each or "runs_needed" in each for each in reports):
        kind = "maximin"  # the emulators cannot yet rank the settings
    values, ranking = nroy.settings(space.names), nroy.mismatch
    if kind == "stratified" or len(values) < _CHOICE * count:
        values, ranking = _candidates(history, wave, space, values, _CHOICE * count, kind, random)
    if len(values) < count:
        raise InputError(
            f"runs_per_wave: {count} runs are asked for, but the NROY space of wave {wave} is so "
            f"thin that only {len(values)} distinct points were found. Ask for fewer, or check "
            "that the fields' errors are not far too small."
        )
    used = used_settings(history, range(1, wave + 1), space)
    crashed = crashed_settings(history, range(1, wave + 1), space)
    runs = space.free_inputs(np.vstack([used, crashed]))
    points, rows = space.free_inputs(values), np.arange(len(values))
    if len(crashed):
        from wavematch.maths.design.crashes import safer_points  # slow to import

        rows = safer_points(runs, np.arange(len(runs)) >= len(used), points, 2 * count, random)
    if kind == "mix" and any(_is_focused(history, wave, field) for field in nroy.fields[-1]):
        kind = "matching"
    matching = nroy.report.get("share_predicted_to_match", 0.0)
    checked = values[:0] if is_blind or related is not None else _to_check(nroy.report, space, runs)
    runs = np.vstack([runs, space.free_inputs(checked if related is None else related)])
    others = rows[(values[rows, None] != checked).any(axis=2).all(axis=1)]
    count -= len(checked)
    # With whole numbers and choices alone, the recommended setting may be the only one left.
    others = others if len(others) >= count else rows
    choices = _choices(space, values[others])
    chosen = next_design(points[others], ranking[others], runs, count, kind, matching, choices)
    return np.vstack([checked, values[others[chosen]]]), 1 - len(rows) / len(points)


def _to_check(report: NroyReport, space: Space, runs: FloatArray) -> FloatArray:
    """The recommended setting (1, p), for a real run to check; or none (0, p), if one has."""
    if "best" not in report:
        return np.empty((0, len(space.names)))
    values = space.values_of(report["best"]["recommended"]["parameters"])[None]
    is_new = np.abs(runs - space.free_inputs(values)).max(axis=1).min() > 1e-9
    return values if is_new else values[:0]


def _is_focused(history: History, wave: int, field: str) -> bool:
    report = history.diagnostics(wave, field)
    return "choice" in report and report["choice"]["focused"]


def _candidates(
    history: History,
    wave: int,
    space: Space,
    values: FloatArray,
    size: int,
    kind: str,
    random: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """The wave's NROY sample, grown to the size if it is smaller, and its ranking for this kind."""
    nroy, stored = nroy_after(history, wave)
    order = [space.names.index(name) for name in stored.names]
    points = stored.to_inputs(values[:, order])
    if len(points) < size:
        from wavematch.maths.nroy.compiled.sieve import Sieve  # slow to import
        from wavematch.maths.nroy.volume import fill

        seeds = stored.scattered(values[:, order], random)[:, stored.free]
        free = fill(Within(stored).contains(Sieve(nroy, points).contains), seeds, size, random)
        values, points = stored.settings(free)[:, np.argsort(order)], stored.embed(free)
    latest = nroy.waves[-1]
    if kind == "stratified":
        return values, latest.score(points)
    return values, latest.overall(latest.mismatches(points))
