"""Internal variability, from samples and from replicates, and the seeds of the runs."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from wavematch import HistoryMatch, InputError, Study
from wavematch.engine.matches import run_mismatches
from wavematch.plots.results import Results

X = np.linspace(0, 1, 24)
TRUTH = {"a": 0.6, "b": 0.3}
PARAMETERS = {name: {"min": 0, "max": 1, "default": 0.2} for name in TRUTH}
POINTS = pd.DataFrame(np.random.default_rng(0).random((2000, 2)), columns=list(TRUTH))
PATTERNS = 0.1 * np.array([np.cos(2 * X), np.sin(5 * X), X**2])


def mean(a, b):
    return np.multiply.outer(3 * a, np.sin(9 * X)) + np.multiply.outer(3 * b**2, np.cos(13 * X))


def weather(n, seed):
    random = np.random.default_rng(seed)
    return random.normal(size=(n, 3)) @ PATTERNS + random.normal(0, 0.05, (n, len(X)))


def model(setting, seed):
    return xr.Dataset({"wind": ("x", mean(**setting) + weather(1, seed)[0])}, {"x": X})


OBSERVED = model(TRUTH, 1)["wind"]
SAMPLES = xr.DataArray(mean(0.5, 0.5) + weather(30, 2), {"x": X}, ("member", "x"), "wind")


def study(variability, observed=OBSERVED, field=None, **keys):
    fields = {"wind": {"observed": observed, "variability": variability} | (field or {})}
    config = {"runs_per_wave": 20, "parameters": PARAMETERS, "nroy": {"samples": 20_000}}
    return HistoryMatch(config | {"fields": fields} | keys)


def threshold(match):
    return match.summary["waves"][0]["fields"]["wind"]["threshold"]


def assert_holds_the_truth(match, most):
    covariance = PATTERNS.T @ PATTERNS + 0.05**2 * np.eye(len(X))
    gaps = mean(POINTS["a"].to_numpy(), POINTS["b"].to_numpy()) - OBSERVED.values
    matching = np.sum(gaps * np.linalg.solve(covariance, gaps.T).T, axis=1) < 45.6
    assert matching.any()
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()
    assert match.in_nroy(POINTS)[matching].all()
    assert match.in_nroy(POINTS).mean() < most


@pytest.fixture(scope="module")
def from_samples():
    return study({"samples": SAMPLES}, calibration={"draws": 400}).run(model, waves=2)


def test_samples_may_be_the_only_error(from_samples):
    assert_holds_the_truth(from_samples, 0.02)
    for name, true in TRUTH.items():
        low, high = from_samples.posterior()[name].quantile([0.005, 0.995])
        assert low < true < high < low + 0.15


def test_predictions_cover_the_noise_of_a_new_run(from_samples):
    points = from_samples.nroy_sample()[:50]
    found = from_samples.predict(points)
    runs = mean(points["a"].to_numpy(), points["b"].to_numpy()) + weather(50, 3)
    assert 0.6 < float(np.std((runs - found["wind_mean"]) / found["wind_sd"])) < 1.3


def test_noisy_emulators_are_stored_whole(from_samples, tmp_path):
    stored = Study(from_samples.save(tmp_path / "study"))
    near = from_samples.nroy_sample()[:20]
    np.testing.assert_allclose(stored.implausibility(near), from_samples.implausibility(near))
    xr.testing.assert_allclose(stored.predict(near), from_samples.predict(near))


def test_replicates_are_run_at_the_defaults_each_with_its_own_seed():
    match, again, other = (study({"replicates": 15}, seed=seed) for seed in (1, 1, 2))
    design, *_ = (each.ask() for each in (match, again, other))
    seeds = match.seeds()
    assert ((design == 0.2).all(axis=1).sum(), len(design)) == (15, 35)
    assert seeds.index.equals(design.index)
    assert seeds.equals(again.seeds())
    assert not set(seeds) & set(other.seeds())

    given = []
    match.run(lambda setting, seed: given.append(seed) or model(setting, seed), waves=2)
    assert (given[:35], len(set(given))) == (seeds.tolist(), 55)
    assert_holds_the_truth(match, 0.04)


def test_a_model_that_ignores_its_seed_is_told_so():
    with pytest.raises(InputError, match=r"samples are the same.*each run's seed"):
        study({"replicates": 8}).run(partial(model, seed=1))


def in_files(folder):
    for k, sample in enumerate(SAMPLES):
        sample.to_netcdf(folder / f"member_{k:02}.nc")
    return {"samples": folder / "member_*.nc"}


def in_a_table(folder):
    SAMPLES.to_dataframe().sample(frac=1, random_state=0).to_csv(folder / "samples.csv")
    return {"samples": folder / "samples.csv"}


def in_npy(folder):
    np.save(folder / "samples.npy", SAMPLES.values)
    return {"samples": folder / "samples.npy"}


def by_year_and_backwards(folder):
    SAMPLES.rename(member="year")[:, ::-1].T.to_netcdf(folder / "control.nc")
    return {"samples": folder / "control.nc", "along": "year"}


@pytest.mark.parametrize("given", [in_files, in_a_table, in_npy, by_year_and_backwards])
def test_samples_are_read_in_any_layout(from_samples, tmp_path, given):
    assert threshold(study(given(tmp_path)).run(model)) == pytest.approx(threshold(from_samples))


@pytest.mark.parametrize("cell", [1, 2], ids=["on the model's grid", "on the observations'"])
def test_a_control_run_goes_through_the_fields_selection_means_and_regridding(cell):
    """Against samples that are cut, averaged and spread over the model's cells here."""
    grid = {"lat": np.arange(-75.0, 90, 30), "lon": np.arange(15.0, 360, 30)}

    def monthly(start, months, seed):
        times = xr.date_range(start, periods=months, freq="MS", calendar="360_day")
        values = np.random.default_rng(seed).normal(size=(months, 6, 12))
        return xr.DataArray(values, {"time": times} | grid, name="wind")

    def climate(setting, seed):
        run = monthly("2000-01", 12, seed)
        return (run + 4 * setting["a"] + setting["b"] * run["lat"] / 50).to_dataset(name="wind")

    observed = climate(TRUTH, 1)["wind"].coarsen(lat=2, lon=2).mean()
    control = monthly("0001-08", 12 * 20 + 5, 0).coarsen(lat=cell, lon=cell).mean()
    summers = control.values[5:].reshape(20, 12, 6 // cell, -1)[:, 5:8].mean(axis=1)
    by_hand = xr.DataArray(summers.repeat(cell, 1).repeat(cell, 2), grid, ("member", *grid))
    summer = {"time": {"min": "2000-06", "max": "2000-08"}}
    field = {"reduce": {"select": summer, "mean": "time"}, "regrid": "conservative"}
    one = study({"samples": control, "along": "time"}, observed, field).run(climate)
    other = study({"samples": by_hand}, observed, field).run(climate)
    assert threshold(one) == pytest.approx(threshold(other))
    np.testing.assert_allclose(one.implausibility(POINTS), other.implausibility(POINTS), 0.03)


@pytest.mark.parametrize(
    ("variability", "message"),
    [
        ({"samples": SAMPLES[:5]}, "5 samples.*too few.*at least 8"),
        ({"replicates": 3}, "3 replicates are too few"),
        ({"samples": SAMPLES.where(X > 0.1, 7)}, "3 of the 24 cells never vary.*discrepancy"),
        ({"samples": SAMPLES.rename(member="year")}, "Name the one that counts the samples"),
        ({}, "either `samples`"),
    ],
)
def test_samples_that_will_not_do_are_refused(variability, message):
    with pytest.raises(InputError, match=message):
        study(variability).run(model)


@pytest.mark.parametrize("samples", [SAMPLES[:, 3:], SAMPLES.where(X > 0.1)])
def test_cells_that_the_samples_lack_are_counted(samples):
    field = study({"samples": samples}).run(model).summary["waves"][0]["fields"]["wind"]
    assert field["cells"] == 21
    assert "3 observed cells are unused" in field["notes"][0]


def test_cells_that_never_vary_may_have_another_error():
    field = {"observation_error": {"sd": 0.15}}
    match = study({"samples": SAMPLES.where(X > 0.1, 7)}, field=field).run(model)
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()


def test_replicates_of_few_counts_do_not_rule_out_a_truth_with_many():
    def counts(setting, seed):
        rates = np.exp(6 * setting["a"] + setting["b"] * np.sin(6 * X))
        return xr.Dataset({"wind": ("x", np.random.default_rng(seed).poisson(rates))}, {"x": X})

    truth = {"a": 0.9, "b": 0.5}
    match = study({"replicates": 20}, counts(truth, 1)["wind"])
    match.run(counts, waves=2)
    assert match.in_nroy(pd.DataFrame([truth])).all()
    assert match.in_nroy(POINTS).mean() < 0.05


CELLS = np.linspace(0, 1, 1500)
STORMS = np.exp(-(((CELLS - np.linspace(0, 1, 400)[:, None]) / 0.004) ** 2))
DEFAULT, NOISIER = dict.fromkeys("abcd", 0.5), dict.fromkeys("abcd", 0.56)


def with_storms(setting, variance, seed):
    """Weather with more patterns than 30 replicates show."""
    noise = np.random.default_rng(seed).normal(0, variance**0.5, len(STORMS)) @ STORMS
    signal = 15 * np.array([*setting.values()]) @ np.sin(np.outer([9, 13, 21, 30], CELLS))
    return xr.Dataset({"wind": ("x", signal + noise)})


def stormy(setting, seed):
    """It is calmer at the defaults."""
    return with_storms(
        setting, 1.0 if np.allclose([*setting.values()], 0.5, atol=1e-3) else 2.2, seed
    )


def gusty(setting, seed):
    """Its variance is up to nine times that at the defaults, and has no trend."""
    return with_storms(setting, 3 ** (1 - np.cos(40 * (sum(setting.values()) - 2))), seed)


def tuned(model, observed):
    parameters = {name: {"min": 0, "max": 1, "default": 0.5} for name in DEFAULT}
    return study({"replicates": 30}, observed["wind"], parameters=parameters).run(model)


@pytest.fixture
def in_storms():
    return tuned(stormy, stormy(NOISIER, 0))


def wave_at(match, setting):
    """The summary of a further wave, whose ten runs all but share that setting."""
    design = pd.DataFrame(setting, [f"new{k}" for k in range(10)]) + 1e-6 * np.arange(10)[:, None]
    runs = [stormy(row, 100 + k) for k, row in enumerate(design.to_dict("records"))]
    return match.tell(design, xr.concat(runs, design.index.rename("run"))).summary["waves"][-1]


def test_replicates_do_not_hide_that_the_true_setting_is_noisier(in_storms):
    """W fits its own replicates, so they seem all but noiseless. Here they are the closest runs."""
    assert in_storms.in_nroy(pd.DataFrame([NOISIER])).all()
    assert 1.5 < in_storms.summary["waves"][0]["fields"]["wind"]["noise_widening"] < 2.2


def test_runs_at_a_noisier_true_setting_match(in_storms):
    wave = wave_at(in_storms, NOISIER)
    field, best = wave["fields"]["wind"], wave["best"]
    assert wave["runs_that_match"] >= 9 and best["recommended"]["chance"] > 0.8
    assert field["best_run_implausibility"] < field["threshold"]
    shown = best["best_run"]["fields"]["wind"]["mismatch"]
    assert shown == pytest.approx(field["best_run_implausibility"])


def test_a_replicate_is_as_far_off_as_a_new_run_at_its_setting(in_storms):
    wave_at(in_storms, DEFAULT)
    field = Results.of(in_storms).field("wind", 2)
    found = pd.Series(run_mismatches(field.svd.decomposition, field.record), field.svd.pool.ids)
    replicates, new = (found.filter(like=name).mean() for name in ("replicate", "new"))
    assert replicates == pytest.approx(new, rel=0.05)


def test_a_truth_that_is_noisier_than_most_runs_is_kept():
    truth = dict(zip("abcd", [0.3, 0.7, 0.4, 0.6 + np.pi / 40], strict=True))
    match = tuned(gusty, gusty(truth, 0))
    assert match.in_nroy(pd.DataFrame([truth])).all()
    assert match.summary["waves"][0]["nroy_fraction"] < 0.05


def test_a_bias_is_not_taken_for_weather():
    match = tuned(stormy, stormy(NOISIER, 0) + 5 * np.sin(70 * CELLS))
    assert match.summary["status"] in ("terminal", "nroy_empty")
