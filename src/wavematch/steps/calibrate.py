"""Sample one wave's posterior, and write its draws, its fields and the settings to run next."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.calibration.density import Density, Prior
from wavematch.calibration.next_runs import representatives
from wavematch.calibration.sampling import Chains, diagnostics, has_converged, sample
from wavematch.config.calibration import CalibrationSettings
from wavematch.config.formulas import with_derived
from wavematch.design.space import Space
from wavematch.errors import InputError
from wavematch.fields.designs import Design
from wavematch.matching.region import Region, Wave
from wavematch.matching.screening import sample_chunk
from wavematch.steps.findings.calibration import declined
from wavematch.steps.job import progress
from wavematch.steps.stored.nroy import settings_from
from wavematch.steps.stored.prediction import averaged_field, side_by_side
from wavematch.steps.stored.regions import files_by_wave, read_region
from wavematch.store.files import checksum, read_json, write_json
from wavematch.store.layout import in_wave
from wavematch.store.netcdf import read_dataset, variable_names, write_dataset, write_groups

_logger = logging.getLogger(__name__)

# Fields are averaged over this many of the draws.
_PREDICTED = 2000


def calibrate(
    wave: int,
    settings: Mapping[str, Any],
    priors: Mapping[str, Prior],
    seed: int,
    fields: Sequence[Sequence[str]],
    emulators: Sequence[str],
    output: str,
) -> None:
    """The other results are written beside `output`."""
    options = CalibrationSettings.model_validate(settings)
    by_wave = files_by_wave(fields, emulators)
    obstacle = _obstacle(wave)
    if obstacle and not options.force:
        raise InputError(declined(wave, obstacle))
    # With no NROY space of its own, a wave's posterior lies in the one before.
    within = wave - bool(obstacle)
    nroy = read_dataset(in_wave(within, "nroy.nc")) if within else None
    region, space = read_region(by_wave, 0 if nroy is None else int(nroy.attrs["allowed_failures"]))
    region = region.compiled()
    latest, start = region.waves[-1], sample_chunk(seed, 0, int(space.free.sum()))
    if nroy is not None:
        start = space.to_unit(settings_from(nroy, space))[:, space.free]
    support = Region(region.waves[:within])
    density = Density(space, [priors[name] for name in space.names], latest.criteria, support)
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3, wave)))
    with progress(f"wave {wave}, calibrating", None, "steps") as advance:
        chains = sample(
            density,
            start,
            random,
            draws=options.draws,
            most_steps=options.max_steps,
            progress=advance,
        )

    path, free = Path(output), chains.points.reshape(-1, start.shape[1])
    quantities = _quantities(space, chains, options.derived)
    checksums = {field: checksum(file) for field, file in by_wave[-1].items()}
    attrs = {"wave": wave, "within_wave": within, "emulator_checksums": json.dumps(checksums)}
    _write_draws(path, quantities, chains, attrs)
    some = space.embed(random.choice(free, min(_PREDICTED, len(free)), replace=False))
    _write_fields(path.with_name("posterior_fields.nc"), by_wave[-1], latest, some)
    rows, shares = representatives(free, chains.log_density.ravel(), options.next_runs, random)
    suggested = _next_runs(path.with_name("next_runs.csv"), wave, space, latest, free[rows], shares)
    matching = (latest.mismatches(some) <= 1).mean(axis=0).tolist()
    record = {
        "status": "forced" if obstacle else "sampled",
        "obstacle": obstacle,
        "chains": len(chains.points),
        "draws": chains.points.shape[1],
        "steps": chains.steps,
        "quantities": {name: _described(draws) for name, draws in quantities.items()},
        "share_predicted_to_match": dict(zip(latest.criteria, matching, strict=True)),
        "next_runs": suggested,
    }
    write_json(path.with_name("calibration.json"), record)
    _logger.info("%s", record)


def _obstacle(wave: int) -> str | None:
    if read_json(in_wave(wave, "verdicts.json"))["terminal"]:
        return "terminal"
    return None if read_json(in_wave(wave, "nroy.json"))["nroy_fraction"] else "nroy_empty"


def _quantities(space: Space, chains: Chains, derived: Mapping[str, str]) -> dict[str, FloatArray]:
    """The draws (chain, draw) of the free parameters and of the derived quantities."""
    shape = chains.log_density.shape
    settings = space.settings(chains.points.reshape(-1, chains.points.shape[-1]))
    values = dict(zip(space.names, settings.T.reshape(-1, *shape), strict=True))
    fixed = np.array(space.names)[~space.free].tolist()
    return {name: each for name, each in with_derived(values, derived).items() if name not in fixed}


def _described(draws: FloatArray) -> dict[str, Any]:
    """A figure that is undefined is None."""
    if not np.isfinite(draws).all():
        return {"undefined_share": float(np.mean(~np.isfinite(draws)))}
    found = diagnostics(draws[..., None])
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    figures = {"mean": draws.mean(), "sd": draws.std(), "low": low, "median": median, "high": high}
    figures |= {key: each[0] for key, each in found.items()}
    record = {key: float(each) if math.isfinite(each) else None for key, each in figures.items()}
    return record | {"converged": bool(has_converged(found)[0] or not np.ptp(draws))}


def _write_draws(
    path: Path, quantities: Mapping[str, FloatArray], chains: Chains, attrs: Mapping[str, Any]
) -> None:
    """In ArviZ's layout."""
    dims = ("chain", "draw")
    coords = dict(zip(dims, map(np.arange, chains.log_density.shape), strict=True))
    labels = variable_names(quantities, dims)
    draws = {labels[name]: (dims, each, {"long_name": name}) for name, each in quantities.items()}
    groups = {
        "posterior": xr.Dataset(draws, coords, {"inference_library": "emcee"}),
        "sample_stats": xr.Dataset({"lp": (dims, chains.log_density)}, coords),
    }
    write_groups(path, groups, attrs)


def _write_fields(path: Path, files: Mapping[str, Path], wave: Wave, points: FloatArray) -> None:
    fields = {
        name: averaged_field(
            read_dataset(files[name].with_name("basis.nc")), each.emulators, points
        )
        for name, each in wave.criteria.items()
    }
    write_dataset(path, side_by_side(fields, {}).isel(point=0, drop=True))


def _next_runs(
    path: Path, number: int, space: Space, wave: Wave, free: FloatArray, shares: FloatArray
) -> list[dict[str, Any]]:
    """Write them as a design table, and return them with what is expected of each."""
    ids = [f"posterior{number}_{k}" for k in range(1, len(free) + 1)]
    design = Design(ids, list(space.names), space.settings(free))
    design.write(path)
    runs, worst = design.settings(), wave.mismatches(space.embed(free)).max(axis=1)
    return [
        {"run": run, "parameters": runs[run], "share": share, "mismatch": mismatch}
        for run, share, mismatch in zip(ids, shares.tolist(), worst.tolist(), strict=True)
    ]
