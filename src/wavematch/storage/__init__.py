"""A study's results/: the engine's records as files and back, in every released format."""
