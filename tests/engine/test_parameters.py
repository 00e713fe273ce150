"""Integers, choices and constraints, against a model whose matching settings are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist
from scipy.stats import chi2
from studies import command

from wavematch import HistoryMatch, InputError, Study, plots
from wavematch.common.constraints import Constraints
from wavematch.maths.design.space import Space

T = np.linspace(0, 1, 20)
DRAG = {"linear": 0.0, "quadratic": 3.0, "none": 0.05}
TRUTH = {"wilt": 0.3, "full": 0.7, "layers": 4, "drag": "linear"}
PARAMETERS = {
    "wilt": {"min": 0, "max": 1},
    "full": {"min": 0, "max": 1},
    "layers": {"min": 1, "max": 6, "integer": True},
    "drag": {"choices": list(DRAG)},
}


def soil(table):
    wilt, full, layers = (np.array(table[name], float)[..., None] for name in list(TRUTH)[:3])
    drag = np.vectorize(DRAG.get)(table["drag"])[..., None]
    return wilt + 2 * full * T + 0.15 * layers * np.cos(6 * T) + drag * np.sin(9 * T)


def model(setting):
    assert (type(setting["layers"]), type(setting["drag"])) == (int, str)
    assert setting["wilt"] < setting["full"]
    return xr.Dataset({"water": ("t", soil(setting))}, {"t": T})


def config(**changes):
    field = {"observed": xr.DataArray(soil(TRUTH), {"t": T}), "observation_error": {"sd": 0.15}}
    return {
        "runs_per_wave": 24,
        "parameters": PARAMETERS,
        "constraints": ["wilt < full"],
        "fields": {"water": field},
        "nroy": {"samples": 100_000},
        "max_failed_share": 0,
    } | changes


def is_feasible(table):
    whole = table["layers"].isin(range(1, 7))
    return ((table["wilt"] < table["full"]) & whole & table["drag"].isin(list(DRAG))).all()


@pytest.fixture(scope="module")
def match():
    calibration = {"draws": 200, "max_steps": 500, "derived": {"depth": "layers * full"}}
    return HistoryMatch(config(calibration=calibration)).run(model, waves=2)


@pytest.mark.xdist_group("soil")
def test_the_fraction_is_of_the_feasible_space_and_the_matches_are_kept(match):
    random = np.random.default_rng(0)
    wilt, full = np.sort(random.random((2, 60_000)), axis=0)
    table = pd.DataFrame({"wilt": wilt, "full": full, "layers": random.integers(1, 7, 60_000)})
    table["drag"] = random.choice(list(DRAG), 60_000)
    good = np.sum((soil(table) - soil(TRUTH)) ** 2, axis=1) / 0.15**2 <= chi2.ppf(0.995, 20)
    inside, wave = match.in_nroy(table), match.summary["waves"][-1]
    assert inside[good].mean() > 0.99
    assert inside.mean() < 1.3 * good.mean()
    assert wave["nroy_fraction"] == pytest.approx(inside.mean(), rel=0.06)
    assert wave["feasible_fraction"] == pytest.approx(0.5, abs=0.01)
    shares = table["drag"][inside].value_counts(normalize=True).to_dict()
    assert wave["choices"]["drag"] == pytest.approx(shares | {"quadratic": 0}, abs=0.03)
    assert "For drag, the choice quadratic is ruled out" in str(match)
    assert plots.progress(match).axes[0].get_ylabel() == "share of the feasible space"


@pytest.mark.xdist_group("soil")
def test_nothing_that_it_gives_is_infeasible(match):
    draws = match.posterior().to_dataframe()
    for table in (match.nroy_sample(), match.best_setting().to_frame().T, match.next_runs(), draws):
        assert is_feasible(table)
    assert match.nroy_sample()["layers"].dtype == draws["layers"].dtype == np.int64
    assert type(match.best_setting()["layers"]) is int
    np.testing.assert_allclose(draws["depth"], draws["layers"] * draws["full"])
    assert draws["layers"].mode().item() == 4
    shares = match.summary["waves"][-1]["calibration"]["quantities"]["drag"]["shares"]
    # The two that are left differ by a mismatch of about 1.
    odds = np.exp(-0.5 * np.sum((0.05 * np.sin(9 * T) / 0.15) ** 2))
    assert shares["none"] / shares["linear"] == pytest.approx(odds, rel=0.3)
    assert shares["quadratic"] == 0


@pytest.mark.xdist_group("soil")
def test_a_saved_study_says_which_rule_a_point_breaks(match, tmp_path):
    folder = match.save(tmp_path / "study")
    changes = [{}, {"wilt": 0.8}, {"layers": 3.5}, {"layers": 7}, {"drag": "quadratic"}]
    points = pd.DataFrame([TRUTH | each for each in changes])
    points.to_csv(tmp_path / "points.csv", index=False)
    command("query", folder, tmp_path / "points.csv", "--output", tmp_path / "out.csv")
    reasons = ["", "constraint: wilt < full", "integer: layers", "range: layers", "wave 1: water"]
    answers = pd.read_csv(tmp_path / "out.csv", keep_default_na=False)
    assert answers["ruled_out_by"].tolist() == match.ruled_out_by(points).tolist()
    assert answers["ruled_out_by"].str.replace("wave 2", "wave 1").tolist() == reasons
    predicted = Study(folder).predict(points.iloc[[0, 4]])
    assert predicted["drag"].values.tolist() == ["linear", "quadratic"]
    np.testing.assert_allclose(predicted["water_mean"], soil(points.iloc[[0, 4]]), atol=0.1)
    assert is_feasible(Study(folder).posterior().to_dataframe())
    assert is_feasible(pd.read_csv(folder / "results/wave_2/design.csv"))
    page = (folder / "results/report.html").read_text()
    assert "quadratic is ruled out" in page
    assert "could not be drawn" not in page
    with pytest.raises(InputError, match="row 0: `drag` is 'cubic', and its choices are linear"):
        match.in_nroy(pd.DataFrame([TRUTH | {"drag": "cubic"}]))


@pytest.mark.parametrize("rules", [[], ["wilt < full", "drag != none or wilt > 0.5"]])
def test_a_first_design_is_balanced_and_better_spread_than_chance(rules):
    design = HistoryMatch(config(constraints=rules, runs_per_wave=30)).ask()
    assert design["drag"].value_counts().tolist() == [10, 10, 10]
    assert design["layers"].value_counts().between(3, 7).sum() == 6
    assert not rules or is_feasible(design)
    assert not rules or (design["wilt"][design["drag"] == "none"] > 0.5).all()

    def closest(table):
        return pdist(np.column_stack([table["wilt"], table["full"], table["layers"] / 6])).min()

    random = np.random.default_rng(0)
    sides = [np.sort(random.random((2, 30)), axis=0) for _ in range(50)]
    chance = [{"wilt": a, "full": b, "layers": random.integers(1, 7, 30)} for a, b in sides]
    assert closest(design) > 1.5 * np.median(list(map(closest, chance)))


def test_no_choice_lies_between_two_others():
    space = Space.from_ranges({"drag": {"min": 0, "max": 3, "choices": list("abcd")}})
    inputs = space.embed(np.array([[0.01], [0.3], [0.6], [0.99]]))
    assert len(set(pdist(inputs))) == 1


def test_each_whole_number_has_an_equal_share_and_both_ends_count():
    space = Space.from_ranges({"n": {"min": 1, "max": 4, "integer": True}})
    values = space.settings((np.arange(400)[:, None] + 0.5) / 400)
    assert np.bincount(values[:, 0].astype(int)).tolist() == [0, 100, 100, 100, 100]


@pytest.mark.slow
def test_a_tiny_feasible_space_is_found_and_measured():
    names = [f"x{k}" for k in range(9)]
    settings = config(parameters={name: {"min": 0, "max": 1} for name in names}, runs_per_wave=12)
    settings["constraints"] = " < ".join(names)
    settings["fields"] = {"top": {"observed": 0.9, "observation_error": {"sd": 0.01}}}
    match = HistoryMatch(settings).run(lambda setting: {"top": setting["x8"]})
    wave = match.summary["waves"][0]
    assert wave["feasible_fraction"] == pytest.approx(1 / 362_880, rel=0.3)
    feasible = pd.DataFrame(np.sort(np.random.default_rng(0).random((5000, 9))), columns=names)
    assert wave["nroy_fraction"] == pytest.approx(match.in_nroy(feasible).mean(), rel=0.1)
    assert (np.diff(match.nroy_sample(), axis=1) > 0).all()


VALUES = {"a": np.array([0.0, 1, 2, 3]), "lambda": np.full(4, 2.0), "d": np.array([0.0, 1, 2, 0])}
VALUES |= {"n": np.array([0.0, 1, 1, 0]), "on": np.array([0.0, 0, 1, 1])}
CHOICES = {"d": ["x", "y y", "none"], "n": [16, 64], "on": [True, False]}


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("a < lambda", [1, 1, 0, 0]),
        ("0 < a ≤ lambda", [0, 1, 1, 0]),
        ("not (0 < a <= 2)", [1, 0, 0, 1]),
        ("d == x", [1, 0, 0, 1]),
        ("d != 'y y' && a^2 > 1", [0, 0, 1, 1]),
        ("d not in [x, none] | a == 3", [0, 1, 0, 1]),
        ("n * a <= 64", [1, 1, 0, 1]),
        ("n == 64", [0, 1, 1, 0]),
        ("on or max(a, 1) > 2", [1, 1, 0, 1]),
        ("on == false", [0, 0, 1, 1]),
        ("log(a - 1) < 9", [0, 1, 1, 1]),
        ("not log(a - 1) > 9", [0, 1, 1, 1]),
    ],
)
def test_rules(rule, holds):
    assert (Constraints([rule], CHOICES).breaches(VALUES)[:, 0] == 0).tolist() == list(
        map(bool, holds)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"constraints": "wilt > 1 + full"}, "no setting within the ranges keeps `wilt > 1"),
        ({"constraints": ["wilt < full", "full < wilt"]}, "contradict each other"),
        ({"constraints": "wilt + full == 1"}, "have the model work it out"),
        ({"constraints": "wilt < ful"}, "constraints: in .* Did you mean `full`"),
        ({"constraints": "drag == cubic"}, "`cubic` is no choice of drag"),
        ({"constraints": "drag < 2"}, "is no choice of drag"),
        ({"constraints": "wilt + full"}, "is no rule"),
        ({"constraints": "__import__('os').getpid() > 0"}, "is no rule"),
        ({"constraints": "(" * 5000 + "wilt"}, "is no formula"),
        ({"design": {"first": "k_extended"}}, "would break the constraints"),
        ({"drag": {"choices": ["a", "a"]}}, "drag.choices: it has a twice"),
        ({"drag": {"choices": ["a", None]}}, "put null or a date in quotes"),
        ({"drag": {"choices": ["a", "b"], "min": 0}}, "choices have no order"),
        ({"drag": {"choices": ["a", "b"], "default": "c"}}, "drag.default: 'c' is not among"),
        ({"layers": {"min": 0.5, "max": 3, "integer": True}}, "whole numbers for min and max"),
        ({"layers": {"min": 1, "max": 3, "integer": True, "fixed": 1.5}}, "no whole number"),
    ],
)
def test_bad_settings_are_refused_at_once(changes, words):
    if changes.keys() <= PARAMETERS.keys():
        changes = {"parameters": PARAMETERS | changes}
    with pytest.raises(InputError, match=words):
        HistoryMatch(config(**changes))


def test_choices_may_be_reordered_fixed_or_forbidden_after_a_wave():
    match = HistoryMatch(config(nroy={"samples": 20_000})).run(model)
    points = match.nroy_sample()[:200]
    match.reconfigure({"parameters": {"drag": {"choices": list(DRAG)[::-1]}}})
    assert match.in_nroy(points).mean() > 0.8
    assert set(match.nroy_sample()["drag"]) == {"linear", "none"}
    with pytest.raises(InputError, match="forbid it under `constraints`"):
        match.reconfigure({"parameters": {"drag": {"choices": ["linear", "none"]}}})
    match.reconfigure({"constraints": ["wilt < full", "drag != none"]})
    assert set(match.nroy_sample()["drag"]) == {"linear"}
    match.reconfigure({"parameters": {"drag": {"fixed": "linear"}}})
    assert (set(match.ask()["drag"]), match.fixed) == ({"linear"}, {"drag": "linear"})


def test_a_space_of_a_few_settings_goes_through_its_waves():
    parameters = {"n": {"min": 1, "max": 4, "integer": True}, "on": {"choices": [True, False]}}
    fields = {"y": {"observed": 13, "observation_error": {"sd": 0.1}}}
    match = HistoryMatch(
        config(parameters=parameters, constraints=[], fields=fields, runs_per_wave=8)
    )
    match.run(lambda setting: {"y": setting["n"] + 10.0 * (setting["on"] is True)}, waves=2)
    assert match.best_setting().to_dict() == {"n": 3, "on": True}
    assert match.summary["waves"][-1]["nroy_fraction"] == pytest.approx(1 / 8, rel=0.05)
