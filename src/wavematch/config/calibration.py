"""The settings of Bayesian calibration, and a parameter's prior."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from wavematch.config.limits import MOST_RUNS, MOST_STEPS
from wavematch.config.values import Count, Section, Text, as_list, as_number, at_most

_NAMED = ("uniform", "log_uniform")


def _prior(value: Any) -> Any:
    if isinstance(value, str) and (name := value.replace("-", "_")) in _NAMED:
        return name
    if isinstance(value, dict) and set(value) == {"mean", "sd"}:
        mean, sd = (as_number(value[key]) for key in ("mean", "sd"))
        if all(isinstance(each, int | float) and abs(each) < 1e300 for each in (mean, sd)):
            if sd <= 0:
                raise ValueError(f"its sd is {sd:g}. Give one above 0, or hold it by `fixed`.")
            return {"mean": float(mean), "sd": float(sd)}
    raise ValueError(
        f"{value!r} is no prior. Use uniform, log_uniform, or for a normal {{mean: ..., sd: ...}}."
    )


def _switch(value: Any) -> Any:
    """On the command line, true and false arrive as text."""
    if isinstance(value, bool | str) and (word := str(value).lower()) in ("true", "false"):
        return {} if word == "true" else None
    return value


Prior = Annotated[
    str | dict[str, float],
    PlainValidator(_prior, Literal["uniform", "log_uniform"] | dict[Literal["mean", "sd"], float]),
    PlainSerializer(lambda value: value),
]


class CalibrationSettings(Section):
    waves: Annotated[list[Count], BeforeValidator(as_list, Count | list[Count])] = []
    """The waves to calibrate after. By default the last that is analysed."""
    derived: dict[Text, Text] = {}
    """By name: a formula of the parameters, whose posterior is given too."""
    next_runs: Annotated[int, Field(ge=1), at_most(MOST_RUNS)] = 5
    """How many settings to suggest."""
    draws: Annotated[int, Field(ge=50), at_most(MOST_STEPS)] = 500
    """The draws that are kept of each chain."""
    max_steps: Annotated[int, Field(ge=50), at_most(MOST_STEPS)] = 8000
    """Where the chains stop, if they have not converged by then."""
    force: bool = False
    """Calibrate in a terminal case too, though the posterior then misleads."""


Calibration = Annotated[
    CalibrationSettings | None, BeforeValidator(_switch, bool | CalibrationSettings | None)
]
