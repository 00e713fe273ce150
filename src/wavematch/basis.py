"""The W-weighted SVD, the terminal check and the optimal rotation (Salter et al. 2019)."""

from wavematch.maths.basis.decomposing import weighted_svd
from wavematch.maths.basis.rotation import InfeasibleRotation, optimal_direction, rotate
from wavematch.maths.basis.svd import Basis, Decomposition, truncate
from wavematch.maths.basis.terminal import terminal_check

__all__ = [
    "Basis",
    "Decomposition",
    "InfeasibleRotation",
    "optimal_direction",
    "rotate",
    "terminal_check",
    "truncate",
    "weighted_svd",
]
