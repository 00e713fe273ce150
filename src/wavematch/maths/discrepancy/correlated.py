"""The discrepancy of a field of many cells: its size, its correlation, and where it is large.

It has three parts, each with a Matern 3/2 kernel along every axis of the field. One is as large in
every cell. One follows each cell's reach, which is how far the parameters move it, since a model is
most wrong where its processes are most active. One follows the field's own size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.covariance.neighbours import shuffled
from wavematch.maths.covariance.terms import Term

KERNEL = "matern32"
_PARTS = 3
# Before the observations are seen, a discrepancy is this share of the reach, give or take this
# many powers of e. A length is this share of its axis.
USUAL_SIZE, USUAL_LENGTH, PRIOR_SD = 0.1, 0.1, 1.5
# The likelihood is of at most this many cells. Half lie in small clusters, to show fine detail.
_FITTED_CELLS, _CLUSTER = 400, 5
# A cell is widened if the gaps in this many around it are more than this many sds.
_AROUND, _FAR = 5, 2.5


@dataclass(frozen=True)
class Parts:
    """Each has a row for each part.

    sds: (3,), root mean squares over the cells. nuggets: (3,), the shares that are uncorrelated.
    lengths: (3, axes), as shares of each axis.
    """

    sds: FloatArray
    nuggets: FloatArray
    lengths: FloatArray

    @classmethod
    def unpacked(cls, packed: FloatArray, scale: float) -> Self:
        """From (3, 2 + axes): the logarithms of each part's sd over the scale, and of the rest."""
        values = np.exp(packed.reshape(_PARTS, -1))
        return cls(scale * values[:, 0], values[:, 1], values[:, 2:])

    def terms(self, sds: FloatArray, axes: Sequence[Kernel]) -> list[Term]:
        """With these sds in each cell (3, cells). A fourth row is correlated as the first is."""
        return [
            Term(
                sd,
                kernels=tuple(map(Kernel.stretched, axes, self.lengths[k % len(self.sds)])),
                nugget=float(self.nuggets[k % len(self.sds)]),
                is_exact=False,
            )
            for k, sd in enumerate(sds)
        ]


def fitted_cells(axes: Sequence[Kernel]) -> IntArray:
    """Those that the likelihood is of."""
    from scipy.spatial import KDTree  # slow to import

    positions = np.hstack([each.positions for each in axes])
    if len(order := shuffled(positions)) <= _FITTED_CELLS:
        return order
    places = positions[order]
    clusters = KDTree(places).query(places[: _FITTED_CELLS // 2 // _CLUSTER], _CLUSTER)[1].ravel()
    return order[list(dict.fromkeys([*clusters, *range(_FITTED_CELLS)]))[:_FITTED_CELLS]]


@dataclass(frozen=True)
class Likelihood:
    """Of the gap (m,) between the observations and the best fit, in some cells.

    stated: (m, m), the covariance of the other errors.
    mended: (m, p), the root of the covariance of what a change of setting could do. A flaw of that
        shape does not show in the gap, and so its absence there says nothing.
    shapes: (3, m), what each part's sd is multiplied by in each cell. distances: (axes, m, m).
    scale: the usual size of them all together, in the field's units.
    """

    gap: FloatArray
    stated: FloatArray
    mended: FloatArray
    shapes: FloatArray
    distances: FloatArray
    scale: float

    def best(self, start: Parts | None = None) -> Parts:
        from scipy.optimize import minimize  # slow to import

        count, size = len(self.distances), float(np.sqrt(np.mean(self.gap**2))) / self.scale
        usual = np.log([_PARTS**-0.5, 0.1, *[USUAL_LENGTH] * count] * _PARTS)
        first = np.log([max(size, 1e-3) / 2, 0.1, *[USUAL_LENGTH] * count] * _PARTS)
        if start:
            first = np.log(np.column_stack([start.sds / self.scale, start.nuggets, start.lengths]))

        def cost(packed: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = self.cost(Parts.unpacked(packed, self.scale))
            excess = (packed - usual) / PRIOR_SD
            return value + float(excess @ excess) / 2, gradient + excess / PRIOR_SD

        bounds = np.log([(1e-4, 1e8), (1e-5, 1.0), *[(1e-4, 3.0)] * count] * _PARTS)
        options = {"maxiter": 40, "ftol": 1e-9, "gtol": 0.3}
        optimum = minimize(cost, first.ravel(), jac=True, bounds=bounds, options=options)
        return Parts.unpacked(optimum.x, self.scale)

    def cost(self, parts: Parts) -> tuple[float, FloatArray]:
        """Minus the restricted log likelihood, and its gradient by the packed logarithms."""
        covariance, diagonal, pieces = self.stated.copy(), np.diag_indices(len(self.gap)), []
        terms = parts.terms(parts.sds[:, None] * self.shapes, ())
        for term, lengths in zip(terms, parts.lengths, strict=True):
            scaled = self.distances * (3**0.5 / lengths[:, None, None])
            shared = np.prod(1 + scaled, axis=0) * np.exp(-scaled.sum(axis=0))
            shared *= np.outer(term.scale, term.scale)
            covariance += (1 - term.nugget) * shared
            covariance[diagonal] += term.nugget * term.variances
            pieces.append((term, scaled, shared))
        lower = linalg.cholesky(covariance, lower=True, check_finite=False)
        whitener = linalg.lapack.dtrtri(lower, lower=1)[0]
        gap, mended = whitener @ self.gap, whitener @ self.mended
        left, sizes, _ = np.linalg.svd(mended, full_matrices=False)
        value = gap @ gap / 2 + np.log(np.diag(lower)).sum() + np.log1p(sizes**2).sum() / 2
        spent = whitener.T @ np.column_stack([gap, left * sizes / np.hypot(1, sizes)])
        by_entry = (whitener.T @ whitener - spent @ spent.T) / 2

        gradient = []
        for term, scaled, shared in pieces:
            shared *= by_entry
            together, alone, nugget = shared.sum(), np.trace(shared), term.nugget
            by_length = (scaled**2 / (1 + scaled)).reshape(len(scaled), -1) @ shared.ravel()
            gradient += [2 * (together + nugget * (alone - together)), nugget * (alone - together)]
            gradient += list((1 - nugget) * by_length)
        return float(value), np.array(gradient)


def local_excess(gap: FloatArray, variances: FloatArray, axes: Sequence[Kernel]) -> FloatArray:
    """The variance (cells,) to add where the gap is far more than these variances allow."""
    from scipy.spatial import KDTree  # slow to import

    positions = np.hstack([each.positions for each in axes])
    order, excess = shuffled(positions), np.empty(len(gap))
    near = order[KDTree(positions[order]).query(positions[order], min(_AROUND, len(gap)))[1]]
    excess[order] = np.mean((gap**2 / variances)[near], axis=1) - _FAR**2
    return np.asarray(np.maximum(excess, 0) * variances)
