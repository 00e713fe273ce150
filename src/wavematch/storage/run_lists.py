"""The files of the runs in a wave's runs.json."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from wavematch.inputs.formats.run_outputs import RunFiles


def files_listed(listed: Mapping[str, Any], place: Callable[[str], Path] = Path) -> RunFiles:
    """place: where a file is, given the path that the list has."""
    parts = listed.get("parts", {}).items()
    return RunFiles(
        {run: list(map(place, paths)) for run, paths in listed["used"].items()},
        listed["stacked"],
        {k or None: files_listed(each, place) for k, each in parts if not each["is_related"]},
    )
