"""Sample one wave's posterior, with its fields and the settings to run next."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import written
from wavematch.common.formulas import evaluate
from wavematch.common.progress import progress
from wavematch.config.calibration import CalibrationSettings
from wavematch.config.schema import Config
from wavematch.engine.feasible import feasible_part
from wavematch.engine.history import History
from wavematch.engine.nroy_space import nroy_space
from wavematch.engine.outcomes import is_projected, obstacle
from wavematch.engine.prediction import Predictor, side_by_side, variable_names
from wavematch.engine.projections import spread_over
from wavematch.engine.records import Calibration, Design
from wavematch.engine.reports import CalibrationReport, NextRun, Quantity
from wavematch.maths.calibration.density import Density, representatives
from wavematch.maths.calibration.sampling import Chains, diagnostics, has_converged, sample
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.compiled.predictors import compiled_space
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility

# Fields are averaged over this many of the draws.
_PREDICTED = 2000


def sample_posterior(config: Config, history: History, wave: int) -> Calibration:
    """With no NROY space of its own, a wave's posterior lies in that of the wave before."""
    options, hindered = config.calibration or CalibrationSettings(), obstacle(history, wave)
    within = wave - 1 if hindered else wave
    matched, allowed_failures = config.matched_so_far(wave), config.nroy.allowed_failures
    nroy, space = nroy_space(history, matched, allowed_failures, config.constraints)
    nroy = compiled_space(nroy)
    random = np.random.default_rng(np.random.SeedSequence(config.seed, spawn_key=(3, wave)))
    latest = nroy.waves[-1]
    if within:
        start = space.scattered(history.nroy(within).settings(space.names), random)[:, space.free]
    else:
        start = feasible_part(space, config.seed).points
    priors = [config.parameters[name].prior for name in space.names]
    density = Density(space, priors, latest.fields, NroySpace(nroy.waves[:within]))
    with progress(f"wave {wave}, calibrating", None, "steps") as advance:
        chains = sample(
            density,
            start,
            random,
            draws=options.draws,
            most_steps=options.max_steps,
            progress=advance,
        )

    free = chains.points.reshape(-1, start.shape[1])
    draws, quantities = _quantities(space, chains, options.derived)
    some = space.embed(random.choice(free, min(_PREDICTED, len(free)), replace=False))
    fields = {
        name: Predictor(history, wave, name, history.basis(wave, name), each.emulators).averaged(
            some
        )
        for name, each in latest.fields.items()
    }
    inputs = space.free_inputs(space.settings(free)) if space.whole.any() else free
    rows, shares = representatives(inputs, chains.log_density.ravel(), options.next_runs, random)
    matching = (latest.mismatches(some) <= 1).mean(axis=0).tolist()
    report = CalibrationReport(
        status="forced" if hindered else "sampled",
        obstacle=hindered,
        chains=len(chains.points),
        draws=chains.points.shape[1],
        steps=chains.steps,
        quantities=quantities,
        share_predicted_to_match=dict(zip(latest.fields, matching, strict=True)),
        next_runs=_next_runs(wave, space, latest, free[rows], shares),
    )
    if is_projected(config, history, wave):
        emulators, inputs = history.projections(wave).emulators, space.embed(free)
        report["projections"] = {
            name: spread_over(each, inputs) for name, each in emulators.items()
        }
    predicted = side_by_side(fields, {}).isel(point=0, drop=True)
    return Calibration(_labelled(draws), chains.log_density, within, predicted, report)


def _quantities(
    space: Space, chains: Chains, derived: Mapping[str, str]
) -> tuple[dict[str, np.ndarray], dict[str, Quantity]]:
    """The draws (chain, draw) of the free parameters and derived quantities, and their figures."""
    shape = chains.log_density.shape
    settings = space.settings(chains.points.reshape(-1, chains.points.shape[-1]))
    values = dict(zip(space.names, settings.T.reshape(-1, *shape), strict=True))
    draws, described = dict[str, np.ndarray](), {}
    for k, coordinate in zip(
        np.flatnonzero(space.free), np.moveaxis(chains.points, -1, 0), strict=True
    ):
        name = space.names[k]
        draws[name] = space.column(name, values[name])
        # Whole numbers have too many ties for the diagnostics, which go by rank.
        described[name] = _convergence(coordinate if space.whole[k] else values[name])
        if choices := space.choices.get(name):
            shares = {
                written(each): float(np.mean(values[name] == j)) for j, each in enumerate(choices)
            }
            described[name]["shares"] = shares
        else:
            described[name] = _figures(values[name]) | described[name]
    for name, formula in derived.items():
        derived_values = draws[name] = evaluate(formula, space.numbers(values)) + np.zeros(shape)
        described[name] = Quantity(undefined_share=float(np.mean(~np.isfinite(derived_values))))
        if np.isfinite(derived_values).all():
            described[name] = _figures(derived_values) | _convergence(derived_values)
    return draws, described


def _figures(draws: FloatArray) -> Quantity:
    low, median, high = map(_finite, np.quantile(draws, [0.025, 0.5, 0.975]))
    return Quantity(
        mean=_finite(draws.mean()), sd=_finite(draws.std()), low=low, median=median, high=high
    )


def _convergence(draws: FloatArray) -> Quantity:
    figures = diagnostics(draws[..., None])
    return Quantity(
        r_hat=_finite(figures["r_hat"][0]),
        ess_bulk=_finite(figures["ess_bulk"][0]),
        ess_tail=_finite(figures["ess_tail"][0]),
        converged=bool(has_converged(figures)[0] or not np.ptp(draws)),
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _labelled(quantities: Mapping[str, np.ndarray]) -> xr.Dataset:
    """As ArviZ lays out a posterior."""
    dims, shape = ("chain", "draw"), next(iter(quantities.values())).shape
    labels = variable_names(quantities, dims)
    draws = {labels[name]: (dims, each, {"long_name": name}) for name, each in quantities.items()}
    coords = dict(zip(dims, map(np.arange, shape), strict=True))
    return xr.Dataset(draws, coords, {"inference_library": "emcee"})


def _next_runs(
    wave: int, space: Space, latest: WaveImplausibility, free: FloatArray, shares: FloatArray
) -> list[NextRun]:
    ids = [f"posterior{wave}_{k}" for k in range(1, len(free) + 1)]
    runs = Design(ids, space, space.settings(free)).settings()
    worst = latest.mismatches(space.embed(free)).max(axis=1)
    return [
        NextRun(run=run, parameters=runs[run], share=share, mismatch=mismatch)
        for run, share, mismatch in zip(ids, shares.tolist(), worst.tolist(), strict=True)
    ]
