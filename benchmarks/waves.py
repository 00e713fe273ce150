"""Take a problem through its waves with the library calls that the workflow makes, and score it."""

from dataclasses import dataclass

import numpy as np
from problems import Problem

from wavematch.arrays import FloatArray
from wavematch.basis import Basis, rotate, terminal_check, truncate, weighted_svd
from wavematch.basis.choice import basis_bound, default_total_variance, rotates_anyway
from wavematch.basis.new_runs import project
from wavematch.compiled.sieve import Sieve
from wavematch.config.fields import BasisSettings, EmulatorSettings
from wavematch.config.schema import DesignSettings
from wavematch.config.values import Section
from wavematch.covariance import Covariance
from wavematch.design.latin import k_extended_latin_hypercube, maximin_latin_hypercube
from wavematch.design.refocus import next_design
from wavematch.emulation.contract import Recipe
from wavematch.matching.implausibility import FieldImplausibility
from wavematch.matching.nroy import NroySpace, WaveImplausibility
from wavematch.matching.safeguards import fit_implausibility
from wavematch.matching.screening import sample_chunk, screen
from wavematch.matching.validation import validate
from wavematch.matching.volume import measure

WAVES, SAMPLES, FRESH = 3, 300_000, 200


class Method(Section):
    """The config keys in which methods differ."""

    basis: BasisSettings = BasisSettings()
    emulator: EmulatorSettings = EmulatorSettings()
    design: DesignSettings = DesignSettings()
    pooling: str = "all"


@dataclass(frozen=True)
class Analysis:
    """One wave's result for one field."""

    basis: Basis
    criterion: FieldImplausibility
    runs: FloatArray
    errors: Covariance

    def coefficients(self, fields: FloatArray) -> FloatArray:
        patterns = self.basis.vectors[:, : self.basis.q].T @ self.basis.svd.patterns(self.runs)
        return project(fields - self.runs.mean(axis=0), patterns, self.errors)


def analyse(
    method: Method,
    wave: int,
    inputs: FloatArray,
    runs: FloatArray,
    observed: FloatArray,
    errors: Covariance,
    bound: float,
) -> Analysis | None:
    """None in a terminal case."""
    svd = weighted_svd(runs, observed, errors)
    total_variance = method.basis.total_variance or default_total_variance(wave)
    basis, mode = truncate(svd, total_variance), method.basis.rotation
    allowed = basis_bound(svd, len(observed), bound, method.emulator.calibrate)
    verdict = terminal_check(basis, allowed)
    if verdict == "terminal" or (verdict == "rotated" and mode == "never"):
        return None
    if verdict == "rotated" or rotates_anyway(mode, wave, basis):
        basis = rotate(svd, allowed, total_variance)
    recipe = Recipe(**method.emulator.model_dump())
    return Analysis(
        basis, fit_implausibility(recipe, basis, inputs, bound, len(observed)), runs, errors
    )


def study(problem: Problem, method: Method, seed: int, good: FloatArray) -> FloatArray:
    """By wave (WAVES, 4): NROY size, share of `good` kept, best run / threshold, and coverage.

    A study that ends terminal or empty has left nothing and kept nothing from then on.
    """
    random, p = np.random.default_rng(seed), problem.dimensions
    if method.design.first == "k_extended":
        new = k_extended_latin_hypercube(problem.runs, p, method.design.k, random)
    else:
        new = maximin_latin_hypercube(problem.runs, p, random)
    inputs, runs = new[:0], np.empty((0, len(problem.observed)))
    region, last, fresh = NroySpace(()), None, random.random((FRESH, p))
    scores = np.tile([0.0, 0.0, np.nan, np.nan], (WAVES, 1))
    for wave in range(1, WAVES + 1):
        made = problem.simulate(new, random)
        pooled = region.contains(inputs) | (method.pooling == "all")
        used = np.append(pooled & (method.pooling != "none"), np.ones(len(new), dtype=bool))
        inputs, runs = np.vstack([inputs, new]), np.vstack([runs, made])
        scores[wave - 1 :, 2] = problem.distance(runs).min() / problem.threshold
        earlier = region.waves[:-1]
        if last:
            act = method.emulator.calibrate
            revision = validate(last.criterion, new, last.coefficients(made), act)[0]
            earlier += (WaveImplausibility({"field": revision.apply(last.criterion)}),)
        last = analyse(
            method,
            wave,
            inputs[used],
            runs[used],
            problem.observed,
            problem.errors,
            problem.threshold,
        )
        if last is None:
            break
        region = NroySpace((*earlier, WaveImplausibility({"field": last.criterion})))
        sieve = Sieve(region, sample_chunk(seed, 0, p))
        screened = screen(sieve.contains, p, SAMPLES, seed)
        nroy = measure(screened, sieve.contains, sieve.compiled.score, random, hints=inputs)
        scores[wave - 1, :2] = nroy.fraction, region.contains(good).mean()
        scores[wave - 1, 3] = _coverage(last, fresh, problem.simulate(fresh, random))
        if not len(nroy.points):
            break
        fresh, kind = nroy.points[-FRESH:], method.design.later
        candidates = nroy.points[:-FRESH]
        criterion = last.criterion
        ranking = (criterion.implausibility if kind == "stratified" else criterion.mismatch)(
            candidates
        )
        new = candidates[next_design(candidates, ranking, inputs, problem.runs, kind)]
    return scores


def _coverage(analysis: Analysis, points: FloatArray, fields: FloatArray) -> float:
    rows = validate(analysis.criterion, points, analysis.coefficients(fields), act=False)[1]
    return float(np.mean([row["coverage"] for row in rows]))
