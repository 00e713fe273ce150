"""Find the Python function that makes a run."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

from wavematch.common.choices import Value
from wavematch.common.user_code import load_named
from wavematch.simulators.function_supervisor import timed
from wavematch.storage.checksums import checksum

# It takes {parameter: value} and, if it has an argument named `seed`, the run's seed.
Model = Callable[..., Any]


def load_function(target: str) -> Model:
    return load_named(target, "simulator.python", "function")


def call(model: Model, parameters: Mapping[str, Value], seed: int) -> Any:
    with chdir("."), timed():  # the model may wander off into a folder of its own
        return model(dict(parameters), **{"seed": seed} if _seed_argument(model) else {})


def with_own_seed(model: Model) -> Model:
    """The model, held to the default of its argument `seed` if it has one."""
    argument = _seed_argument(model)
    if argument is None or argument.default is argument.empty:
        return model
    return partial(model, seed=argument.default)


def _seed_argument(model: Model) -> inspect.Parameter | None:
    """One whose seed is bound by `functools.partial` has its answer already."""
    if isinstance(model, partial) and "seed" in model.keywords:
        return None
    try:
        others = list(inspect.signature(model).parameters.values())[1:]
    except (TypeError, ValueError):
        return None
    for each in others:
        if each.name == "seed" and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            return each
    return None


def source_checksum(target: str) -> str | None:
    """The checksum of the function's module, if that is a file in the study's folder."""
    path = module_file(target)
    return checksum(path) if path.is_file() else None


def module_file(target: str) -> Path:
    return Path(*target.split(":")[0].split(".")).with_suffix(".py")
