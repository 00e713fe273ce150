"""Draw a wave's design: over the whole space at first, and then among NROY points."""

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError
from wavematch.engine.feasible import Within, feasible_part
from wavematch.engine.frozen_design import Draw, FrozenDesign, at_defaults, run_ids
from wavematch.engine.history import History
from wavematch.engine.nroy_space import nroy_after
from wavematch.engine.records import Design
from wavematch.engine.reports import NroyReport
from wavematch.engine.used_runs import crashed_settings, used_settings
from wavematch.maths.design.refocus import even_design, next_design
from wavematch.maths.design.space import Space

# A design is chosen among at least this many candidates for each run.
_CHOICE = 10
# And a first design within constraints, among this many if there are so many.
_EVEN_CHOICE = 8000


def draw_design(draw: Draw, history: History, wave: int) -> FrozenDesign:
    space = Space.from_ranges(draw["ranges"], draw.get("constraints", ()))
    count, options = draw["runs"], draw["design"]
    stream = np.random.SeedSequence(draw["seed"], spawn_key=(3, wave) if wave > 1 else (1,))
    random, avoided = np.random.default_rng(stream), 0.0
    if wave == 1:
        values = space.settings(_first(space, draw, random))
    else:
        values, avoided = _within_nroy(history, wave - 1, space, count, options["later"], random)
    runs = Design(run_ids(wave, draw)[:count], space, values).settings() | at_defaults(wave, draw)
    return FrozenDesign(drawn_with=draw, share_avoided=avoided, seeded=True, runs=runs)


def _first(space: Space, draw: Draw, random: np.random.Generator) -> FloatArray:
    """In free coordinates: a Latin hypercube, unless the constraints forbid a part of it."""
    from wavematch.maths.design import latin  # slow to import

    count, options, p = draw["runs"], draw["design"], int(space.free.sum())
    if (feasible := feasible_part(space, draw["seed"])).fraction < 1:
        free = feasible.points[: max(_EVEN_CHOICE, _CHOICE * count)]
        values = space.settings(free)
        ordered = space.to_unit(values)[:, ~space.unordered]
        return free[even_design(ordered, _choices(space, values), count)]
    if options["first"] == "k_extended":
        points = latin.k_extended_latin_hypercube(count, p, options["k"], random)
    else:
        points = latin.maximin_latin_hypercube(count, p, random)
    # In the middle of their slices, the runs fall equally often on each whole number and choice.
    return np.where(space.whole[space.free], (np.floor(points * count) + 0.5) / count, points)


def _choices(space: Space, values: FloatArray) -> IntArray:
    return values[:, space.unordered].astype(np.intp)


def _within_nroy(
    history: History, wave: int, space: Space, count: int, kind: str, random: np.random.Generator
) -> tuple[FloatArray, float]:
    """Settings in that wave's NROY space, and the share of it that is avoided for its crashes."""
    nroy = history.nroy(wave)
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
    checked = _to_check(nroy.report, space, runs)
    runs = np.vstack([runs, space.free_inputs(checked)])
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
