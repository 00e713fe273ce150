"""A study's settings. Reading the Snakefile imports this, so it imports no array library."""

RUN_COLUMN = "run"
