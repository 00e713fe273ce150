"""How much each free parameter matters to a field, and which could be fixed at little cost."""

from itertools import compress

import numpy as np
import pandas as pd

from wavematch.common.arrays import FloatArray
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.sensitivity import sobol_indices
from wavematch.maths.nroy.compiled.predictors import compiled_field
from wavematch.maths.nroy.implausibility import FieldImplausibility

# An emulator's own errors give idle parameters up to this share of a field's variance.
_NEGLIGIBLE = 0.01


def importance(field: FieldImplausibility, space: Space) -> pd.DataFrame:
    """The table that Queries.importance describes."""
    emulators, names = compiled_field(field).emulators, list(compress(space.names, space.free))

    def means(free: FloatArray) -> FloatArray:
        return emulators.prediction(space.embed(free)).means

    alone, total = np.clip(sobol_indices(means, len(names)), 0, 1)
    variance = means(np.random.default_rng(0).random((4096, len(names)))).var(axis=0).sum()
    columns = {
        "alone": np.minimum(alone, total),
        "total": total,
        "effect": (total * variance) ** 0.5,
    }
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    table = table.sort_values("total", ascending=False, kind="stable")
    with_all_lesser = table["total"].iloc[::-1].cumsum()
    table["could_be_fixed"] = (with_all_lesser * variance < 1) | (with_all_lesser < _NEGLIGIBLE)
    return table
