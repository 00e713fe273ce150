"""Settings that name values in a file, or a part of a grid."""

import datetime
import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    WrapValidator,
    model_validator,
)

from wavematch.config.values import Number, Positive, Section, Text, as_list, as_number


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
Period = Annotated[Choice, PlainValidator(_selection, Position | Choice)]
Selection = dict[str, Period]


class FileFacts(Section):
    """What a file may not say of itself."""

    missing: Number | None = None
    """A value that marks missing cells, if the file does not say so."""
    stamps: Literal["start", "middle", "end", "instant"] | None = None
    """Where each date lies in the step that its value is the mean of; or that it is no mean."""
    grid: Annotated[str, MAY_BE_IN_MEMORY] | None = None
    """A file that has the cells' areas, places or corners, if the variable's own has not."""


class Source(FileFacts):
    """A number, or a variable in a file."""

    value: Number | None = None
    file: Annotated[str, MAY_BE_IN_MEMORY] | None = None
    variable: str | None = None
    units: Text | None = None
    """Its units, in place of any that the file states."""
    date_format: Text | None = None
    """How a table's dates are written, such as '%d/%m/%Y', if that cannot be told from them."""
    select: Selection = {}
    """Laid over the field's reduce.select, for this file alone."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._forms() != 1:
            raise ValueError("give a number, a file's path, or {file: ..., variable: ...}.")
        return self

    def _forms(self) -> int:
        return (self.value is not None) + bool(self.file)


class Size(Source):
    """An error's size, which may also be a share of the observed value."""

    percent: Positive | None = None
    """Written as 5%."""

    def _forms(self) -> int:
        return super()._forms() + (self.percent is not None)


class Observed(Source):
    """The observations, which for one number may also be an interval."""

    min: Number | None = None
    max: Number | None = None
    """The ends of the interval. Either may be left out."""
    anomalies: bool = False
    """They are anomalies already, so reduce.anomaly is for the runs alone."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g}). Correct them.")
        return self

    @property
    def is_interval(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def middle(self) -> float | None:
        """The one number that is given, or that stands for the interval."""
        ends = [end for end in (self.min, self.max) if end is not None]
        return sum(ends) / len(ends) if ends else self.value

    def _forms(self) -> int:
        return super()._forms() + self.is_interval


def _size(value: Any) -> Any:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return {"percent": value.rstrip().removesuffix("%").strip()}
    return _source(value)


def _observed(value: Any) -> Any:
    """An interval may be a pair, as hmer has it, and an infinite end is an open one."""
    if value is None:
        raise ValueError(
            "it is empty. Give the observations' file or one number, or delete the field."
        )
    if isinstance(value, list) and len(value) == 2:
        value = dict(zip(("min", "max"), value, strict=True))
    if isinstance(value, dict):
        unbounded = (("min", -math.inf), ("max", math.inf))
        return {key: each for key, each in value.items() if (key, each) not in unbounded}
    return _source(value)


SizeInput = Annotated[Size, BeforeValidator(_size, float | str | Size)]
ObservedInput = Annotated[
    Observed, BeforeValidator(_observed, float | str | list[float] | Observed)
]


def _file(source: Source) -> Source:
    if source.file is None:
        raise ValueError("a number will not do. Give a file's path, or {file: ..., variable: ...}.")
    return source


FileInput = Annotated[Source, AfterValidator(_file), BeforeValidator(_source, str | Source)]


class _Targets(Section):
    """Any other key is one of a field's, and holds for every row."""

    model_config = ConfigDict(extra="allow", frozen=True)

    file: Annotated[str, MAY_BE_IN_MEMORY]
    along: Text | None = None
    """If the model has the targets in one `variable`: the coordinate that holds their names."""


def targets_section(given: Any) -> Any:
    return {"file": given} if isinstance(given, str) else given


Targets = Annotated[_Targets, BeforeValidator(targets_section, str | _Targets)]
