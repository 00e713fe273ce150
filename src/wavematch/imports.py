"""Find a function or a class of the user's, which the config names as module:name."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wavematch.errors import InputError, suggestion


def load_named(target: str, key: str, kind: str, folder: Path = Path()) -> Callable[..., Any]:
    """Look first in the study's folder. `kind` is function or class."""
    module_name, name = target.split(":", 1)
    if (place := str(folder.absolute())) not in sys.path:
        sys.path.insert(0, place)
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"{key}: cannot import {module_name} ({type(error).__name__}: {error}). "
            f"Put it in the study's folder, and see that `python -c 'import {module_name}'` works."
        ) from None
    found = getattr(module, name, None)
    if not callable(found):
        raise InputError(
            f"{key}: {module_name} has no {kind} `{name}`."
            f"{suggestion(name, dir(module))} Correct the name after the colon."
        )
    return found


def find_regressor(target: str, folder: Path = Path()) -> Callable[[], Any]:
    return load_named(target, "emulator.family", "class", folder)
