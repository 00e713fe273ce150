"""The settings of a field: what is matched, against what, and how."""

import math
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from wavematch.common.errors import repeats
from wavematch.common.formulas import names_in
from wavematch.config.error_terms import (
    SIZES,
    DiscrepancyInput,
    ErrorTerm,
    Rescale,
    Sampled,
    Variability,
    as_discrepancy,
)
from wavematch.config.renamed import older_name, with_present_names
from wavematch.config.sources import FileFacts, FileInput, ObservedInput, Period, Selection
from wavematch.config.values import (
    Count,
    NonNegative,
    Positive,
    Probability,
    Section,
    Share,
    Text,
    Texts,
    as_list,
    as_number,
)

ThresholdRule = Literal["auto", "chi2", "three_sigma", "chebyshev"]
RegridMethod = Literal["conservative", "linear", "nearest"]
_MONTHS = "JFMAMJJASOND"
_CHI2 = ("auto", "chi2")
# The terms of W. The last that a field has is the one to widen.
ERRORS = ("variability", "observation_error", "discrepancy")


def _threshold(value: Any) -> Any:
    value = as_number(value)
    if isinstance(value, int | float) and 0 < value < math.inf:
        return float(value)
    if value not in get_args(ThresholdRule):
        raise ValueError(
            f"{value!r} is unknown. Use auto, chi2, three_sigma, chebyshev or a number above 0."
        )
    return value


def _season(value: Any) -> Any:
    if isinstance(value, str):
        letters = value.strip().upper()
        if len(letters) > 1 and (start := (2 * _MONTHS).find(letters)) >= 0:
            return [(start + k) % 12 + 1 for k in range(min(len(letters), 12))]
    elif as_list(value) and all(type(k) is int and 1 <= k <= 12 for k in as_list(value)):
        return as_list(value)
    raise ValueError(
        f"{value!r} is no season. Give the months' initials, as in JJA, or numbers from 1 to 12."
    )


def _waves(value: Any) -> Any:
    numbers = list(value.values()) if isinstance(value, dict) else as_list(value)
    if numbers and all(type(each) is int and each >= 1 for each in numbers):
        if not isinstance(value, dict):
            return numbers
        if set(value) <= {"min", "max"} and value.get("min", 1) <= value.get("max", math.inf):
            return value
    raise ValueError(f"{value!r} names no wave. Give a list such as [1, 3], or {{min: 2}}.")


class BasisSettings(Section):
    svd: Literal["weighted", "ordinary"] = "weighted"
    rotation: Literal["auto", "always", "never"] = "auto"
    """auto rotates in wave 1 if the terminal check calls for it, and always after."""
    total_variance: Annotated[float, Field(gt=0, le=1), BeforeValidator(as_number)] | None = None
    """The share that the kept vectors explain: by default 0.95 in wave 1, and 0.99 after."""
    min_variance: list[Share] = []
    """The share asked of each rotated vector: past the list's end, half of the SVD vector's."""
    patterns: Annotated[list[FileInput], BeforeValidator(as_list, FileInput | list[FileInput])] = []
    """Files of physical patterns that the runs lack, which join the rotation."""


class EmulatorSettings(Section):
    family: Text = "auto"
    """auto, gp (Gaussian processes), networks, or a regressor of your own as module:Class."""
    kernel: Literal["matern52", "squared_exponential"] = "matern52"
    mean: Literal["constant", "linear"] = "constant"
    length_prior: NonNegative = 1.5
    """The sd of the prior on each log length scale; 0 means no prior."""
    error_axes: bool = True
    """Emulate along the principal axes of the leave-one-out errors."""
    local: bool | None = None
    """Let the hardest coefficient have a peak or ridge of its own. By default as error_axes."""
    cautious: bool = True
    """Widen emulators that are too sure, set aside those that fail, and keep a margin."""
    extrapolation: NonNegative = 3.0
    """The size of the extrapolation allowance; 0 turns it off."""

    calibrate = older_name("cautious")

    @property
    def is_tailored(self) -> bool:
        """Whether any key is changed that only the processes on the kept vectors have."""
        return self != EmulatorSettings(family=self.family)


class Reduction(Section):
    select: Selection = {}
    """By coordinate: a value, a list of values, or {min: ..., max: ...}."""
    season: Annotated[list[int], BeforeValidator(_season, str | int | list[int])] | None = None
    """Take the mean over these months, weighted by their lengths."""
    mean: Texts = []
    """Dimensions to average over: time by the steps' lengths, and places by area."""
    sum: Texts = []
    """Dimensions to add the values up along."""
    integral: Texts = []
    """Dimensions to integrate over: each value times its duration, area or thickness."""
    cycle: bool = False
    """Take the seasonal cycle: each calendar month's mean over the years."""
    anomaly: Period | None = None
    """A base period, as {min: 1961, max: 1990}, whose mean is taken away from each cell."""
    mask: FileInput | None = None
    """A file that is 1 in the cells to keep."""
    bands: Annotated[Positive, Field(le=180)] | None = None
    """For a mean along longitude on an irregular grid: the width of its bands, in degrees."""
    coverage: Share = 0.8
    """The share of each month that must be observed for a cell to have a mean over time."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if repeated := repeats(name.casefold() for name in self.collapsed):
            raise ValueError(f"`{repeated[0]}` is named twice. Take a mean, a sum or an integral.")
        if self.cycle and (self.season or "time" in map(str.casefold, self.collapsed)):
            raise ValueError(
                "`cycle` keeps the months, which `season` or time would not. Drop one."
            )
        return self

    @property
    def collapsed(self) -> list[str]:
        """The dimensions that the field will not have."""
        return [*self.mean, *self.sum, *self.integral]


class Output(FileFacts):
    """What is taken from each run."""

    variable: str | None = None
    """The model's variable, if it has another name."""
    formula: Text | None = None
    """In place of `variable`: a formula of the model's variables, such as gained - lost."""
    experiment: Text | None = None
    """The one of the `experiments` that it is read from."""
    dimensions: Texts = []
    """The coordinate columns of a run's table, or the axes of its .npy array."""
    reduce: Reduction = Reduction()
    units: Text | None = None
    """The units to work in, and so those of a field's errors. By default the model's."""

    @model_validator(mode="after")
    def _check_formula(self) -> Self:
        if self.formula and self.variable:
            raise ValueError("give `variable` or `formula`, not both.")
        if self.formula and not names_in(self.formula):
            raise ValueError(f"the formula {self.formula!r} has no variable of the model. Add one.")
        return self

    @property
    def inputs(self) -> dict[str, str]:
        """The files that it is read with, by key."""
        mask = self.reduce.mask
        files = {"grid": self.grid, "reduce.mask": mask and mask.file}
        return {key: path for key, path in files.items() if path}

    @property
    def coordinates(self) -> list[str]:
        """Those that it names."""
        return [*self.dimensions, *self.reduce.select, *self.reduce.collapsed]

    def variables(self, name: str) -> list[str]:
        """Those of the model that the field or projection of that name is made from."""
        return names_in(self.formula) if self.formula else [self.variable or name]

    def origin(self, variable: str, *experiments: str) -> tuple[str | None, str]:
        """The experiment that one of those comes from, if any, and its name there."""
        prefix, _, rest = variable.partition(".")
        return (prefix, rest) if rest and prefix in experiments else (self.experiment, variable)


class Projection(Output):
    """An output that nobody has observed. It is emulated, and rules nothing out."""

    pool_from: Count = 1
    """The first wave whose runs have it."""


class Reading(Output):
    """How a field gets from the files to the cells that are compared."""

    observed: ObservedInput
    rename: dict[str, str] = {}
    """The model's names for the observations' coordinates, as {observed: model}."""
    regrid: RegridMethod | None = None
    """How to bridge to observations on another grid, or at stations."""
    regrid_to: Literal["coarser", "model"] = "coarser"
    """Whose cells are compared: those of the coarser side, or always the model's."""

    @property
    def coordinates(self) -> list[str]:
        return [*super().coordinates, *self.observed.select]

    @property
    def inputs(self) -> dict[str, str]:
        files = {"observed": self.observed.file, "observed.grid": self.observed.grid}
        return {key: path for key, path in files.items() if path} | super().inputs


class Matching(Section):
    """How a field is compared, which may differ from wave to wave."""

    observation_error: ErrorTerm | None = None
    discrepancy: DiscrepancyInput = None
    variability: Variability | None = None
    basis: BasisSettings = BasisSettings()
    emulator: EmulatorSettings = EmulatorSettings()
    transform: Literal["auto", "none", "log", "sqrt", "asinh", "logit"] = "auto"
    """The scale on which the field is emulated. It never changes what counts as a match."""
    implausibility: Literal["field", "coefficients"] = "field"
    threshold: Annotated[str | float, PlainValidator(_threshold, ThresholdRule | float)] = "auto"
    """auto is three_sigma for one number and chi2 for more, or is set by any `variability`."""
    probability: Probability = 0.995
    """The level of chi2 and chebyshev."""
    structural_error_sds: Positive = 3.0
    """A cell is proposed as structural error if the model comes no nearer than this many sds."""

    near = older_name("structural_error_sds")

    @model_validator(mode="before")
    @classmethod
    def _rename(cls, given: Any) -> Any:
        return with_present_names(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.basis.rotation == "never" and (self.rescale or self.basis.patterns):
            key = "discrepancy.rescale" if self.rescale else "basis.patterns"
            raise ValueError(f"{key} works by a rotation. Remove it, or `rotation: never`.")
        if self.needs_focus and self.implausibility == "coefficients":
            raise ValueError(
                "implausibility: coefficients is for Gaussian processes of the kept vectors. "
                "Remove it, or else remove `transform` and `emulator.family`."
            )
        return self

    @property
    def needs_focus(self) -> bool:
        """Whether the family or the transform is one that only focused emulators have."""
        family = self.emulator.family
        return family == "networks" or ":" in family or self.transform not in ("auto", "none")

    @property
    def may_focus(self) -> bool:
        """Whether auto may choose them. Settings that shape the paper's method rule that out."""
        family = self.emulator.family
        is_open = family == "auto" or (family == "gp" and self.transform == "auto")
        return is_open and self.implausibility == "field" and not self.emulator.is_tailored

    @property
    def is_automatic(self) -> bool:
        """Whether anything but the plain Gaussian processes may emulate it."""
        return self.needs_focus or self.may_focus

    @property
    def errors(self) -> dict[str, ErrorTerm | Variability]:
        """The terms of W that are given, by key."""
        terms = {key: getattr(self, key) for key in ERRORS}
        return {key: term for key, term in terms.items() if term is not None}

    @property
    def is_learnt(self) -> bool:
        """Whether its discrepancy is."""
        return self.discrepancy is not None and self.discrepancy.is_learnt

    @property
    def sampled(self) -> dict[str, Sampled]:
        """The terms that have a file of samples, by key."""
        return {k: v for k, v in self.errors.items() if isinstance(v, Sampled) and v.samples}

    @property
    def stated(self) -> list[ErrorTerm]:
        """Those of the terms that are not its variability."""
        return [term for term in self.errors.values() if isinstance(term, ErrorTerm)]

    @property
    def rescale(self) -> Rescale | None:
        return self.discrepancy.rescale if self.discrepancy else None

    @property
    def files(self) -> dict[str, str]:
        """Those that the errors and the basis are made from, by key."""
        files = {
            f"{key}.{part}": path
            for key, term in self.errors.items()
            for part, path in term.files.items()
        }
        patterns = enumerate(self.basis.patterns)
        return files | {f"basis.patterns.{k}": each.file for k, each in patterns if each.file}


class FieldSettings(Matching, Reading):
    waves: Annotated[
        list[int] | dict[str, int], PlainValidator(_waves, int | list[int] | dict[str, int])
    ] = {"min": 1}
    """The waves in which it is matched: a list, or {min: ..., max: ...}. By default all."""
    from_wave: dict[Count, Matching] = {}
    """By wave: changes that hold from that wave on."""
    pool_from: Count = 1
    """The first wave whose runs have its variable."""
    role: Literal["target", "validation"] = "target"
    """A validation field is predicted and scored, but it is not tuned to, and rules nothing out."""

    @model_validator(mode="before")
    @classmethod
    def _resolve(cls, given: Any) -> Any:
        """Fill in each entry of from_wave from the one before it."""
        if not (isinstance(given, dict) and isinstance(given.get("from_wave"), dict)):
            return given
        given = with_present_names(given)
        now = {key: value for key, value in given.items() if key in Matching.model_fields}
        resolved = dict(given["from_wave"])
        for wave in sorted((key for key in resolved if str(key).isdigit()), key=int):
            if isinstance(changes := resolved[wave], dict):
                if fixed := sorted(set(changes) & set(Reading.model_fields)):
                    raise ValueError(
                        f"from_wave.{wave}.{fixed[0]} cannot change, since waves pool their runs. "
                        "Add a second field for it, and give each of the two its `waves`."
                    )
                now = resolved[wave] = _changed(now, changes)
        return given | {"from_wave": resolved}

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        for where, each in zip(
            ["", *(f"from wave {k} " for k in self.from_wave)], self.versions, strict=True
        ):
            if not (each.errors or self.observed.is_interval or self.role == "validation"):
                raise ValueError(
                    f"{where}it has no errors. Give `observation_error`, `discrepancy` or "
                    "`variability`, or give `observed` as an interval. If you do not know them, "
                    "`discrepancy: auto` has them learnt."
                )
            if _other_models(each) not in (None, _other_models(self)):
                raise ValueError(
                    f"{where}its discrepancy has other `samples`. They are read with the field's "
                    "first wave, so give them in the field's own `discrepancy`."
                )
            if _sampled(each) not in (None, _sampled(self)):
                raise ValueError(
                    f"{where}it has another `variability`, but only its variance_factor can "
                    "change. Add a second field for that, and give each of the two its `waves`."
                )
            if self.observed.is_interval:
                _require_plain(each)
        return self

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for each in self.versions:
            if (
                each.rescale
                and each.rescale.quantile >= each.probability
                and each.threshold in _CHI2
            ):
                raise ValueError(
                    f"discrepancy.rescale ({each.rescale.quantile:g}) would leave no room below "
                    f"the threshold. Lower it to less than `probability` ({each.probability:g})."
                )
        return self

    @property
    def versions(self) -> list[Matching]:
        """Its own settings, and those of each entry of from_wave."""
        return [self, *self.from_wave.values()]

    def is_matched(self, wave: int) -> bool:
        return self.role == "target" and self.is_compared(wave)

    def is_compared(self, wave: int) -> bool:
        if isinstance(self.waves, list):
            return wave in self.waves and wave >= self.pool_from
        return max(self.waves.get("min", 1), self.pool_from) <= wave <= self.waves.get("max", wave)

    def last_change(self, wave: int) -> int | None:
        """The entry of from_wave that holds in a wave, if any does."""
        return max((start for start in self.from_wave if start <= wave), default=None)

    def in_wave(self, wave: int) -> Matching:
        if start := self.last_change(wave):
            return self.from_wave[start]
        return Matching(**{key: getattr(self, key) for key in Matching.model_fields})


def _sampled(settings: Matching) -> Variability | None:
    """Where its variability comes from."""
    return settings.variability and settings.variability.model_copy(update={"variance_factor": 1.0})


def _other_models(settings: Matching) -> tuple[object, ...] | None:
    term = settings.sampled.get("discrepancy")
    return (term.samples, term.along) if term else None


def _require_plain(settings: Matching) -> None:
    """An interval says itself what counts as a match."""
    if any(size and size.percent for each in settings.stated for size in (each.sd, each.tolerance)):
        raise ValueError("an interval has no one value to take a share of. Give a plain `sd`.")
    if settings.threshold not in ("auto", "three_sigma") or settings.rescale:
        key = "discrepancy.rescale" if settings.rescale else "threshold"
        raise ValueError(f"`{key}` would move the ends of the interval. Change those instead.")


def _changed(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A section's keys are replaced one by one, and null restores a default."""
    result = settings | changes
    for name, section in changes.items():
        if isinstance(section, dict):
            before = as_discrepancy("auto") if settings.get(name) == "auto" else settings.get(name)
            before = before if isinstance(before, dict) and not section.get("auto") else {}
            if set(section) & set(SIZES):
                replaced = {*SIZES, *(["correlation", "floor"] if section.get("matrix") else [])}
                replaced |= {"auto", *Sampled.model_fields}
                replaced |= set() if section.get("tolerance") is not None else {"sds"}
                before = {key: value for key, value in before.items() if key not in replaced}
            result[name] = {k: v for k, v in (before | section).items() if v is not None}
    return {key: value for key, value in result.items() if value is not None}
