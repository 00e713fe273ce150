"""The W-weighted SVD, the terminal check and the optimal rotation (Salter et al. 2019)."""
