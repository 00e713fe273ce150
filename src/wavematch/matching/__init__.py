"""Implausibility, thresholds, and the space that is not ruled out yet (NROY)."""
