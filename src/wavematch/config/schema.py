"""A study's config keys, with their types, defaults and meanings."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapSerializer, model_validator

from wavematch.common import formulas
from wavematch.common.choices import Value, are_numbers
from wavematch.common.errors import counted, listing, repeats, suggestion
from wavematch.common.layout import Part, part_name
from wavematch.config import RUN_COLUMN, limits
from wavematch.config.calibration import Calibration
from wavematch.config.error_terms import Sampled, Variability
from wavematch.config.fields import FieldSettings, Matching, Output, Projection
from wavematch.config.parameters import Parameter, Range, require_valid_constraints
from wavematch.config.related import Related
from wavematch.config.simulator import ExistingRuns, Screening, Simulator
from wavematch.config.sources import Targets
from wavematch.config.values import (
    Count,
    NonNegative,
    Section,
    Share,
    Texts,
    Whole,
    as_given,
    as_list,
    as_number,
    at_most,
)

# With fewer runs of the model itself, none could be held out to test a related one.
FEWEST_WITH_RELATED = 4
_FEWER_WAVES = "Three to five are usual, and you can add more later."
_FEWER_SAMPLES = "Give fewer: a space too small for them to find is searched for in any case."

Counts = Annotated[
    list[Count],
    Field(min_length=1),
    BeforeValidator(as_list, Count | list[Count]),
    WrapSerializer(as_given),
]


class DesignSettings(Section):
    first: Literal["maximin", "k_extended"] = "maximin"
    """The kind of Latin hypercube for wave 1."""
    k: Annotated[int, Field(ge=2), BeforeValidator(as_number)] = 2
    """How many equal blocks a k_extended hypercube has."""
    later: Literal["mix", "maximin", "stratified"] = "mix"
    """How later waves choose among NROY points."""
    default_run: bool = False
    """Give wave 1 one more run, at each parameter's default."""


class NroySettings(Section):
    samples: Annotated[int, Field(ge=1000), at_most(limits.MOST_SAMPLES, _FEWER_SAMPLES)] = 500_000
    """Points screened to measure the NROY space."""
    allowed_failures: Whole = 0
    """How many of a wave's fields a point may fail."""


class BestSettings(Section):
    score: Literal["mismatch", "rmse"] = "mismatch"
    """What the recommended setting has the least of, within the NROY space."""
    weights: dict[str, NonNegative] = {}
    """For rmse: how much each field counts, by name. By default 1."""


class Config(Section):
    """A wavematch study."""

    seed: Whole = 1
    waves: Annotated[int, Field(ge=1), at_most(limits.MOST_WAVES, _FEWER_WAVES)] = 1
    runs_per_wave: Counts | None = None
    """A number, or a list by wave whose last holds on. By default ten for each free parameter."""
    design: DesignSettings = DesignSettings()
    pooling: Literal["all", "nroy", "none"] = "all"
    """Which runs of earlier waves join a wave's own, for its basis and emulators."""
    parameters: Annotated[dict[str, Parameter], Field(min_length=1)]
    constraints: Texts = []
    """Rules that every setting must keep, such as "wilt < full"."""
    simulator: Simulator = Simulator(manual=True)
    experiments: dict[str, Simulator] = {}
    """By name: more simulators that are run at every setting, such as a warmed climate."""
    related: dict[str, Related] = {}
    """By name: cheaper models and earlier versions, whose runs help to predict this one."""
    existing_runs: dict[Count, ExistingRuns] = {}
    """By wave: runs made elsewhere."""
    max_failed_share: Share = 0.2
    """The share of a wave's runs that may fail and be left out. Past it, the study stops."""
    fields: dict[str, FieldSettings] = {}
    targets: Targets | None = None
    """A table with a name, and a value with an sd or two bounds, in each row. Each is a field."""
    projections: dict[str, Projection] = {}
    """By name: outputs that nobody has observed, whose range is wanted."""
    best: BestSettings = BestSettings()
    nroy: NroySettings = NroySettings()
    screening: Screening = Screening()
    """Where points are screened. By default on the job's own cores."""
    calibration: Calibration = None
    """true, or its settings, to sample a posterior within the NROY space."""
    report: bool = True
    """Whether results/report.html is part of the default target."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if RUN_COLUMN in self.parameters:
            raise ValueError(f"parameters.{RUN_COLUMN}: that name is for run ids. Choose another.")
        if not self.fields:
            raise ValueError("fields: there is nothing to match. Add one, or a table of `targets`.")
        for name in self.projections:
            if (
                name in self.fields
                or name in self.parameters
                or not re.fullmatch(r"\w[\w-]*", name)
            ):
                raise ValueError(
                    f"projections.{name}: its name must differ from the fields' and parameters', "
                    "and hold only letters, digits, _ and -. Rename it, and give the model's name "
                    "as `variable`."
                )
        for name in self.fields:
            if not re.fullmatch(r"\w[\w-]*", name):
                raise ValueError(
                    f"fields.{name}: a field's name is a folder's, so it may hold only letters, "
                    "digits, _ and -. Rename it, and give the model's name as `variable`."
                )
            if sum(name.casefold() == other.casefold() for other in self.fields) > 1:
                raise ValueError(f"fields.{name}: another differs only in case. Rename one.")
        for wave in range(1, self.waves + 1):
            if not (count := len(self.matched(wave))):
                raise ValueError(
                    f"fields: none is matched in wave {wave}. Add it to one's `waves`."
                )
            if self.nroy.allowed_failures >= count:
                raise ValueError(
                    f"nroy.allowed_failures: with {counted(count, 'field')} in wave {wave}, that "
                    f"would rule out nothing. Set it to {count - 1} or less."
                )
        if not self.free:
            raise ValueError("parameters: all are fixed, so there is nothing to tune. Free one.")
        limits.require_parameters(len(self.parameters))
        waves = range(1, self.waves + 1)
        drawn = {wave: self.runs(wave) for wave in waves if self.given_design(wave) is None}
        for wave, runs in drawn.items():
            if problem := self.too_few(runs, wave):
                raise ValueError(f"runs_per_wave: {problem}")
        limits.require_runs(
            "runs_per_wave", self.most_pooled([n + self.replicates(k) for k, n in drawn.items()])
        )
        return self

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for key, names in (("experiments", self.experiments), ("related", self.related)):
            if odd := [name for name in names if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)]:
                raise ValueError(
                    f"{key}.{odd[0]}: its name must start with a letter, and hold only letters, "
                    "digits and _. Rename it."
                )
        if alike := repeats(name.casefold() for name in [*self.experiments, *self.related]):
            raise ValueError(f"two experiments or related models are named {alike[0]}. Rename one.")
        for name, related in self.related.items():
            for key, given, known in (
                ("parameters", related.parameters or (), self.parameters),
                ("variables", related.variables, self.fields),
            ):
                if unknown := [each for each in given if each not in known]:
                    hint = suggestion(unknown[0], known) or f" Name one of {listing(known, 20)}."
                    raise ValueError(
                        f"related.{name}.{key}: the study has no `{unknown[0]}`.{hint}"
                    )
        return self

    @model_validator(mode="after")
    def _check_experiments(self) -> Self:
        for key, outputs in (("fields", self.fields), ("projections", self.projections)):
            for name, each in outputs.items():
                if each.experiment not in (None, *self.experiments):
                    hint = suggestion(str(each.experiment), self.experiments)
                    raise ValueError(
                        f"{key}.{name}.experiment: there is no `{each.experiment}`."
                        + (hint or " Add it under `experiments`.")
                    )
        for wave, existing in self.existing_runs.items():
            read = self.experiments_read(wave) if wave <= self.waves else {None}
            if existing.is_by_experiment and None in read:
                raise ValueError(
                    f"existing_runs.{wave}.output has {{experiment}}, so every field and "
                    "projection must name the `experiment` that it reads. Add that."
                )
            if read != {None} and existing.design and not existing.is_by_experiment:
                raise ValueError(
                    f"existing_runs.{wave}.output: the fields read several experiments. Write "
                    "{experiment} where a file's path has the name of its own. If only later "
                    "waves have an experiment, give its fields the first as `pool_from`."
                )
        return self

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        design, runs = self.design, self.runs(1)
        if design.first == "k_extended" and self.given_design(1) is None and runs % design.k:
            raise ValueError(
                f"design.k: {runs} runs do not split into {design.k} equal blocks. Change k, "
                f"or set runs_per_wave to {-(-runs // design.k) * design.k}."
            )
        if design.default_run and self.given_design(1):
            raise ValueError(
                "design.default_run: wave 1's design is your own table, which wavematch never "
                "changes. Add the default run there, and remove this key."
            )
        if self.runs_defaults and (lacking := [k for k, v in self.defaults.items() if v is None]):
            key = "design.default_run" if design.default_run else "variability.replicates"
            raise ValueError(f"parameters.{lacking[0]}: {key} needs its `default`. Give it one.")
        return self

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        weights = self.best.weights
        if weights and self.best.score != "rmse":
            raise ValueError("best.weights: they are for `score: rmse`. Add that, or remove them.")
        for name in weights:
            if name not in self.fields:
                hint = suggestion(name, self.fields) or f" Name one of {listing(self.fields, 20)}."
                raise ValueError(f"best.weights.{name}: there is no such field.{hint}")
            if self.fields[name].role == "validation":
                raise ValueError(
                    f"best.weights.{name}: a validation field is never tuned to. Remove its weight."
                )
        for wave, names in enumerate(self.matched_so_far(self.waves), start=1):
            if names and not any(weights.get(name, 1) for name in names):
                raise ValueError(f"best.weights: all of wave {wave}'s are 0. Raise one.")
        return self

    @model_validator(mode="after")
    def _check_constraints(self) -> Self:
        try:
            require_valid_constraints(self.constraints, self.parameters)
        except ValueError as error:
            raise ValueError(f"constraints: {error}") from None
        if self.constraints and self.design.first == "k_extended":
            raise ValueError(
                "design.first: a k_extended hypercube fills the whole ranges, and so would break "
                "the constraints. Remove this key."
            )
        return self

    @model_validator(mode="after")
    def _check_calibration(self) -> Self:
        numbers = [k for k, each in self.parameters.items() if are_numbers(each.choices or ())]
        for name, formula in self.calibration.derived.items() if self.calibration else ():
            key = f"calibration.derived.{name}"
            if name in self.parameters:
                raise ValueError(f"{key}: a parameter has that name. Choose another.")
            try:
                formulas.require_valid(formula, numbers)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        if self.calibration and (last := max(self.calibration.waves, default=0)) > self.waves:
            raise ValueError(
                f"calibration.waves: the study has {counted(self.waves, 'wave')}, so no wave "
                f"{last}. Remove it, or raise `waves`."
            )
        return self

    @property
    def free(self) -> list[str]:
        """The parameters that are not held fixed."""
        return [name for name, each in self.parameters.items() if each.fixed is None]

    @property
    def defaults(self) -> dict[str, Value | None]:
        """The default run's setting. A fixed parameter is held there too."""
        return {k: v.default if v.fixed is None else v.fixed for k, v in self.parameters.items()}

    @property
    def held(self) -> dict[str, Value]:
        """The values of the parameters that are fixed."""
        return {k: v.fixed for k, v in self.parameters.items() if v.fixed is not None}

    @property
    def runs_defaults(self) -> bool:
        """Whether a design is to have runs at the default setting."""
        drawn = (wave for wave in range(1, self.waves + 1) if not self.given_design(wave))
        return self.design.default_run or any(map(self.replicates, drawn))

    def replicates(self, wave: int) -> int:
        """How many runs at one setting the wave is to have. A field's are in its first wave."""
        asked = (self.variability(name, wave) for name in self.fields)
        return max((each.replicates or 0 for each in asked if each), default=0)

    def variability(self, field: str, wave: int) -> Variability | None:
        """The field's, if its samples come with that wave's runs."""
        return self.fields[field].variability if wave == self.fields[field].pool_from else None

    def sampled(self, field: str, wave: int) -> dict[str, Sampled]:
        """The field's terms whose files of samples are read with that wave's runs, by key."""
        return self.fields[field].sampled if wave == self.fields[field].pool_from else {}

    def projected(self, wave: int) -> list[str]:
        """The projections that a wave's runs have."""
        return [name for name, each in self.projections.items() if each.pool_from <= wave]

    def runs(self, wave: int) -> int:
        """How many a design drawn for that wave has."""
        return (self.runs_per_wave or [max(10 * len(self.free), self.fewest_runs)])[:wave][-1]

    def most_pooled(self, sizes: list[int]) -> int:
        """The most runs that are emulated together, of waves of these sizes."""
        return max(sizes, default=0) if self.pooling == "none" else sum(sizes)

    @property
    def fewest_runs(self) -> int:
        """One for each length scale, and one each for the mean, the variance and the nugget."""
        return sum(self.parameters[name].unknowns for name in self.free) + 3

    def stands_alone(self, wave: int) -> str:
        """Why a wave's own runs may be all that its emulators have, in a sentence; or nothing."""
        if self.pooling != "all":
            return f" With `pooling: {self.pooling}`, no earlier run may join its own."
        new = [name for name, each in self.fields.items() if each.pool_from == wave]
        return f" It is the first whose runs have {new[0]}." if new else ""

    def runs_needed(self, wave: int) -> int:
        """The fewest usable runs that a wave can go on with."""
        if not self.stands_alone(wave):
            return 1
        return min(self.fewest_runs, FEWEST_WITH_RELATED) if self.related else self.fewest_runs

    def too_few(self, runs: int, wave: int) -> str | None:
        """Why that many distinct runs will not do for a wave, if they will not."""
        p, why = len(self.free), self.stands_alone(wave)
        if runs >= self.runs_needed(wave) or not why:
            return None
        if self.related:
            return (
                f"{runs} runs are too few to test a related model on. Give wave {wave} at least "
                f"{self.runs_needed(wave)}."
            )
        return (
            f"{runs} runs are too few for {counted(p, 'parameter')}. Give wave {wave} at least "
            f"{self.fewest_runs}; {10 * p} is usual.{why if wave > 1 else ''}"
        )

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: each.range for name, each in self.parameters.items()}

    @property
    def simulated_waves(self) -> list[int]:
        """Those whose runs are the simulator's, not existing ones."""
        return [wave for wave in self.own_waves if wave not in self.existing_runs]

    @property
    def own_waves(self) -> list[int]:
        """Those that have runs of this simulator. In others, all is read from the experiments."""
        waves = range(1, self.waves + 1)
        return [k for k in waves if not self.experiments or None in self.experiments_read(k)]

    def experiments_read(self, wave: int) -> set[str | None]:
        """By the wave's fields and projections. None stands for the `simulator`."""
        return {
            each.origin(variable, *self.experiments)[0]
            for name, each in self._outputs(wave)
            for variable in each.variables(name)
        }

    def part_names(self) -> list[str]:
        """The experiments, and the related models that the waves have runs made of."""
        return [*(name for name, each in self.related.items() if each.is_run), *self.experiments]

    def part(self, name: str | None) -> "Config":
        """The study as one of its simulators sees it: that of this name, or else the `simulator`.

        It has the fields that the simulator's runs must hold.
        """
        if name is None and not self.experiments:
            return self
        own: dict[str, Any] = dict(self) | {"experiments": {}, "whole": self, "name": name}
        own["is_related"] = name in self.related
        own["fields"], own["projections"] = (
            {
                key: each.model_copy(update={"experiment": None})
                for key, each in outputs.items()
                if all(each.origin(k, *self.experiments) == (name, k) for k in each.variables(key))
            }
            for outputs in (self.fields, self.projections)
        )
        waves = range(1, self.waves + 1)
        if related := self.related.get(name or ""):
            own |= {
                "simulator": related.simulator or Simulator(manual=True),
                "runs_per_wave": related.runs_per_wave,
                "existing_runs": {},
                "design": self.design.model_copy(update={"first": "maximin", "default_run": False}),
                "parameters": {
                    k: self.parameters[k] for k in related.parameters or self.parameters
                },
                "constraints": [] if related.parameters else self.constraints,
            }
            counts = related.runs_per_wave or [1]
            numbers = [k for k in waves if counts[:k][-1] and k not in related.existing_runs]
        else:
            own["simulator"] = self.experiments[name] if name else self.simulator
            own["existing_runs"] = {
                wave: each.of_experiment(name) if name else each
                for wave, each in self.existing_runs.items()
                if each.is_by_experiment == bool(name)
            }
            numbers = [k for k in waves if name in self.experiments_read(k)]
        return PartConfig.model_construct(**own, numbers=numbers)

    def parts(self, wave: int | None = None) -> list[tuple["Config", int]]:
        """Each simulator's view with each of its waves, or with that one. Related ones lead."""
        return [(each, k) for each in self.views() for k in each.own_waves if wave in (None, k)]

    def views(self) -> list["Config"]:
        return [self.part(name) for name in [*self.part_names(), None]]

    def part_of(self, wave: int) -> "Config":
        """The view of the simulator whose wave that is."""
        return self.part(part_name(wave) or None)

    @property
    def simulator_key(self) -> str:
        """Where the config has the simulator."""
        return "simulator"

    def allowed_failed(self, runs: int) -> int:
        """How many of that many runs may fail."""
        return int(self.max_failed_share * runs + 1e-9)

    def matched(self, wave: int) -> list[str]:
        """The fields that rule settings out in a wave."""
        return [name for name, each in self.fields.items() if each.is_matched(wave)]

    def validated(self, wave: int) -> list[str]:
        """The fields that are scored in a wave, but not matched."""
        compared = (name for name, each in self.fields.items() if each.is_compared(wave))
        return [name for name in compared if self.fields[name].role == "validation"]

    def learnt(self, wave: int) -> list[str]:
        """The fields whose discrepancy is learnt in a wave."""
        return [name for name in self.matched(wave) if self.matching(name, wave).is_learnt]

    def is_scored(self, wave: int) -> bool:
        """Whether a wave's settings get their fields' root mean square errors."""
        return self.best.score == "rmse" or bool(self.validated(wave))

    def matched_so_far(self, wave: int) -> list[list[str]]:
        return [self.matched(each) for each in range(1, wave + 1)]

    def read(self, wave: int) -> list[str]:
        """The fields that a wave's runs must have: those compared in it, or in a later one."""
        waves = range(wave, self.waves + 1)
        return [
            name
            for name, each in self.fields.items()
            if each.pool_from <= wave and any(map(each.is_compared, waves))
        ]

    def matching(self, field: str, wave: int) -> Matching:
        """The settings of a field that hold in a wave."""
        return self.fields[field].in_wave(wave)

    @property
    def error_files(self) -> list[str]:
        """Those that the errors and bases of any wave are made from."""
        versions = (settings for field in self.fields.values() for settings in field.versions)
        return [path for settings in versions for path in settings.files.values()]

    def pooled_waves(self, field: str, wave: int) -> range:
        """The waves whose runs a field's analysis may use in a wave."""
        return range(self.fields[field].pool_from, wave + 1)

    def tests_wave_before(self, field: str, wave: int) -> bool:
        """Whether the wave before has emulators of the field, for this wave's runs to test."""
        return wave > 1 and self.fields[field].is_matched(wave - 1)

    def refits_wave_before(self, field: str, wave: int) -> bool:
        """Whether this wave puts the same question as that one, to all of its runs and more.

        A discrepancy that is learnt again always takes the place of the rougher one before it.
        """
        if not self.tests_wave_before(field, wave):
            return False
        now, before = self.matching(field, wave), self.matching(field, wave - 1)
        keys = ("errors", "threshold", "probability", "implausibility")
        is_same = all(getattr(now, key) == getattr(before, key) for key in keys)
        is_same = is_same and self.pooling == "all" and not now.rescale
        return is_same or (now.is_learnt and before.is_learnt)

    def key(self, field: str, wave: int) -> str:
        """Where the config has the settings of a field that hold in a wave."""
        start = self.fields[field].last_change(wave)
        return f"fields.{field}" + (f".from_wave.{start}" if start else "")

    def variable(self, field: str) -> str:
        return self.fields[field].variable or field

    def variables(self, wave: int) -> list[str]:
        """All of the model's that are read from a wave's runs."""
        return [variable for name, each in self._outputs(wave) for variable in each.variables(name)]

    def _outputs(self, wave: int) -> list[tuple[str, Output]]:
        return [
            *((name, self.fields[name]) for name in self.read(wave)),
            *((name, self.projections[name]) for name in self.projected(wave)),
        ]

    def given_design(self, wave: int) -> str | None:
        """The user's own design table for a wave, if there is one."""
        return self.existing_runs[wave].design if wave in self.existing_runs else None


class PartConfig(Config):
    """What `Config.part` gives. numbers: of the waves that have runs of this simulator."""

    whole: Config
    name: str | None
    is_related: bool
    numbers: list[int]

    @property
    def own_waves(self) -> list[int]:
        return [Part(wave, self.name) if self.name else wave for wave in self.numbers]

    @property
    def simulator_key(self) -> str:
        if self.is_related:
            return f"related.{self.name}.simulator"
        return f"experiments.{self.name}" if self.name else "simulator"

    def runs_needed(self, wave: int) -> int:
        return 0 if self.is_related else super().runs_needed(wave)
