"""The family of Gaussian processes: one for each axis, fitted by restricted likelihood."""
