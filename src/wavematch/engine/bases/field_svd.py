"""Pool one field's runs with those of earlier waves, and take their W-weighted SVD."""

from dataclasses import replace

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, blocks
from wavematch.config.schema import Config
from wavematch.engine.bases.noise import noise_of
from wavematch.engine.bases.rescaling import rescaled
from wavematch.engine.bases.strays import stray_runs
from wavematch.engine.errors.total import ErrorModel
from wavematch.engine.history import History
from wavematch.engine.pooling import Pooled, learnt_in, pooled_rows, translation_in
from wavematch.engine.records import FieldSvd, Pool
from wavematch.engine.reports import Ends, Trivial
from wavematch.engine.used_runs import space_of, used_settings
from wavematch.inputs.fields.account import account_of, likely_mistakes
from wavematch.inputs.fields.intervals import bounds_of
from wavematch.maths.basis.new_runs import project
from wavematch.maths.basis.svd import Decomposition, centre, ordinary_axes
from wavematch.maths.covariance.forms import Covariance
from wavematch.maths.nroy.structural import beyond_chance, gaps


def take_svd(config: Config, history: History, wave: int, field: str) -> FieldSvd:
    settings, every = config.matching(field, wave), Pooled.so_far(config, history, wave, field)
    space, count = space_of(config), len(every.runs)
    values = used_settings(history, config.pooled_waves(field, wave), space)
    strays, notes = stray_runs(every, space.to_inputs(values))
    rows = pooled_rows(config, history, wave, field, count)
    rows, sound = rows[~strays[rows]], every.of_runs(np.flatnonzero(~strays))
    own = sound if len(rows) == len(sound.runs) else every.of_runs(rows)
    translation = translation_in(config, history, wave, field)
    pooled = own.with_stand_ins(translation)
    # The runs are overwritten below.
    compared = account_of(every.ensemble, every.used)
    notes += likely_mistakes(sound.ensemble, sound.used)
    svd, rescaling = rescaled(wave, pooled, settings)
    grid, runs, used = pooled.ensemble["observed"], pooled.runs, pooled.used

    sd, tolerance = np.full((2, len(used)), np.nan)
    sd[used], tolerance[used] = pooled.errors.sd, pooled.errors.tolerance
    reached = sound.with_stand_ins(translation).runs
    gap = gaps(reached.min(axis=0), reached.max(axis=0), pooled.observed)
    far = beyond_chance(gap[used] / sd[used], settings.structural_error_sds)
    mean = runs.mean(axis=0).reshape(grid.shape)
    members = Pool(
        ids=list(map(str, own.ensemble["run"].values)),
        rows=rows,
        runs_so_far=count,
        mean=xr.DataArray(mean, grid.coords, grid.dims, attrs=pooled.ensemble["output"].attrs),
        used=used.reshape(grid.shape),
        discrepancy_factor=rescaling["factor"] if rescaling else 1.0,
        new_coefficients=None,
    )
    if config.tests_wave_before(field, wave):
        earlier = history.basis(wave - 1, field)
        patterns = earlier.patterns[:].reshape(-1, len(used))
        new = on_earlier_patterns(config, history, wave, field, every, members, patterns)
        members = replace(members, new_coefficients=new)
    ordinary = None
    if settings.basis.svd == "ordinary":
        vectors, shares = ordinary_axes(svd, runs[:, used])
        ordinary = np.ascontiguousarray(vectors), shares
    factor = members.discrepancy_factor
    noise = noise_of(own, own.decompose(factor) if translation else svd, values[rows], factor)
    trivial = _trivial_mismatches(pooled, factor)
    learnt = learnt_in(config, history, wave, field)
    patterns, leftover = _patterns_in_place(svd, runs, pooled.physical)
    if translation:
        errors = translation.errors[np.ix_(rows, used)]
        errors = _in_coordinates(errors, patterns[:, used], pooled.errors.covariance(factor))
        members = replace(members, translation_errors=errors)
    return FieldSvd(
        pool=members,
        decomposition=svd,
        patterns=patterns.reshape(svd.rank, *grid.shape),
        observed=grid.values,
        stated_sd=sd.reshape(grid.shape),
        tolerance=tolerance.reshape(grid.shape),
        runs_gap=gap.reshape(grid.shape),
        leftover_variance=leftover.reshape(grid.shape),
        ordinary_axes=ordinary,
        rescaling=rescaling,
        cells_beyond_runs=int(far.sum()),
        noise=noise,
        interval=_ends(pooled, patterns),
        notes=pooled.notes + notes,
        compared=compared,
        discrepancy=learnt.report if learnt else None,
        trivial=trivial,
    )


def _in_coordinates(errors: FloatArray, patterns: FloatArray, covariance: Covariance) -> FloatArray:
    """On the SVD's patterns (r, cells), with the length of the rest as a last column (n, r + 1)."""
    along = project(errors, patterns, covariance)
    rest = np.linalg.norm(covariance.whiten(errors - along @ patterns), axis=1)
    return np.column_stack([along, rest])


def _trivial_mismatches(pooled: Pooled, factor: float) -> dict[Trivial, float]:
    """Of 0 in every cell, and of the observations' mean in every cell, unless they are just so.

    For one number, 0 is trivial only if no run goes past it.
    """
    observed = pooled.observed[pooled.used]
    outputs: dict[Trivial, float] = {"zero": 0.0, "flat": float(observed.mean())}
    if not np.ptp(observed):
        del outputs["flat"]
        if bounds_of(pooled.ensemble) or not (pooled.runs[:, pooled.used] * observed > 0).all():
            return {}
    gaps = pooled.errors.covariance(factor).whiten(observed - np.c_[[*outputs.values()]])
    return dict(zip(outputs, np.sum(gaps**2, axis=1).tolist(), strict=True))


def _ends(pooled: Pooled, patterns: FloatArray) -> Ends | None:
    """patterns: (r, 1). The one pattern's sign says which way its coefficient runs."""
    if (bounds := bounds_of(pooled.ensemble)) is None:
        return None
    upwards = (bounds["max"] is None) - (bounds["min"] is None)
    share, side = bounds["sd"] / float(pooled.errors.sd[0]), upwards * int(np.sign(patterns.sum()))
    return Ends(min=bounds["min"], max=bounds["max"], share=share, open_side=side)


def _patterns_in_place(
    svd: Decomposition, runs: FloatArray, physical: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """The vectors on the grid (r, cells), and what they miss (cells,).

    The vectors overwrite the runs, unless those are read-only.

    Cells without observations get patterns too, so that predictions cover the model's grid. In the
    cells that are used, they miss nothing.
    """
    n, cells = runs.shape
    in_place = runs.flags.writeable and svd.rank <= n
    patterns = runs[: svd.rank] if in_place else np.empty((svd.rank, cells))
    leftover = np.empty(cells)
    for part in blocks(cells, n):
        vectors = svd.patterns(runs[:, part], None if physical is None else physical[:, part])
        misses = centre(runs[:, part]) - svd.coordinates @ vectors
        patterns[:, part], leftover[part] = vectors, np.sum(misses**2, axis=0) / (n - 1)
    return patterns, leftover


def on_earlier_patterns(
    config: Config,
    history: History,
    wave: int,
    field: str,
    every: Pooled,
    pool: Pool,
    patterns: FloatArray,
) -> FloatArray:
    """This wave's runs (new, q) on patterns (q, cells) of the wave before, under its errors."""
    errors, used, earlier = every.errors, every.used, history.basis(wave - 1, field).pool
    then, learnt = config.matching(field, wave - 1), learnt_in(config, history, wave - 1, field)
    if learnt or then.errors != config.matching(field, wave).errors:
        key = config.key(field, wave - 1)
        errors = ErrorModel(key, then.errors, every.ensemble, used, history.factors, learnt)
    new = len(history.run_list(wave)["used"])
    anomalies = every.runs[pool.among_last(new) - new] - earlier.mean.values.ravel()
    covariance = errors.covariance(earlier.discrepancy_factor)
    return np.ascontiguousarray(project(anomalies[:, used], patterns[:, used], covariance))
