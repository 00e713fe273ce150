"""The Gaussian process as a scikit-learn estimator."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.gp.likelihood import fit_process


class GaussianProcess(RegressorMixin, BaseEstimator):
    """A Gaussian process with one length scale per input, fitted by REML.

    Parameters
    ----------
    kernel : "matern52" or "squared_exponential"
    mean : "constant", "linear" or "zero"
        The prior mean. Uncertainty in its coefficients enters the predictive variance.
    length_scale : float or array of shape (p,), optional
    variance : float, optional
    nugget : float, optional
        The noise variance as a share of `variance`. Each of these three is fitted unless given.
    length_prior : float or None
        The sd of a normal prior on each log length scale, centred on the input's span. None
        gives plain REML.
    restarts : int
        Random starts of the optimiser, beyond the usual one.
    random_state : int, RandomState or None
        Seeds those starts.

    Attributes
    ----------
    length_scale_, variance_, nugget_
        The values in use.

    Examples
    --------
    >>> inputs = np.linspace(0, 3, 10)[:, None]
    >>> mean, sd = GaussianProcess().fit(inputs, np.sin(inputs[:, 0])).predict([[1.5]], True)
    >>> round(float(mean[0]), 2)
    1.0
    """

    def __init__(
        self,
        kernel: str = "matern52",
        mean: str = "constant",
        *,
        length_scale: ArrayLike | None = None,
        variance: float | None = None,
        nugget: float | None = None,
        length_prior: float | None = 1.5,
        restarts: int = 2,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.kernel = kernel
        self.mean = mean
        self.length_scale = length_scale
        self.variance = variance
        self.nugget = nugget
        self.length_prior = length_prior
        self.restarts = restarts
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to the runs.

        Parameters
        ----------
        X : array, shape (n, p)
        y : array, shape (n,)

        Returns
        -------
        GaussianProcess
            This one.
        """
        inputs, outputs = validate_data(self, X, y, y_numeric=True, dtype=float, copy=True)
        outputs = np.array(outputs, dtype=float)
        self.process_ = fitted = fit_process(
            inputs,
            outputs,
            self.kernel,
            self.mean,
            length_scale=self.length_scale,
            variance=self.variance,
            nugget=self.nugget,
            length_prior=self.length_prior,
            restarts=self.restarts,
            random=check_random_state(self.random_state),
        )
        self.posterior_ = fitted  # the name that released programs know it by
        self.length_scale_, self.variance_ = fitted.length_scale, fitted.variance
        self.nugget_ = fitted.nugget
        return self

    def predict(
        self, X: ArrayLike, return_std: bool = False
    ) -> FloatArray | tuple[FloatArray, FloatArray]:
        """Predict a new run at each point.

        Parameters
        ----------
        X : array, shape (m, p)
        return_std : bool, default False

        Returns
        -------
        mean : ndarray, shape (m,)
        sd : ndarray, shape (m,)
            Only if `return_std`.
        """
        check_is_fitted(self)
        means, variances = self.process_.predict(validate_data(self, X, reset=False, dtype=float))
        return (means, np.sqrt(variances)) if return_std else means

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        """Predict each run from the others, at these hyperparameters.

        Returns
        -------
        mean, sd : ndarray, shape (n,)
        """
        check_is_fitted(self)
        errors, variances = self.process_.leave_one_out()
        return self.process_.outputs - errors, np.sqrt(variances)
