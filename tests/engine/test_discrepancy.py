"""`discrepancy: auto` keeps the truth of a model that is wrong, on any grid."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from toys import kinds
from wrong import TRUTH, T, field, flaw, keeps_truth, model, observed, settings, study

from wavematch import HistoryMatch, InputError, plots
from wavematch.engine.errors.learnt import axes_of


def learnt(match, name="y"):
    return match.summary["waves"][-1]["fields"][name]["discrepancy"]


def said(match):
    return " ".join(str(match).split())


def test_the_truth_is_kept_where_the_stated_errors_are_terminal():
    match = study({"y": field(flaw(0))})
    assert match.summary["status"] == "terminal" and "`discrepancy: auto`" in said(match)
    assert match.conflicts()["beyond_reach"].all()

    match.reconfigure({"fields": {"y": {"discrepancy": "auto"}}}).run(model, waves=2)
    last = match.summary["waves"][-1]
    assert keeps_truth(match, 1) and keeps_truth(match) and last["nroy_fraction"] < 0.1
    assert learnt(match)["sd"] == pytest.approx(0.25, rel=0.4)
    assert match.conflicts().loc["y", "beyond_reach"]
    assert "discrepancy is learnt" in said(match) and "{samples: FILE}" in said(match)
    # The first estimate rules nothing out for good.
    points = pd.DataFrame(np.random.default_rng(0).random((300, 3)), columns=list(TRUTH))
    assert set(match.ruled_out_by(points)) == {"", "wave 2: y"}


def test_a_perfect_model_has_next_to_none_and_is_cut_as_hard():
    plain, match = (study({"y": field(**keys)}) for keys in ({}, {"discrepancy": "auto"}))
    assert learnt(match)["sd"] < 0.03 and "Next to none is found" in said(match)
    assert keeps_truth(match) and not match.conflicts()["beyond_reach"].any()
    sizes = [each.summary["waves"][0]["nroy_fraction"] for each in (plain, match)]
    assert sizes[0] <= sizes[1] < 10 * sizes[0]


def test_a_flaw_that_mimics_a_parameter_needs_samples():
    def mimic(size):
        return model(TRUTH | {"a": TRUTH["a"] + size})["y"]

    others = xr.concat([mimic(size) for size in np.linspace(-0.2, 0.2, 10)], "member")
    others[0, :5] = np.nan  # another model may have another mask
    hidden = (mimic(0.15) - mimic(0)).values
    assert not keeps_truth(study({"y": field(hidden, discrepancy="auto")}))
    match = study({"y": field(hidden, discrepancy={"samples": others})})
    assert keeps_truth(match) and "hidden_flaws" not in kinds(match)
    assert match.summary["waves"][0]["fields"]["y"]["cells"] == len(T)
    assert match.summary["waves"][0]["nroy_fraction"] < 0.02


def test_the_result_does_not_depend_on_the_units_or_on_the_order_of_the_cells():
    def other_way(p):
        return 1e-6 * model(p).isel(t=slice(None, None, -1)).drop_attrs()

    seen = observed(flaw(1))
    one = study({"y": {"observed": seen, "discrepancy": "auto"}})
    other = study({"y": {"observed": 1e-6 * seen.drop_attrs(), "discrepancy": "auto"}}, other_way)
    assert 1e6 * learnt(other)["sd"] == pytest.approx(learnt(one)["sd"], rel=0.05)
    assert keeps_truth(one) and keeps_truth(other)


def test_with_variability_and_correlated_errors_too():
    def noisy(p, seed):
        return model(p)["y"] + np.random.default_rng(seed).normal(0, 0.05, len(T))

    errors = {"sd": 0.03, "correlation": {"kernel": "exponential", "length": {"t": 0.01}}}
    control = xr.concat([noisy(TRUTH, seed) for seed in range(1, 13)], "member")
    given = {"observed": noisy(TRUTH, 0) + flaw(2), "observation_error": errors}
    match = study(
        {"y": given | {"variability": {"samples": control}, "discrepancy": "auto"}}, noisy
    )
    assert keeps_truth(match) and match.summary["waves"][0]["nroy_fraction"] < 0.2
    assert learnt(match)["sd"] == pytest.approx(0.25, rel=0.4)


@pytest.mark.slow
def test_a_masked_mesh_that_is_too_large_for_a_matrix():
    random = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(random.uniform(-1, 1, 2500))), random.uniform(0, 360, 2500)
    places, (y, x) = {"lat": ("cell", lat), "lon": ("cell", lon)}, np.radians([lat, lon])

    def globe(p):
        values = 5 * p["a"] * np.sin(y) + 5 * np.cos(y) * (p["b"] * np.cos(x) + p["c"] * np.sin(x))
        return xr.DataArray(np.where(lat > 60, np.nan, values), places, "cell", name="y")

    seen = globe(TRUTH) + 0.4 * np.cos(y) * np.sin(7 * x + 6 * y) + random.normal(0, 0.05, 2500)
    seen[0] += 50  # one broken cell
    match = study({"y": {"observed": seen, "discrepancy": "auto"}}, globe)
    assert keeps_truth(match) and match.summary["waves"][0]["nroy_fraction"] < 0.3
    assert set(learnt(match)["lengths"]) == {"distance", "lat"}
    assert "as it is learnt" in plots.discrepancy(match).get_suptitle()


@pytest.mark.parametrize(
    ("coords", "expected"),
    [
        ({"plev": [1e5, 5e4, 1e3], "lat": [0.0, 30]}, {"plev": "2 levels", "lat": "30"}),
        (
            {"site": ["b", "a"], "time": pd.date_range("2000", periods=4)},
            {"site": "0", "time": "3 days"},
        ),
        ({"cell": [1, 2, 3], "x": ("cell", [0.0, 9, 2])}, {"x": "9"}),
        ({"lat": [0.0], "lon": [0.0, 40]}, {"lon": "40"}),
        ({"member": [1]}, {}),
    ],
)
def test_each_kind_of_grid_has_its_axes(coords, expected):
    grid = xr.Dataset(coords=coords)
    ensemble = grid.assign(observed=(tuple(grid.sizes), np.zeros(tuple(grid.sizes.values()))))
    found = axes_of(ensemble, np.ones(ensemble["observed"].size, dtype=bool))
    assert {name: axis.length(1) for name, axis in found.items()} == expected


def test_a_few_numbers_beyond_the_model_are_named_and_drag_nothing():
    slopes = np.random.default_rng(0).normal(size=(14, 3))
    values = slopes @ [*TRUTH.values()] + np.random.default_rng(1).normal(0, 0.02, 14)
    values[:2] += [1.5, -4.0]

    def numbers(p):
        return xr.Dataset({f"m{k}": each for k, each in enumerate(slopes @ [*p.values()])})

    table = pd.DataFrame({"name": list(numbers(TRUTH)), "value": values, "sd": 0.01})
    table.loc[13, ["value", "sd", "min"]] = [np.nan, np.nan, values[13] - 5]
    config = settings({}, targets={"file": table, "discrepancy": "auto"}, runs_per_wave=10)
    match = HistoryMatch(config).run(numbers)
    beyond = match.conflicts()["beyond_reach"]
    assert beyond.dtype == bool and beyond.index[beyond].tolist() == ["m0", "m1"]
    assert keeps_truth(match) and match.summary["waves"][0]["nroy_fraction"] < 0.1
    assert match.best_setting().to_dict() == pytest.approx(TRUTH, abs=0.05)
    assert np.median([learnt(match, f"m{k}")["sd"] for k in range(2, 13)]) < 0.05
    assert "cannot meet m0, m1" in said(match)


def test_fields_that_never_vary_do_no_harm():
    flat = 0 * model(TRUTH)["late"]
    fields = {"zero": 0.0, "nothing": flat, "off": flat + flaw(0)}
    fields = {name: {"observed": each, "discrepancy": "auto"} for name, each in fields.items()}
    match = study(
        fields | {"y": field(flaw(0), discrepancy="auto")},
        lambda p: model(p).assign(zero=0.0, nothing=flat, off=flat),
        best={"score": "rmse"},
    )
    assert keeps_truth(match) and match.summary["waves"][0]["nroy_fraction"] < 0.1
    assert match.best_setting().to_dict() == pytest.approx(TRUTH, abs=0.1)


def test_one_number_alone_is_said_to_be_a_guess():
    match = study({"total": {"observed": 0.8, "discrepancy": "auto"}})
    assert "discrepancy_is_a_guess" in kinds(match) and keeps_truth(match)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "`discrepancy: auto` has them learnt"),
        ({"discrepancy": "atuo"}, "discrepancy: 'atuo' will not do. Give `auto`"),
        ({"observation_error": "auto"}, "only a discrepancy is learnt"),
        ({"discrepancy": {"auto": True, "sd": 1}}, "`sd` is for a discrepancy that you state"),
        ({"discrepancy": {"samples": "a.nc", "rescale": 0.9}}, "with `samples` it is learnt"),
        (
            {"discrepancy": {"samples": "absent.nc"}},
            "discrepancy.samples: absent.nc does not exist",
        ),
        (
            {"discrepancy": "auto", "from_wave": {2: {"discrepancy": {"samples": "a.nc"}}}},
            "first wave",
        ),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        HistoryMatch(settings({"y": {"observed": observed()} | keys}))


def test_later_waves_may_widen_it_state_it_or_learn_it_again():
    changes = {2: {"variance_factor": 4}, 3: {"sd": 1}, 4: "Auto"}
    given = field(discrepancy="auto", from_wave={k: {"discrepancy": v} for k, v in changes.items()})
    config = HistoryMatch(settings({"y": given}, waves=4))._history.config
    found = [config.matching("y", wave).discrepancy for wave in range(1, 5)]
    assert [each.is_learnt for each in found] == [True, True, False, True]
    assert found[1].variance_factor == 4
