"""Error covariances W, and the correlation kernels that build them."""

from wavematch.maths.covariance.forms import (
    Covariance,
    Dense,
    Diagonal,
    LowRank,
    NotPositiveDefinite,
)

__all__ = ["Covariance", "Dense", "Diagonal", "LowRank", "NotPositiveDefinite"]
