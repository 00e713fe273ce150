"""Read an NROY space back from the emulator files that define it."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from wavematch.design.space import Space
from wavematch.errors import InputError
from wavematch.matching.region import Region, Wave
from wavematch.steps.stored.records import criterion_from, revision_from
from wavematch.store.files import checksum
from wavematch.store.layout import in_field, in_wave
from wavematch.store.netcdf import read_dataset


def files_by_wave(fields: Sequence[Sequence[str]], paths: Sequence[str]) -> list[dict[str, Path]]:
    """The paths are given wave by wave, each wave's in the order of its fields."""
    files = iter(map(Path, paths))
    return [{field: next(files) for field in names} for names in fields]


def read_region(
    emulators: Sequence[Mapping[str, Path]], allowed_failures: int
) -> tuple[Region, Space]:
    """The files are given by wave, then field. Each revises the wave before it."""
    datasets = [{field: read_dataset(path) for field, path in wave.items()} for wave in emulators]
    criteria = [{field: criterion_from(each) for field, each in wave.items()} for wave in datasets]
    for earlier, later in zip(criteria, datasets[1:], strict=False):
        for field, dataset in later.items():
            if revision := revision_from(dataset):
                earlier[field] = revision.apply(earlier[field])
    ranges = json.loads(next(iter(datasets[-1].values())).attrs["ranges"])
    return Region(tuple(Wave(each, allowed_failures) for each in criteria)), Space.from_ranges(
        ranges
    )


def region_after(wave: int, study: Path = Path()) -> tuple[Region, Space]:
    """The space that the wave's nroy.nc is a sample of."""
    attrs = read_dataset(study / in_wave(wave, "nroy.nc")).attrs
    files: list[dict[str, Path]] = []
    for number, sums in enumerate(json.loads(attrs["emulator_checksums"]), start=1):
        files.append({field: study / in_field(number, field, "emulators.nc") for field in sums})
        for field, path in files[-1].items():
            require_unchanged(path, sums[field])
    return read_region(files, int(attrs["allowed_failures"]))


def require_unchanged(path: Path, expected: str) -> None:
    if not path.exists() or checksum(path) != expected:
        raise InputError(
            f"{path} is not the file that the later results were made from, so the analysis is "
            "only partly redone. Finish it with `wavematch run`."
        )
