"""Measure the space that no wave so far rules out, and keep a sample of it."""

from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from wavematch.common.arrays import BoolArray, FloatArray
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
from wavematch.engine.screening.headroom import share_that_matches
from wavematch.engine.screening.remote import remote_map
from wavematch.engine.screening.scores import Scores
from wavematch.engine.screening.shares import choice_shares
from wavematch.engine.used_runs import default_values, used_settings
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.compiled.sieve import Sieve
from wavematch.maths.nroy.histograms import Histograms
from wavematch.maths.nroy.screening import Screened, screen
from wavematch.maths.nroy.shape import narrowing
from wavematch.maths.nroy.volume import Measured, measure

# A parameter whose NROY values say less than this about it, in nats, counts as unconstrained.
_HARDLY = 0.05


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
