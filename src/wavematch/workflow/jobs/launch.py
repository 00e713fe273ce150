"""The settings that a workflow starts with. They hold for all its jobs, whatever is edited."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from wavematch.config.schema import Config
from wavematch.storage.checksums import checksum, digest
from wavematch.workflow.jobs import launches
from wavematch.workflow.jobs.batches import scalar_batches


@dataclass(frozen=True)
class Launch:
    """batches: by name, the scalar fields that share their jobs. code: a digest of wavematch's."""

    config: Config
    batches: dict[str, list[str]]
    code: str

    @classmethod
    def of(cls, config: Config) -> Self:
        sources = sorted(Path(__file__).parents[2].rglob("*.py"))
        return cls(config, scalar_batches(config), digest(list(map(checksum, sources))))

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
