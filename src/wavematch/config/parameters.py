"""The settings of a parameter: its range or its choices, and the values that are of note."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NotRequired, Self, TypedDict

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from wavematch.common.choices import Value, position_among, written
from wavematch.common.errors import listing, repeats
from wavematch.config.calibration import Prior
from wavematch.config.values import Number, Section, Text, as_number


class Range(TypedDict):
    """A parameter that has choices ranges over their positions, and is fixed at one of those."""

    min: float
    max: float
    scale: str
    fixed: NotRequired[float]
    integer: NotRequired[bool]
    choices: NotRequired[list[Value]]
    tie: NotRequired[tuple[str, float, float]]


def _choices(given: Any) -> Any:
    if not isinstance(given, list) or not given:
        raise ValueError(f"{given!r} will not do. Give a list, such as [linear, quadratic].")
    for each in given:
        is_word = isinstance(each, str) and each and each == each.strip()
        if not (is_word or (isinstance(each, int | float) and math.isfinite(each))):
            raise ValueError(
                f"{each!r} is no choice. Give words or numbers, and put null or a date in quotes."
            )
    if repeated := repeats(written(each) for each in given):
        raise ValueError(f"it has {repeated[0]} twice. Keep one.")
    return given


def _value(given: Any, info: ValidationInfo) -> Any:
    if choices := info.data.get("choices"):
        if (position := position_among(choices, given)) is None:
            known = listing(map(written, choices), 30)
            raise ValueError(f"{given!r} is not among the choices. Use one of {known}.")
        return choices[position]
    if not isinstance(number := as_number(given), int | float) or not abs(number) < math.inf:
        raise ValueError(f"{given!r} will not do. Give a number, or give the parameter `choices`.")
    if info.data.get("integer") and number != int(number):
        raise ValueError(f"{number:g} is no whole number. Give one, or remove `integer`.")
    return int(number) if info.data.get("integer") else float(number)


_AS_IT_IS = PlainSerializer(lambda value: value)
_Value = Annotated[Value, PlainValidator(_value, Value), _AS_IT_IS]


class Parameter(Section):
    min: Number | None = None
    max: Number | None = None
    scale: Literal["linear", "log"] = "linear"
    """log makes the parameter uniform in its logarithm."""
    integer: bool = False
    """It takes whole numbers only, from min to max with both."""
    choices: Annotated[list[Value], PlainValidator(_choices, list[Value]), _AS_IT_IS] | None = None
    """In place of min and max: the values that it may take, which have no order."""
    default: _Value | None = None
    """The model's standard setting."""
    truth: _Value | None = None
    """The true value, in a test where it is known. It is only marked in the report."""
    prior: Prior | None = None
    """For calibration: uniform, log_uniform, or {mean: ..., sd: ...}. By default as `scale`."""
    fixed: _Value | None = None
    """Hold it at this value. It then needs min and max only if some runs vary it."""
    units: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    namelist: Text | None = None
    """Its place in a namelist, as group.variable or variable(2), if its name does not say."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices:
            self._check_choices()
        elif self.min is not None or self.max is not None or self.fixed is None:
            self._check_range()
        return self

    def _check_choices(self) -> None:
        ordering = {
            "min": self.min is not None,
            "max": self.max is not None,
            "scale": self.scale == "log",
            "integer": self.integer,
            "prior": self.prior not in (None, "uniform"),
        }
        if key := next((key for key, given in ordering.items() if given), None):
            raise ValueError(f"choices have no order, so `{key}` has no meaning. Remove it.")
        if self.choices and len(self.choices) == 1 and self.fixed is None:
            raise ValueError(
                f"it has one choice. Add more, or `fixed: {written(self.choices[0])}`."
            )

    def _check_range(self) -> None:
        if self.min is None or self.max is None:
            absent = "min" if self.min is None else "max"
            raise ValueError(
                f"`{absent}` is missing. Give both min and max, or a `fixed` value, or `choices`."
            )
        if self.min >= self.max:
            raise ValueError(
                f"min ({self.min:g}) must be below max ({self.max:g}). Correct the range, or "
                "give `fixed` instead if the parameter does not vary."
            )
        if self.integer and (self.min % 1 or self.max % 1):
            raise ValueError("an integer needs whole numbers for min and max. Round them.")
        if self.scale == "log" and self.min <= 0:
            raise ValueError("a log scale needs min above 0. Raise min, or use `scale: linear`.")
        if self.prior == "log_uniform" and self.min <= 0:
            raise ValueError("a log_uniform prior needs min above 0. Raise min, or use another.")
        for key, value in (("default", self.default), ("fixed", self.fixed)):
            if value is not None and not self.min <= float(value) <= self.max:
                raise ValueError(
                    f"{key} ({value:g}) is out of range. Correct it, or widen the range."
                )

    @property
    def range(self) -> Range:
        """What defines its part of the parameter space, and nothing that merely describes it."""
        fixed = self.number(self.fixed)
        if self.choices:
            bounds = Range(min=0, max=len(self.choices) - 1, scale="linear", choices=self.choices)
        elif self.min is None or self.max is None:
            bounds = Range(min=fixed, max=fixed, scale="linear")
        else:
            bounds = Range(min=self.min, max=self.max, scale=self.scale)
        if self.fixed is not None:
            bounds["fixed"] = fixed
        if self.integer:
            bounds["integer"] = True
        return bounds

    def number(self, value: Value | None) -> float:
        """One of its values as arrays hold it: a choice as its position, and none as NaN."""
        position = position_among(self.choices, value) if self.choices else value
        return math.nan if value is None or position is None else float(position)

    @property
    def unknowns(self) -> int:
        """How many length scales an emulator has for it."""
        return len(self.choices) if self.choices and len(self.choices) > 2 else 1


def require_valid_constraints(rules: Sequence[str], parameters: Mapping[str, Parameter]) -> None:
    """Raises ValueError, with the cause and the remedy."""
    if not rules:
        return
    import numpy as np  # reading most configs imports no array library

    from wavematch.common.constraints import Constraints

    choices = {name: each.choices for name, each in parameters.items() if each.choices}
    Constraints(rules, choices).breaches(dict.fromkeys(parameters, np.zeros(1)))
