"""Sample one wave's posterior, with its fields and the settings to run next."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.calibration.density import Density
from wavematch.calibration.next_runs import representatives
from wavematch.calibration.sampling import Chains, diagnostics, has_converged, sample
from wavematch.compiled.emulators import compiled_space
from wavematch.config.calibration import CalibrationSettings
from wavematch.config.formulas import with_derived
from wavematch.config.schema import Config
from wavematch.design.space import Space
from wavematch.matching.nroy import NroySpace, WaveImplausibility
from wavematch.matching.screening import sample_chunk
from wavematch.progress import progress
from wavematch.waves.course import obstacle
from wavematch.waves.history import History
from wavematch.waves.nroy import nroy_space
from wavematch.waves.prediction import Predictor, side_by_side, variable_names
from wavematch.waves.records import Calibration
from wavematch.waves.reports import CalibrationReport, NextRun, Quantity
from wavematch.waves.runs import Design

# Fields are averaged over this many of the draws.
_PREDICTED = 2000


def sample_posterior(config: Config, history: History, wave: int) -> Calibration:
    """With no NROY space of its own, a wave's posterior lies in that of the wave before."""
    options, hindered = config.calibration or CalibrationSettings(), obstacle(history, wave)
    within = wave - 1 if hindered else wave
    nroy, space = nroy_space(history, config.matched_so_far(wave), config.nroy.allowed_failures)
    nroy = compiled_space(nroy)
    latest, start = nroy.waves[-1], sample_chunk(config.seed, 0, int(space.free.sum()))
    if within:
        start = space.to_unit(history.nroy(within).settings(space.names))[:, space.free]
    priors = [config.parameters[name].prior for name in space.names]
    density = Density(space, priors, latest.fields, NroySpace(nroy.waves[:within]))
    random = np.random.default_rng(np.random.SeedSequence(config.seed, spawn_key=(3, wave)))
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
    quantities = _quantities(space, chains, options.derived)
    some = space.embed(random.choice(free, min(_PREDICTED, len(free)), replace=False))
    fields = {
        name: Predictor(history, wave, name, history.basis(wave, name), each.emulators).averaged(
            some
        )
        for name, each in latest.fields.items()
    }
    rows, shares = representatives(free, chains.log_density.ravel(), options.next_runs, random)
    matching = (latest.mismatches(some) <= 1).mean(axis=0).tolist()
    report = CalibrationReport(
        status="forced" if hindered else "sampled",
        obstacle=hindered,
        chains=len(chains.points),
        draws=chains.points.shape[1],
        steps=chains.steps,
        quantities={name: _described(draws) for name, draws in quantities.items()},
        share_predicted_to_match=dict(zip(latest.fields, matching, strict=True)),
        next_runs=_next_runs(wave, space, latest, free[rows], shares),
    )
    predicted = side_by_side(fields, {}).isel(point=0, drop=True)
    return Calibration(_labelled(quantities), chains.log_density, within, predicted, report)


def _quantities(space: Space, chains: Chains, derived: Mapping[str, str]) -> dict[str, FloatArray]:
    """The draws (chain, draw) of the free parameters and of the derived quantities."""
    shape = chains.log_density.shape
    settings = space.settings(chains.points.reshape(-1, chains.points.shape[-1]))
    values = dict(zip(space.names, settings.T.reshape(-1, *shape), strict=True))
    fixed = np.array(space.names)[~space.free].tolist()
    return {name: each for name, each in with_derived(values, derived).items() if name not in fixed}


def _described(draws: FloatArray) -> Quantity:
    if not np.isfinite(draws).all():
        return Quantity(undefined_share=float(np.mean(~np.isfinite(draws))))

    def finite(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    found = diagnostics(draws[..., None])
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return Quantity(
        mean=finite(draws.mean()),
        sd=finite(draws.std()),
        low=finite(low),
        median=finite(median),
        high=finite(high),
        r_hat=finite(found["r_hat"][0]),
        ess_bulk=finite(found["ess_bulk"][0]),
        ess_tail=finite(found["ess_tail"][0]),
        converged=bool(has_converged(found)[0] or not np.ptp(draws)),
    )


def _labelled(quantities: Mapping[str, FloatArray]) -> xr.Dataset:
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
    runs = Design(ids, list(space.names), space.settings(free)).settings()
    worst = latest.mismatches(space.embed(free)).max(axis=1)
    return [
        NextRun(run=run, parameters=runs[run], share=share, mismatch=mismatch)
        for run, share, mismatch in zip(ids, shares.tolist(), worst.tolist(), strict=True)
    ]
