"""Explain a terminal case: what stands in the way, and the factor that would lift it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from wavematch.config.fields import Matching
from wavematch.config.schema import Config
from wavematch.engine.records import FieldBasis
from wavematch.engine.reports import BasisReport
from wavematch.maths.basis.rotation import InfeasibleRotation


def explained(config: Config, wave: int, field: str, basis: FieldBasis) -> FieldBasis:
    """With the explanation in its report, which is None unless the case is terminal."""
    report = basis.report.copy()
    report["explanation"] = None
    if report["verdict"] == "terminal":
        key, settings = config.key(field, wave), config.matching(field, wave)
        lift = _lift(key, settings, report["lifting_terms"], report["lifting_factor"])
        if report["error_full"] > report["basis_bound"]:
            cause, remedies = _out_of_reach(key, settings, report, len(basis.pool.ids), lift)
        elif basis.infeasible:
            cause, remedies = _infeasible(key, basis.infeasible, lift)
        else:
            cause, remedies = _lost_by_truncation(key, report, lift)
        if not settings.is_learnt:
            remedies.insert(1, f"have the model's error learnt, by `discrepancy: auto` in {key}")
        options = ";\n".join(f"- {each}" for each in remedies)
        report["explanation"] = f"Wave {wave}, {field}: a terminal case{cause} You can:\n{options}."
    return replace(basis, report=report)


def _lift(key: str, settings: Matching, terms: Sequence[str], factor: float) -> str:
    def rounded_up(value: float) -> str:
        step = 10.0 ** (math.floor(math.log10(value)) - 2)
        return f"{math.ceil(value / step) * step:.3g}"

    if not terms:
        return "widen the interval, since no run lies within it"
    given = " and ".join(
        f"`variance_factor: {rounded_up(factor * settings.errors[term].variance_factor)}` in "
        f"{key}.{term}"
        for term in terms
    )
    if settings.is_learnt and "discrepancy" in terms:
        given += ", beside `auto: true`"
    alone = ". No factor on the discrepancy alone would do" if len(terms) > 1 else ""
    return (
        f"allow for more error: this check passes once the variance is {rounded_up(factor)} times "
        f"as large, or each sd {rounded_up(math.sqrt(factor))} times. That is {given}{alone}"
    )


def _out_of_reach(
    key: str, settings: Matching, record: BasisReport, runs: int, lift: str
) -> tuple[str, list[str]]:
    patterns = " and the physical patterns" if settings.basis.patterns else ""
    cause = (
        f". The best blend of all {runs} runs{patterns} has a mismatch of "
        f"{record['error_full']:.5g}, and the threshold is {record['threshold']:.5g}. So nothing "
        "that is made of these runs comes near the observations, and every setting would be ruled "
        "out."
    )
    rescale = f"have that done for you, with room to spare, by `rescale: 0.95` in {key}.discrepancy"
    if settings.discrepancy is None:
        rescale += ", once you have given it an `sd` or a `tolerance`"
    return cause, [
        "check that the observations and the runs are the same quantity, in the same units",
        lift,
        *([] if settings.rescale or settings.is_learnt else [rescale]),
        f"allow for more only where the model is known to be wrong, by {key}.discrepancy.regions",
        "supply more runs, or runs over wider ranges, if the model may yet come closer",
        f"name a pattern that it could make, though no run has, in {key}.basis.patterns",
        "take the field out of the study, or out of this wave by its `waves`",
    ]


def _lost_by_truncation(key: str, record: BasisReport, lift: str) -> tuple[str, list[str]]:
    cause = (
        f", but only through truncation. The {record['q_svd']} patterns that are kept come no "
        f"closer to the observations than a mismatch of {record['error_svd']:.5g}, and the "
        f"threshold is {record['threshold']:.5g}. All the runs' patterns together would reach "
        f"{record['error_full']:.5g}."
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
