"""Find a function or a class of the user's, which the config names as module:name."""

import importlib
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wavematch.common.errors import InputError, suggestion

# The folders of the studies that this process has looked in, with the latest last.
_folders: list[Path] = []


def load_named(target: str, key: str, kind: str, folder: Path = Path()) -> Callable[..., Any]:
    """Look first in the study's folder. `kind` is function or class."""
    module_name, name = target.split(":", 1)
    _look_first_in(folder.absolute())
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{key}: cannot import {module_name} ({type(error).__name__}: {error}). "
            f"{_remedy(module_name, error)}, and see that `python -c 'import {module_name}'` works."
        ) from None
    named = getattr(module, name, None)
    if not callable(named):
        raise InputError(
            f"{key}: {module_name} has no {kind} `{name}`."
            f"{suggestion(name, dir(module))} Correct the name after the colon."
        )
    return named


def find_regressor(target: str, folder: Path = Path()) -> Callable[[], Any]:
    return load_named(target, "emulator.family", "class", folder)


def _remedy(module_name: str, error: BaseException) -> str:
    if not isinstance(error, ModuleNotFoundError):
        return "Mend that"
    if f"{module_name}.".startswith(f"{error.name}."):
        return "Put it in the study's folder"
    return "Install what it needs in the same Python as wavematch"


def _look_first_in(folder: Path) -> None:
    """Python keeps a module by its name, so it would take one study's model.py for the next's."""
    if _folders[-1:] == [folder] and str(folder) in sys.path:
        return
    sys.path[:] = [str(folder), *(place for place in sys.path if place != str(folder))]
    _folders[:] = [*(each for each in _folders if each != folder), folder]
    here = {each.name for each in pkgutil.iter_modules([str(folder)])}
    namesakes = {name for name in here if _imported_from(name) in _folders[:-1]}
    for name in [name for name in sys.modules if name.partition(".")[0] in namesakes]:
        del sys.modules[name]


def _imported_from(name: str) -> Path | None:
    """The folder that holds a module or package, if it is imported."""
    if not (file := getattr(sys.modules.get(name), "__file__", None)):
        return None
    path = Path(file)
    return path.parent.parent if path.stem == "__init__" else path.parent
