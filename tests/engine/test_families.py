"""Transforms and families of emulators, on simulators whose true NROY space is known."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from toys import GRID, PLUME, Toy, cliff, kinds, last_field, plume

from wavematch import InputError, Study, plots

PLAIN = {"emulator": {"family": "gp"}, "transform": "none"}
OWN = """
import numpy as np


class OneAtATime:
    def features(self, X):
        a, b, c = X.T
        return np.column_stack([a**0, a, a * a, a**3, a**4, b, a * b, a * a * b, c, a * c, b * c])

    def fit(self, X, y):
        self.weights = np.linalg.lstsq(self.features(X), y.reshape(len(X)), rcond=1e-9)[0]

    def predict(self, X):
        return self.features(X) @ self.weights


class Blind:
    fit = OneAtATime.fit


class Silent(OneAtATime):
    def predict(self, X):
        return X[:, 0] * float("nan")
"""


@pytest.fixture(scope="module")
def match():
    return PLUME.study(2)


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("own", None)


@pytest.mark.xdist_group("plume")
def test_auto_cuts_far_harder_than_the_plain_processes_and_says_why(match):
    plain = PLUME.study(2, field=PLAIN)
    (times, kept), choice = PLUME.score(match), last_field(match)["choice"]
    assert times < min(2, PLUME.score(plain)[0] / 1.5)
    assert kept > 0.99
    assert (choice["focused"], choice["transform"] != "none") == (True, True)
    assert "near the observations that it was not fitted to" in " ".join(str(match).split())
    assert not last_field(plain)["choice"]["focused"]
    paper = ("verdict", "q_svd", "error_svd", "error_full", "error_basis", "q")
    ours, theirs = (each.summary["waves"][0]["fields"]["v"] for each in (match, plain))
    assert [ours[key] for key in paper] == [theirs[key] for key in paper]


@pytest.mark.xdist_group("plume")
def test_predicted_fields_hold_new_runs_near_the_observations_and_far_from_them(match):
    for points in (match.nroy_sample()[:200], GRID[:200]):
        predicted = match.predict(points)
        misses = np.abs(predicted["v_mean"] - plume(points.to_numpy()))
        assert (misses <= 1.96 * predicted["v_sd"]).mean() > 0.88
    near, sds = match.nroy_sample()[:200], np.sqrt(np.diag(PLUME.covariance))
    predicted = match.predict(near)
    misses = (predicted["v_mean"] - plume(near.to_numpy())) / sds
    assert (predicted["v_sd"] / sds).mean() < 4 * np.sqrt((misses**2).mean()) < 1


@pytest.mark.xdist_group("plume")
def test_the_wave_before_is_tested_on_the_new_runs_and_then_replaced(match):
    assert last_field(match)["replaces_wave_before"]
    assert set(match.ruled_out_by(GRID)) == {"", "wave 2: v"}
    assert np.mean([row["coverage"] for row in last_field(match)["out_of_sample"]]) > 0.8
    assert len(plots.out_of_sample(match).axes) == 4


@pytest.mark.xdist_group("plume")
def test_the_plot_of_held_out_runs_shows_those_that_the_summary_scores(match):
    coverage = np.mean([row["coverage"] for row in last_field(match)["emulators"]])
    assert f"{coverage:.0%} within" in plots.leave_one_out(match).axes[-1].get_title()


def test_a_wave_with_other_errors_replaces_nothing():
    looser = {"from_wave": {2: {"discrepancy": {"sd": 2.0}}}}
    match = PLUME.study(2, 16, {"emulator": {"family": "networks"}} | looser)
    assert not last_field(match)["replaces_wave_before"]
    assert "wave 1: v" in set(match.ruled_out_by(GRID))


@pytest.mark.parametrize("transform", ["log", "sqrt", "asinh"])
def test_no_transform_changes_what_a_match_is_under_correlated_errors(transform):
    match = PLUME.study(1, 90, {"emulator": {"family": "gp"}, "transform": transform})
    good = GRID[PLUME.matches(GRID.to_numpy())]
    field = match._nroy_space(1)[0].waves[0].fields["v"]
    errors = field.mismatch(good.to_numpy()) - PLUME.mismatch(good.to_numpy())
    assert np.median(np.abs(errors)) < 0.03 * field.threshold
    assert match.in_nroy(good).mean() > 0.99


def test_matches_just_short_of_a_jump_are_kept_and_a_saved_study_knows_it(tmp_path):
    toy = Toy.at(cliff, [0.45, 0.55, 0.5], 0.3)
    match = toy.study(2, 30)
    times, kept = toy.score(match)
    assert (last_field(match)["choice"]["jump"], times < 3, kept > 0.99) == (True, True, True)
    assert toy.matches(match.best_setting().to_numpy()).all()
    study = Study(match.save(tmp_path))
    pd.testing.assert_frame_equal(study.implausibility(GRID), match.implausibility(GRID))
    xr.testing.assert_allclose(study.predict(GRID[:5]), match.predict(GRID[:5]))


def test_a_regressor_of_the_users_is_fitted_again_from_the_results(own, tmp_path, monkeypatch):
    field = {"emulator": {"family": "own:OneAtATime"}, "transform": "asinh"}
    match = PLUME.study(1, 100, field, nroy={"samples": 2000})
    times, kept = PLUME.score(match)
    assert (times < 12, kept > 0.99) == (True, True)
    folder = match.save(tmp_path / "study")
    assert not [path for path in folder.rglob("*") if path.suffix in (".pkl", ".joblib")]

    monkeypatch.chdir(tmp_path.parent)
    (tmp_path / "own.py").unlink()
    del sys.modules["own"]
    pd.testing.assert_frame_equal(
        Study(folder).implausibility(GRID[:50]), match.implausibility(GRID[:50])
    )
    (folder / "own.py").write_text(OWN.replace("a**3", "b**3"))
    del sys.modules["own"]
    with pytest.raises(InputError, match="own:OneAtATime no longer predicts as it did"):
        Study(folder).in_nroy(GRID[:50])


def test_a_regressor_that_draws_random_numbers_gives_the_same_answers_again(tmp_path):
    field = {"emulator": {"family": "sklearn.tree:ExtraTreeRegressor"}, "transform": "none"}
    match = PLUME.study(1, field=field)
    study = Study(match.save(tmp_path))
    pd.testing.assert_frame_equal(study.implausibility(GRID), match.implausibility(GRID))
    assert PLUME.score(match)[1] > 0.99


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"emulator": {"family": "own:Missing"}}, "own has no class `Missing`"),
        ({"emulator": {"family": "nowhere:Model"}}, "cannot import nowhere"),
        ({"emulator": {"family": "own:Blind"}}, "own:Blind has no method `predict`"),
        ({"emulator": {"family": "own:Silent"}}, "must give a finite number"),
        ({"transform": "logit"}, "fields.v.*logit is for values from 0 to 1, but the runs"),
        ({"transform": "cube"}, "transform"),
        ({"transform": "log", "implausibility": "coefficients"}, "Remove it, or else remove"),
    ],
)
def test_a_family_or_a_transform_that_cannot_work_is_refused(own, field, message):
    with pytest.raises(InputError, match=message):
        PLUME.study(1, 10, field)


def pulse(points):
    place, size, width = points.T[:, :, None]
    return 10**size * np.exp(-(((np.linspace(0, 1, 300) - place) / (0.005 + 0.01 * width)) ** 2))


def test_a_model_that_can_match_is_not_stopped_for_being_nonlinear():
    toy = Toy.at(pulse, truth := [0.6, 0.95, 0.5], 0.2)
    match = toy.study(1, 16)
    assert last_field(match)["error_full"] > 2 * last_field(match)["threshold"]
    assert match.in_nroy(pd.DataFrame([truth], columns=GRID.columns)).all()
    assert "too_few_runs" in kinds(match)


def test_a_nonlinear_model_that_cannot_match_is_still_reported():
    zigzag = replace(PLUME, observed=PLUME.observed + 2 * np.cos(np.pi * np.arange(40)))
    assert zigzag.study(1).summary["status"] == "terminal"
    # Some blend of runs has two plumes, but no run does.
    both = plume(np.array([[0.2, 0.4, 0.2], [0.8, 0.4, 0.2]])).sum(axis=0)
    match = Toy(plume, both, 0.5 * np.eye(40)).study(3, seed=2)
    assert "cannot_reach" in kinds(match)
