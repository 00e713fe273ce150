import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import chi2
from small import OBSERVED, POINTS, assert_same, model, one_wave, outputs_of, settings, small
from studies import TIMES, TRUTH, series
from wrong import OF_WRONG_MODELS

from wavematch import HistoryMatch, InputError, plots


@pytest.fixture(scope="module")
def reference():
    return one_wave()


def test_two_waves_close_in_on_the_true_space_and_touch_no_file(here):
    match = small()
    for wave in (1, 2):
        design = match.ask()
        assert design.index.tolist() == [f"w{wave}_{k:03d}" for k in range(1, 13)]
        assert design.columns.tolist() == ["slope", "rate"]
        pd.testing.assert_frame_equal(match.ask(), design)
        if wave == 2:
            assert match.in_nroy(design).all()
        match.tell(design, outputs_of(design))
    points = POINTS.assign(slope=1 + POINTS["slope"] / 5, rate=POINTS["rate"] / 4 + 0.1)
    misses = series(points["slope"].to_numpy(), points["rate"].to_numpy()) - OBSERVED.values
    matches = np.sum(misses**2, axis=1) / 0.1**2 <= chi2.ppf(0.995, 13)
    kept = match.in_nroy(points)
    assert matches.sum() > 20 and kept[matches].all() and kept.sum() < 1.5 * matches.sum()
    assert (match.summary["status"], len(match.summary["waves"])) == ("complete", 2)
    predicted = match.predict(pd.DataFrame([TRUTH]))["series_mean"]
    np.testing.assert_allclose(predicted[0], OBSERVED, atol=0.03)
    assert list(here.iterdir()) == []


def test_runs_are_matched_by_id_and_the_callers_data_is_copied(reference):
    match = small()
    design = match.ask()
    outputs = outputs_of(design).isel(run=slice(None, None, -1), t=slice(None, None, -1))
    match.tell(design.sample(frac=1, random_state=0)[["rate", "slope"]], outputs)
    outputs["series"].values[:], design.iloc[:] = 0, 0
    assert match.summary["waves"][0]["nroy_fraction"] == pytest.approx(
        reference.summary["waves"][0]["nroy_fraction"], rel=1e-3
    )
    before = match.implausibility(POINTS)
    pd.testing.assert_frame_equal(match.reconfigure({}).implausibility(POINTS), before)


def test_a_design_from_another_object_or_a_file_is_known_for_the_drawn_one(reference, tmp_path):
    small().ask().to_csv(tmp_path / "design.csv")
    design = pd.read_csv(tmp_path / "design.csv")
    match = small().tell(design, outputs_of(small().ask()))
    assert_same(match, reference)
    assert match.summary["config"]["existing_runs"] == {}


def test_a_nan_run_has_failed_and_the_others_keep_every_cell():
    match = small()
    design = match.ask()
    match.tell(design, outputs_of(design.drop("w1_004")).reindex(run=design.index))
    wave = match.summary["waves"][0]
    assert (wave["runs"], wave["fields"]["series"]["cells"]) == (11, 13)
    assert wave["left_out"] == {
        "w1_004": {"reason": "`series` has no valid value", "crashed": True, "excluded": False}
    }


def test_a_design_of_the_users_own_with_numbers_for_ids():
    design = POINTS.iloc[5:20].assign(note="mine").rename_axis("run")
    outputs = outputs_of(design[["slope", "rate"]]).isel(run=slice(None, None, -1))
    match = small().tell(design, outputs)
    best = np.sum((outputs["series"] - OBSERVED) ** 2, axis=1).idxmin().item()
    assert match.summary["waves"][0]["fields"]["series"]["best_run"] == f"{best:g}"
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()
    assert match.ask().index[0] == "w2_001"
    with pytest.raises(InputError, match="wave 1 has these runs already"):
        match.tell(design, outputs)


def other_ids(outputs):
    return outputs.assign_coords(run=[f"x{k}" for k in range(12)])


BAD = {
    "no ids": (lambda d, o: (d, o.drop_vars("run")), "never by order"),
    "other ids": (lambda d, o: (d, other_ids(o)), "no run w1_001.*its ids are x0"),
    "a run too few": (lambda d, o: (d, o.isel(run=slice(1, None))), "no run w1_001.*as NaN"),
    "a run too many": (lambda d, o: (d.iloc[1:], o), "the design has no run w1_001"),
    "an id twice": (lambda d, o: (d, o.isel(run=[*range(12), 0])), "w1_001 repeats"),
    "a row twice": (lambda d, o: (d.iloc[[*range(12), 0]], o), "w1_001 repeats"),
    "no variable": (lambda d, o: (d, o.rename(series="serie")), "fields.series: .*serie"),
    "one for all": (lambda d, o: (d, o.assign(series=o["series"][0].drop_vars("run"))), "along"),
    "another grid": (lambda d, o: (d, o.assign_coords(t=TIMES + 10)), "fields.series"),
    "an array": (lambda d, o: (d, o["series"].values), "ndarray will not do"),
    "no column": (lambda d, o: (d.rename(columns={"rate": "rates"}), o), "named `rate`"),
    "no number": (lambda d, o: (d.assign(rate=np.nan), o), "`rate` is no number in row w1_001"),
    "no table": (lambda d, o: (d.to_numpy(), o), "give a pandas DataFrame"),
    "other units": (lambda d, o: (d.assign(slope=d["slope"] + 100), o), "Check the units"),
    "too few": (lambda d, o: (d.iloc[:3], o.isel(run=slice(3))), "needs 5"),
    "most failed": (lambda d, o: (d, o.where(o["run"] > "w1_006")), "6 of wave 1's 12 runs have"),
}


def test_bad_input_is_refused_and_changes_nothing(reference):
    match = small()
    design = match.ask()
    outputs, before = outputs_of(design), match.summary
    for spoil, message in BAD.values():
        with pytest.raises(InputError, match=message):
            match.tell(*spoil(design, outputs))
        assert match.summary == before
        pd.testing.assert_frame_equal(match.ask(), design)
    assert_same(match.tell(design, outputs), reference)


def test_a_terminal_case_is_explained_and_can_be_lifted_with_no_new_run():
    match = one_wave(OBSERVED + 3 * (-1) ** np.arange(13))
    message = match.summary["message"]
    assert match.summary["status"] == "terminal" and "`reconfigure`" in message
    for question in (match.ask, match.nroy_sample):
        with pytest.raises(InputError, match="a terminal case"):
            question()
    with pytest.raises(InputError, match="sd: none"):
        match.reconfigure({"fields": {"series": {"discrepancy": {"sd": "none.nc"}}}})
    assert match.summary["message"] == message
    match.reconfigure({"fields": {"series": {"discrepancy": {"sd": 3}}}})
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()
    match.reconfigure({"fields": {"series": {"discrepancy": None}}})
    assert match.summary["message"] == message


def test_proposed_regions_can_be_given_back_as_a_mask():
    match = one_wave(OBSERVED + 5 * (TIMES == 0))
    regions = match.proposed_regions("series")
    assert regions["mask"].values.tolist() == [1] + 12 * [0]
    assert 'match.proposed_regions("series", 1)' in repr(match)
    region = {"mask": regions, "variance_factor": 1e6}
    match.reconfigure({"fields": {"series": {"discrepancy": {"sd": 0.01, "regions": [region]}}}})
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()


TABLE = pd.DataFrame({"t": TIMES, "series": OBSERVED.values, "error": 0.1})
FORMS = {
    "a dataset": (OBSERVED.to_dataset(name="series"), {}),
    "an array of another name, reversed": (OBSERVED.rename("measured")[::-1], {}),
    "a table": (TABLE[["t", "series"]].iloc[::-1], {}),
    "an indexed table": (TABLE.set_index("t")[["series"]], {}),
    "a series": (TABLE.set_index("t")["series"].rename(None).iloc[::-1], {}),
    "a bare series": (TABLE["series"], {}),
    "under file": ({"file": OBSERVED.rename("y"), "units": "m"}, {}),
    "an array of sds": (OBSERVED, {"sd": 0 * OBSERVED + 0.1}),
    "a NumPy number": (OBSERVED, {"sd": np.float64(0.1)}),
    "a matrix": (OBSERVED, {"matrix": 0.01 * np.eye(13)}),
    "a matrix as a table": (OBSERVED, {"matrix": pd.DataFrame(0.01 * np.eye(13))}),
}


@pytest.mark.parametrize("form", FORMS)
def test_objects_stand_for_files(reference, form):
    observed, error = FORMS[form]
    match = one_wave(observed, {"observation_error": error or {"sd": 0.1}})
    np.testing.assert_allclose(match.implausibility(POINTS), reference.implausibility(POINTS), 1e-3)


def test_sds_in_the_observations_own_table_have_their_units(reference):
    table = pd.DataFrame({"t": TIMES, "series (cm)": 100 * OBSERVED.values, "error": 10.0})
    errors = {"observation_error": {"sd": {"file": table, "variable": "error"}}, "units": "m"}
    found = one_wave(table, errors).implausibility(POINTS)
    np.testing.assert_allclose(found, reference.implausibility(POINTS), 1e-3)


def test_every_other_key_that_takes_a_file_takes_an_object_and_saves_it(here):
    knots, sizes = pd.DataFrame({"t": [0.0, 1.5, 3.0]}), TABLE.set_index("t")["error"]
    discrepancy = {
        "tolerance": 3 * sizes,
        "correlation": {"kernel": "matern32", "length": {"t": 1}, "knots": knots},
        "regions": {"mask": OBSERVED > 3},
    }
    later = {2: {"observation_error": {"sd": 2 * sizes}}}
    field = {"discrepancy": discrepancy, "basis": {"patterns": np.cos(TIMES)}, "from_wave": later}
    match = small(field=field).run(model, waves=2)
    assert match.summary["waves"][1]["fields"]["series"]["errors_changed"]
    assert_same(HistoryMatch(match.save("study")), match)
    assert len(list((here / "study/inputs").iterdir())) == 6


def test_existing_runs_may_be_objects(reference):
    design = small().ask()
    existing = {1: {"design": design, "output": outputs_of(design)}}
    assert_same(HistoryMatch(settings() | {"existing_runs": existing}), reference)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seeds": 1}, "seeds: unknown key. Did you mean `seed`"),
        ({"simulator": {"python": model}}, "simulator.python: .*Give the function itself to `run`"),
        ({"seed": xr.Dataset()}, "seed: a Dataset will not do"),
        ({"existing_runs": {1: {"output": xr.Dataset()}}}, "existing_runs.1.design"),
        (settings(TABLE["series"].iloc[::-1]), "fields.series.observed: its index has no name"),
        (settings("nowhere.nc"), "fields.series.observed: nowhere.nc does not exist"),
        (settings(field={"observation_error": {"sd": 0 * OBSERVED}}), "observation_error"),
        (
            settings(field={"emulator": {"family": "forest"}}),
            "emulator.family: .*Choose from auto, gp",
        ),
    ],
)
def test_a_bad_config_is_refused_before_any_run(changes, message):
    with pytest.raises(InputError, match=message):
        HistoryMatch(settings() | changes)


def test_it_shows_as_the_status_table(reference):
    share = f"{100 * reference.summary['waves'][0]['nroy_fraction']:.3g}%"
    page, text = reference._repr_html_(), repr(reference)
    assert f">{share}</td>" in page and ">NROY</th>" in page
    assert "Status: complete" in text and share in text and "results/" not in text + page
    assert "`ask()`" in repr(small()) and "<code>ask()</code>" in small()._repr_html_()


def test_calibration_the_plots_and_the_report(here):
    calibration = {"draws": 100, "derived": {"ratio": "slope / rate"}}
    match = small(waves=2, calibration=calibration, projections={"total": {}})
    with pytest.raises(InputError, match="No wave has a design"):
        plots.designs(match)
    draws = match.run(model).posterior()
    low, high = draws["ratio"].quantile([0.01, 0.99])
    assert low < TRUTH["slope"] / TRUTH["rate"] < high
    assert match.in_nroy(match.next_runs()).all()
    assert plots.nroy_pairs(match, wave=1).get_suptitle().startswith("Wave 1: the NROY space")
    page = match.report(here / "page.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page and "results/" not in page
    drawn = set(plots.__all__) - {"structural_error", "targets", *OF_WRONG_MODELS}
    assert all(f"plots.{name}<" in page for name in drawn)
    assert [path.name for path in here.iterdir()] == ["page.html"]
