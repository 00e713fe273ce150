"""The terms that add up to W, each kept in the cheapest form that holds it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray, blocks
from wavematch.maths.covariance.forms import Covariance, Dense, Diagonal, WithPatterns
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.covariance.neighbours import Vecchia

# Up to this many cells, a dense matrix is about as quick as any approximation.
_MOST_DENSE = 1500


@dataclass(frozen=True)
class Term:
    """S C S, where S = diag(scale), and C is given by at most one of:

    matrix: (cells, cells).
    kernels: their product, between cells of the same group (cells,).
    root: (cells, m), with C = root root^T.

    With none, C is the identity. Otherwise a share `nugget` of it is replaced by the identity.
    is_exact: whether its kernels have to be taken as they are, however many cells there are.
    """

    scale: FloatArray
    matrix: FloatArray | None = None
    kernels: tuple[Kernel, ...] = ()
    groups: IntArray | None = None
    root: FloatArray | None = None
    nugget: float = 0.0
    is_exact: bool = True

    @property
    def is_dense(self) -> bool:
        return self.matrix is not None or bool(self.kernels)

    @property
    def variances(self) -> FloatArray:
        return self.scale**2 * (1.0 if self.matrix is None else np.diag(self.matrix))

    @property
    def independent(self) -> FloatArray:
        """The variances (cells,) of the part that is not correlated."""
        return self.scale**2 * (self.nugget if self.is_dense or self.root is not None else 1.0)

    @property
    def shared(self) -> FloatArray:
        """The scale (cells,) of the part that is."""
        return self.scale * np.sqrt(1 - self.nugget)

    def times(self, factors: FloatArray | float) -> Self:
        """With the variances multiplied by these, and the correlations as they were."""
        return replace(self, scale=self.scale * np.sqrt(factors))

    def correlated_rows(self, rows: slice) -> FloatArray:
        """Some rows of the term, less its independent part."""
        values = np.outer(self.shared[rows], self.shared)
        for each in self._factors(rows):
            values *= each
        return values

    def of_cells(self, cells: IntArray) -> Self:
        return replace(
            self,
            scale=self.scale[cells],
            matrix=None if self.matrix is None else self.matrix[np.ix_(cells, cells)],
            kernels=tuple(replace(k, positions=k.positions[cells]) for k in self.kernels),
            groups=None if self.groups is None else self.groups[cells],
            root=None if self.root is None else self.root[cells],
        )

    def _factors(self, rows: slice) -> Iterator[np.ndarray]:
        if self.matrix is not None:
            yield self.matrix[rows]
        if self.root is not None:
            yield self.root[rows] @ self.root.T
        if self.groups is not None:
            yield self.groups[rows, None] == self.groups
        yield from (kernel.between(kernel.positions[rows]) for kernel in self.kernels)


def factorise(terms: Sequence[Term]) -> Dense:
    """The terms' sum, built block by block and factorised in place: one matrix is ever held."""
    return Dense(as_matrix(terms, len(terms[0].scale)), overwrite=True)


def as_matrix(terms: Sequence[Term], cells: int) -> FloatArray:
    matrix = np.zeros((cells, cells))
    for term in terms:
        for rows in blocks(cells, cells) if term.is_dense or term.root is not None else ():
            matrix[rows] += term.correlated_rows(rows)
        matrix[np.diag_indices(cells)] += term.independent
    return matrix


def total(
    terms: Sequence[Term], dense: Callable[[Sequence[Term]], Covariance] = factorise
) -> Covariance:
    """The terms' sum. It is left to `dense` only if one of them is, and has to stay so."""
    correlated = [term for term in terms if term.is_dense]
    if any(term.is_exact or len(term.scale) <= _MOST_DENSE for term in correlated):
        return dense(terms)
    variances = np.sum([term.independent for term in terms], axis=0)
    roots = [term.shared[:, None] * term.root for term in terms if term.root is not None]
    rest = _by_neighbours(variances, correlated) if correlated else Diagonal(variances)
    return WithPatterns(rest, np.hstack(roots)) if roots else rest


def _by_neighbours(variances: FloatArray, terms: Sequence[Term]) -> Vecchia:
    """The variances (cells,), and the terms' kernels."""

    def among(cells: IntArray) -> FloatArray:
        (sets, size), cells = cells.shape, cells.T
        pairs, shared = np.tril_indices(size, -1), np.zeros((size * (size - 1) // 2, sets))
        for term, sd in zip(terms, (each[cells] for each in sds), strict=True):
            values = sd[pairs[0]] * sd[pairs[1]]
            for kernel in term.kernels:
                values *= kernel.among(cells, pairs)
            shared += values
        covariances = np.empty((size, size, sets))
        covariances[pairs] = covariances[pairs[::-1]] = shared
        covariances[np.diag_indices(size)] = whole[cells]
        return covariances.transpose(2, 0, 1)

    sds = [term.shared for term in terms]
    whole = variances + np.sum(np.square(sds), axis=0)
    largest = terms[int(np.argmax([sd @ sd for sd in sds]))]
    return Vecchia(np.hstack([kernel.positions for kernel in largest.kernels]), among)


def convolution_root(weights: Sequence[FloatArray]) -> FloatArray:
    """The root of a kernel convolution with unit variances (Higdon 1998).

    Each of the weights (cells, m_k) is one kernel around its knots, and gives no cell only zeros.
    Every combination of knots gets a column, so the correlations multiply.
    """
    scaled = (each / each.max(axis=1, keepdims=True) for each in weights)  # squares may underflow
    units = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in scaled)
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), units)
