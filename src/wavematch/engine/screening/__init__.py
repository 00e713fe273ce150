"""Measure the space that is left, and say what is in it."""
