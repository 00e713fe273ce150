"""From a basis and its runs to its implausibility, with the safeguards that keep the truth."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.basis.new_runs import reachable_by_a_new_run
from wavematch.maths.basis.physical import missing_part
from wavematch.maths.basis.svd import Basis
from wavematch.maths.emulation import Scores
from wavematch.maths.emulation.contract import Recipe, distinct_runs
from wavematch.maths.emulation.families import family_named
from wavematch.maths.nroy.allowance import extrapolation_allowance
from wavematch.maths.nroy.implausibility import FieldImplausibility, plain_implausibility

# An emulator may be out by this many sds at the edge of the true NROY space.
_MARGIN = 3.0
# A leave-one-out error of more sds than this is no chance.
_OUTLIER = 4.0


def fit_implausibility(
    recipe: Recipe,
    basis: Basis,
    inputs: FloatArray,
    threshold: float,
    usual: float | None,
    progress: Callable[[int], object] = lambda fits: None,
    was_sought: bool = False,
) -> FieldImplausibility:
    """Emulate the runs at inputs (n, p).

    usual: the true setting's usual mismatch over all the cells. With None, only the kept
    coefficients are matched. was_sought: as the allowance takes it.
    """
    coefficients = basis.coefficients[:, : basis.q]
    rows = distinct_runs(inputs, coefficients)
    patterns, missing = missing_part(basis.svd)
    patterns = basis.vectors[:, : basis.q].T @ patterns
    family = family_named(recipe.family)
    emulators = family.fit(recipe, inputs[rows], coefficients[rows], patterns, progress)
    if recipe.cautious:
        emulators = emulators.widened_to_fit()

    implausibility = plain_implausibility(basis, emulators, threshold, on_field=usual is not None)
    if recipe.cautious:
        credit = reachable_by_a_new_run(basis.svd, usual) if usual else 0.0
        implausibility = replace(
            implausibility,
            constant=implausibility.constant - credit,
            margin=_MARGIN,
            set_aside=np.array([_useless(row) for row in emulators.scores()], dtype=bool),
        )
    distances = np.sum((coefficients - basis.observed[: basis.q]) ** 2, axis=1)
    if usual:
        distances = basis.svd.run_implausibility()
    distances -= np.sum(((coefficients - basis.observed[: basis.q]) @ patterns) ** 2, axis=1)
    allowance = extrapolation_allowance(
        implausibility, distances[rows], recipe.extrapolation, was_sought
    )
    # No run shows which settings make a physical pattern, so none is ruled out for lacking it.
    allowance[basis.q - patterns.shape[1] :] = missing if recipe.extrapolation else 0.0
    return replace(implausibility, allowance=allowance)


def _useless(row: Scores) -> bool:
    """No better than a constant, and with errors that even its widened variance does not cover."""
    return row["skill"] <= 0 and row["worst_error"] > _OUTLIER
