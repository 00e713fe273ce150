"""The settings that a workflow starts with. They hold for all its jobs, whatever is edited."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from wavematch.bundle import source_files
from wavematch.common.errors import InputError
from wavematch.config.fields import FieldSettings
from wavematch.config.schema import Config
from wavematch.storage.checksums import checksum, digest
from wavematch.workflow.jobs import launches

# With fewer scalars than this, each keeps its own jobs, and an edit redoes that one alone.
_FEWEST = 4
_LARGEST_BATCH = 50
# Even a workstation has this many cores to give them.
_FEWEST_BATCHES = 2


@dataclass(frozen=True)
class Launch:
    """batches: by name, the scalar fields that share their jobs. code: a digest of wavematch's."""

    config: Config
    batches: dict[str, list[str]]
    code: str

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(config, scalar_batches(config), digest(list(map(checksum, source_files()))))

    @classmethod
    def inherited(cls) -> Self:
        """That of the workflow which this job belongs to."""
        stored = launches.inherited()
        return cls(Config.model_validate(stored["config"]), stored["batches"], stored["code"])

    def hand_down(self) -> None:
        """To every job that this process starts, here or through a scheduler."""
        settings = self.config.model_dump(mode="json")
        launches.begin({"config": settings, "batches": self.batches, "code": self.code})

    def fields(self, part: str) -> list[str]:
        """A job's part of a wave is a batch, or one field."""
        return self.batches.get(part, [part])

    def part(self, field: str) -> str:
        return self._batch_of.get(field, field)

    @cached_property
    def _batch_of(self) -> dict[str, str]:
        return {field: name for name, fields in self.batches.items() for field in fields}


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
