"""The standard case: three fields of ten coefficients each, fitted, with 1% of the space NROY."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.stats import qmc

from wavematch.basis import Basis, weighted_svd
from wavematch.common.arrays import FloatArray
from wavematch.config.fields import EmulatorSettings
from wavematch.covariance import Diagonal
from wavematch.maths.emulation.contract import Recipe
from wavematch.maths.nroy.compiled.predictors import compiled_field
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility
from wavematch.maths.nroy.safeguards import fit_implausibility

FIELDS, COEFFICIENTS, CELLS, NROY = 3, 10, 200, 0.01


def coefficients(points: FloatArray, field: int) -> FloatArray:
    """Smooth functions (m, 10) of falling size, each mostly of a few parameters."""
    random, p = np.random.default_rng(field), points.shape[1]
    sizes = np.array([0.6 ** random.permutation(p) for _ in range(COEFFICIENTS)]).T
    first, second = ((points - 0.5) @ (random.normal(size=sizes.shape) * sizes) for _ in range(2))
    values = first + 0.5 * np.sin(2.5 * second) + 0.7 * first * second
    return 25 * values * 0.8 ** np.arange(COEFFICIENTS)


def design(n: int, p: int) -> FloatArray:
    return qmc.LatinHypercube(p, seed=n).random(n)


def basis(inputs: FloatArray, field: int) -> Basis:
    """Of runs that have a little noise, observed near the middle of the space."""
    random = np.random.default_rng([1, field])
    patterns = np.linalg.qr(random.normal(size=(CELLS, COEFFICIENTS))).Q.T
    runs = coefficients(inputs, field) @ patterns + random.normal(0, 0.05, (len(inputs), CELLS))
    observed = coefficients(np.full((1, inputs.shape[1]), 0.4), field)[0] @ patterns
    svd = weighted_svd(runs, observed + random.normal(size=CELLS), Diagonal(np.ones(CELLS)))
    return Basis(svd, np.eye(svd.rank), COEFFICIENTS)


def with_share_left(fields: dict[str, FieldImplausibility], p: int) -> NroySpace:
    """Every field gets the same threshold above its constant, such that 1% of the space is NROY."""
    points = np.random.default_rng(2).random((20_000, p))
    worst = np.max([compiled_field(v).at(points) - v.constant for v in fields.values()], 0)
    spare = float(np.quantile(worst, NROY))
    return NroySpace(
        (
            WaveImplausibility(
                {k: replace(v, threshold=v.constant + spare) for k, v in fields.items()}
            ),
        )
    )


@cache
def standard(n: int, p: int = 13, fields: int = FIELDS) -> NroySpace:
    """With the paper's implausibility and a zero prior mean, as scikit-learn can do those too."""
    plain: dict[str, object] = {
        "mean": "zero",
        "cautious": False,
        "extrapolation": 0,
        "local": False,
        "error_axes": False,
    }
    recipe, inputs = Recipe(**dict(EmulatorSettings()) | plain), design(n, p)
    fields = {
        f"field_{k}": fit_implausibility(recipe, basis(inputs, k), inputs, np.inf, CELLS)
        for k in range(fields)
    }
    return with_share_left(fields, p)
