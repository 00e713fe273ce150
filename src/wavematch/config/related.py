"""The settings of a related model, whose runs help to predict the one that is tuned."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WrapSerializer, model_validator

from wavematch.config.simulator import ExistingRuns, Simulator
from wavematch.config.values import Count, Section, Text, Texts, Whole, as_given, as_list


def by_wave(given: Any) -> Any:
    """One set of runs, or a list of them, needs no wave."""
    sets = [given] if isinstance(given, dict) and "output" in given else given
    return dict(enumerate(sets, start=1)) if isinstance(sets, list) else sets


_Sets = dict[Count, ExistingRuns]


class Related(Section):
    simulator: Simulator | None = None
    """What makes its runs in each wave."""
    runs_per_wave: (
        Annotated[
            list[Whole],
            Field(min_length=1),
            BeforeValidator(as_list, Whole | list[Whole]),
            WrapSerializer(as_given),
        ]
        | None
    ) = None
    """A number, or a list by wave whose last holds on. By default ten for each free parameter."""
    study: Text | None = None
    """The folder of another study, whose runs these are. It is only read."""
    existing_runs: Annotated[
        _Sets, BeforeValidator(by_wave, ExistingRuns | list[ExistingRuns] | _Sets)
    ] = {}
    """Runs made elsewhere, each set with its `design` and `output`."""
    parameters: Texts | None = None
    """Those that its simulator takes, if it lacks some."""
    variables: dict[str, Text] = {}
    """By field: this model's name for the variable, if it has another."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.study and (self.simulator or self.runs_per_wave or self.existing_runs):
            raise ValueError(
                "a `study` has its own runs. Remove the keys for other runs, or give those an "
                "entry of their own."
            )
        if lacking := [k for k, each in self.existing_runs.items() if each.design is None]:
            raise ValueError(
                f"existing_runs.{lacking[0]} has no `design`. Name the table of these runs' "
                "parameters."
            )
        return self

    @property
    def is_run(self) -> bool:
        """Whether the waves have runs of it made. Otherwise all its runs are there already."""
        return bool(self.simulator or self.runs_per_wave or not (self.study or self.existing_runs))

    def existing_by(self, wave: int) -> dict[int, ExistingRuns]:
        """The sets that a wave may use."""
        return {k: v for k, v in self.existing_runs.items() if k <= wave or not self.is_run}
