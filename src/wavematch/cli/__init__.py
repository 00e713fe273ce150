"""The `wavematch` command."""

from wavematch.cli.commands import main

__all__ = ["main"]
