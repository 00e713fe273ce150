"""Gather a wave's findings. A new one is a function, and a line in one of the lists here.

Each function takes the summary's entries of the waves so far, and yields (kind, text) for the last.
"""

from collections.abc import Iterable, Sequence

from wavematch.common.errors import listing
from wavematch.engine.findings.calibration import on_calibration
from wavematch.engine.findings.discrepancy import on_learning, on_loose_errors, on_range_ends
from wavematch.engine.findings.emulators import on_left_out_runs, on_new_runs, on_too_few_runs
from wavematch.engine.findings.keeping import on_few_runs, on_ties
from wavematch.engine.findings.next_step import overruled
from wavematch.engine.findings.outlook import (
    on_choices,
    on_credit,
    on_large_space,
    on_reach,
    on_space,
)
from wavematch.engine.findings.projections import on_projections
from wavematch.engine.findings.related import on_disagreement, on_related, on_waiting
from wavematch.engine.findings.runs import on_noise, on_runs
from wavematch.engine.findings.tuning import on_patterns, on_rescaling, on_structural_error
from wavematch.engine.reports import Finding, WaveSummary

# In the order in which they are shown. Those of a field take its name too.
_FIRST = (on_disagreement, on_runs, on_ties, on_related, on_waiting)
_OF_EACH_FIELD = (
    on_noise,
    on_loose_errors,
    on_rescaling,
    on_patterns,
    on_structural_error,
    on_too_few_runs,
    on_left_out_runs,
    on_new_runs,
    on_credit,
    on_reach,
)
_LAST = (
    on_learning,
    on_range_ends,
    on_choices,
    on_few_runs,
    on_large_space,
    on_space,
    on_projections,
    on_calibration,
)


def diagnose(waves: Sequence[WaveSummary]) -> list[Finding]:
    findings: list[tuple[str | None, tuple[str, str]]] = []
    findings += [(None, each) for find in _FIRST for each in find(waves)]
    for field in waves[-1]["fields"]:
        findings += [(field, each) for find in _OF_EACH_FIELD for each in find(waves, field)]
    findings += [(None, each) for find in _LAST for each in find(waves)]
    dropped = overruled({kind for _, (kind, _) in findings})
    return [
        Finding(kind=kind, field=field, text=text)
        for field, (kind, text) in findings
        if kind not in dropped
    ]


def still_true(wave: WaveSummary, waves: Sequence[WaveSummary]) -> list[Finding]:
    """The last wave's findings. Of an earlier one's, those on its runs, emulators and chains."""
    lasting = ("emulator_", "runs_", "poor_")
    return [k for k in wave["findings"] if wave is waves[-1] or k["kind"].startswith(lasting)]


def by_field(remarks: Iterable[tuple[str | None, str]]) -> list[str]:
    """Each text once, after the names of all the fields that it is about, if it is about any."""
    fields: dict[str, list[str]] = {}
    for name, text in remarks:
        fields.setdefault(text, []).extend([name] if name else [])
    return [f"{listing(v, 12)}: {text}" if v else text for text, v in fields.items() if text]
