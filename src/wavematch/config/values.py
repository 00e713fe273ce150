"""The kinds of value that config keys take."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from wavematch.common.text import parse_number
from wavematch.config.limits import MOST_COUNTED


def as_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Give a number.")
    if isinstance(value, int) and abs(value) > 1e300:
        raise ValueError("this number is too large to work with. Give a smaller one.")
    parsed = parse_number(value) if isinstance(value, str) else None
    return value if parsed is None else parsed


def at_most(limit: int, remedy: str = "Give a smaller number.") -> BeforeValidator:
    """Takes a number as `as_number` does, and refuses one above the limit."""

    def within_limit(value: Any) -> Any:
        if isinstance(value := as_number(value), int | float) and value > limit:
            raise ValueError(f"this is above the limit of {limit:,}. {remedy}")
        return value

    return BeforeValidator(within_limit)


def as_list(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list) else [value]


def as_given(items: Any, write: Callable[[Any], Any]) -> Any:
    """Write a list of one as its item."""
    written = write(items)
    return written[0] if written and len(written) == 1 else written


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(as_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(as_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(as_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(as_number)]
Probability = Annotated[float, Field(gt=0, lt=1), BeforeValidator(as_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(as_number)]
Count = Annotated[int, Field(ge=1), at_most(MOST_COUNTED)]
Text = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Texts = Annotated[list[Text], BeforeValidator(as_list, Text | list[Text])]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
