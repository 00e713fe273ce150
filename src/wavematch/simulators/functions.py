"""Find the Python function that makes a run."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wavematch.errors import InputError, suggestion
from wavematch.store.files import checksum


def load_function(target: str) -> Callable[[dict[str, float]], Any]:
    """Import module:function, looking first in the study's folder, the current one."""
    module_name, name = target.split(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"simulator.python: cannot import {module_name} ({type(error).__name__}: {error}). "
            f"Put it in the study's folder, and see that `python -c 'import {module_name}'` works."
        ) from None
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(
            f"simulator.python: {module_name} has no function `{name}`."
            f"{suggestion(name, dir(module))} Correct the name after the colon."
        )
    return function


def source_checksum(target: str) -> str | None:
    """The checksum of the function's module, if that is a file in the study's folder."""
    path = module_file(target)
    return checksum(path) if path.is_file() else None


def module_file(target: str) -> Path:
    return Path(*target.split(":")[0].split(".")).with_suffix(".py")
