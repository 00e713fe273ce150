"""Build W, the sum of variability, observation error and discrepancy, over the cells in use."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import InputError, blame
from wavematch.config.error_terms import Discrepancy, ErrorTerm, Variability
from wavematch.engine.errors.factors import FactorsInMemory, FactorStore, cached_factor
from wavematch.engine.errors.learnt import learnt_terms, of_other_models
from wavematch.engine.errors.stated import SDS, cell_weights, read_term
from wavematch.engine.errors.variability import Samples
from wavematch.engine.records import FieldDiscrepancy
from wavematch.inputs.fields.ensembles import SAMPLES
from wavematch.inputs.fields.intervals import bounds_of
from wavematch.maths.covariance.estimated import Scatter, shrunk
from wavematch.maths.covariance.forms import (
    Covariance,
    Dense,
    NotPositiveDefinite,
    NoVariance,
    Scaled,
    require_semidefinite,
)
from wavematch.maths.covariance.terms import Term, factorise, total


class ErrorModel:
    """W for any factor on its last term, which is the discrepancy if there is one.

    key: where the config has these settings, such as fields.NAME.
    sd: (used cells,), of W as it is stated, without the weights.
    tolerance: (used cells,), the last that a term states or, with none, 3 of those sds.
    factors: where a dense W's factor is kept for later waves.
    learnt: the discrepancy, if it is one that is learnt and that has been done.
    known: the terms that are not learnt.
    """

    def __init__(
        self,
        key: str,
        settings: Mapping[str, ErrorTerm | Variability],
        ensemble: xr.Dataset,
        used: BoolArray,
        factors: FactorStore | None = None,
        learnt: FieldDiscrepancy | None = None,
    ) -> None:
        to_learn = [v for v in settings.values() if isinstance(v, Discrepancy) and v.is_learnt]
        settings = {name: each for name, each in settings.items() if each not in to_learn}
        self._key, self._settings, self._factors = key, settings, factors or FactorsInMemory()
        self.notes: list[str] = []
        # By key. Those that go with the variability or an interval come before any that is stated.
        self._terms, variances = dict[str, Term](), {}
        self._samples: FloatArray | None = None
        for name, each in settings.items():
            with blame(f"{key}.{name}"):
                if isinstance(each, Variability):
                    self._add_variability(each, ensemble, used)
                    continue
                term = read_term(each, ensemble, used, self.notes)
                self._terms[name] = term.times(1 / cell_weights(each, ensemble, used))
            variances[name] = term.variances
        self.known = list(self._terms.values())
        for each in to_learn:
            others = of_other_models(ensemble, used) if each.samples else []
            self.known += others
            for k, term in enumerate([*others, *learnt_terms(learnt, ensemble, used)]):
                self._terms[f"discrepancy.{k}"] = term.times(each.variance_factor)
        variances = {name: term.variances for name, term in self._terms.items()} | variances
        self.sd = np.sqrt(sum(variances.values(), np.zeros(used.sum())))
        if bounds := bounds_of(ensemble):
            # The errors move its ends out by three of their sds, and so the two sds add.
            whole = self.sd + bounds["sd"]
            self._terms = {"interval": Term(np.sqrt(whole**2 - self.sd**2))} | self._terms
            self.known.append(Term(np.array([bounds["sd"]])))
            self.sd = whole
        self._matrices_checked = False
        if not learnt:  # so that bad errors are refused at once, by `check` too
            self.covariance()
        self.tolerance = SDS * self.sd
        for name, each in settings.items():
            if isinstance(each, ErrorTerm) and each.tolerance and not bounds:
                self.tolerance = (each.sds or SDS) * np.sqrt(variances[name])

    @cached_property
    def _stated(self) -> Covariance:
        try:
            return self._sum(list(self._terms.values()), keep=True)
        except NotPositiveDefinite as error:
            raise self._refusal(error) from None

    def _add_variability(
        self, settings: Variability, ensemble: xr.Dataset, used: BoolArray
    ) -> None:
        given = ensemble[SAMPLES].values.reshape(-1, len(used))[:, used]
        samples = Samples.of(settings, given, ensemble["observed"].values.ravel()[used])
        self._terms |= dict(zip(["counts"], samples.extra, strict=False))
        self._terms["variability"], self._samples = shrunk(samples.values), samples.values
        self.notes += samples.notes

    def scatter(self, factor: float = 1.0) -> Scatter | None:
        """What the samples of any variability lead one to expect, under W with that factor."""
        if self._samples is None:
            return None
        terms = self._with_factor(factor)
        others = [term for name, term in terms.items() if name != "variability"]
        return Scatter.of(self._samples, others, self.covariance(factor))

    def fitted_distance(self, factor: float = 1.0) -> float:
        """The samples' mean squared distance from the true mean, under a W that has seen them."""
        assert self._samples is not None
        whitened = self.covariance(factor).whiten(self._samples)
        return float(np.sum(whitened**2)) / (len(whitened) - 1)

    def covariance(self, factor: float = 1.0, trial: bool = False) -> Covariance:
        """An extreme factor may raise NotPositiveDefinite. A trial's W is not kept."""
        if factor == 1:
            return self._stated
        if len(self._terms) == 1:
            return Scaled(self._stated, factor)
        return self._sum(list(self._with_factor(factor).values()), keep=not trial)

    def _with_factor(self, factor: float) -> dict[str, Term]:
        last = list(self._terms)[-1].split(".")[0]
        return {k: v.times(factor) if k.startswith(last) else v for k, v in self._terms.items()}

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
        for name, settings in self._settings.items():
            term = self._terms[name]
            if term.matrix is None or isinstance(settings, Variability) or self._matrices_checked:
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
        stated = [self._terms[name] for name in self._settings if name != "variability"]
        sizes = (
            each.sd or each.tolerance
            for each in self._settings.values()
            if isinstance(each, ErrorTerm)
        )
        if isinstance(error, NoVariance) and any(size and size.percent for size in sizes):
            remedy = "A share of an observed 0 is 0, so give that term a `floor` too."
        elif any(term.root is not None for term in stated):
            remedy = f"Knots alone span too few patterns. Add {independent.format(0.1)}."
        elif any(term.kernels for term in stated) and not isinstance(error, NoVariance):
            remedy = f"Shorten `length`, use a rougher kernel, or add {independent.format('1e-6')}."
        return InputError(
            f"{self._key}.{' + '.join(self._settings)}: the covariance {error}. {remedy}"
        )
