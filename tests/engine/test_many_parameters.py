"""Dozens of parameters with a few runs for each: what is kept, what is said, and what matters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import command, page
from toys import kinds

from wavematch import HistoryMatch, InputError, Study

RANDOM = np.random.default_rng(0)
NAMES = [f"x{k}" for k in range(20)]
SLOPES, BENDS = 12 / np.sqrt(np.arange(1, 21)), RANDOM.normal(0, 1.2, (20, 20))


def quadratic(table):
    x = table[NAMES].to_numpy() - 0.5
    return x @ SLOPES + np.sum(x @ BENDS * x, axis=1)


def told(design, outputs, observed=0.0, **keys):
    config = {
        "parameters": {name: {"min": 0, "max": 1} for name in design},
        "fields": {"y": {"observed": observed, "observation_error": {"sd": 1}}},
        "nroy": {"samples": 10_000},
    }
    runs = xr.DataArray(np.asarray(outputs), {"run": design.index}, name="y")
    return HistoryMatch(config | keys).tell(design, runs)


def uniform(count, names, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((count, len(names))), columns=[*names])


def test_five_runs_for_each_parameter_keep_the_matches_and_the_status_says_how_surely():
    design, fresh = uniform(100, NAMES), uniform(5000, NAMES, 1)
    match, actual = told(design, quadratic(design)), quadratic(fresh)
    inside, predicted = match.in_nroy(fresh), match.predict(fresh[:1000])
    assert inside[np.abs(actual) <= 3].mean() > 0.99
    assert inside.mean() < 0.95
    assert (np.abs(predicted["y_mean"] - actual[:1000]) <= 1.96 * predicted["y_sd"]).mean() > 0.9
    field = match.summary["waves"][0]["fields"]["y"]
    assert len(field["choice"]["tried"]) > 1
    kept = field["kept"]
    assert 0.97 < kept["low"] < kept["share"] < kept["high"] <= 1
    status = " ".join(str(match).split())
    assert "are expected to be in the NROY space (90% interval" in status
    assert "100 runs are few for 20 parameters" in status
    assert "About 100 more runs" in status


def test_no_more_emulators_are_tried_once_the_first_is_accurate():
    design, fresh = uniform(100, NAMES), uniform(5000, NAMES, 1)
    match, matches = told(design, (design - 0.5) @ SLOPES), np.abs((fresh - 0.5) @ SLOPES) <= 3
    choice = match.summary["waves"][0]["fields"]["y"]["choice"]
    assert (choice["reason"], len(choice["tried"])) == ("accurate", 1)
    inside = match.in_nroy(fresh)
    assert inside[matches].all()
    assert inside.mean() < 1.05 * matches.mean()


def test_importance_is_that_of_a_linear_model_from_python_and_the_command_line(tmp_path):
    design, slopes = uniform(40, "abcd"), np.array([20, 0, 40, 1])
    match = told(design, design @ slopes, 30.0)
    table = match.importance().loc["y"]
    assert table.index.tolist() == ["c", "a", "d", "b"]
    shares = (slopes**2 / np.sum(slopes**2))[[2, 0, 3, 1]]
    np.testing.assert_allclose(table[["alone", "total"]].T, [shares, shares], atol=0.01)
    np.testing.assert_allclose(table["effect"], slopes[[2, 0, 3, 1]] / 12**0.5, 0.03, 0.01)
    assert table["could_be_fixed"].tolist() == [False, False, True, True]
    assert "few_runs_for_parameters" not in kinds(match)

    said = command("importance", match.save(tmp_path / "study"), "--output", tmp_path / "table.csv")
    assert "at little cost: d, b." in " ".join(said.output.split())
    written = pd.read_csv(tmp_path / "table.csv", index_col=["field", "parameter"])
    pd.testing.assert_frame_equal(written, match.importance(), check_index_type=False)


def test_parameters_that_the_runs_move_together_are_tuned_as_one(tmp_path):
    design = uniform(30, "ab").assign(c=lambda x: x["a"], d=lambda x: 1 - x["b"])
    keys = {"waves": 2, "runs_per_wave": 12, "calibration": {"draws": 50, "waves": [1]}}
    match = told(design, 20 * (design["a"] + design["b"] + design["c"]), 30.0, **keys)
    assert "c with a, d with b" in " ".join(str(match).split())
    study = Study(match.save(tmp_path))
    for table in (match.nroy_sample(), match.ask(), study.nroy_sample()):
        assert table["a"].equals(table["c"])
        np.testing.assert_allclose(table["d"], 1 - table["b"], atol=1e-9)
    # Those with |2a + b - 1.5| < 0.15.
    assert match.summary["waves"][0]["nroy_fraction"] == pytest.approx(0.15, abs=0.015)
    points = pd.DataFrame({"a": [0.5, 0.4], "b": 0.5, "c": [0.5, 0.6], "d": 0.5})
    assert study.ruled_out_by(points).tolist() == ["", "tied: c"]
    assert (study.fixed, study.importance().loc["y"].index.tolist()) == ({}, ["a", "b"])
    with pytest.raises(InputError, match=r"move `c` together with `a`.* the value 0\.4,"):
        study.predict(points)
    assert "could not be drawn" not in page(tmp_path)
