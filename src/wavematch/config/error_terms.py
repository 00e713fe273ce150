"""The settings of the observation error, the discrepancy and the internal variability."""

import glob
import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WrapSerializer, model_validator

from wavematch.config.renamed import older_name
from wavematch.config.sources import MAY_BE_IN_MEMORY, FileInput, Selection, SizeInput
from wavematch.config.values import (
    Positive,
    Probability,
    Section,
    Share,
    Text,
    as_given,
    as_list,
    as_number,
)

EARTH_RADIUS_KM = 6371.0
# An error term has exactly one of these.
SIZES = ("sd", "tolerance", "matrix")

# With fewer samples, no threshold can be set from them.
FEWEST_SAMPLES = 8

Weight = Literal["area", "thickness"]


def _length(value: Any) -> Any:
    def positive(each: Any) -> float:
        if not isinstance(number := as_number(each), int | float) or not 0 < number < math.inf:
            raise ValueError(f"{each!r} is no length. Give a number above 0.")
        return float(number)

    if isinstance(value, dict):
        return {name: positive(each) for name, each in value.items()}
    return positive(value.removesuffix("km").strip() if isinstance(value, str) else value)


def _knots(value: Any) -> Any:
    if not ((type(value) is int and value > 0) or (isinstance(value, str) and value)):
        raise ValueError(f"{value!r} will not do. Give a number of knots, or a table of them.")
    return value


def _rescale(value: Any) -> Any:
    if isinstance(value, bool):
        return {} if value else None
    return {"quantile": value} if isinstance(value, int | float | str) else value


class Correlation(Section):
    kernel: Literal["exponential", "matern32", "matern52", "squared_exponential", "wendland"]
    distance: Literal["euclidean", "chordal", "great_circle"] = "euclidean"
    length: Annotated[
        dict[str, float] | float, PlainValidator(_length, dict[str, float] | float | str)
    ]
    """On the globe, in km. Otherwise by coordinate, in its units (days for dates)."""
    nugget: Share = 0.0
    """The share of the variance that is independent from cell to cell."""
    knots: Annotated[int | str, PlainValidator(_knots, int | str)] | None = None
    """Mix kernels around this many knots, or around those in a table. That is of low rank."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.distance == "euclidean":
            if not isinstance(self.length, dict) or not self.length:
                raise ValueError(
                    "give a `length` for each coordinate by name, such as {t: 0.1}; or for one in "
                    "km on the globe, add `distance: chordal`."
                )
            if self.kernel == "wendland" and len(self.length) > 3 and not self.knots:
                raise ValueError(
                    "wendland is positive definite in up to three coordinates. Use another kernel."
                )
        elif isinstance(self.length, dict):
            raise ValueError(
                f"a {self.distance} distance has one `length`, in km. For other coordinates as "
                "well, make `correlation` a list, with a second kernel for those."
            )
        elif self.distance == "great_circle" and not self.knots:
            # Gneiting (2013) has these conditions.
            if self.kernel not in ("exponential", "wendland"):
                raise ValueError(
                    f"{self.kernel} is not positive definite in great-circle distance. Use "
                    "`distance: chordal`, or the kernel exponential or wendland."
                )
            if self.kernel == "wendland" and self.length > (most := math.pi * EARTH_RADIUS_KM):
                raise ValueError(
                    "wendland is positive definite only if it ends within half of a great circle. "
                    f"Shorten `length` to {most:.0f} km or less."
                )
        return self


Correlations = Annotated[
    list[Correlation],
    Field(min_length=1),
    BeforeValidator(as_list, Correlation | list[Correlation]),
    WrapSerializer(as_given),
]


class ErrorRegion(Section):
    select: Selection = {}
    """By coordinate: a value, a list of values, or {min: ..., max: ...}."""
    mask: FileInput | None = None
    """A file that is 1 in the region. With `select`, the region is where both hold."""
    variance_factor: Positive = 100.0
    """What the variance is multiplied by there."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.select or self.mask):
            raise ValueError("say where the region is, by `select`, `mask` or both.")
        return self


class ErrorTerm(Section):
    sd: SizeInput | None = None
    """One standard deviation for all cells, a share such as 5%, or a file with one for each."""
    tolerance: SizeInput | None = None
    """In place of sd: the error that you would accept, as a number or a file."""
    floor: Positive | None = None
    """The least that the sd or the tolerance may be in any cell."""
    sds: Positive | None = None
    """How many standard deviations the tolerance is. By default 3."""
    correlation: Correlations | None = None
    """A kernel, or a list of kernels that multiply. Other dimensions are independent."""
    matrix: Annotated[str, MAY_BE_IN_MEMORY] | None = None
    """A covariance matrix (.npy or text) over the observed file's cells, in that file's order."""
    weights: Annotated[list[Weight], BeforeValidator(as_list, Weight | list[Weight])] = []
    """Make each cell count by its area, its layer's thickness, or both."""
    variance_factor: Positive = 1.0
    """What the whole term's variance is multiplied by."""
    regions: Annotated[
        list[ErrorRegion], BeforeValidator(as_list, ErrorRegion | list[ErrorRegion])
    ] = []
    """Where it is multiplied by more."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_size()
        return self

    def _require_size(self) -> None:
        given = [key for key in SIZES if getattr(self, key) is not None]
        if not given and "sd" in self.model_fields_set:
            raise ValueError(
                "`sd` is empty. Fill in the size of this error, as a standard deviation in the "
                "field's units: a number, a share such as 5%, or a file with one for each cell."
            )
        if len(given) != 1 or (self.matrix and self.correlation):
            raise ValueError(
                "give either `sd` or `tolerance`, with or without `correlation`, or `matrix` alone."
            )
        if self.floor and self.matrix:
            raise ValueError("`floor` is for an `sd` or a `tolerance`, not a matrix. Remove it.")
        if self.sds and self.tolerance is None:
            raise ValueError("`sds` says what a `tolerance` means. Give one, or remove `sds`.")
        if (size := self.sd or self.tolerance) and (size.value or 0) < 0:
            raise ValueError(f"{given[0]} is {size.value:g}, and cannot be negative. Correct it.")
        if len({each.knots is None for each in self.correlation or ()}) > 1:
            raise ValueError("only some kernels have `knots`. Give them to all, or to none.")

    @property
    def is_dense(self) -> bool:
        return bool(self.matrix or (self.correlation and not self.correlation[0].knots))

    @property
    def files(self) -> dict[str, str]:
        """Those that it names, by key."""
        sizes = {"sd": self.sd, "tolerance": self.tolerance}
        files = {key: size.file for key, size in sizes.items() if size} | {"matrix": self.matrix}
        for k, each in enumerate(self.correlation or ()):
            files[f"correlation.{k}.knots"] = each.knots if isinstance(each.knots, str) else None
        for k, region in enumerate(self.regions):
            files[f"regions.{k}.mask"] = region.mask.file if region.mask else None
        return {key: path for key, path in files.items() if path}


class Rescale(Section):
    quantile: Probability = 0.95
    """The basis's error is brought to this quantile of chi-squared. Lower is more tolerant."""
    may_shrink: bool = False
    """Let the factor be below 1, as the paper does."""

    j = older_name("quantile")


class Sampled(Section):
    """A term of W that may be made from samples of the field."""

    samples: FileInput | None = None
    """One file of them, or a pattern with * for several."""
    along: Text | None = None
    """The dimension that counts the samples. By default sample, member or realization."""

    @model_validator(mode="before")
    @classmethod
    def _take_along(cls, given: Any) -> Any:
        """`along` may also stand beside the file's name."""
        if isinstance(given, dict) and "along" in (samples := _mapping(given.get("samples"))):
            others = {key: each for key, each in samples.items() if key != "along"}
            return {"along": samples["along"]} | given | {"samples": others}
        return given

    @model_validator(mode="after")
    def _check_along(self) -> Self:
        if self.along and not self.samples:
            raise ValueError("`along` names a dimension of the `samples`. Remove it.")
        return self

    @property
    def files(self) -> dict[str, str]:
        """Those that it names, by key."""
        if not (name := self.samples and self.samples.file):
            return {}
        paths = sorted(glob.glob(name)) if "*" in name else []  # noqa: PTH207
        return {f"samples.{k}": path for k, path in enumerate(paths)} or {"samples": name}


class Discrepancy(Sampled, ErrorTerm):
    """How wrong the model is at its best. Any `samples` are other models, or other versions."""

    auto: bool = False
    """Learn it from what no setting can mend. `discrepancy: auto` says the same."""
    rescale: Annotated[Rescale | None, BeforeValidator(_rescale, bool | float | Rescale | None)] = (
        None
    )
    """A quantile, to scale the discrepancy until the rotated basis passes the terminal check."""

    def _require_size(self) -> None:
        if not self.is_learnt:
            return super()._require_size()
        allowed = {"auto", "variance_factor", *Sampled.model_fields}
        if extra := [k for k in type(self).model_fields if k not in allowed and getattr(self, k)]:
            raise ValueError(
                f"`{extra[0]}` is for a discrepancy that you state, but with "
                f"`{'samples' if self.samples else 'auto'}` it is learnt. Remove one of the two. "
                "An error that you do know can stand in `observation_error`."
            )

    @property
    def is_learnt(self) -> bool:
        return self.auto or self.samples is not None

    @property
    def files(self) -> dict[str, str]:
        return super().files if self.is_learnt else super(Sampled, self).files


def as_discrepancy(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.strip().casefold() != "auto":
        raise ValueError(
            f"{value!r} will not do. Give `auto` to have it learnt, or a size such as {{sd: 0.5}}."
        )
    return {"auto": True}


DiscrepancyInput = Annotated[
    Discrepancy | None, BeforeValidator(as_discrepancy, Literal["auto"] | Discrepancy | None)
]


class Variability(Sampled):
    """How much two runs at one setting differ, and so how far chance alone moves the real world.

    Any `samples` are a control run or an ensemble.
    """

    replicates: Annotated[int, BeforeValidator(as_number)] | None = None
    """In place of samples: how many runs to make at the defaults, each with a seed of its own."""
    variance_factor: Positive = 1.0
    """What the variance is multiplied by, as when the observations are a mean over more years."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.samples is None) == (self.replicates is None):
            raise ValueError("give either `samples`, a file, or `replicates`, a number of runs.")
        if self.replicates is not None and self.replicates < FEWEST_SAMPLES:
            raise ValueError(too_few_samples(f"{self.replicates} replicates"))
        return self


def too_few_samples(these: str) -> str:
    return (
        f"{these} are too few to show the variability. Give at least {FEWEST_SAMPLES}. With 15 to "
        "60 the threshold is tighter, and more is ruled out."
    )


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
