"""The settings that say where runs come from, and where work is done."""

import re
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, model_validator

from wavematch.config.sources import MAY_BE_IN_MEMORY, InMemory
from wavematch.config.values import (
    Count,
    NonNegative,
    Positive,
    Section,
    Text,
    Texts,
    as_list,
    at_most,
)

_MINUTES = {"s": 1 / 60, "m": 1, "min": 1, "h": 60, "d": 1440}
# Every run's folder has this file, whatever others the model reads.
PARAMETER_RECORD = "parameters.json"


def _minutes(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", value.strip()):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return 1440 * days + 60 * hours + minutes + seconds / 60
    if spelled := re.fullmatch(r"(\d+\.?\d*) *(s|m|min|h|d)?", value.strip()):
        return float(spelled[1]) * _MINUTES[spelled[2] or "m"]
    raise ValueError(f"{value!r} is no duration. Write minutes, or 90s, 36h, 2d or 1-12:00:00.")


def _inside_the_run(key: str, path: str) -> None:
    if PurePath(path).is_absolute() or ".." in PurePath(path).parts:
        raise ValueError(
            f"{key} ({path}) leaves the run's own folder, so runs could overwrite one another. "
            "Give a path within that folder."
        )


Minutes = Annotated[Positive, BeforeValidator(_minutes, float | str)]


class ParameterFile(Section):
    namelist: Text | Literal[True] | None = None
    """Your Fortran namelist, to be patched; or true for a new one, with the group &parameters."""
    template: Text | None = None
    """Any text file, with {{ name }} wherever a parameter's value goes."""
    name: Text | None = None
    """Its name in the run's folder. By default its source's."""
    seed: Literal[False] | Text | None = None
    """Where a namelist gets the run's seed, as group.variable. By default its `seed`, if any."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.namelist and self.template:
            raise ValueError("give `namelist` or `template`, not both. For two files, give a list.")
        if self.seed and not self.namelist:
            raise ValueError("`seed` names a place in a namelist. In a template, write {{ seed }}.")
        _inside_the_run("name", self.target)
        if self.target == PARAMETER_RECORD and (self.namelist or self.template):
            raise ValueError(f"{PARAMETER_RECORD} is wavematch's own record. Give another `name`.")
        return self

    @property
    def source(self) -> str | None:
        return self.namelist if isinstance(self.namelist, str) else self.template

    @property
    def target(self) -> str:
        if self.source and not self.name:
            return re.sub(r"\.(j2|jinja2?|tmpl|template)$", "", PurePath(self.source).name)
        return self.name or ("parameters.nml" if self.namelist else PARAMETER_RECORD)


class Simulator(Section):
    python: str | None = None
    """module:function. The function takes {name: value} and returns an xarray.Dataset."""
    command: Text | None = None
    """A shell command that makes one run, in that run's own folder."""
    resume: Text | None = None
    """A shell command that goes on with a run from its restart files, once it has been cut off."""
    restart_files: Texts = []
    """Names or patterns of those, in the run's folder. By default all files but logs."""
    submits: bool = False
    """The command only submits the run, and returns before it is over."""
    builtin: Literal["idealised"] | None = None
    manual: bool = False
    """You make the runs."""
    parameter_file: Annotated[
        list[ParameterFile],
        Field(min_length=1),
        BeforeValidator(as_list, ParameterFile | list[ParameterFile]),
    ] = [ParameterFile()]
    """What the model reads its parameters from. By default JSON."""
    output: Annotated[Texts, Field(min_length=1)] = ["output.nc"]
    """What the model writes in the run's folder: names, or patterns with *."""
    sources: Texts = []
    """More files whose change means that the command's model has changed."""
    threads: Count = 1
    """For each task."""
    tasks: Count = 1
    """The MPI ranks of a command."""
    mem_mb: Count = 2000
    time_limit: Minutes | None = None
    """For one attempt at one run, which is stopped there. With `resume`, for each of its jobs."""
    retries: Annotated[int, Field(ge=0), at_most(1000)] = 0
    """How many more times a failed run is tried."""
    resources: dict[str, int | str] = {}
    """More of Snakemake's resources for a run's job, such as slurm_partition."""
    batch_size: Count = 30
    """Runs of a Python function that one job makes."""
    done_file: Text | None = None
    """A manual, submitted or resumed run is finished only once its folder has this file."""
    settle: NonNegative = 5.0
    """Without one, the seconds for which a file made elsewhere must stay unchanged."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.python, self.command, self.builtin, self.manual))) != 1:
            raise ValueError(
                "give exactly one of `python`, `command`, `builtin` and `manual: true`."
            )
        if self.python and not re.fullmatch(r"\w+(\.\w+)*(?<!\.py):\w+", self.python):
            raise ValueError(
                f"`python: {self.python}` is not module:function. For the function run in "
                "mymodel.py, write `python: mymodel:run`."
            )
        for pattern in self.output:
            _inside_the_run("output", pattern)
        if self.done_file:
            _inside_the_run("done_file", self.done_file)
        names = [each.target for each in self.parameter_file]
        if len(set(names)) < len(names) or set(names) & set(self.output):
            raise ValueError("two of its files have one name. Give each parameter_file a `name`.")
        if own := {"threads", "mem_mb", "runtime"} & set(self.resources):
            raise ValueError(
                f"resources.{own.pop()} has a key of its own. Use threads, mem_mb or time_limit."
            )
        return self

    @model_validator(mode="after")
    def _check_command(self) -> Self:
        given = {"resume": self.resume, "submits": self.submits, "tasks": self.tasks > 1}
        if not self.command and (keys := [key for key in given if given[key]]):
            raise ValueError(f"`{keys[0]}` is only for a `command`. Give one, or remove the key.")
        if self.resume and self.submits:
            raise ValueError(
                "a model that `submits` its own jobs must also resume them. Remove one of the keys."
            )
        if self.restart_files and not self.resume:
            raise ValueError("`restart_files` needs a `resume` command that reads them. Add one.")
        for pattern in self.restart_files:
            _inside_the_run("restart_files", pattern)
        if self.tasks > 1 and self.resources.get("tasks", self.tasks) != self.tasks:
            raise ValueError("`tasks` and resources.tasks differ. Remove the latter.")
        layout = [self.resources.get(key, self.tasks) for key in ("nodes", "tasks_per_node")]
        if self.tasks > 1 and not all(str(each).isdecimal() and int(each) for each in layout):
            raise ValueError("resources.nodes and tasks_per_node are counts. Give whole numbers.")
        if self.tasks > 1 and (room := int(layout[0]) * int(layout[1])) < self.tasks:
            raise ValueError(
                f"resources.nodes and tasks_per_node have room for {room} of the {self.tasks} "
                "`tasks`. Remove `nodes`, which is then worked out."
            )
        return self

    @property
    def ranks(self) -> int:
        """`tasks`, or the same as one of Snakemake's resources."""
        among_resources = self.resources.get("tasks")
        return among_resources if isinstance(among_resources, int) else self.tasks

    @property
    def resuming(self) -> Self:
        """The same, with `resume` as its command."""
        return self.model_copy(update={"command": self.resume})

    @property
    def parameter_names(self) -> list[str]:
        """The files that wavematch writes into a run's folder."""
        return list(dict.fromkeys([PARAMETER_RECORD, *(f.target for f in self.parameter_file)]))

    @property
    def target(self) -> str | None:
        """The module:function that makes a run, if a function does."""
        return f"wavematch.simulators.{self.builtin}:run" if self.builtin else self.python


class ExistingRuns(Section):
    design: Annotated[str, MAY_BE_IN_MEMORY] | None = None
    """A table of run ids and parameters. Leave it out for a design that wavematch drew."""
    id_column: str | None = None
    """The table's column of ids. By default `run`, or the only one that is no parameter."""
    output: Annotated[
        list[Annotated[Text, MAY_BE_IN_MEMORY]],
        Field(min_length=1),
        BeforeValidator(as_list, Text | list[Text]),
    ]
    """A file that stacks the runs along their ids, or a pattern with {run}; or a list of either."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for pattern in self.output:
            if (
                other := re.search(r"\{(?!run\}|experiment\})\w+\}", pattern)
            ) and "{run}" not in pattern:
                raise ValueError(f"output has {other[0]}. Write {{run}} where a run's id goes.")
        if len({isinstance(each, InMemory) for each in self.output}) > 1:
            raise ValueError("output mixes files with data in memory. Give one kind or the other.")
        if len({"{run}" in pattern for pattern in self.output}) > 1:
            raise ValueError("only some entries of output have {run}. Give it to all, or to none.")
        return self

    @field_serializer("output")
    def _as_given(self, output: list[str]) -> str | list[str]:
        return output[0] if len(output) == 1 else output

    @property
    def stacked(self) -> bool:
        return "{run}" not in self.output[0]

    @property
    def is_by_experiment(self) -> bool:
        return any("{experiment}" in pattern for pattern in self.output)

    def of_experiment(self, name: str) -> Self:
        output = [pattern.replace("{experiment}", name) for pattern in self.output]
        return self.model_copy(update={"output": output})


class JobQueue(Section):
    kind: Literal["slurm", "pbs", "sge", "lsf", "local"]
    jobs: Count = 2
    cores: Count = 1
    """For each job."""
    memory: Text = "2GB"
    interface: Text | None = None
    """The network on which workers reach the scheduler, such as ib0. By default loopback."""
    options: dict[str, Any] = {}
    """More arguments for dask-jobqueue's cluster, such as queue, account and walltime."""


class Screening(Section):
    scheduler: Text | None = None
    """The address of a dask scheduler that is running."""
    jobqueue: JobQueue | None = None
    """Have dask-jobqueue submit workers."""
    patience: Minutes = 30.0
    """How long to wait while there is no worker."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scheduler and self.jobqueue:
            raise ValueError("give `scheduler` or `jobqueue`, not both.")
        return self
