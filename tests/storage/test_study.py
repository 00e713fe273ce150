"""Asking a finished study, from Python and from the command line."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from studies import TRUTH, command, make_study, page, run, series, summary

from wavematch import InputError, Study
from wavematch.engine.prediction import side_by_side

pytestmark = pytest.mark.xdist_group("study")

FIELDS = {
    "fields.sum": {"variable": "total", "observed": 30.2, "observation_error": {"sd": 1}},
    "fields.flat": {"observed": "observed.csv", "observation_error": {"sd": 0.1}},
    "fields.shape": {
        "variable": "series",
        "observed": "observed.csv",
        "observation_error": {"sd": 0.2},
        "implausibility": "coefficients",
        "basis": {"total_variance": 0.9999},
        "emulator": {"mean": "linear"},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Results alone, moved away from the config and inputs that made them."""
    made = make_study(
        tmp_path_factory.mktemp("made"), FIELDS | {"runs_per_wave": 25, "report": True}
    )
    run(made)
    moved = tmp_path_factory.mktemp("moved")
    shutil.move(made / "results", moved / "results")
    return moved


@pytest.fixture(scope="module")
def points():
    unit = np.random.default_rng(0).random((5000, 2))
    return pd.DataFrame(
        {"rate": 0.1 * 50 ** unit[:, 0], "slope": 2 * unit[:, 1]}, np.arange(5000) + 7
    )


def test_the_report_draws_a_number_and_a_field_that_never_varies(folder):
    assert "flat leaves 100%" in page(folder)
    drawn = {path.stem for path in folder.glob("results/figures/wave_1/*")}
    assert {"sum.anomalies", "flat.reconstructions", "shape.leave_one_out"} <= drawn


def test_a_large_table_gets_the_same_answers(folder, points, monkeypatch):
    study, points = Study.open(folder), pd.concat([points] * 5 + [points * 1.1])
    methods = study.in_nroy, study.ruled_out_by, study.implausibility
    inside, reasons, values = (each(points) for each in methods)
    monkeypatch.setattr("wavematch.engine.queries._MANY", 100)
    assert inside.equals(study.in_nroy(points)) and reasons.equals(study.ruled_out_by(points))
    pd.testing.assert_frame_equal(study.implausibility(points), values, rtol=1e-6)
    assert not study.implausibility(points).equals(values)  # the rounding shows the other way


def test_membership_agrees_with_the_summary_and_keeps_the_true_space(folder, points):
    study, wave = Study.open(folder), summary(folder)["waves"][0]
    inside, values = study.in_nroy(points), study.implausibility(points)
    bounds = pd.Series(
        {name: each["implausibility_threshold"] for name, each in wave["fields"].items()}
    )
    pd.testing.assert_series_equal(inside, (values <= bounds).all(axis=1), check_names=False)
    assert inside.equals(study.ruled_out_by(points) == "")
    assert inside.mean() == pytest.approx(wave["nroy_fraction"], rel=0.2)
    assert bounds["sum"] == 9
    assert bounds["shape"] == pytest.approx(stats.chi2.ppf(0.995, wave["fields"]["shape"]["q"]))
    np.testing.assert_allclose(values["flat"], 13 * 0.5**2)
    outputs = series(points["slope"].to_numpy(), points["rate"].to_numpy())
    good = np.sum((outputs - series(**TRUTH)) ** 2, axis=1) / 0.1**2 < 15
    assert good.sum() > 30
    assert inside[good].all()
    assert inside.mean() < 0.15


def test_predictions_hold_the_simulator_within_their_sd(folder, points):
    predicted = Study.open(folder).predict(points)
    outputs = series(points["slope"].to_numpy(), points["rate"].to_numpy())
    assert (predicted["series_mean"].dims, predicted["sum_sd"].dims) == (("point", "t"), ("point",))
    assert predicted["series_mean"].units == "m"
    misses = np.abs(predicted["series_mean"] - outputs)[:, 1:]
    assert 0.9 < (misses < 2 * predicted["series_sd"][:, 1:]).mean() <= 1
    assert predicted["series_sd"].mean() < 0.001  # a hundredth of the errors' sd
    np.testing.assert_allclose(predicted["sum_mean"], outputs.sum(axis=1), atol=0.3)
    np.testing.assert_allclose(predicted["flat_mean"], 0.1)


def test_query_and_predict_commands(folder, tmp_path):
    table, answer = tmp_path / "points.csv", tmp_path / "answer.csv"
    table.write_text("id;rate;slope\n007;0,5;1,2\nfar;0,5;0,1\nout;0,5;2,5\n")
    assert "1 of 3" in command("query", folder, table, "--output", answer).output
    found = pd.read_csv(answer, dtype={"id": str}).fillna("")
    assert found["id"].tolist() == ["007", "far", "out"]
    assert found["in_nroy"].tolist() == [True, False, False]
    assert Study.open(folder).in_nroy(found).tolist() == [True, False, False]
    assert found["ruled_out_by"].tolist() == ["", "wave 1: series sum shape", "range: slope"]
    np.testing.assert_allclose(
        found["sum_implausibility"], Study.open(folder).implausibility(found)["sum"]
    )
    command("predict", folder, table, "--output", tmp_path / "out.nc", "--wave", 1)
    xr.testing.assert_allclose(
        xr.load_dataset(tmp_path / "out.nc"), Study.open(folder).predict(found)
    )
    assert "from 1 to 1" in command("query", folder, table, "--output", answer, "--wave", 2).output
    assert "would overwrite" in command("query", folder, table, "--output", table).output


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"slope": [1], "rates": [1]}, "Did you mean `rates`"),
        ({"slope": [1, np.nan], "rate": [1, 1]}, "`slope` is no number in row 1"),
        ({"slope": [1], "rate": [0]}, "log scale"),
    ],
)
def test_bad_points(folder, table, cause):
    with pytest.raises(InputError, match=cause):
        Study.open(folder).implausibility(pd.DataFrame(table))


def test_no_points(folder, points):
    study = Study.open(folder)
    assert len(study.in_nroy(points[:0])) == study.predict(points[:0]).sizes["point"] == 0


def test_half_redone_results_are_refused(folder, tmp_path, points):
    wave = shutil.copytree(folder / "results", tmp_path / "results") / "wave_1"
    shutil.copyfile(wave / "shape/emulators.nc", wave / "series/emulators.nc")
    with pytest.raises(InputError, match="only partly redone"):
        Study.open(tmp_path).in_nroy(points)


def test_every_result_is_netcdf_csv_or_json_with_a_format_version(folder):
    files = [path for path in (folder / "results").rglob("[!.]*.*") if path.suffix != ".log"]
    others = {"report.html", "figures", "best"}  # the last holds the model's own parameter files
    files = [path for path in files if others.isdisjoint(path.relative_to(folder).parts)]
    assert {path.suffix for path in files} == {".nc", ".csv", ".json"}
    for path in files:
        if path.suffix == ".nc":
            attrs = xr.load_dataset(path).attrs
            assert attrs["format_version"] == {None: 1, "gp": 2, "focused": 5}[attrs.get("family")]
        else:
            assert json.loads(path.with_suffix(".json").read_text())["format_version"] == 1


def test_fields_on_different_grids_keep_their_own():
    def field(dim, values):
        grid = xr.DataArray(np.zeros(len(values)), {dim: values})
        return grid, np.ones((1, len(values))), np.ones((1, len(values)))

    fields = {"a": field("t", [1, 2]), "b": field("t", [2, 3, 4]), "c": field("t", [1, 2])}
    result = side_by_side(fields | {"d": field("point", [5])}, {"t": np.array([0.5])})
    assert [result[f"{name}_mean"].dims[1] for name in "abcd"] == ["t", "b_t", "t", "d_point"]
    assert result["b_t"].values.tolist() == [2, 3, 4]
    assert result["parameter_t"] == 0.5
