"""Find the files of runs that were made elsewhere.

Reading the Snakefile imports this, so it imports no array library.
"""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from wavematch.common.errors import InputError, listing


def candidates(patterns: Sequence[str]) -> list[Path]:
    """Whatever the patterns match, with any text in place of {run}."""
    paths: set[str] = set()
    for pattern in patterns:
        wide = pattern.replace("{run}", "*")
        paths |= {pattern} if Path(pattern).exists() else set(glob.glob(wide))  # noqa: PTH207
    return sorted(map(Path, paths))


def files_by_run(
    patterns: Sequence[str], ids: Sequence[str]
) -> tuple[dict[str, list[Path]], list[Path]]:
    """Each run's files, and those that fit a pattern but no id."""
    owners: dict[Path, set[str]] = {}
    for pattern in patterns:
        readings = [_expression(pattern, ids, star) for star in ("[^/]*", "[^/]*?")]
        for path in candidates([pattern]):
            matches = (reading.fullmatch(str(path)) for reading in readings)
            owners.setdefault(path, set()).update(fit["run"] for fit in matches if fit)
    files: dict[str, list[Path]] = {run: [] for run in ids}
    for path, runs in sorted(owners.items()):
        if len(runs) > 1:
            raise InputError(
                f"{path} could belong to any of the runs {listing(sorted(runs))}. Write more of "
                "the name in the pattern, in place of a *."
            )
        for run in runs:
            files[run].append(path)
    return files, [path for path, runs in owners.items() if not runs]


def _expression(pattern: str, ids: Sequence[str], star: str) -> re.Pattern[str]:
    """A * beside {run} adds no letter or digit to the id, so run 1 does not get run 10's file."""
    any_id = "|".join(map(re.escape, sorted(ids, key=len, reverse=True)))
    pieces, parts = re.findall(r"\{run\}|\[[^]]+\]|.", str(Path(pattern))), list[str]()
    for k, piece in enumerate(pieces):
        if piece == "{run}":
            run = "(?P=run)" if piece in pieces[:k] else f"(?P<run>{any_id})"
            before = r"(?<![^\W_])" if pieces[k - 1 : k] == ["*"] else ""
            after = r"(?![^\W_])" if pieces[k + 1 : k + 2] == ["*"] else ""
            parts.append(before + run + after)
        elif len(piece) > 1:
            parts.append(piece.replace("[!", "[^"))
        else:
            parts.append({"*": star, "?": "[^/]"}.get(piece) or re.escape(piece))
    return re.compile("".join(parts))
