"""A Gaussian process as a scikit-learn estimator."""

from wavematch.maths.emulation.gp.estimator import GaussianProcess

__all__ = ["GaussianProcess"]
