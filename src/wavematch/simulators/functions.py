"""Find the Python function that makes a run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wavematch.imports import load_named
from wavematch.store.files import checksum


def load_function(target: str) -> Callable[[dict[str, float]], Any]:
    return load_named(target, "simulator.python", "function")


def source_checksum(target: str) -> str | None:
    """The checksum of the function's module, if that is a file in the study's folder."""
    path = module_file(target)
    return checksum(path) if path.is_file() else None


def module_file(target: str) -> Path:
    return Path(*target.split(":")[0].split(".")).with_suffix(".py")
