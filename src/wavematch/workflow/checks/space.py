"""Check that the constraints leave some settings, and that the default is among them."""

from itertools import compress

import numpy as np

from wavematch.common.errors import InputError
from wavematch.common.text import percent
from wavematch.config.schema import Config
from wavematch.engine.feasible import feasible_part
from wavematch.engine.used_runs import default_values, space_of


def check_space(config: Config) -> list[str]:
    """Returns what is worth saying of it."""
    space, lines = space_of(config), []
    if not space.rules:
        return []
    feasible, default = feasible_part(space, config.seed), default_values(config)
    lines.append(f"The constraints leave {percent(feasible.fraction)} of the ranges.")
    values = space.settings(feasible.points)
    for name, choices in space.choices.items():
        k = space.names.index(name)
        absent = [str(each) for j, each in enumerate(choices) if j not in values[:, k]]
        if absent and space.free[k]:
            lines.append(f"No run will have {name} = {' or '.join(absent)}, as they forbid it.")
    if np.isnan(default).any():
        return lines
    if rule := next(compress(space.rules, space.breaches(default[None])[0]), None):
        if config.runs_defaults:
            raise InputError(
                f"constraints: the parameters' defaults break `{rule}`, and runs are to be made "
                "there. Correct the defaults, or the rule."
            )
        lines.append(f"The parameters' defaults break `{rule}`.")
    return lines
