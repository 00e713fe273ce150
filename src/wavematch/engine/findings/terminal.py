"""Explain a terminal case: what stands in the way, and the factor that would lift it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from wavematch.common.errors import counted
from wavematch.config.fields import Matching
from wavematch.config.schema import Config
from wavematch.engine.findings.endings import with_remedies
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
        report["remedies"] = remedies
        cause = f"Wave {wave}, {field}: a terminal case{cause}"
        report["explanation"] = with_remedies(cause, remedies)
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
    learn = f"have the model's error learnt, by `discrepancy: auto` in {key}"
    remedies = [lift] if settings.is_learnt or "interval" in record else [learn, lift]
    if (term := stated_term(settings)) and "interval" not in record:
        remedies.append(f"allow for more only where the model is wrong, by {key}.{term}.regions")
    if term == "discrepancy" and not settings.rescale and "interval" not in record:
        rescale = f"`rescale: 0.95` in {key}.discrepancy"
        remedies.append(f"have the discrepancy widened for you, with room to spare, by {rescale}")
    remedies += [
        "supply more runs, or runs over wider ranges, if the model may yet come closer",
        *[f"name a pattern that it could make, though no run has, in {key}.basis.patterns"]
        * (record["cells"] > 1),
        "take the field out of the study, or out of this wave by its `waves`",
    ]
    is_suspect = any(note.startswith("Warning") for note in record["notes"])
    check = "check that the observations and the runs are the same quantity, in the same units"
    remedies.insert(0 if is_suspect else 1, check)
    return cause, remedies


def stated_term(settings: Matching) -> str | None:
    """The term that takes `regions`: the discrepancy if its size is given, or else the other."""
    if settings.discrepancy and not settings.is_learnt:
        return "discrepancy"
    return "observation_error" if settings.observation_error else None


def _lost_by_truncation(key: str, record: BasisReport, lift: str) -> tuple[str, list[str]]:
    cause = (
        f", but only through truncation. With {counted(record['q_svd'], 'pattern')} kept, the "
        f"least mismatch is {record['error_svd']:.5g}, and the threshold is "
        f"{record['threshold']:.5g}. All the runs' patterns together would reach "
        f"{round(record['error_full'], 3):.5g}."
    )
    rotate = f"let the basis be rotated, by `rotation: auto` in {key}.basis"
    return cause, [rotate, f"keep more patterns, by a higher {key}.basis.total_variance", lift]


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
