"""Root mean square errors, conflicts, fields for validation, and the warnings of quiet failures."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from toys import kinds
from wrong import OF_WRONG_MODELS, TRUTH, T, field, flaw, in_full, model, observed, settings, study

from wavematch import HistoryMatch, InputError, Study, plots

LAT = np.array([-60.0, 0, 60])
POINTS = pd.DataFrame(np.random.default_rng(0).random((50, 3)), columns=list(TRUTH))


@pytest.fixture(scope="module")
def full():
    return HistoryMatch(in_full()).run(model)


def maps(p):
    """Each is flat along longitude. The equator has the area of the other two rows together."""
    one = xr.DataArray([p["a"], p["b"], p["a"]], {"lat": LAT}).expand_dims(lon=[0.0, 180])
    return xr.Dataset({"one": one, "two": 0 * one + p["a"]})


def rmse_of(setting, seen):
    squares = (maps(setting) - seen) ** 2
    return np.sqrt(squares.weighted(xr.DataArray([1, 2, 1], {"lat": LAT})).mean()).to_pandas()


@pytest.mark.parametrize(("weights", "a"), [({"two": 10}, 0.7), ({"one": 10}, 0.3)])
def test_the_recommendation_has_the_least_weighted_error(weights, a):
    seen = maps({"a": 0.3, "b": 0.6}).assign(two=maps({"a": 0.7, "b": 0})["two"])
    seen += xr.DataArray([0.02, -0.02], {"lon": [0.0, 180]})
    fields = {name: {"observed": seen, "discrepancy": {"sd": 1}} for name in seen}
    default = {"a": 0.9, "b": 0.1, "c": 0.5}
    parameters = {name: {"default": value} for name, value in default.items()}
    match = study(fields, maps, parameters=parameters, best={"score": "rmse", "weights": weights})
    setting, best = match.best_setting(), match.summary["waves"][0]["best"]
    assert setting["a"] == pytest.approx(a, abs=0.03) and setting["b"] == pytest.approx(
        0.6, abs=0.03
    )

    ratios = rmse_of(setting, seen) / rmse_of(default, seen)
    gains = {name: 1 - each["gain"] for name, each in best["gains"]["fields"].items()}
    assert gains == pytest.approx(ratios.to_dict(), abs=0.01)
    shares = [weights.get(name, 1) for name in seen]
    assert best["recommended"]["score"] == pytest.approx(
        np.average(ratios, weights=shares), abs=0.01
    )
    run = best["best_run"]
    assert run["rmse"] == pytest.approx(rmse_of(run["parameters"], seen).to_dict())

    loser, winner = sorted(seen, key=lambda name: weights.get(name, 1))
    conflict = match.conflicts().loc[loser]
    assert conflict["alone"] == pytest.approx(0.02, abs=0.003)
    assert conflict["pulls_against"] == winner and conflict["cost"] > 1
    assert conflict["parameters"] == ("a lower" if loser == "one" else "a higher")


def test_the_recommendation_stays_in_the_nroy_space():
    fields = {"y": field(observation_error={"sd": 5})}
    fields["total"] = {"observed": {"min": 1.2, "max": 1.4}}
    match = study(fields, best={"score": "rmse", "weights": {"total": 0}})
    setting = match.best_setting()
    assert match.in_nroy(setting.to_frame().T).all()
    assert setting["a"] + setting["c"] == pytest.approx(1.2, abs=0.02)


def test_a_gain_within_the_noise_is_said_to_be():
    def noisy(p, seed):
        return 0.01 * model(p)["y"] + np.random.default_rng(seed).normal(0, 1, len(T))

    fields = {"y": {"observed": 0.01 * observed() + 3 * flaw(0), "discrepancy": "auto"}}
    match = study(fields, noisy, best={"score": "rmse"})
    assert "That is within the noise" in " ".join(str(match).split())
    assert "flaws_exceed_parameters" in kinds(match) and "emulators_too_unsure" not in kinds(match)


def test_two_fields_that_pull_apart_leave_a_space_and_are_named(full):
    conflicts = full.conflicts()
    assert conflicts.index.tolist() == ["y", "pulled"]
    assert conflicts["pulls_against"].tolist() == ["pulled", "y"]
    assert conflicts["parameters"].str.split(", ").str[0].tolist() == ["a lower", "a higher"]
    assert conflicts.loc["y", "beyond_reach"] and "is in conflict with" in str(full)


def test_an_empty_space_shows_its_conflict_and_points_to_auto():
    pulled = {
        "variable": "y",
        "observed": model(TRUTH | {"a": 0.8})["y"],
        "discrepancy": {"sd": 0.03},
    }
    match = study({"y": field(), "pulled": pulled})
    assert match.summary["status"] == "nroy_empty"
    assert "`discrepancy: auto`" in match.summary["message"] and "is in conflict with" in str(match)
    assert match.conflicts()["beyond_reach"].any()


def test_a_validation_field_is_predicted_and_scored_but_changes_nothing(full):
    config = in_full()
    del config["fields"]["late"]
    without = HistoryMatch(config).run(model)
    pd.testing.assert_frame_equal(full.nroy_sample(), without.nroy_sample())
    pd.testing.assert_series_equal(full.best_setting(), without.best_setting())

    best = full.summary["waves"][0]["best"]
    error = float(np.sqrt(((model(full.best_setting()) - model(TRUTH))["late"] ** 2).mean()))
    assert best["recommended"]["rmse"]["late"] == pytest.approx(error, abs=0.01)
    assert best["gains"]["fields"]["late"]["is_validation"] and "validation" in str(full)


def test_a_validation_field_and_a_projected_series_are_predicted_honestly(full):
    predicted = full.predict(POINTS)
    real = xr.concat([model(row)["late"] for _, row in POINTS.iterrows()], "point")
    for name in ("late", "future"):
        misses = abs(predicted[f"{name}_mean"] - real)
        assert misses.max() < 0.05 and (misses <= 3 * predicted[f"{name}_sd"]).mean() > 0.9


def test_a_projections_range_includes_the_learnt_discrepancy(full):
    left, found = full.nroy_sample(), full.summary["waves"][0]["projections"]
    spread, total = (left["a"] + left["c"]).std(), found["total"]
    width = (total["nroy"]["high"] - total["nroy"]["low"]) / 3.92
    assert total["discrepancy"] > 0
    assert width == pytest.approx(np.hypot(spread, total["discrepancy"]), rel=0.1)
    ranges = full._history.projections(1).fields["future"]
    assert found["future"]["cells"] == len(T)
    # In its first cell the series is `a`.
    low, median, high = (ranges[key][0].item() for key in ("low", "median", "high"))
    assert median == pytest.approx(left["a"].median(), abs=0.02)
    assert low < left["a"].quantile(0.025) and left["a"].quantile(0.975) < high


def test_a_saved_study_says_and_draws_the_same(full, tmp_path):
    saved = Study(full.save(tmp_path / "study"))
    pd.testing.assert_frame_equal(saved.conflicts(), full.conflicts())
    xr.testing.assert_allclose(saved.predict(POINTS), full.predict(POINTS))
    gap = plots.discrepancy(saved, "y").axes[0].lines[-1].get_ydata()
    assert gap == pytest.approx(-full._history.discrepancies(1)["y"].gap)
    for draw in (plots.trade_offs, plots.validation, plots.projected_field):
        assert draw(saved).get_suptitle() == draw(full).get_suptitle() != ""


@pytest.mark.parametrize(
    ("sd", "offset", "words"), [(5, 0, "output of 0"), (5, 100, "same in every")]
)
def test_errors_so_loose_that_a_trivial_output_matches(full, sd, offset, words):
    given = {"observed": observed() + offset, "observation_error": {"sd": sd}}
    match = study({"y": given}, lambda p: model(p) + offset)
    assert "errors_too_loose" in kinds(match) and words in " ".join(str(match).split())
    assert "errors_too_loose" not in kinds(full)


def test_a_recommendation_at_the_end_of_a_range(full):
    beyond = model(TRUTH | {"a": 1.1})["y"]
    match = study({"y": {"observed": beyond, "observation_error": {"sd": 0.6}}})
    assert match.summary["waves"][0]["best"]["at_ends"] == {"a": "max"}
    assert "at_range_ends" in kinds(match) - kinds(full)


def test_rescale_warns_and_never_advises_an_absurd_quantile():
    given = {"observed": model(TRUTH | {"a": 1.5})["y"] + flaw(0) / 10}
    given |= {"discrepancy": {"sd": 0.01, "rescale": 0.95}, "emulator": {"extrapolation": 0}}
    match = study({"y": given}, runs_per_wave=30)
    assert "rescale_assumes_correlation" in kinds(match)
    message = match.summary["message"]
    assert "`variance_factor: " in message and "`rescale: " not in message


@pytest.mark.parametrize(
    ("best", "words"),
    [
        ({"weights": {"y": 2}}, "they are for `score: rmse`"),
        ({"score": "rmse", "weights": {"Y": 2}}, "best.weights.Y: there is no such field"),
        ({"score": "rmse", "weights": {"late": 2}}, "a validation field is never tuned to"),
        ({"score": "rmse", "weights": {"y": 0, "pulled": 0}}, "all of wave 1's are 0"),
    ],
)
def test_refusals(best, words):
    with pytest.raises(InputError, match=re.escape(words)):
        HistoryMatch(in_full() | {"best": best})


def test_conflicts_need_a_wave():
    with pytest.raises(InputError, match="No wave has been analysed"):
        HistoryMatch(settings({"y": field()})).conflicts()


@pytest.mark.slow
def test_the_report_has_the_conflicts_the_gains_and_their_figures(full, tmp_path):
    page = full.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page and "Its discrepancy is learnt" in page
    assert "What can the model not do?" in page and "a gain" in page
    assert all(page.count(f"plots.{name}<") for name in OF_WRONG_MODELS)
