"""Bayesian calibration within the NROY space, with a fixed discrepancy."""

# The usual bounds for chains that have converged (Vehtari et al. 2021).
GOOD_R_HAT = 1.01
GOOD_ESS = 400
