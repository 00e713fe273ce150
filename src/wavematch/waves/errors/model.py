"""Build W, the sum of observation error and discrepancy, over the cells in use."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray
from wavematch.config.errors import ErrorTerm
from wavematch.covariance import Covariance, Dense, NotPositiveDefinite
from wavematch.covariance.forms import NoVariance, Scaled, require_semidefinite
from wavematch.covariance.terms import Term, factorise, total
from wavematch.errors import InputError, blame
from wavematch.waves.errors.factors import FactorsInMemory, FactorStore, cached_factor
from wavematch.waves.errors.terms import SDS, cell_weights, read_term


class ErrorModel:
    """W for any factor on its last term, which is the discrepancy if there is one.

    key: where the config has these settings, such as fields.NAME.
    sd: (used cells,), of W as it is stated, without the weights.
    tolerance: (used cells,), the last that a term states or, with none, 3 of those sds.
    factors: where a dense W's factor is kept for later waves.
    """

    def __init__(
        self,
        key: str,
        settings: Mapping[str, ErrorTerm],
        ensemble: xr.Dataset,
        used: BoolArray,
        factors: FactorStore | None = None,
    ) -> None:
        self._key, self._settings, self._factors = key, settings, factors or FactorsInMemory()
        self.notes: list[str] = []
        self._terms, variances = [], []
        for name, each in settings.items():
            with blame(f"{key}.{name}"):
                term = read_term(each, ensemble, used, self.notes)
                self._terms.append(term.times(1 / cell_weights(each, ensemble, used)))
            variances.append(term.variances)
        self._matrices_checked = False
        try:
            self._stated = self._sum(self._terms, keep=True)
        except NotPositiveDefinite as error:
            raise self._refusal(error) from None
        self.sd = np.sqrt(np.sum(variances, axis=0))
        self.tolerance = SDS * self.sd
        for each, variance in zip(settings.values(), variances, strict=True):
            if each.tolerance:
                self.tolerance = (each.sds or SDS) * np.sqrt(variance)

    def covariance(self, factor: float = 1.0, trial: bool = False) -> Covariance:
        """An extreme factor may raise NotPositiveDefinite. A trial's W is not kept."""
        if factor == 1:
            return self._stated
        if len(self._terms) == 1:
            return Scaled(self._stated, factor)
        terms = [*self._terms[:-1], self._terms[-1].times(factor)]
        return self._sum(terms, keep=not trial)

    def _sum(self, terms: Sequence[Term], keep: bool) -> Covariance:
        field = self._key.split(".")[1]
        make = partial(self._dense, terms)
        return total(terms, lambda _: cached_factor(self._factors, field, terms, make, keep))

    def _dense(self, terms: Sequence[Term]) -> Dense:
        if len(terms) > 1:  # one that stands alone is tested by being factorised
            self._check_matrices()
        return factorise(terms)

    def _check_matrices(self) -> None:
        """Another term could hide a negative variance in a matrix that the user gave."""
        for (name, settings), term in zip(self._settings.items(), self._terms, strict=True):
            if term.matrix is None or self._matrices_checked:
                continue
            try:
                require_semidefinite(term.matrix)
            except NotPositiveDefinite as error:
                raise InputError(
                    f"{self._key}.{name}: the covariance in {settings.matrix} {error}. Supply a "
                    "symmetric matrix with no negative eigenvalue; wavematch never alters one."
                ) from None
        self._matrices_checked = True

    def _refusal(self, error: NotPositiveDefinite) -> InputError:
        self._check_matrices()
        independent = "an independent part such as `nugget: {}` under `correlation`"
        remedy = "Give every cell, and every pattern of cells, a variance above 0."
        if any(term.root is not None for term in self._terms):
            remedy = f"Knots alone span too few patterns. Add {independent.format(0.1)}."
        elif any(term.kernels for term in self._terms) and not isinstance(error, NoVariance):
            remedy = f"Shorten `length`, use a rougher kernel, or add {independent.format('1e-6')}."
        return InputError(
            f"{self._key}.{' + '.join(self._settings)}: the covariance {error}. {remedy}"
        )
