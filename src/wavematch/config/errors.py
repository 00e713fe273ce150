"""The settings of the observation error and the discrepancy."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WrapSerializer, model_validator

from wavematch.config.renamed import older_name
from wavematch.config.sources import MAY_BE_IN_MEMORY, FileInput, Selection, SourceInput
from wavematch.config.values import (
    Positive,
    Probability,
    Section,
    Share,
    as_given,
    as_list,
    as_number,
)

EARTH_RADIUS_KM = 6371.0
# An error term has exactly one of these.
SIZES = ("sd", "tolerance", "matrix")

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
    sd: SourceInput | None = None
    """One standard deviation for all cells, or a file with one for each."""
    tolerance: SourceInput | None = None
    """In place of sd: the error that you would accept, as a number or a file."""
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
        given = [key for key in SIZES if getattr(self, key) is not None]
        if len(given) != 1 or (self.matrix and self.correlation):
            raise ValueError(
                "give either `sd` or `tolerance`, with or without `correlation`, or `matrix` alone."
            )
        if self.sds and self.tolerance is None:
            raise ValueError("`sds` says what a `tolerance` means. Give one, or remove `sds`.")
        if (size := self.sd or self.tolerance) and (size.value or 0) < 0:
            raise ValueError(f"{given[0]} is {size.value:g}, and cannot be negative. Correct it.")
        if len({each.knots is None for each in self.correlation or ()}) > 1:
            raise ValueError("only some kernels have `knots`. Give them to all, or to none.")
        return self

    @property
    def is_dense(self) -> bool:
        return bool(self.matrix or (self.correlation and not self.correlation[0].knots))

    @property
    def files(self) -> dict[str, str]:
        """Those that it names, by key."""
        files = {"sd": self.sd and self.sd.file, "matrix": self.matrix}
        files["tolerance"] = self.tolerance and self.tolerance.file
        for k, each in enumerate(self.correlation or ()):
            files[f"correlation.{k}.knots"] = each.knots if isinstance(each.knots, str) else None
        for k, region in enumerate(self.regions):
            files[f"regions.{k}.mask"] = region.mask and region.mask.file
        return {key: path for key, path in files.items() if path}


class Rescale(Section):
    quantile: Probability = 0.95
    """The basis's error is brought to this quantile of chi-squared. Lower is more tolerant."""
    may_shrink: bool = False
    """Let the factor be below 1, as the paper does."""

    j = older_name("quantile")


class Discrepancy(ErrorTerm):
    rescale: Annotated[Rescale | None, BeforeValidator(_rescale, bool | float | Rescale | None)] = (
        None
    )
    """A quantile, to scale the discrepancy until the rotated basis passes the terminal check."""
