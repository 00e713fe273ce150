"""The terminal check, and the choice of a basis that passes it."""

from dataclasses import replace
from itertools import compress

import numpy as np

from wavematch.common.arrays import FloatArray, blocks
from wavematch.config.fields import Matching
from wavematch.config.schema import Config
from wavematch.engine.history import History
from wavematch.engine.matches import around_best_fit, run_mismatches, thresholds
from wavematch.engine.pooling import Pooled, translation_in
from wavematch.engine.records import FieldBasis, FieldSvd
from wavematch.engine.reports import BasisReport, TerminalCheck
from wavematch.engine.used_runs import space_of, used_settings
from wavematch.inputs.grids import Patch
from wavematch.inputs.grids.patches import worst_patches
from wavematch.maths.basis import physical
from wavematch.maths.basis.new_runs import reachable_by_a_translation, too_few_to_tell
from wavematch.maths.basis.rotation import InfeasibleRotation, rotate
from wavematch.maths.basis.svd import Basis, Decomposition, ordinary_axes, truncate, truncate_axes
from wavematch.maths.basis.terminal import (
    basis_bound,
    default_total_variance,
    rotates_anyway,
    terminal_check,
)


def check_terminal(config: Config, history: History, wave: int, field: str) -> TerminalCheck:
    """Compare the errors of the truncated and the full SVD basis with the threshold."""
    settings, record = config.matching(field, wave), history.svd(wave, field)
    total_variance = settings.basis.total_variance or default_total_variance(wave)
    svd, basis = record.decomposition, record.truncated(total_variance)
    cells = int(record.pool.used.sum())
    usual, bound, run_factor = thresholds(settings, cells, record.noise)
    if record.discrepancy and cells > 1 and settings.threshold in ("auto", "chi2"):
        usual, bound = around_best_fit(record.discrepancy, usual, bound)
    chaotic = "variability" in settings.errors
    allowed = basis_bound(svd, usual, bound, settings.emulator.cautious, chaotic)
    space, errors = space_of(config), record.pool.translation_errors
    runs = used_settings(history, config.pooled_waves(field, wave), space)[record.pool.rows]
    unvaried = list(compress(space.names, space.free & (np.ptp(runs, axis=0) == 0)))
    is_alone = bool(config.related) and errors is None
    lacks_runs = is_alone and len(np.unique(runs, axis=0)) < config.fewest_runs
    may_reach = errors is not None and (
        svd.unreachable - reachable_by_a_translation(svd.unreachable, usual - svd.rank, errors)
        <= bound
    )
    is_early = settings.is_automatic and errors is None and too_few_to_tell(svd, usual, bound)
    if unvaried or lacks_runs or may_reach or is_early:
        allowed = max(allowed, 1.01 * svd.unreachable)
    check = TerminalCheck(
        cells=cells,
        cells_in_model=record.pool.used.size,
        threshold=bound,
        usual_mismatch=usual,
        basis_bound=allowed,
        verdict=terminal_check(basis, allowed),
        error_full=svd.unreachable,
        error_svd=basis.error,
        q_svd=basis.q,
        total_variance=total_variance,
        best_run="",
        best_run_implausibility=0.0,
        notes=list(record.notes),
        compared=record.compared,
        rescaling=record.rescaling,
        cells_beyond_runs=record.cells_beyond_runs,
    )
    if config.related:
        check["related"] = history.related(wave, field).report
    if errors is not None:
        check["stand_ins"] = len(svd.coordinates) - len(errors)
    if unvaried:
        check["unvaried"] = unvaried
    if lacks_runs:
        check["runs_needed"] = config.fewest_runs
    if record.noise:
        check["noise"] = record.noise
    if run_factor != 1:
        check["run_factor"] = run_factor
    if record.interval:
        check["interval"] = record.interval
    if record.discrepancy:
        check["discrepancy"] = record.discrepancy
    if loose := [kind for kind, mismatch in (record.trivial or {}).items() if mismatch <= bound]:
        check["trivial_match"] = loose[0]
    runs = run_mismatches(svd, check)
    check["best_run"], check["best_run_implausibility"] = (
        record.pool.ids[runs.argmin()],
        float(runs.min()),
    )
    if svd.physical is not None:
        check["error_without_patterns"] = svd.unreachable + physical.gain(svd)
        check["patterns_needed"] = physical.are_needed(svd)
    if not svd.spanned:
        check["notes"].append("This field is the same in every run, so it constrains nothing.")
    return check


def choose_basis(config: Config, history: History, wave: int, field: str) -> FieldBasis:
    """Rotate if the check or the settings call for it. In a terminal case, find what lifts it."""
    settings, svd = config.matching(field, wave), history.svd(wave, field)
    check = history.terminal_check(wave, field)
    basis, infeasible, notes = svd.truncated(check["total_variance"]), None, list(check["notes"])
    try:
        basis = _chosen(wave, basis, settings, check)
    except InfeasibleRotation as error:
        infeasible = error
        if check["verdict"] == "svd":
            notes.append(f"Not rotated, which the basis can do without: {error}.")
    passes = basis.error <= check["basis_bound"]
    unrotated = settings.basis.rotation == "never"
    if unrotated and check["verdict"] == "rotated" and settings.implausibility != "field":
        passes = True
        notes.append(
            "The kept vectors cannot represent the observations, so matching their coefficients "
            "may rule out good settings. `rotation: auto` mends that."
        )
    report = BasisReport(**check, error_basis=basis.error, q=basis.q, rotation_steps=basis.steps)
    report["notes"], report["verdict"] = notes, "rotated" if basis.steps else "svd"
    if not passes:
        report["verdict"] = "terminal"
        lifting = lifting_factor(config, history, wave, field)
        report["lifting_factor"], report["lifting_terms"] = lifting
    report["units"] = svd.pool.mean.attrs.get("units")
    for patch in _worst_miss(svd, check["best_run"]):
        report["worst_miss"] = patch
    patterns, discarded = _on_grid(basis, svd)
    basis = replace(basis, vectors=np.ascontiguousarray(basis.vectors))
    return FieldBasis(svd.pool, basis, patterns, discarded, report, infeasible)


def _worst_miss(svd: FieldSvd, run: str) -> list[Patch]:
    """The patch of cells that adds most to that run's error, unless it has none."""
    output = svd.blend(svd.decomposition.coordinates[svd.pool.ids.index(run)])
    gap = np.where(svd.pool.used, output - svd.observed, 0.0)
    if gap.size == 1:
        return [Patch(cells=1, mean=gap.item(), extent={})]
    usual = np.sqrt(np.mean(gap[svd.pool.used] ** 2))
    return worst_patches(svd.pool.mean.copy(data=gap * (abs(gap) > 0.999 * usual)), 1)


def _chosen(wave: int, truncated: Basis, settings: Matching, check: TerminalCheck) -> Basis:
    svd, mode, shares = truncated.svd, settings.basis.rotation, settings.basis.min_variance
    if check["verdict"] == "terminal" or mode == "never":
        return truncated
    if settings.rescale:
        from wavematch.engine.bases.rescaling import rescaled_basis  # slow to import

        if (closest := rescaled_basis(wave, svd, settings.basis)).error <= check["basis_bound"]:
            return closest
    wanted = physical.are_needed(svd) or rotates_anyway(mode, wave, truncated)
    if check["verdict"] == "svd" and not wanted:
        return truncated
    rotated = rotate(svd, check["basis_bound"], check["total_variance"], shares)
    return physical.with_patterns(rotated)


def _on_grid(basis: Basis, svd: FieldSvd) -> tuple[FloatArray, FloatArray]:
    """The kept patterns (q, ...), and the variance (...) that the discarded ones hold."""
    shape, size, q = svd.pool.used.shape, svd.pool.used.size, basis.q
    patterns = svd.patterns[:].reshape(basis.svd.rank, size)
    kept = patterns[:q] if patterns.flags.writeable else np.empty((q, size))
    variances = np.var(basis.coefficients[:, q:], axis=0, ddof=1)
    discarded = svd.leftover_variance.flatten()
    for part in blocks(size, len(patterns)):
        turned = basis.vectors.T @ patterns[:, part]
        kept[:, part] = turned[:q]
        discarded[part] += variances @ turned[q:] ** 2
    return kept.reshape(q, *shape), discarded.reshape(shape)


def lifting_factor(
    config: Config, history: History, wave: int, field: str
) -> tuple[float, list[str]]:
    """The factor on the variance, and the error terms that it is for: the last, or else all."""
    settings, check = config.matching(field, wave), history.terminal_check(wave, field)
    pooled = Pooled.so_far(config, history, wave, field).of_runs(history.svd(wave, field).pool.rows)
    pooled = pooled.with_stand_ins(translation_in(config, history, wave, field))

    def error(svd: Decomposition) -> float:
        if check["verdict"] == "terminal":
            return svd.unreachable
        if settings.basis.svd == "weighted":
            return truncate(svd, check["total_variance"]).error
        axes = ordinary_axes(svd, pooled.runs[:, pooled.used])
        return truncate_axes(svd, *axes, check["total_variance"]).error

    terms = list(settings.errors)
    if factor := pooled.factor_for(error, check["threshold"]):
        return factor, terms[-1:]
    return error(pooled.decompose()) / check["threshold"], terms
