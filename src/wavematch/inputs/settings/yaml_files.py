"""Read a YAML file of settings, unless it is damaged or would grow beyond all reason."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent, ScalarEvent

from wavematch.common.errors import InputError
from wavematch.common.paths import read_text
from wavematch.config import limits

# Windows hides the last of these.
_ENDS = (".yaml", ".yml", ".yaml.txt")


def read_yaml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        remedy = "Name a study's folder, or make one with `wavematch init DIR`."
        strays = [folder / f"{path.stem}{end}" for folder in (path.parent, Path()) for end in _ENDS]
        if stray := next(filter(Path.is_file, strays), None):
            remedy = f"If {stray} is the study's config, move it there."
        raise InputError(f"{Path.cwd()} has no {path}. {remedy}")
    if path.stat().st_size > limits.MOST_CONFIG_BYTES:
        raise _too_large(path, f"it has over {limits.MOST_CONFIG_BYTES:,} bytes")
    text = read_text(path)
    try:
        _require_bounded(text, path)
        settings = YAML(typ="safe", pure=True).load(text)
    except InputError:
        raise
    except (YAMLError, TypeError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = str(getattr(error, "problem", error))
        if isinstance(error, DuplicateKeyError):
            raise InputError(f"{where}: {problem.split(' with value')[0]}. Keep one.") from None
        raise InputError(
            f"{where}: this is not valid YAML ({problem[:200]}). Check the brackets, quotes and "
            "indentation there; indent with spaces, not tabs."
        ) from None
    if not isinstance(settings, dict):
        raise InputError(
            f"{path} holds no settings. `wavematch init DIR` writes some to start from."
        )
    return settings


def _require_bounded(text: str, path: Path) -> None:
    """Measure what it stands for, with each alias spelled out, but without building that."""
    size = 0
    # Of each list or section that is open: its anchor, the size before it, and its depth so far.
    around: list[list[Any]] = []
    anchored: dict[str | None, tuple[int, int]] = {}
    for count, event in enumerate(YAML(typ="safe", pure=True).parse(text)):
        where, depth = f"{path}, line {event.start_mark.line + 1}", 0
        if count > limits.MOST_CONFIG_ENTRIES:
            raise _too_large(where, f"it has over {limits.MOST_CONFIG_ENTRIES:,} keys and values")
        if isinstance(event, CollectionStartEvent):
            around.append([event.anchor, size, 0])
            size += 1
        elif isinstance(event, CollectionEndEvent):
            anchor, before, inner = around.pop()
            anchored[anchor] = size - before, (depth := inner + 1)
        elif isinstance(event, ScalarEvent):
            anchored[event.anchor] = 1 + len(event.value), 0
            size += 1 + len(event.value)
        elif isinstance(event, AliasEvent):
            if any(anchor == event.anchor for anchor, _, _ in around):
                raise InputError(f"{where}: the alias *{event.anchor} is inside itself. Remove it.")
            added, depth = anchored.get(event.anchor, (0, 0))
            size += added
        if around:
            around[-1][2] = max(around[-1][2], depth)
        if len(around) + depth > limits.MOST_DEPTH:
            raise InputError(
                f"{where}: lists and sections are nested over {limits.MOST_DEPTH} deep, which no "
                "setting needs. Check the brackets and the indentation there."
            )
        if size > limits.MOST_CONFIG_BYTES:
            cause = f"its aliases spell out to over {limits.MOST_CONFIG_BYTES:,} characters"
            raise _too_large(where, cause)


def _too_large(where: object, cause: str) -> InputError:
    return InputError(
        f"{where}: {cause}, which is the limit. Keep values in files, and many single numbers in a "
        "table of `targets`."
    )
