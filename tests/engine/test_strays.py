"""No single run spoils a wave: it is named, and the rest give what they would without it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from toys import kinds

from wavematch import HistoryMatch, Study, plots
from wavematch.maths.basis.strays import blown_up

T = np.linspace(0, 1, 25)
DESIGN = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["a", "b"]).rename(
    "r{}".format
)


def total(design):
    return xr.DataArray((design["a"] + design["b"]).to_numpy(), {"run": design.index}, name="y")


def series(design):
    a, b = design[["a", "b"]].to_numpy().T[:, :, None]
    return xr.DataArray(
        0.4 * a * T + 0.3 * np.sin(3 * T + b), {"run": design.index, "t": T}, name="y"
    )


def study(model, observed=None, **keys):
    middle = model(pd.DataFrame({"a": [0.5], "b": 0.5})).isel(run=0, drop=True)
    field = {"observed": observed or (middle if middle.ndim else float(middle))}
    config = {
        "parameters": {name: {"min": 0, "max": 1} for name in "ab"},
        "fields": {"y": field | {"observation_error": {"sd": 0.05}}},
        "nroy": {"samples": 10_000},
    }
    return HistoryMatch(config | keys)


def assert_as_without(match, model, stray):
    rest = DESIGN.drop(stray, errors="ignore")
    without = study(model).tell(rest, model(rest))
    pd.testing.assert_frame_equal(match.nroy_sample(), without.nroy_sample())
    ours, theirs = (each.summary["waves"][0] for each in (match, without))
    assert 0.05 < ours["nroy_fraction"] < 0.7
    assert (ours["runs_that_match"], ours["best"]) == (theirs["runs_that_match"], theirs["best"])
    assert f"analysed without {stray}," in " ".join(str(match).split())
    assert "analysed without" not in str(without)


@pytest.mark.parametrize(
    ("model", "size", "stray"),
    [(total, 100, "r3"), (total, 1e16, "r0"), (total, -1e18, "r29"), (series, 1e16, "r29")],
)
def test_a_run_that_blew_up(model, size, stray):
    runs = model(DESIGN).copy()
    runs.loc[stray] *= size
    assert_as_without(study(model).tell(DESIGN, runs), model, stray)


def test_a_repeat_that_the_other_runs_contradict():
    design = pd.concat([DESIGN, DESIGN.iloc[[4]].set_axis(["again"])])
    runs = series(design)
    runs.loc["again"] += 0.5
    assert_as_without(study(series).tell(design, runs), series, "again")


def test_the_last_run_of_a_later_wave_blows_up_and_the_study_is_saved(tmp_path):
    match = study(series, waves=2, runs_per_wave=12).tell(DESIGN, series(DESIGN))
    runs = series(design := match.ask())
    runs[-1, 7] = 1e12
    field = match.tell(design, runs).summary["waves"][1]["fields"]["y"]
    assert max(row["rmse"] for row in field["out_of_sample"]) < 1
    saved = Study(match.save(tmp_path))
    np.testing.assert_allclose(saved.predict(design)["y_mean"], series(design), atol=0.01)
    assert len(plots.out_of_sample(saved).axes[0].collections[0].get_segments()) <= 11


def test_a_projection_is_emulated_without_a_value_that_blew_up():
    runs = total(DESIGN).to_dataset().assign(later=lambda x: 2 * x["y"])
    runs["later"].loc["r5"] = 1e12
    match = study(total, projections={"later": {}}).tell(DESIGN, runs)
    spread = match.summary["waves"][0]["projections"]["later"]["nroy"]
    assert (spread["low"], spread["high"]) == pytest.approx((1.72, 2.28), abs=0.03)
    assert "later is emulated without r5" in " ".join(str(match).split())


@pytest.mark.parametrize(
    ("beyond", "count"),
    [([], 0), ([150], 0), ([300], 1), ([300, 310], 0), ([1e3, 1e16], 2), ([1e9] * 7, 7)],
)
def test_only_a_wide_gap_parts_runs_from_the_rest(beyond, count):
    assert blown_up(np.append(np.arange(1.0, 21), beyond), 3).sum() == count


@pytest.mark.parametrize(("observed", "waves"), [(5.0, 2), (100.0, 1)])
def test_observations_far_beyond_an_accurate_emulator_leave_nothing(observed, waves):
    match = study(total, observed, waves=3)
    match.run(lambda p: xr.Dataset({"y": p["a"] + p["b"]}))
    assert (match.summary["status"], len(match.summary["waves"])) == ("nroy_empty", waves)
    assert "cannot_reach" in kinds(match)
    assert "emulators_too_unsure" not in str(match.summary)


def test_a_later_wave_whose_only_run_blew_up():
    match, late = (
        study(series).tell(DESIGN, series(DESIGN)),
        DESIGN.iloc[:1].add_suffix("x", axis=0) / 2,
    )
    first = match.summary["waves"][0]["nroy_fraction"]
    second = match.tell(late, 1e9 * series(late)).summary["waves"][1]
    assert second["nroy_fraction"] == pytest.approx(first, rel=0.1)
    assert "analysed without r0x," in " ".join(str(match).split())
