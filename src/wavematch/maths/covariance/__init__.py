"""Error covariances W, and the correlation kernels that build them."""
