"""Hand a step the config, and note the settings that it reads. Those are its job's recipe.

So no list of keys is kept by hand, and a step cannot depend on a setting that its record lacks. A
setting is known by the way to it: ["matching", ["rain", 2], "emulator", "kernel"] stands for
`config.matching("rain", 2).emulator.kernel`.
"""

import inspect
import json
from collections.abc import Iterator, Mapping
from typing import Any, cast

from pydantic import BaseModel
from pydantic_core import to_json

from wavematch.config.schema import Config

# By the way to each, its value. Both are JSON.
Settings = dict[str, str]


def watched(config: Config) -> tuple[Config, Settings]:
    """What to hand the step, and the settings that it has read so far."""
    settings: Settings = {}
    return cast(Config, _Section(config, [], settings)), settings


def are_unchanged(settings: Settings, config: Config) -> bool:
    """Whether the step would read the same from this config."""
    again, now = watched(config)
    try:
        for way in settings:
            part: Any = again
            for turn in json.loads(way):
                part = getattr(part, turn) if isinstance(turn, str) else part(*turn)
    except (AttributeError, LookupError, TypeError):  # a section on the way has gone
        return False
    return settings.items() <= now.items()


def _handed(value: Any, way: list[Any], settings: Settings) -> Any:
    """A plain value is noted. A section, a dict of sections or a method is watched in its turn."""
    if inspect.ismethod(value) or inspect.isbuiltin(value):

        def call(*arguments: Any, **named: Any) -> Any:
            if named or not all(isinstance(each, str | int | float | None) for each in arguments):
                _note(value.__self__, [*way[:-1], "model_dump", []], settings)
                return value(*arguments, **named)
            return _handed(value(*arguments), [*way, arguments], settings)

        return call
    is_of_sections = isinstance(value, dict) and any(
        isinstance(v, BaseModel) for v in value.values()
    )
    if isinstance(value, BaseModel) or is_of_sections:
        _note("a section", way, settings)
        return (_Sections if is_of_sections else _Section)(value, way, settings)
    if isinstance(value, list | tuple) and _holds_sections(value):
        _note(len(value), way, settings)
        rows = enumerate(value)
        return [_handed(each, [*way, "__getitem__", [k]], settings) for k, each in rows]
    return _note(value, way, settings)


def _holds_sections(value: Any) -> bool:
    """Whether it is a list with a whole config in it, such as each simulator's view."""
    if isinstance(value, list | tuple):
        return any(map(_holds_sections, value))
    return isinstance(value, Config)


def _note(value: Any, way: list[Any], settings: Settings) -> Any:
    if (key := json.dumps(way)) not in settings:
        settings[key] = to_json(
            value.model_dump() if isinstance(value, BaseModel) else value, fallback=repr
        ).decode()
    return value


class _Section:
    __slots__ = ("_section", "_settings", "_way")

    def __init__(self, section: Any, way: list[Any], settings: Settings) -> None:
        self._section, self._way, self._settings = section, way, settings

    def __getattr__(self, name: str) -> Any:
        if name == "__dict__":  # pydantic compares two sections by it
            self.model_dump()
        if name.startswith("__"):
            return getattr(self._section, name)
        return _handed(getattr(self._section, name), [*self._way, name], self._settings)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._section)  # for isinstance

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return ((name, getattr(self, name)) for name in type(self._section).model_fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseModel) and self.model_dump() == other.model_dump()


class _Sections(Mapping[Any, Any]):
    """Taking one by its name does not make the step depend on which others there are."""

    def __init__(self, sections: dict[Any, Any], way: list[Any], settings: Settings) -> None:
        self._sections, self._way, self._settings = sections, way, settings

    def get(self, key: Any, default: Any = None) -> Any:
        return (
            _handed(self._sections.get(key), [*self._way, "get", [key]], self._settings) or default
        )

    def __getitem__(self, key: Any) -> Any:
        return self.get(key) or self._sections[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(_note(list(self._sections), [*self._way, "__iter__", []], self._settings))

    def __len__(self) -> int:
        return len(list(iter(self)))
