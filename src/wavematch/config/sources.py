"""Settings that name values in a file, or a part of a grid."""

import datetime
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, PlainValidator, WrapValidator, model_validator

from wavematch.config.values import Number, Section, Text, as_list, as_number


class InMemory(str):
    """Stands in a config for a file, whose content is held in memory.

    Its text is the path that the content gets if the study is saved.
    """

    content: Any

    @classmethod
    def holding(cls, path: str, content: Any) -> Self:
        name = cls(path)
        name.content = content
        return name


def _keep_in_memory(value: Any, as_text: Callable[[Any], str]) -> str:
    return value if isinstance(value, InMemory) else as_text(value)


# Put on a setting that names a file. pydantic would otherwise make plain text of an InMemory.
MAY_BE_IN_MEMORY = WrapValidator(_keep_in_memory)


def _source(value: Any) -> Any:
    value = as_number(value)
    if isinstance(value, int | float):
        return {"value": value}
    return {"file": value} if isinstance(value, str) else value


def _position(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{value!r} will not do. Give a number, a date or a label.")
    return value


def _selection(value: Any) -> Any:
    if not isinstance(value, dict):
        if value == []:
            raise ValueError("an empty list selects nothing. Give a value, or remove the key.")
        return [_position(each) for each in as_list(value)]
    if not value or set(value) - {"min", "max"}:
        raise ValueError("give a value, a list of values, or a range as {min: ..., max: ...}.")
    return {key: _position(each) for key, each in value.items()}


Position = int | float | str
Choice = list[Position] | dict[str, Position]
Selection = dict[str, Annotated[Choice, PlainValidator(_selection, Position | Choice)]]


class Source(Section):
    """A number, or a variable in a file."""

    value: Number | None = None
    file: Annotated[str, MAY_BE_IN_MEMORY] | None = None
    variable: str | None = None
    units: Text | None = None
    """Its units, in place of any that the file states."""
    missing: Number | None = None
    """A value that marks missing cells, if the file does not say so."""
    select: Selection = {}
    """Laid over the field's reduce.select, for this file alone."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.value is None) == (not self.file):
            raise ValueError("give a number, a file's path, or {file: ..., variable: ...}.")
        return self


SourceInput = Annotated[Source, BeforeValidator(_source, float | str | Source)]


def _file(source: Source) -> Source:
    if source.file is None:
        raise ValueError("a number will not do. Give a file's path, or {file: ..., variable: ...}.")
    return source


FileInput = Annotated[Source, AfterValidator(_file), BeforeValidator(_source, str | Source)]
