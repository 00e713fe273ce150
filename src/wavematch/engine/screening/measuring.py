"""Measure the space that no wave so far rules out, and keep a sample of it."""

from collections.abc import Callable
from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.choices import written
from wavematch.common.progress import progress
from wavematch.config.schema import Config
from wavematch.engine.feasible import Within, feasible_part
from wavematch.engine.history import History
from wavematch.engine.nroy_space import nroy_space
from wavematch.engine.records import Nroy
from wavematch.engine.reports import FieldShares, NroyReport
from wavematch.engine.screening.best import recommend
from wavematch.engine.screening.conflicts import conflicts_in
from wavematch.engine.screening.emptiness import least_implausible, levels_that_pass
from wavematch.engine.screening.mismatches import share_that_matches
from wavematch.engine.screening.parameters_left import parameters_left, trade_offs
from wavematch.engine.screening.remote import remote_map
from wavematch.engine.screening.scores import Scores
from wavematch.engine.used_runs import default_values, used_settings
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.compiled.sieve import Sieve
from wavematch.maths.nroy.histograms import Histograms
from wavematch.maths.nroy.screening import Screened, screen
from wavematch.maths.nroy.search import search
from wavematch.maths.nroy.shape import narrowing
from wavematch.maths.nroy.volume import Measured, measure

# A parameter whose NROY values say less than this about it, in nats, counts as unconstrained.
_HARDLY = 0.05
# The points of a search among the settings that have one choice.
_POPULATION = 800


def find_nroy(config: Config, history: History, wave: int, workers: int = 1) -> Nroy:
    """The result is the same for any number of workers."""
    fields, allowed_failures = config.matched_so_far(wave), config.nroy.allowed_failures
    plain, space = nroy_space(history, fields, allowed_failures, config.constraints)
    feasible = feasible_part(space, config.seed, config.nroy.samples)
    probe = space.embed(feasible.points)
    sieve = Sieve(plain, probe)
    runs = used_settings(history, range(1, wave + 1), space)
    measured, histograms = _measure(config, sieve, space, runs, feasible, workers)

    nroy, latest, points = sieve.compiled, sieve.compiled.waves[-1], space.embed(measured.points)
    mismatches = latest.mismatches(points)
    report = NroyReport(
        nroy_fraction=measured.fraction,
        nroy_interval=list(measured.interval),
        measured_by=measured.method,
        samples=config.nroy.samples,
        nroy_fraction_without_allowance=measured.fraction
        * _share(nroy.without_allowance().contains(points)),
        share_predicted_to_match=_share((mismatches > 1).sum(axis=1) <= allowed_failures),
        fields={
            name: FieldShares(
                passing_fraction=_share(each.passes(probe)),
                share_predicted_to_match=_share(mismatch <= 1),
                share_without_allowance=_share(each.without_allowance().passes(points)),
            )
            for (name, each), mismatch in zip(latest.fields.items(), mismatches.T, strict=True)
        },
    )
    if space.rules:
        report["feasible_fraction"] = feasible.fraction
    with threadpool_limits(1):
        scores = Scores.of(config, history, wave) if config.is_scored(wave) else None
    if len(points):
        report["runs_that_match"], report["share_that_matches"] = share_that_matches(
            history, nroy, space.to_inputs(runs), measured.fraction
        )
        names = compress(space.names, space.free)
        report["unconstrained"] = list(compress(names, narrowing(measured.points) < _HARDLY))
        report["parameters_left"] = parameters_left(space, measured.points)
        report["trade_offs"] = trade_offs(space, measured.points)
        with threadpool_limits(1):
            default = default_values(config)
            report["best"] = recommend(history, nroy, space, measured.points, default, scores)
            if space.unordered[space.free].any():
                volume, score = (
                    measured.fraction * feasible.fraction,
                    Within(space).score(nroy.score),
                )
                report["choices"] = choice_shares(space, measured.points, volume, score)
    if measured.best is not None:
        report["least_implausible"] = least_implausible(nroy, space, measured.best[None])
        report["levels_that_pass"] = levels_that_pass(history, nroy, space, measured.best[None])
    if scores or config.learnt(wave) or (len(fields[-1]) > 1 and not len(points)):
        with threadpool_limits(1):
            report["conflicts"] = conflicts_in(config, history, wave, report, scores)
    return Nroy(
        fields=fields,
        allowed_failures=allowed_failures,
        constraints=config.constraints,
        parameters=list(space.names),
        choices=space.choices,
        points=space.settings(measured.points),
        implausibility=latest.ratios(points) * [each.threshold for each in latest.fields.values()],
        mismatch=latest.overall(mismatches),
        free=list(compress(space.names, space.free)),
        histograms=histograms,
        report=report,
    )


def _measure(
    config: Config, sieve: Sieve, space: Space, runs: FloatArray, feasible: Measured, workers: int
) -> tuple[Measured, Histograms]:
    """In the free parameters, and as a share of the feasible part."""
    wave, p = len(sieve.compiled.waves), int(space.free.sum())
    samples, seed = config.nroy.samples, config.seed
    contains = Within(space).contains(sieve.contains)
    with (
        remote_map(config.screening) as remote,
        progress(f"wave {wave}, screening", samples, "points") as advance,
    ):
        screened = screen(
            contains, p, samples, seed, workers=workers, remote=remote, progress=advance
        )
    if space.rules and len(feasible.points) > 2 * feasible.fraction * samples:
        # Few of the screened points were feasible, so those that a search has found count instead.
        inside = feasible.points[contains(feasible.points)]
        tried = round(len(feasible.points) / feasible.fraction)
        screened = Screened(tried, len(inside), inside, screened.histograms)
    with progress(f"wave {wave}, searching", None, "levels") as advance:
        measured = measure(
            screened,
            contains,
            Within(space).score(sieve.compiled.score),
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2, wave))),
            hints=space.to_unit(runs)[:, space.free],
            whole=feasible.fraction,
            workers=workers,
            progress=advance,
        )
    return measured, screened.histograms


def _share(flags: BoolArray) -> float:
    return float(flags.mean()) if len(flags) else 0.0


def choice_shares(
    space: Space, sample: FloatArray, volume: float, score: Callable[[FloatArray], FloatArray]
) -> dict[str, dict[str, float]]:
    """By free parameter and choice: its share of the NROY space, which is 0 if it is ruled out.

    sample: (m, free), spread over that space. volume: its share of the unit cube.
    A choice that the sample lacks may only be rare, so it is searched for before it is given up.
    """
    values, by_parameter = space.settings(sample), {}
    for side, k in enumerate(np.flatnonzero(space.free)):
        if choices := space.choices.get(space.names[k]):
            shares = np.bincount(values[:, k].astype(int), minlength=len(choices)) / len(values)
            for position in np.flatnonzero(shares == 0):
                place = (position + 0.5) / len(choices)
                part = _volume_at(score, sample, side, place) / len(choices)
                shares[position] = min(part / volume, 1 / len(sample))
            by_parameter[space.names[k]] = dict(
                zip(map(written, choices), shares.tolist(), strict=True)
            )
    return by_parameter


def _volume_at(
    score: Callable[[FloatArray], FloatArray], hints: FloatArray, side: int, place: float
) -> float:
    """The share of the settings with one coordinate at that place whose score is at most 1."""

    def held(free: FloatArray) -> FloatArray:
        return score(np.where(np.arange(free.shape[1]) == side, place, free))

    random = np.random.default_rng(0)
    region = search(held, hints.shape[1], random, size=_POPULATION, hints=hints[:_POPULATION])
    return region.volume or (1e-300 if len(region.points) else 0.0)
