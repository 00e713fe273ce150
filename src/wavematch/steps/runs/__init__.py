"""The state of a wave's design and runs: which can be used, and what has changed."""
