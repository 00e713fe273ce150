"""Runs of a cheaper model, or of an earlier version, help to predict the model that is tuned."""

import numpy as np
import pandas as pd
import pytest
import studies
import xarray as xr
from pairs import (
    ALONG,
    MATCHING,
    POINTS,
    TRUTH,
    cheap,
    cheap_values,
    coarse,
    dear,
    dear_values,
    findings,
    help_of,
    helped,
    keeps_the_matches,
    labelled,
    left,
    noise,
    outputs_of,
    settings,
)

from wavematch import HistoryMatch, InputError, Study
from wavematch.engine.points import as_table


@pytest.fixture(scope="module")
def two_waves():
    return helped(waves=2, projections={"mean": {}})


@pytest.fixture(scope="module")
def alone():
    return HistoryMatch(settings()).run(dear, 2)


@pytest.fixture(scope="module")
def old_study(tmp_path_factory):
    old = settings(runs_per_wave=30, seed=5)
    old["fields"]["v"]["observation_error"] = {"sd": 0.5}
    old["parameters"]["a"]["units"] = "m"
    return HistoryMatch(old).run(cheap, 1).save(tmp_path_factory.mktemp("old") / "study")


def test_a_cheap_model_cuts_far_more_and_keeps_what_matches(two_waves, alone):
    assert keeps_the_matches(two_waves)
    assert left(two_waves) < left(alone) / 5
    assert 24 < help_of(two_waves)["worth"] <= 60
    assert "worth roughly" in findings(two_waves)["related_helps"]


def test_only_the_models_own_runs_are_set_against_the_observations(two_waves):
    assert "cheap" not in two_waves.summary["waves"][-1]["best"]["best_run"]["run"]
    assert [each["runs"] for each in two_waves.summary["waves"]] == [6, 6]
    assert two_waves.summary["waves"][-1]["fields"]["v"]["distinct_runs"] == 12


def test_predictions_are_of_the_dear_model_and_their_sds_cover_fresh_runs(two_waves):
    points = two_waves.nroy_sample()[:200]
    predicted = two_waves.predict(points)
    errors = predicted["v_mean"].values - dear_values(*points.to_numpy().T)
    assert np.abs(errors).max() < 0.02
    assert np.mean(np.abs(errors) < 2 * predicted["v_sd"].values) > 0.85


def test_asking_and_telling_in_any_order_gives_the_same_and_pairs_the_runs():
    match = HistoryMatch(settings(related={"cheap": {"runs_per_wave": 30}}))
    own, theirs = match.ask(), match.ask(related="cheap")
    np.testing.assert_array_equal(theirs[:6], own)
    match.tell(own, outputs_of(own, dear))
    assert "ask(related='cheap')" in match.summary["message"]
    with pytest.raises(InputError, match="awaits 30 of the 30 runs of cheap"):
        match.ask()  # which would have the dear runs made twice
    match.tell(theirs, outputs_of(theirs, cheap), related="cheap")
    assert match.summary["waves"] == helped().summary["waves"]


def test_a_model_on_a_coarser_grid_helps_too_and_is_said_to_be_interpolated():
    match = helped(coarse)
    assert help_of(match)["verdict"] == "used" and keeps_the_matches(match) and left(match) < 0.1
    assert "interpolated" in findings(match)["related_helps"]


def test_a_model_may_lack_a_field_and_a_parameter_and_have_other_names():
    def simpler(p):
        assert list(p) == ["a", "b"]
        return cheap(p | {"c": 0.5}).rename(v="other")[["other"]]

    fields = settings()["fields"]
    fields["mean"] = {"observed": dear(TRUTH)["mean"].item(), "observation_error": {"sd": 0.02}}
    entry = {"parameters": ["a", "b"], "variables": {"v": "other"}}
    match = helped(simpler, 1, entry, fields=fields)
    assert [help_of(match, field=name)["verdict"] for name in fields] == ["used", "lacking"]
    assert keeps_the_matches(match)
    assert "no parameter c" in findings(match)["related_helps"]


def test_noise_is_found_out_and_changes_nothing(alone):
    match = helped(noise, 2)
    assert "does not help to predict v" in findings(match)["related_unused"]
    pd.testing.assert_frame_equal(match.nroy_sample(), alone.nroy_sample())


def test_a_model_that_misleads_in_half_of_the_space_loses_no_match(alone):
    def opposite(p):
        return cheap(p if p["a"] < 0.5 else p | {"b": 1 - p["b"], "c": 1 - p["c"]})

    match = helped(opposite, 2)
    assert keeps_the_matches(match) and left(match) < 2 * left(alone)


def test_too_few_runs_with_no_help_rule_nothing_out():
    match = helped(noise, runs_per_wave=4)
    assert left(match) == 1 and "until there are 6" in findings(match)["too_few_alone"]


def test_crashed_and_blown_up_related_runs_are_done_without():
    def fragile(p):
        if p["a"] < 0.1:
            raise ArithmeticError("unstable")
        return cheap(p) * (1e9 if p["b"] > 0.97 else 1)

    match = helped(fragile)
    assert help_of(match)["verdict"] == "used" and help_of(match)["runs"] < 28
    assert keeps_the_matches(match) and "cheap does without" in str(match)


def test_another_study_is_only_read_and_its_settings_are_paired(old_study, alone):
    before = {path: path.stat().st_mtime_ns for path in old_study.rglob("*")}
    match = HistoryMatch(settings(related={"old": {"study": old_study}}))
    first = match.ask().to_numpy()
    theirs = studies.design(old_study, 1)
    assert np.isin(first, theirs[list(TRUTH)]).all()
    match.run(dear, 2)
    assert keeps_the_matches(match) and left(match) < left(alone) / 5
    assert before == {path: path.stat().st_mtime_ns for path in old_study.rglob("*")}


def test_existing_runs_may_be_told_or_named_and_survive_saving(tmp_path):
    design = POINTS[:40].rename(index=lambda k: f"r{k}").rename_axis("run")
    sets = [{"design": v, "output": outputs_of(v, cheap)} for v in (design[:20], design[20:])]
    named = HistoryMatch(settings(related={"old": {"existing_runs": sets}})).run(dear)
    told = HistoryMatch(settings(related={"old": {"existing_runs": sets[0]}}))
    own = named._memory.runs[1].design
    own = as_table(own)
    told.tell(own, outputs_of(own, dear)).tell(sets[1]["design"], sets[1]["output"], related="old")
    assert help_of(told, "old") == help_of(named, "old") and help_of(told, "old")["runs"] == 40
    folder = told.save(tmp_path / "study")
    assert left(HistoryMatch(folder)) == left(Study(folder)) == left(told)
    xr.testing.assert_allclose(Study(folder).predict(POINTS[:3]), told.predict(POINTS[:3]))


def test_a_learnt_discrepancy_and_a_score_use_the_related_runs_too():
    fields = {"v": settings()["fields"]["v"] | {"discrepancy": "auto"}}
    match = helped(fields=fields, best={"score": "rmse"})
    assert keeps_the_matches(match) and left(match) < 0.2
    np.testing.assert_allclose(match.best_setting(), list(TRUTH.values()), atol=0.05)


def test_bad_entries_are_refused_with_a_remedy(old_study, tmp_path):
    def refusal(entry, **changes):
        with pytest.raises(InputError) as raised:
            HistoryMatch(settings(related={"old": entry}, **changes))
        return str(raised.value)

    def runs(**changes):
        design = POINTS[:5].rename_axis("run")
        output = outputs_of(design, lambda p: labelled(cheap_values(**p), ALONG, **changes))
        return {"existing_runs": {"design": design, "output": output}}

    assert "related.old.study: there is no folder" in refusal({"study": tmp_path / "absent"})
    assert "lists no finished runs" in refusal({"study": tmp_path})
    in_feet = settings()["parameters"] | {"a": {"min": 0, "max": 1, "units": "ft"}}
    assert "a in m, but this study has it in ft" in refusal(
        {"study": old_study}, parameters=in_feet
    )
    assert "give the field `units: m`" in refusal(runs(units="cm"))
    assert "related.old, for fields.v" in refusal(runs(units="K"))
    assert "related.old.variables" in refusal(runs() | {"variables": {"v": "absent"}})
    assert "Did you mean `a`" in refusal({"parameters": ["A"]})
    assert "at least 4" in refusal({}, runs_per_wave=3)
    with pytest.raises(InputError, match=r"related\['old'\]: give a function"):
        HistoryMatch(settings(related={"old": {}})).run(pytest.fail)


def test_a_model_that_has_changed_unseen_is_named_as_the_cause():
    match = HistoryMatch(settings(runs_per_wave=20)).run(dear, 1)
    same = HistoryMatch(settings(runs_per_wave=20)).run(dear, 2)
    match.run(lambda p: dear(p) + 1.5, 2)
    assert "seem to have changed" in findings(match)["runs_disagree"]
    assert "runs_disagree" not in findings(same)


@pytest.mark.parametrize("spread_in", [(), "mean"])
def test_matching_settings_all_match_and_differ_more_than_random_ones(two_waves, spread_in):
    table = two_waves.matching_settings(5, spread_in)
    values = dear_values(*table[list(TRUTH)].to_numpy().T)
    threshold = two_waves.summary["waves"][-1]["fields"]["v"]["threshold"]
    assert (np.sum((values - dear(TRUTH)["v"].values) ** 2, axis=1) <= threshold * 0.02**2).all()

    def least_gap(settings):
        points = settings[list(TRUTH)].to_numpy()
        points = dear_values(*points.T).mean(axis=1, keepdims=True) if spread_in else points
        return np.sort(np.linalg.norm(points - points[:, None], axis=2), axis=1)[:, 1].min()

    random = [least_gap(MATCHING.sample(5, random_state=k)) for k in range(40)]
    assert least_gap(table) > np.quantile(random, 0.9)
    with pytest.raises(InputError, match="no projection `absent`"):
        two_waves.matching_settings(5, "absent")
