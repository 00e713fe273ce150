"""Outputs that nobody has observed, against their true ranges."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small import POINTS, model, one_wave, settings, small
from studies import TRUTH, command, page

from wavematch import HistoryMatch, InputError, Study

PROJECTIONS = {"late": {"units": "cm"}, "twice": {"formula": "late * 2"}}


def late(setting):
    return 10 * setting["slope"] + np.exp(-setting["rate"])


def with_late(setting):
    return model(setting).assign(late=((), late(setting), {"units": "m"}))


@pytest.fixture(scope="module")
def match():
    config = settings(projections=PROJECTIONS, calibration={"draws": 400, "max_steps": 1000})
    return HistoryMatch(config).run(with_late, waves=2)


def test_a_projection_rules_nothing_out(match):
    plain = one_wave(calibration={"draws": 400, "max_steps": 1000})
    assert match.nroy_sample(1).equals(plain.nroy_sample())
    assert list(match.implausibility(POINTS)) == list(plain.implausibility(POINTS))


def test_the_ranges_are_those_of_the_model(match):
    unit = np.random.default_rng(0).random((100_000, 2))
    settings = {
        "original": {"slope": 2 * unit[:, 0], "rate": 0.1 * 50 ** unit[:, 1]},
        "nroy": match.nroy_sample(),
        "posterior": match.posterior(),
    }
    found = match.summary["waves"][1]["projections"]["late"]
    assert (found["units"], found["runs"]) == ("cm", 24)
    for over, each in settings.items():
        true = 100 * np.quantile(late(each), [0.025, 0.5, 0.975])
        ends = [found[over][key] for key in ("low", "median", "high")]
        np.testing.assert_allclose(ends, true, atol=0.05 * np.ptp(true))


def test_predict_gives_a_projection_with_its_error(match):
    found = match.predict(POINTS)
    misses = (found["twice_mean"] - 2 * late(POINTS).to_numpy()) / found["twice_sd"]
    assert found["twice_mean"].attrs["units"] == "m"
    assert np.mean(np.abs(misses) < 2) > 0.9
    assert found["twice_sd"].median() < 0.02 * found["twice_mean"].std()


def test_the_range_includes_what_the_emulator_cannot_know():
    def rough(setting):
        return model(setting).assign(late=np.sin(500 * setting["slope"] + 900 * setting["rate"]))

    match = HistoryMatch(settings(projections={"late": {}}, runs_per_wave=30)).run(rough)
    wave = match.summary["waves"][0]
    left = wave["projections"]["late"]["nroy"]
    assert left["low"] < -0.9 < 0.9 < left["high"]
    assert "projection_unsure" in [each["kind"] for each in wave["findings"]]


def test_a_run_without_the_projection_is_still_matched():
    def patchy(setting):
        return with_late(setting).assign(late=late(setting) if setting["slope"] < 1.7 else np.nan)

    match = HistoryMatch(settings(projections={"late": {}})).run(patchy)
    wave = match.summary["waves"][0]
    assert match.nroy_sample().equals(one_wave().nroy_sample())
    assert wave["projections"]["late"]["runs"] == 10
    assert "projection_lacking" in [each["kind"] for each in wave["findings"]]


def test_a_projection_may_start_at_a_later_wave():
    match = one_wave()
    with pytest.raises(InputError, match=r"projections\.late.*pool_from"):
        match.reconfigure({"projections": {"late": {}}})
    match.reconfigure({"projections": {"late": {"pool_from": 2}}}).run(with_late, waves=2)
    assert match.summary["waves"][1]["projections"]["late"]["runs"] == 12


def test_a_series_has_the_range_of_its_mean():
    match = one_wave(projections={"whole": {"variable": "series"}, "total": {}})
    whole, total = match.summary["waves"][0]["projections"].values()
    assert whole["cells"] == 13 and "cells" not in total
    for key in ("low", "high"):
        assert 13 * whole["nroy"][key] == pytest.approx(total["nroy"][key], rel=0.01)


def test_a_series_that_is_cut_short_lacks_its_projection():
    def cut_short(setting):
        run = model(setting)
        late = run["series"].rename(t="year")
        return run.assign(late=late.where(late["year"] < (2 if setting["slope"] > 1.5 else 9)))

    match = small(projections={"late": {}}).run(cut_short)
    late = match.summary["waves"][0]["projections"]["late"]
    assert (late["runs"], len(late["lacking"])) == (9, 3)
    predicted = match.predict(pd.DataFrame([TRUTH]))["late_mean"][0]
    assert predicted.values == pytest.approx(model(TRUTH)["series"].values, abs=0.1)


def test_a_saved_study_has_its_projections(match, tmp_path):
    folder = match.save(tmp_path / "study")
    xr.testing.assert_allclose(Study(folder).predict(POINTS), match.predict(POINTS))
    POINTS[:3].to_csv(tmp_path / "points.csv", index=False)
    command("query", folder, tmp_path / "points.csv", "--output", tmp_path / "answers.csv")
    answers = pd.read_csv(tmp_path / "answers.csv")
    np.testing.assert_allclose(answers["late_mean"], match.predict(POINTS[:3])["late_mean"])
    match.report(folder / "results/report.html")
    assert "posterior, wave 2" in page(folder)
