"""Draw a wave's design: a Latin hypercube at first, and then points of the NROY space."""

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.design.refocus import next_design
from wavematch.design.space import Space
from wavematch.errors import InputError
from wavematch.waves.drawing import DesignOptions, Draw, FrozenDesign, run_ids
from wavematch.waves.history import History
from wavematch.waves.nroy import nroy_after
from wavematch.waves.reports import NroyReport
from wavematch.waves.runs import Design, crashed_settings, used_settings

# A design is chosen among at least this many candidates for each run.
_CHOICE = 10


def draw_design(draw: Draw, history: History, wave: int) -> FrozenDesign:
    space, count, options = Space.from_ranges(draw["ranges"]), draw["runs"], draw["design"]
    stream = np.random.SeedSequence(draw["seed"], spawn_key=(3, wave) if wave > 1 else (1,))
    random, avoided = np.random.default_rng(stream), 0.0
    if wave == 1:
        values = space.settings(_hypercube(int(space.free.sum()), count, options, random))
    else:
        values, avoided = _within_nroy(history, wave - 1, space, count, options["later"], random)
    ids = run_ids(wave, draw)
    runs = Design(ids[:count], list(space.names), values).settings()
    if "default_run" in options:
        runs[ids[-1]] = options["default_run"]
    return FrozenDesign(drawn_with=draw, share_avoided=avoided, runs=runs)


def _hypercube(
    dimensions: int, count: int, options: DesignOptions, random: np.random.Generator
) -> FloatArray:
    from wavematch.design import latin  # slow to import

    if options["first"] == "k_extended":
        return latin.k_extended_latin_hypercube(count, dimensions, options["k"], random)
    return latin.maximin_latin_hypercube(count, dimensions, random)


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
    used = used_settings(history, range(1, wave + 1), space.names)
    crashed = crashed_settings(history, range(1, wave + 1), space.names)
    runs = space.to_unit(np.vstack([used, crashed]))[:, space.free]
    points, rows = space.to_unit(values)[:, space.free], np.arange(len(values))
    if len(crashed):
        from wavematch.design.crashes import safer_points  # slow to import

        rows = safer_points(runs, np.arange(len(runs)) >= len(used), points, 2 * count, random)
    if kind == "mix" and any(_is_focused(history, wave, field) for field in nroy.fields[-1]):
        kind = "matching"
    matching = nroy.report.get("share_predicted_to_match", 0.0)
    checked = _to_check(nroy.report, space, runs)
    runs = np.vstack([runs, space.to_unit(checked)[:, space.free]])
    others = rows[(values[rows, None] != checked).any(axis=2).all(axis=1)]
    count -= len(checked)
    chosen = others[next_design(points[others], ranking[others], runs, count, kind, matching)]
    return np.vstack([checked, values[chosen]]), 1 - len(rows) / len(points)


def _to_check(report: NroyReport, space: Space, runs: FloatArray) -> FloatArray:
    """The recommended setting (1, p), for a real run to check; or none (0, p), if one has."""
    if "best" not in report:
        return np.empty((0, len(space.names)))
    recommended = report["best"]["recommended"]["parameters"]
    values = np.array([[recommended[name] for name in space.names]])
    is_new = np.abs(runs - space.to_unit(values)[:, space.free]).max(axis=1).min() > 1e-9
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
    points = stored.to_unit(values[:, order])
    if len(points) < size:
        from wavematch.compiled.sieve import Sieve  # slow to import
        from wavematch.matching.volume import fill

        sieve = Sieve(nroy, points)
        free = fill(lambda x: sieve.contains(stored.embed(x)), points[:, stored.free], size, random)
        values, points = stored.settings(free)[:, np.argsort(order)], stored.embed(free)
    latest = nroy.waves[-1]
    if kind == "stratified":
        return values, latest.score(points)
    return values, latest.overall(latest.mismatches(points))
