"""The sample and the histograms of an NROY space, as nroy.nc holds them."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.design.space import Space
from wavematch.matching.histograms import Histograms


def settings_from(nroy: xr.Dataset, space: Space) -> FloatArray:
    """The sample (m, p), in the user's units and the space's order."""
    return nroy["points"].sel(parameter=list(space.names)).values


def histogram_variables(histograms: Histograms, space: Space) -> dict[str, Any]:
    names = np.array(space.names)[space.free]
    variables = {"free_parameter": names, "counts": (("free_parameter", "bin"), histograms.singles)}
    if len(histograms.pairs):
        variables |= {
            "pair_names": (("pair", "side"), np.array(list(combinations(names, 2)))),
            "pair_counts": (("pair", "first_bin", "second_bin"), histograms.pairs),
        }
    return variables


def counts_from(nroy: xr.Dataset, *names: str) -> np.ndarray | None:
    """The histogram of one parameter or of two, if it is of more points than the sample has."""
    if "counts" not in nroy or nroy["counts"].values[0].sum() <= nroy.sizes["point"]:
        return None
    if len(names) == 1:
        return nroy["counts"].sel(free_parameter=names[0]).values
    for k, pair in enumerate(nroy["pair_names"].values.tolist() if "pair_names" in nroy else []):
        if set(pair) == set(names):
            counts = nroy["pair_counts"].values[k]
            return counts if pair[0] == names[0] else counts.T
    return None
