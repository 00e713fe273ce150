"""Targets as people state them: relative errors, intervals, formulas and tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from wavematch import HistoryMatch, InputError, plots

PARAMETERS = {"a": {"min": 0, "max": 2}, "b": {"min": 1, "max": 3}}
POINTS = pd.DataFrame(
    np.random.default_rng(0).uniform([0, 1], [2, 3], (4000, 2)), columns=["a", "b"]
)
X = np.arange(4.0)


def model(setting):
    a, b = setting["a"], setting["b"]
    return xr.Dataset(
        {
            "sum": a + b,
            "gap": a - b,
            "down": ((), 100 * a, {"units": "W m-2"}),
            "up": ((), b / 10, {"units": "kW m-2"}),
            "air": ((), 280 + a, {"units": "K"}),
            "sea": ((), b, {"units": "degC"}),
            "rain": ("x", a * X + b, {"units": "mm day-1"}),
            "snow": ("x", a * X / 86400, {"units": "mm s-1"}),
            "cases": ("when", [a + b, a - b]),
        },
        {"x": X, "when": ["early", "late"]},
    )


def config(**keys):
    return {"runs_per_wave": 14, "parameters": PARAMETERS, "nroy": {"samples": 20_000}} | keys


def matched(**keys):
    return HistoryMatch(config(**keys)).run(model)


def assert_keeps_just(match, values, low, high, slack=0.01):
    """The emulators of these plain outputs are all but exact."""
    kept, values = match.in_nroy(POINTS).to_numpy(), values.to_numpy()
    assert kept[(values >= low) & (values <= high)].all()
    assert not kept[(values < low - slack) | (values > high + slack)].any()
    assert 0.02 < kept.mean() < 0.98


@pytest.mark.parametrize(
    ("observed", "low", "high"),
    [
        ({"min": 2.5, "max": 3.0}, 2.5, 3.0),
        ([2.5, 3.0], 2.5, 3.0),
        ({"min": 3.5}, 3.5, np.inf),
        ({"max": 2.0}, -np.inf, 2.0),
    ],
)
def test_an_interval_keeps_just_the_settings_inside_it(observed, low, high):
    match = matched(fields={"sum": {"observed": observed}})
    assert_keeps_just(match, POINTS["a"] + POINTS["b"], low, high)
    assert low <= match.best_setting()[["a", "b"]].sum() <= high


@pytest.mark.parametrize("observed", [{"max": 3.5}, {"min": 1.5}, {"min": 2, "max": 2.5}])
def test_the_figures_show_the_interval_and_no_observed_value(observed):
    match = matched(fields={"sum": {"observed": observed}})
    design = HistoryMatch(config(fields={"sum": {"observed": observed}})).ask()
    sums = design["a"] + design["b"]
    (plot,) = plots.anomalies(match).axes
    (band,), best = plot.patches, plot.lines[0].get_xdata()[-1]
    edges = dict(zip(("min", "max"), plot.get_xlim(), strict=True)) | observed
    assert band.get_bbox().intervalx == pytest.approx([edges["min"], edges["max"]])
    assert best == pytest.approx(sums[match.summary["waves"][0]["fields"]["sum"]["best_run"]])
    assert edges["min"] <= best <= edges["max"]

    plot = plots.leave_one_out(match).axes[0]
    runs = np.concatenate([each.get_xdata() for each in plot.lines[:2]])
    low, high = plot.patches[0].get_bbox().intervalx
    inside = sums.between(observed.get("min", -np.inf), observed.get("max", np.inf))
    assert np.sum((runs >= low) & (runs <= high)) == inside.sum()


def test_the_posterior_is_even_over_an_interval_with_an_open_end():
    calibration = {"draws": 2000, "max_steps": 2000}
    match = matched(fields={"sum": {"observed": {"min": 3.5}}}, calibration=calibration)
    posterior, sums = match.posterior(), POINTS["a"] + POINTS["b"]
    drawn = (posterior["a"] + posterior["b"]).values.ravel()
    quartiles = [np.quantile(each, [0.25, 0.5, 0.75]) for each in (drawn, sums[sums > 3.5])]
    np.testing.assert_allclose(*quartiles, atol=0.06)


@pytest.mark.parametrize(
    ("error", "sd"),
    [({"sd": "5%"}, 0.1), ({"sd": "5%", "floor": 0.2}, 0.2)],
    ids=["share", "floor"],
)
def test_a_relative_sd_is_a_share_of_the_observed_size(error, sd):
    match = matched(fields={"gap": {"observed": -2, "observation_error": error}})
    assert_keeps_just(match, POINTS["a"] - POINTS["b"], -2 - 3 * sd, -2 + 3 * sd)


def test_a_relative_sd_goes_cell_by_cell():
    observed = xr.DataArray([2.0, 3, 4, 5], {"x": X})
    field = {"observed": observed, "observation_error": {"sd": "10%", "floor": 0.35}}
    one = matched(fields={"rain": field})
    field["observation_error"] = {"sd": observed.copy(data=[0.35, 0.35, 0.4, 0.5])}
    other = matched(fields={"rain": field})
    pd.testing.assert_frame_equal(one.implausibility(POINTS), other.implausibility(POINTS))


def test_a_relative_sd_of_zero_asks_for_a_floor():
    observed = xr.DataArray([0.0, 1, 20, 40], {"x": X})
    with pytest.raises(InputError, match="floor"):
        matched(fields={"rain": {"observed": observed, "observation_error": {"sd": "10%"}}})


@pytest.mark.parametrize(
    ("formula", "observed", "units", "values"),
    [
        ("down - up", {"min": -120, "max": -60}, "W m-2", "100 * (a - b)"),
        ("down / up", {"min": 0.4, "max": 0.6}, "1", "a / b"),
        ("air - sea", {"min": 5, "max": 6}, "K", "280 + a - 273.15 - b"),
        ("max(sum, 2.5) + 1", {"min": 4, "max": 5}, None, "a + b + 1"),
    ],
)
def test_a_formula_carries_units_through(formula, observed, units, values):
    match = matched(fields={"net": {"formula": formula, "observed": observed}}, runs_per_wave=30)
    predicted, expected = match.predict(POINTS)["net_mean"], POINTS.eval(values)
    inside = expected.between(observed["min"], observed["max"]).to_numpy()
    assert predicted.attrs.get("units") == units
    assert np.median(np.abs(predicted / expected.to_numpy() - 1)[inside]) < 0.01
    assert match.in_nroy(POINTS)[inside].all()


def test_a_difference_of_temperatures_is_not_shifted_by_a_conversion():
    field = {"formula": "air - sea", "observed": {"min": 5, "max": 6, "units": "degC"}}
    assert_keeps_just(matched(fields={"gap": field}), POINTS.eval("6.85 + a - b"), 5, 6)


def test_observations_may_hold_the_variables_of_a_formula(tmp_path):
    model({"a": 1.0, "b": 2.0})[["rain", "snow"]].to_netcdf(tmp_path / "observed.nc")
    field = {"formula": "rain + snow", "observation_error": {"sd": 0.2}}
    of_parts = matched(fields={"all": field | {"observed": tmp_path / "observed.nc"}})
    of_sum = matched(fields={"all": field | {"observed": xr.DataArray(2 * X + 2, {"x": X})}})
    np.testing.assert_allclose(*(each.implausibility(POINTS) for each in (of_parts, of_sum)), 1e-3)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"formula": "down - air"}, "W m-2 and K together"),
        ({"formula": "down - upp"}, "upp"),
        ({"formula": "__import__('os').getcwd()"}, "formula"),
        ({"formula": "down", "variable": "up"}, "formula"),
        (
            {"formula": "air - 273.15", "observed": {"min": 7, "max": 8, "units": "degC"}},
            "would then be done again",
        ),
        ({"variable": "rain"}, "is for one number"),
        ({"variable": "sum", "observed": {"min": 3, "max": 2}}, "min"),
    ],
)
def test_a_target_that_makes_no_sense_is_refused(field, message):
    with pytest.raises(InputError, match=message):
        matched(fields={"net": {"observed": {"min": 0, "max": 1}} | field})


BY_HAND = {
    "sum": {"observed": 3, "observation_error": {"sd": 0.1}},
    "gap": {"observed": {"max": -0.5}},
}


@pytest.fixture(scope="module")
def by_hand():
    return matched(fields=BY_HAND).implausibility(POINTS)


@pytest.mark.parametrize(
    "text",
    [
        "name,value,sd,min,max\nsum,3,0.1,,\ngap,,,,-0.5\n",
        '"","val","sigma","lower","upper"\n"sum",3,0.1,NA,NA\n"gap",NA,NA,-Inf,-0.5\n',
        "Name;Value;SD;Max;Source\nsum;3;0,1;;a survey\ngap;;;-0,5;\n",
    ],
    ids=["plain", "from R", "from a spreadsheet"],
)
def test_a_table_of_targets_is_as_good_as_the_fields(tmp_path, by_hand, text):
    (tmp_path / "targets.csv").write_text(text)
    found = matched(targets=tmp_path / "targets.csv").implausibility(POINTS)
    pd.testing.assert_frame_equal(found, by_hand)


def test_targets_may_be_the_cells_of_one_variable(by_hand):
    rows = {"name": ["early", "late"], "value": [3, None], "sd": [0.1, None], "max": [None, -0.5]}
    match = matched(targets={"file": pd.DataFrame(rows), "variable": "cases", "along": "when"})
    np.testing.assert_allclose(match.implausibility(POINTS), by_hand, 1e-3, 1e-3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("sum,3,0.1,,\nsum,4,0.1,,", "line 3: an earlier row is named sum"),
        ("sum,3,0.1,2,4", "line 2: it has both an sd and bounds"),
        ("sum,,,,", "line 2: it has no value and no bounds"),
        ("sum,three,0.1,,", "line 2: its value is 'three'"),
        ("sum,5,,2,4", "line 2: its value lies outside"),
        ("sum,3,,,", "sum"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, message):
    (tmp_path / "targets.csv").write_text(f"name,value,sd,min,max\n{rows}\n")
    with pytest.raises(InputError, match=message):
        HistoryMatch(config(targets=tmp_path / "targets.csv"))


def test_an_accent_in_a_name_may_be_saved_apart_from_its_letter(tmp_path):
    text = "name,max\nde\N{COMBINING ACUTE ACCENT}bit,1\n"
    (tmp_path / "targets.csv").write_text(text, encoding="utf-8")
    match = HistoryMatch(config(targets=tmp_path / "targets.csv"))
    match.run(lambda setting: {"débit": setting["a"]})
    assert list(match.summary["waves"][0]["fields"]) == ["débit"]
