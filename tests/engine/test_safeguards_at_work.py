"""Whole studies in which an emulator fails, the model cannot match, or the space is tiny."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small import OBSERVED, model, one_wave, outputs_of, small
from studies import TIMES, TRUTH, series

from wavematch import HistoryMatch


def findings(match):
    return {each["kind"]: each["text"] for each in match.summary["waves"][-1]["findings"]}


def test_a_simulator_that_cannot_reach_the_observations():
    """Their slope is 2.5, and the model's stops at 2. A blend of runs can still match them."""
    match = small(OBSERVED.copy(data=series(2.5, 0.5)), waves=2).run(model)
    last, status = match.summary["waves"][-1], " ".join(repr(match).split())
    assert last["fields"]["series"]["verdict"] != "terminal"
    assert last["nroy_fraction_without_allowance"] == 0
    assert "cannot_reach" in findings(match) and "in fields.series" in match.summary["remedies"][0]
    assert "appears unable to reach" in status
    assert "go on with" not in status


def test_new_runs_reopen_what_an_emulator_wrongly_ruled_out():
    """Wave 1's runs all lie on the zeros of a ripple."""

    def simulate(x):
        return 40 * x + 8 * np.sin(9 * np.pi * x)

    error = {"observation_error": {"sd": 1}}
    fields = {"y": {"observed": 20} | error, "flat": {"observed": 0} | error}
    match = HistoryMatch({"parameters": {"x": {"min": 0, "max": 1}}, "fields": fields})
    for x in (np.linspace(0, 1, 10), np.linspace(0.26, 0.74, 16)):
        outputs = {"y": ("run", simulate(x)), "flat": ("run", 0 * x)}
        match.tell(pd.DataFrame({"x": x}), xr.Dataset(outputs, {"run": range(len(x))}))

    grid = pd.DataFrame({"x": np.linspace(0, 1, 2000)})
    good = np.abs(simulate(grid["x"]) - 20) <= 3
    assert match.in_nroy(grid[good], wave=1).mean() < 0.5
    assert match.in_nroy(grid[good], wave=2).all()
    assert match.in_nroy(grid, wave=2).mean() < 2 * good.mean()
    (tested,) = match.summary["waves"][1]["fields"]["y"]["out_of_sample"]
    assert tested["failed"] and tested["coverage"] < 0.2
    assert "y: Emulator 1 of wave 1 was too sure of itself" in repr(match)


def test_one_physical_pattern_mends_a_terminal_case():
    ripple = OBSERVED.copy(data=np.cos(9 * TIMES) + 0.5)
    match = one_wave(OBSERVED + 0.8 * ripple)
    assert "fields.series.basis.patterns" in match.summary["message"]
    before = match.summary["waves"][0]["fields"]["series"]
    assert before["verdict"] == "terminal"

    match.reconfigure({"fields": {"series": {"basis": {"patterns": [50 * ripple]}}}})
    wave, truth = match.summary["waves"][0], pd.DataFrame([TRUTH])
    after = wave["fields"]["series"]
    assert (match.summary["status"], after["verdict"]) == ("complete", "rotated")
    assert after["error_without_patterns"] == pytest.approx(before["error_full"])
    assert after["error_basis"] < after["threshold"] < before["error_full"]
    assert set(findings(match)) & {"leans_on_patterns", "cannot_reach"} == {"leans_on_patterns"}
    assert wave["nroy_fraction"] < 0.15
    assert match.in_nroy(truth).all()
    np.testing.assert_allclose(match.predict(truth)["series_mean"][0], OBSERVED, atol=0.1)


def test_an_empty_space_names_a_quantile_that_leaves_some():
    field = {"discrepancy": {"sd": 0.1, "rescale": 0.95}, "emulator": {"extrapolation": 0}}
    match = one_wave(OBSERVED + 0.6 * np.cos(9 * TIMES) + 0.8, field, runs_per_wave=30)
    assert match.summary["status"] == "nroy_empty"
    named = re.search(r"`rescale: (\S+)` in fields.series.discrepancy", match.summary["message"])
    match.reconfigure({"fields": {"series": {"discrepancy": {"rescale": float(named[1])}}}})
    assert 0 < match.summary["waves"][0]["nroy_fraction"] < 0.1


def test_a_space_too_small_for_sampling_is_not_called_empty():
    field = {"observation_error": {"sd": 1e-3}}
    match = small(field=field, nroy={"samples": 1000}, runs_per_wave=30).run(model, waves=2)
    last = match.summary["waves"][-1]
    assert (last["wave"], last["measured_by"]) == (2, "search")
    assert 0 < last["nroy_interval"][0] < last["nroy_fraction"] < last["nroy_interval"][1] < 1e-4
    assert match.in_nroy(pd.concat([match.nroy_sample(), pd.DataFrame([TRUTH])])).all()


def test_a_design_larger_than_the_nroy_sample():
    field, unit = {"observation_error": {"sd": 0.9}}, np.random.default_rng(0).random((2, 12))
    match = small(field=field, nroy={"samples": 1600}, runs_per_wave=[12, 1500])
    made = pd.DataFrame({"slope": 2 * unit[0], "rate": 1 + unit[1]}).rename_axis("run")
    design = match.tell(made, outputs_of(made)).ask()
    assert len(match.nroy_sample()) < 1500 == len(design.drop_duplicates())
    assert match.in_nroy(design).all()
