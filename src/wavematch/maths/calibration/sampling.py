"""Sample a density on the unit cube with emcee, starting from a uniform sample of its support.

Walkers that are set down in separate modes stay there, whatever the modes weigh. So the uniform
sample is first tempered into the posterior, which finds each mode and its weight, and a mixture
fitted to the result then lets the walkers jump between them.

All moves are made in probit coordinates. A parameter that the data leave free is normal in those,
and no proposal falls outside the cube.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import emcee
import numpy as np
from arviz_stats.base import array_stats
from scipy.special import ndtr, ndtri, softmax

from wavematch.common.arrays import FloatArray
from wavematch.maths.calibration import GOOD_ESS, GOOD_R_HAT
from wavematch.maths.nroy.mixture import Mixture

LogDensity = Callable[[FloatArray], FloatArray]

_POPULATION = 2000
_SWEEPS = 8
# Each level of tempering leaves this share of the population's effective size.
_KEPT = 0.5
_MOST_LEVELS = 200
_GUIDES = 8000
_WARM_UP = 50
_FIRST_STEPS = 500


@dataclass(frozen=True)
class Chains:
    """points: (chain, draw, p). log_density: (chain, draw). steps: those of each chain."""

    points: FloatArray
    log_density: FloatArray
    steps: int


def diagnostics(draws: FloatArray) -> dict[str, FloatArray]:
    """Rank-normalised R-hat, and effective sample sizes (k,), for draws (chain, draw, k)."""
    series = np.moveaxis(draws, -1, 0)
    with np.errstate(all="ignore"):
        return {
            "r_hat": array_stats.rhat(series),
            "ess_bulk": array_stats.ess(series),
            "ess_tail": array_stats.ess(series, method="tail", prob=(0.05, 0.95)),
        }


def has_converged(figures: dict[str, FloatArray]) -> np.ndarray:
    """For each quantity (k,) of those diagnostics."""
    fewest = np.minimum(figures["ess_bulk"], figures["ess_tail"])
    return (figures["r_hat"] <= GOOD_R_HAT) & (fewest >= GOOD_ESS)


def sample(
    density: LogDensity,
    start: FloatArray,
    random: np.random.Generator,
    *,
    draws: int = 500,
    most_steps: int = 8000,
    progress: Callable[[int], object] = lambda steps: None,
) -> Chains:
    """Run the chains until they converge, or for most_steps, and thin each to that many draws.

    start: (m, p), uniform on the density's support.
    """
    population = _tempered(density, ndtri(np.clip(start, 1e-12, 1 - 1e-12)), random, progress)
    distinct, walkers = np.unique(population, axis=0), max(32, 2 * start.shape[1] + 2)
    state = random.choice(distinct, walkers, replace=len(distinct) < walkers)
    guides, draws = distinct, min(draws, most_steps)
    probits, values = np.empty((0, *state.shape)), np.empty((0, walkers))
    while True:
        # Each round is guided by the draws so far, which show the tails better and better.
        sampler = _sampler(
            density, 1.0, Mixture.fit(guides, random, fine=True), state.shape, random
        )
        run = partial(sampler.run_mcmc, skip_initial_state_check=True)
        more = min(max(len(values), _FIRST_STEPS, draws), most_steps - len(values))
        state = run(run(state, _WARM_UP, store=False), more).coords
        probits = np.vstack([probits, sampler.get_chain()])
        values = np.vstack([values, sampler.get_log_prob()])
        progress(more)
        rows = np.linspace(0, len(values) - 1, draws).round().astype(int)
        kept = probits[rows].swapaxes(0, 1)
        if len(values) >= most_steps or has_converged(diagnostics(kept)).all():
            return Chains(ndtr(kept), values[rows].T + 0.5 * np.sum(kept**2, axis=-1), len(values))
        visited = np.unique(np.vstack([population, *probits]), axis=0)
        guides = random.choice(visited, min(_GUIDES, len(visited)), replace=False)


def _tempered(
    density: LogDensity,
    probits: FloatArray,
    random: np.random.Generator,
    progress: Callable[[int], object],
) -> FloatArray:
    """Raise the density's power from 0 to 1, with resampling and moves at each level."""
    values, power = density(ndtr(probits)), 0.0
    probits, values = probits[np.isfinite(values)], values[np.isfinite(values)]
    if not len(values):
        raise ValueError("The density is zero at every starting point.")
    size = max(_POPULATION, 40 * probits.shape[1])
    for level in range(_MOST_LEVELS, 0, -1):
        before, power = power, _next_power(values, power) if level > 1 else 1.0
        totals = np.cumsum(softmax((power - before) * values))
        rows = np.searchsorted(totals[:-1], (np.arange(size) + random.random()) / size)
        mixture = Mixture.fit(probits[np.unique(rows)], random)
        sampler = _sampler(density, power, mixture, probits[rows].shape, random)
        known = power * values[rows] - 0.5 * np.sum(probits[rows] ** 2, axis=1)
        state = sampler.run_mcmc(
            emcee.State(probits[rows], log_prob=known),
            _SWEEPS * (3 if power == 1 else 1),
            skip_initial_state_check=True,
            store=False,
        )
        probits = state.coords
        values = (state.log_prob + 0.5 * np.sum(probits**2, axis=1)) / power
        progress(_SWEEPS)
        if power == 1:
            break
    return probits


def _next_power(values: FloatArray, power: float) -> float:
    def keeps_enough(step: float) -> bool:
        return bool(1 / np.sum(softmax(step * values) ** 2) >= _KEPT * len(values))

    if keeps_enough(1 - power):
        return 1.0
    low, high = -60.0, float(np.log(1 - power))
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(np.exp(middle)) else (low, middle)
    return power + float(np.exp(high))


def _sampler(
    density: LogDensity,
    power: float,
    mixture: Mixture | None,
    shape: tuple[int, ...],
    random: np.random.Generator,
) -> Any:
    """emcee's, for a power of the density, and walkers of this shape (walkers, p)."""
    mixture = mixture and mixture.with_tails()

    def log_density(probits: FloatArray) -> FloatArray:
        return power * density(ndtr(probits)) - 0.5 * np.sum(probits**2, axis=1)

    def propose(probits: FloatArray, _: object) -> tuple[FloatArray, FloatArray]:
        count = len(probits)
        if mixture:
            steps = 10 ** random.uniform(-1, 0, count)
            return mixture.propose(probits, random.random(count) < 0.6, steps, random)
        # There are too few distinct points to fit a proposal to, so try random steps of every size.
        sizes = 10 ** random.uniform(-6, 0, (count, 1))
        return probits + sizes * random.standard_normal(probits.shape), np.zeros(count)

    # Differential-evolution moves reach the walkers that lie where the mixture has little density.
    moves = [(emcee.moves.MHMove(propose), 0.8), (emcee.moves.DEMove(sigma=0.5), 0.2)]
    sampler = emcee.EnsembleSampler(*shape, log_density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(random.integers(2**31)).get_state()
    return sampler
