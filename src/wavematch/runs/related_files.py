"""The files of a related model's runs that were made elsewhere, which are only ever read.

Reading the Snakefile imports this, so it imports no array library.
"""

from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from wavematch.common.errors import InputError, blame
from wavematch.common.layout import ARCHIVE, RESULTS, SUPERSEDED, in_wave
from wavematch.config.schema import Config
from wavematch.config.sources import InMemory
from wavematch.runs.patterns import candidates
from wavematch.storage.checksums import cached_checksums, digest
from wavematch.storage.files import read_json


@dataclass(frozen=True)
class OtherStudy:
    """A study's folder, or the folder in which `redesign` has archived this study's waves."""

    root: Path

    @property
    def _is_archived(self) -> bool:
        return (self.root / "analysis").is_dir() and not (self.root / RESULTS).is_dir()

    @property
    def results(self) -> Path:
        return self.root / ("analysis" if self._is_archived else RESULTS)

    @property
    def waves(self) -> list[Path]:
        """The folders of those that have a list of runs."""
        folders = (self.results / in_wave(wave).name for wave in count(1))
        return list(takewhile(lambda each: (each / "runs.json").is_file(), folders))

    def place(self, path: str) -> Path:
        """Of a file that one of those lists names."""
        if not self._is_archived:
            return self.root / path
        if Path(path).is_relative_to(ARCHIVE):
            return self.root / Path(path).relative_to(ARCHIVE)
        return self.root.resolve().parents[len(SUPERSEDED.parts)] / path


def require_related(config: Config, own: Path | None) -> None:
    """Refuse an entry whose runs are not there. own: this study's folder, if it has one."""
    for name, related in config.related.items():
        for k, runs in related.existing_runs.items():
            absent = (v for v in runs.output if not (isinstance(v, InMemory) or candidates([v])))
            if pattern := next(absent, None):
                raise InputError(
                    f"related.{name}.existing_runs.{k}.output: no file fits {pattern}. Correct "
                    "it, or put the files there."
                )
        if related.study:
            with blame(f"related.{name}.study"):
                _require_study(Path(related.study), own)


def _require_study(root: Path, own: Path | None) -> None:
    if not root.is_dir():
        raise InputError(
            f"there is no folder {root}. Name the other study's folder, starting from this one's."
        )
    if own and root.resolve() == own.resolve():
        raise InputError(
            f"{root} is this study itself. Name another. To carry on after the model has changed, "
            "remove this entry and use `wavematch new-version`."
        )
    if not any(read_json(each / "runs.json")["used"] for each in OtherStudy(root).waves):
        raise InputError(
            f"{root} lists no finished runs. Name the folder that holds the other study's "
            f"{RESULTS}/, and if it has none yet, use `wavematch run` on it first."
        )


def related_digest(config: Config, wave: int) -> str:
    """It changes if any of the runs from elsewhere that the wave may use does."""
    files, lists = list[Path](), []
    for related in config.related.values():
        for runs in related.existing_by(wave).values():
            files += candidates([*runs.output, str(runs.design)])
        for folder in OtherStudy(Path(related.study)).waves if related.study else ():
            files.append(folder / "design.csv")
            lists.append(read_json(folder / "runs.json").get("digest"))
    return digest([cached_checksums(files), lists])
