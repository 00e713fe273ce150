"""Fit a focused process's kernel and nuggets, which all the coefficients share.

A run's nugget grows with its distance from the observations, so a far-off jump does not shorten
the length scales. Any noise grows or falls along each parameter, and repeats show by how much.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import linalg

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.emulation.focused.kernels import Form, Kernel
from wavematch.maths.emulation.focused.learners import TrainingData, mean_by_group, settings_of

# Every nugget is at least this share of the variance, which keeps the covariance invertible.
LEAST_NUGGET = 1e-8
# All the coefficients together count as at most this many independent ones.
_EVIDENCE = 4
# The prior sd of the change in the noise's log variance across one parameter's range.
_SLOPE_PRIOR = 1.5
_STEPS = 80
# A kernel is fitted to the closest settings: so many, or so many for each parameter if more.
_SETTINGS, _SETTINGS_FOR_EACH = 150, 6


@dataclass(frozen=True)
class Settings:
    """The distinct settings (g, p) among some runs, with their `counts` and summed `weights` (g,).

    means: (g, k), of the coefficients. scatter: (g,), the runs' sum of squares about those.
    """

    inputs: FloatArray
    counts: IntArray
    weights: FloatArray
    means: FloatArray
    scatter: FloatArray

    @classmethod
    def of(cls, data: TrainingData) -> Self:
        groups = settings_of(data.inputs)
        _, first, counts = np.unique(groups, return_index=True, return_counts=True)
        means = mean_by_group(data.coefficients, groups)
        squares = np.sum((data.coefficients - means[groups]) ** 2, axis=1)
        weights, scatter = (np.bincount(groups, v).astype(float) for v in (data.weights, squares))
        return cls(data.inputs[first], counts, weights, means, scatter)

    def nuggets(self, packed: FloatArray) -> FloatArray:
        """(2, g): each mean's noise, and what lets the process pass far-off settings by.

        packed: the logs of their sizes, and any slopes (p,) of the noise's log.
        """
        slopes = (self.inputs[:, : len(packed) - 2] - 0.5) @ packed[2:]
        shapes = [np.exp(slopes) / self.counts, (1 / self.weights - 1) ** 2]
        return np.asarray(np.exp(packed[:2, None]) * shapes)

    @property
    def sizes(self) -> FloatArray:
        """The weighted mean square (k,) of each coefficient."""
        return np.asarray(np.average(self.means**2, axis=0, weights=self.weights)) + 1e-300

    @property
    def evidence(self) -> FloatArray:
        """How much (k,) each coefficient counts in a fit. The larger ones count for more."""
        counts = self.sizes**0.25
        return np.asarray(counts * min(_EVIDENCE / counts.sum(), 1 / counts.max()))


def fit_kernel(kind: type[Form], every: Settings, noise: float) -> tuple[Kernel, FloatArray]:
    """With the packed nuggets. Coefficients that are no larger than the noise have no say."""
    from scipy.optimize import minimize  # slow to import

    most = max(_SETTINGS, _SETTINGS_FOR_EACH * every.inputs.shape[1])
    rows = np.sort(np.argsort(-every.weights, kind="stable")[:most])
    arrays = {each.name: getattr(every, each.name)[rows] for each in fields(every)}
    arrays["means"] = arrays["means"][:, every.sizes >= min(noise, every.sizes.max())]
    settings, slopes = Settings(**arrays), every.inputs.shape[1] if noise else 0
    form = kind(settings.inputs, settings.means * np.sqrt(settings.evidence / settings.sizes))
    sds = np.concatenate([[np.inf] * 2, np.full(slopes, _SLOPE_PRIOR), form.sds])
    packed = minimize(
        negative_log_posterior,
        np.append([-3.0 if noise else -5.0, -6.0], np.zeros(len(sds) - 2)),
        (form, settings, sds),
        "L-BFGS-B",
        jac=True,
        bounds=[(-20.0, 5.0), (-20.0, 5.0 if kind.is_focused else -20.0)]
        + [(-8.0, 8.0)] * (len(sds) - 2),
        options={"maxiter": _STEPS, "ftol": 1e-6},
    ).x
    return form.kernel(packed[2 + slopes :]), packed[: 2 + slopes]


def negative_log_posterior(
    packed: FloatArray, form: Form, settings: Settings, sds: FloatArray
) -> tuple[float, FloatArray]:
    """Of the packed nuggets and kernel, whose priors have these sds, with its gradient.

    Each coefficient has the variance that fits it best.
    """
    inputs, counts, g = settings.inputs, settings.evidence, len(settings.inputs)
    of_nuggets, of_kernel = np.split(packed, [-len(form.sds)])
    kernel, nuggets = form.kernel(of_kernel), settings.nuggets(of_nuggets)
    covariance, *terms = kernel.with_terms(inputs, inputs)
    covariance.flat[:: g + 1] += LEAST_NUGGET * np.diag(covariance) + nuggets.sum(axis=0)
    lower = linalg.cholesky(covariance, lower=True, check_finite=False)
    whitener = linalg.lapack.dtrtri(lower, lower=1)[0]
    whitened = whitener @ settings.means
    solved, sizes = whitener.T @ whitened, np.sum(whitened**2, axis=0) + 1e-300
    value = g / 2 * counts @ np.log(sizes) + counts.sum() * np.sum(np.log(np.diag(lower)))

    by_entry = (
        counts.sum() * (whitener.T @ whitener) - solved * (g * counts / sizes) @ solved.T
    ) / 2
    by_noise, by_far = nuggets * np.diag(by_entry)
    by_entry.flat[:: g + 1] *= 1 + LEAST_NUGGET
    by_kernel = form.gradient(of_kernel, kernel.gradient(inputs, by_entry, *terms))

    # The repeats' own scatter, as a multiple of the noise at their settings.
    noise = nuggets[0] * settings.counts
    if (scatter := settings.scatter / noise).any():
        freedom = (settings.counts - 1) * min(len(counts), _EVIDENCE)
        value += (freedom @ np.log(noise) + freedom.sum() * np.log(scatter.sum())) / 2
        by_noise += (freedom - freedom.sum() * scatter / scatter.sum()) / 2
    by_slopes = by_noise @ (inputs[:, : len(of_nuggets) - 2] - 0.5)
    gradient = np.concatenate([[by_noise.sum(), by_far.sum()], by_slopes, by_kernel])
    return float(value + np.sum((packed / sds) ** 2) / 2), gradient + packed / sds**2
