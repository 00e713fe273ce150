"""Explain a terminal case: what stands in the way, and the factor that would lift it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from wavematch.arrays import IntArray
from wavematch.basis import Decomposition, InfeasibleRotation, truncate
from wavematch.basis.svd import ordinary_axes, truncate_axes
from wavematch.config.fields import Matching
from wavematch.steps.comparing.pooled import Pooled
from wavematch.steps.findings.endings import REDO


def explain(
    wave: int,
    field: str,
    key: str,
    settings: Matching,
    ensembles: Sequence[str],
    rows: IntArray,
    record: Mapping[str, Any],
    obstacle: InfeasibleRotation | None,
) -> dict[str, Any]:
    """The keys that a terminal field adds to its record."""
    pooled = Pooled.read(key, settings, ensembles).of_runs(rows)
    out_of_reach = record["verdict"] == "terminal"

    def error(svd: Decomposition) -> float:
        if out_of_reach:
            return svd.unreachable
        if settings.basis.svd == "weighted":
            return truncate(svd, record["total_variance"]).error
        axes = ordinary_axes(svd, pooled.runs[:, pooled.used])
        return truncate_axes(svd, *axes, record["total_variance"]).error

    terms = list(settings.errors)
    if factor := pooled.factor_for(error, record["threshold"]):
        terms = terms[-1:]
    else:
        factor = error(pooled.decompose()) / record["threshold"]
    lift = _lift(key, settings, terms, factor)
    if out_of_reach:
        cause, remedies = _out_of_reach(key, settings, record, len(rows), lift)
    elif obstacle:
        cause, remedies = _infeasible(key, obstacle, lift)
    else:
        cause, remedies = _lost_by_truncation(key, record, lift)
    options = ";\n".join(f"- {each}" for each in remedies)
    text = f"Wave {wave}, {field}: a terminal case{cause} You can:\n{options}.\n{REDO}"
    return {"explanation": text, "lifting_factor": factor, "lifting_terms": terms}


def _lift(key: str, settings: Matching, terms: Sequence[str], factor: float) -> str:
    def rounded_up(value: float) -> str:
        step = 10.0 ** (math.floor(math.log10(value)) - 2)
        return f"{math.ceil(value / step) * step:.3g}"

    given = " and ".join(
        f"`variance_factor: {rounded_up(factor * settings.errors[term].variance_factor)}` in "
        f"{key}.{term}"
        for term in terms
    )
    alone = " No factor on the discrepancy alone would do" if len(terms) > 1 else ""
    return (
        f"allow for more error: this check passes once the variance is {rounded_up(factor)} times "
        f"as large, or each sd {rounded_up(math.sqrt(factor))} times. That is {given}"
        + (alone and f".{alone}")
    )


def _out_of_reach(
    key: str, settings: Matching, record: Mapping[str, Any], runs: int, lift: str
) -> tuple[str, list[str]]:
    patterns = " and the physical patterns" * bool(settings.basis.patterns)
    cause = (
        f". The best blend of all {runs} runs{patterns} misses the observations by "
        f"{record['error_full']:.5g}, and the threshold is {record['threshold']:.5g}, so no "
        "rotation can help."
    )
    rescale = f"have that done for you, with room to spare, by `rescale: 0.95` in {key}.discrepancy"
    if settings.discrepancy is None:
        rescale += ", once you have given it an `sd` or a `tolerance`"
    return cause, [
        "check that the observations and the runs are the same quantity, in the same units",
        lift,
        *[rescale] * (settings.rescale is None),
        f"allow for more only where the model is known to be wrong, by {key}.discrepancy.regions",
        "supply more runs, or runs over wider ranges, if the model may yet come closer",
        f"name a pattern that it could make, though no run has, in {key}.basis.patterns",
        "take the field out of the study, or out of this wave by its `waves`",
    ]


def _lost_by_truncation(key: str, record: Mapping[str, Any], lift: str) -> tuple[str, list[str]]:
    cause = (
        f", but only through truncation. The kept vectors miss the observations by more than the "
        f"threshold of {record['threshold']:.5g}: the {record['q_svd']} SVD vectors by "
        f"{record['error_svd']:.5g}, and all the vectors together by {record['error_full']:.5g}."
    )
    rotate = f"set {key}.basis.rotation to auto"
    return cause, [rotate, f"raise {key}.basis.total_variance", lift]


def _infeasible(key: str, obstacle: InfeasibleRotation, lift: str) -> tuple[str, list[str]]:
    cause = (
        f" under these settings. A rotation is needed, but entry {obstacle.step} of "
        f"{key}.basis.min_variance asks a vector to explain {obstacle.asked:g} of the variance, "
        "and none can."
    )
    return cause, [
        f"lower it to {math.floor(1e4 * obstacle.largest) / 1e4:g} or less",
        "remove min_variance, since the default can always be met",
        lift,
    ]
