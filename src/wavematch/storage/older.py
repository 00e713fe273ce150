"""Bring what an earlier release stored up to what is read today. older_emulators.py helps.

Each function fills in what was not yet recorded, with the value that then held. A figure that was
never worked out stays absent. docs/architecture.md lists the formats, and tests/released/ has a
study of each. Reading the Snakefile imports this, so it imports no array library.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavematch.common.layout import PROVENANCE, SUMMARY
from wavematch.engine.findings.diagnosis import diagnose
from wavematch.engine.findings.directions import WORKFLOW

if TYPE_CHECKING:
    import xarray as xr

# A JSON result as it is in its file, of whatever age.
Stored = dict[str, Any]


def frozen_design(stored: Stored, wave: int) -> Stored:
    options = {"first": "maximin"} if wave == 1 else {"later": "mix"}
    # Snakemake would take another order of these keys for a change.
    stored["drawn_with"].setdefault("design", options)
    return {"share_avoided": 0.0, "seeded": False} | stored


def lists_no_runs(study: Path) -> bool:
    """runs.json came with provenance.json."""
    return (study / SUMMARY).exists() and not (study / PROVENANCE).exists()


def run_list(ids: Sequence[str], analysed: bool) -> Stored:
    """Before runs.json, a wave had all of its runs or none."""
    return {
        "used": {run: [] for run in ids if analysed},
        "left_out": {},
        "waiting": {run: "no output yet" for run in ids if not analysed},
        "refusal": None,
        "notes": [],
    }


def verdicts(stored: Stored) -> Stored:
    return {"doubted": []} | stored


def terminal_check(stored: Stored) -> Stored:
    absent: Stored = {"basis_bound": stored["threshold"], "rescaling": None, "cells_beyond_runs": 0}
    absent |= {"usual_mismatch": stored["cells"], "compared": {}}
    check = absent | stored
    if rescaling := check["rescaling"]:
        check["rescaling"] = {"quantile": rescaling["j"]} | rescaling
    return check


def basis_report(stored: Stored) -> Stored:
    report = terminal_check(stored)
    if explanation := report.get("explanation"):
        report["explanation"] = explanation.removesuffix(f"\n{WORKFLOW.redo}")
    return report


def diagnostics(stored: Stored) -> Stored:
    if "emulators" not in stored:
        return stored
    rows = [
        {"excess": row["inflation"], "local": False, "set_aside": False} | row
        for row in stored["emulators"]
    ]
    return {"credit": 0.0, "out_of_sample": []} | stored | {"emulators": rows}


def nroy_report(stored: Stored) -> Stored:
    report = dict(stored)
    if passing := report.pop("passing", None):
        report["fields"] = {name: {"passing_fraction": share} for name, share in passing.items()}
    if best := report.get("least_implausible"):
        report["least_implausible"] = {"failing_fields": []} | best
        levels = report.get("levels_that_pass", [])
        report["levels_that_pass"] = [{"quantile": each["j"]} | each for each in levels]
    return report


def proposal_report(stored: Stored) -> Stored:
    return {"sds": stored["near"]} | stored


def summary(stored: Stored) -> Stored:
    waves: list[Any] = []
    for each in stored["waves"]:
        wave = {"left_out": {}, "notes": [], "share_avoided": 0.0} | nroy_report(each)
        wave["fields"] = {name: _field(field) for name, field in each["fields"].items()}
        waves.append(wave)
        if "findings" not in wave:
            wave["findings"] = diagnose(waves)
    return stored | {"waves": waves}


def _field(stored: Stored) -> Stored:
    field: Stored = {"errors_changed": False} | diagnostics(terminal_check(stored))
    if proposal := field.get("structural_error"):
        field["structural_error"] = proposal_report(proposal)
    return field


def basis_dataset(stored: xr.Dataset) -> xr.Dataset:
    """All of the runs were pooled, and no discrepancy was rescaled."""
    if "design_row" not in stored:
        stored = stored.assign(design_row=("run", list(range(stored.sizes["run"]))))
    absent = {"discrepancy_factor": 1.0, "runs_so_far": int(stored["design_row"][-1]) + 1}
    return stored.assign_attrs(absent | stored.attrs)


def svd_dataset(stored: xr.Dataset) -> xr.Dataset:
    """What was not recorded of each cell is NaN."""
    stored = basis_dataset(stored)
    for name in ("observed", "stated_sd", "tolerance", "runs_gap"):
        if name not in stored:
            stored = stored.assign({name: stored["leftover_variance"] * float("nan")})
    facts: Stored = {"rescaling": None, "cells_beyond_runs": 0, "noise": None, "interval": None}
    facts["compared"] = {}
    facts |= json.loads(stored.attrs.get("facts", "{}"))
    if isinstance(rescaling := facts["rescaling"], dict):
        rescaling.setdefault("quantile", rescaling["j"])
    return stored.assign_attrs(facts=json.dumps(facts))


def emulators_dataset(stored: xr.Dataset) -> xr.Dataset:
    if "margin" not in stored:
        none = ("emulator", [False] * stored.sizes["emulator"])
        stored = stored.assign(margin=0.0, set_aside=none)
    return stored.assign_attrs({"family": "gp"} | stored.attrs)


def nroy_dataset(stored: xr.Dataset) -> xr.Dataset:
    return stored.assign_attrs({"constraints": "[]", "choices": "{}"} | stored.attrs)
