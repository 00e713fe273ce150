"""How much of the paper's example is cut, and how much of its true NROY space kept, over seeds.

It follows the workflow's defaults through the library, with the example's own observations.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate
from threadpoolctl import threadpool_limits
from tqdm import trange

from wavematch.arrays import BoolArray, FloatArray
from wavematch.basis import rotate, weighted_svd
from wavematch.config.schema import EmulatorSettings
from wavematch.covariance import Dense
from wavematch.covariance.kernels import correlation_matrix
from wavematch.design.latin import maximin_latin_hypercube
from wavematch.design.refocus import next_design
from wavematch.emulation import GaussianProcess
from wavematch.emulation.coefficients import fit_coefficients
from wavematch.matching.implausibility import build_criterion
from wavematch.matching.region import Region, Wave
from wavematch.matching.screening import screen
from wavematch.matching.search import search
from wavematch.matching.thresholds import threshold
from wavematch.simulators import idealised

RUNS, WAVES, SAMPLES = 60, 3, 200_000
TABLE = pd.read_csv(Path(__file__).parents[1] / "config/observed.csv")
OBSERVED, SD = TABLE["field"].to_numpy(), TABLE["discrepancy_sd"].to_numpy()
CORRELATION = correlation_matrix(
    "squared_exponential", TABLE[["row", "column"]].to_numpy() * 2**0.5
)
ERRORS = Dense(CORRELATION * (1 + np.outer(SD, SD)))
BOUND = threshold("chi2", len(OBSERVED))
TRUTH = (np.array([idealised.TRUTH]) + 1) / 2


def simulate(points: FloatArray) -> FloatArray:
    settings = (dict(zip(idealised.PARAMETERS, 2 * x - 1, strict=True)) for x in points)
    return np.array([idealised.run(each)["field"].values.ravel() for each in settings])


def truly_nroy(points: FloatArray) -> BoolArray:
    misses = idealised.noiseless(2 * points - 1).reshape(len(points), -1) - OBSERVED
    return np.sum(ERRORS.whiten(misses) ** 2, axis=1) <= BOUND


def study(seed: int, factor: float, good: FloatArray) -> list[tuple[float, float, float]]:
    """For each wave: the NROY share, the share of `good` kept, and whether the truth is."""
    random = np.random.default_rng(seed)
    inputs, region, scores = maximin_latin_hypercube(RUNS, 6, random), Region(()), []
    for wave in range(1, WAVES + 1):
        svd = weighted_svd(simulate(inputs), OBSERVED, ERRORS)
        basis = rotate(svd, BOUND, 0.95 if wave == 1 else 0.99)
        emulators = fit_coefficients(
            inputs,
            basis.coefficients[:, : basis.q],
            lambda x, y: GaussianProcess().fit(x, y).posterior_,
        )
        latest = Wave({"field": build_criterion(basis, emulators, BOUND, allowance_factor=factor)})
        region = Region((*region.waves, latest))
        found = screen(region.contains, 6, SAMPLES, seed)
        scores.append(
            (found.inside / SAMPLES, region.contains(good).mean(), region.contains(TRUTH)[0])
        )
        if wave < WAVES:
            points = (
                found.points if found.inside >= 1000 else search(region.score, 6, random).points
            )
            rows = next_design(points, latest.mismatch(points), inputs, RUNS)
            inputs = np.vstack([inputs, points[rows]])
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--extrapolation", type=float, default=EmulatorSettings().extrapolation)
    options = parser.parse_args()
    true = screen(truly_nroy, 6, 10_000_000, seed=0)
    print(f"The true NROY space is {true.inside / true.sampled:.4%} of the whole.")
    with threadpool_limits(1):
        seeds = trange(1, options.seeds + 1, disable=None)
        scores = np.array([study(seed, options.extrapolation, true.points) for seed in seeds])
    rows = [
        [
            wave,
            f"{np.median(size):.2%} ({size.min():.2%} to {size.max():.2%})",
            f"{kept.mean():.1%} ({kept.min():.1%})",
            f"{truth.sum():.0f} of {options.seeds}",
        ]
        for wave, (size, kept, truth) in enumerate(scores.transpose(1, 2, 0), start=1)
    ]
    headings = ["wave", "NROY, median (range)", "true NROY kept, mean (worst)", "true input kept"]
    print(tabulate(rows, headings, tablefmt="github"))


if __name__ == "__main__":
    main()
