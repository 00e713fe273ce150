"""Put the fields of one number into batches, since each would take far less than its own jobs."""

import math
from collections import defaultdict
from contextlib import suppress

from wavematch.common.errors import InputError
from wavematch.config.fields import FieldSettings
from wavematch.config.schema import Config

# With fewer scalars than this, each keeps its own jobs, and an edit redoes that one alone.
_FEWEST = 4
_LARGEST_BATCH = 50
# Even a workstation has this many cores to give them.
_FEWEST_BATCHES = 2


def scalar_batches(config: Config) -> dict[str, list[str]]:
    """By name, which has a dot and so is no field's. Those of one batch share their waves."""
    if len(config.fields) < _FEWEST:
        return {}
    alike = defaultdict(list)
    for name in _scalars(config):
        field = config.fields[name]
        waves = map(field.is_compared, range(1, config.waves + 1))
        alike[field.pool_from, field.role, *waves].append(name)
    batches = []
    for names in alike.values():
        if len(names) >= _FEWEST:
            count = max(math.ceil(len(names) / _LARGEST_BATCH), _FEWEST_BATCHES)
            batches += [names[k::count] for k in range(count)]
    return {f"scalars.{k}": names for k, names in enumerate(batches, start=1)}


def _scalars(config: Config) -> list[str]:
    if not any(field.observed.file for field in config.fields.values()):
        return list(config.fields)
    from wavematch.inputs.formats.kept import keeping_files  # slow to import

    with keeping_files():
        return [k for k, field in config.fields.items() if _is_scalar(field, config.variable(k))]


def _is_scalar(field: FieldSettings, variable: str) -> bool:
    """As far as its observations show. A wrong guess costs time, and changes no result."""
    from wavematch.inputs.fields.observations import is_one_number

    with suppress(InputError):
        return is_one_number(field, variable)
    return False
