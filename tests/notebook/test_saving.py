"""What `save` writes, and what opening a folder finds. Snakemake's part is in test_both_ways.py."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import monthly
from small import OBSERVED, POINTS, Counted, assert_same, model, one_wave, outputs_of, small
from studies import TIMES, TRUTH, archive, command, edit, make_study, page, summary

from wavematch import HistoryMatch, InputError, Study


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_saved_study_gives_the_same_answers_and_holds_every_variable(here):
    def fail(number, setting):
        if number == 3:
            raise ValueError("no convergence")
        return np.nan * model(setting) if number == 15 else None

    match = small(waves=2, report=True, calibration={"draws": 50}).run(Counted(fail))
    study = Study(match.save("a study"))
    assert match.directory == here / "a study"
    assert study.summary["waves"] == match.summary["waves"]
    pd.testing.assert_frame_equal(study.implausibility(POINTS), match.implausibility(POINTS))
    xr.testing.assert_identical(study.predict(POINTS), match.predict(POINTS))
    xr.testing.assert_identical(study.posterior(), match.posterior())
    pd.testing.assert_frame_equal(study.next_runs(), match.next_runs())
    stored = xr.load_dataset(study.directory / "results/runs/wave_1/w1_001.nc")
    xr.testing.assert_equal(stored, model(small().ask().iloc[0].to_dict()))
    assert "no convergence" in page(study.directory)
    status = command("status", study.directory).output
    assert "Status: complete" in status and "updates them" not in status
    assert "ready to run" in command("check", study.directory).output
    assert_same(HistoryMatch(study.directory), match)


def test_an_unfinished_wave_is_saved_and_finished_elsewhere(here):
    def interrupt(number, setting):
        if number == 18:
            raise KeyboardInterrupt

    match, later = small(waves=2), Counted()
    with pytest.raises(KeyboardInterrupt):
        match.run(Counted(interrupt))
    assert "Wave 2 awaits 7 of the 12 runs" in summary(match.save("study"))["message"]
    stored, opened = archive(here / "study"), HistoryMatch("study")
    pd.testing.assert_frame_equal(opened.ask(), match.ask())
    assert_same(opened.run(later), small(waves=2).run(model))
    assert len(later.calls) == 7
    assert summary(opened.save("study"))["status"] == "complete"
    finished = {path: each for path, each in stored.items() if path.suffix == ".nc"}
    assert len(finished) == 17 and finished.items() <= archive(here / "study").items()


def test_the_users_own_runs_and_the_configs_files_go_with_it(here):
    (here / "data").mkdir()
    OBSERVED.to_dataset(name="series").to_netcdf("data/observed.nc")
    design = POINTS.iloc[:12].set_index(pd.Index([f"my/{k}" for k in range(12)], name="run"))
    errors = {"observation_error": {"matrix": 0.01 * np.eye(13)}}
    match = small("data/observed.nc", errors).tell(design, outputs_of(design))
    match.run(model, waves=2).save("first")
    HistoryMatch("first").save("second")
    for name in ("data", "first"):
        (here / name).rename(here / f"{name} is gone")
    assert_same(HistoryMatch("second"), match)


def test_it_never_overwrites_another_study(here):
    match, theirs = one_wave(), make_study(here / "theirs")
    one_wave(seed=2).save("saved")
    (here / "file").touch()
    before = files(here)
    for place in (theirs, "saved", "file"):
        with pytest.raises(InputError, match="exists, and nothing was saved"):
            match.save(place)
    assert files(here) == before and match.directory is None

    match.save("own")
    assert len(summary(match.run(model, waves=2).save("own"))["waves"]) == 2
    edit(here / "own", {"seed": 5})
    before = files(here)
    with pytest.raises(InputError, match="has changed since this HistoryMatch last saw it"):
        match.save("own")
    assert files(here) == before


def test_saving_again_keeps_the_configs_comments_and_the_inputs_that_it_replaces(here):
    config = one_wave().save("study") / "config/config.yaml"
    config.write_text("# Why these errors.\n" + config.read_text())
    changes = {"fields": {"series": {"observed": (OBSERVED + 0.05).to_dataset(name="series")}}}
    match = HistoryMatch("study").reconfigure(changes).run(model, waves=2)
    match.save("study")
    assert config.read_text().startswith("# Why these errors.")
    earlier = xr.load_dataarray(here / "study/inputs/fields.series.observed.nc")
    np.testing.assert_array_equal(earlier, OBSERVED)
    assert_same(HistoryMatch("study"), match)


def test_new_observations_do_not_replace_the_table_that_the_sds_are_in(here):
    table = pd.DataFrame({"t": TIMES, "series": OBSERVED.values, "sd": 0.1})
    match = one_wave(table, {"observation_error": {"sd": table}})
    match.reconfigure(
        {"fields": {"series": {"observed": table.assign(series=table["series"] + 0.1, sd=9)}}}
    )
    assert_same(HistoryMatch(match.save("study")), match)


def test_an_opened_study_keeps_to_what_was_excluded_and_redesigned(here):
    one_wave().run(model, waves=2).save("study")
    command("redesign", "study", "--wave", 2)
    match = HistoryMatch("study")
    assert match.ask().index[0] == "w2v2_001"
    command("exclude", match.save("study"), "w2v2_003")
    match = HistoryMatch("study")
    match.tell(match.ask(), outputs_of(match.ask())).save("study")
    assert list(match.summary["waves"][1]["left_out"]) == ["w2v2_003"]
    assert Study("study").summary["waves"] == match.summary["waves"]


def test_a_copy_goes_on_by_itself():
    match = one_wave()
    before = match.predict(POINTS)
    for other in (copy.deepcopy(match), pickle.loads(pickle.dumps(match))):
        assert_same(other.run(model, waves=2), small().run(model, waves=2))
        xr.testing.assert_identical(other.predict(POINTS, wave=1), before)
    assert len(match.summary["waves"]) == 1


def test_a_terminal_study_is_saved_with_its_proposed_mask(here):
    folder = one_wave(OBSERVED + 3 * (-1) ** np.arange(13)).save("study")
    assert summary(folder)["status"] == "terminal" and "Run again" in summary(folder)["message"]
    assert (folder / "results/proposed/wave_1/series.png").exists()
    assert Study(folder).proposed_regions("series")["mask"].any()


def test_monthly_outputs_keep_their_calendar_and_bounds(here):
    def dated(setting):
        return monthly("360_day").assign(
            v=lambda run: run["v"] * setting["slope"] + setting["rate"]
        )

    observed = xr.decode_cf(dated(TRUTH))
    field = {"variable": "v", "reduce": {"season": "JJA", "mean": ["lat", "lon"]}}
    match = small(observed, field).run(dated)
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()
    assert_same(HistoryMatch(match.save("study")), match)


def test_packed_outputs_keep_their_valid_range(here):
    design = (match := small()).ask()
    outputs = outputs_of(design)
    outputs["series"].attrs["valid_range"] = np.array([-30000, 30000], "i2")
    packing = {"dtype": "i2", "scale_factor": 4e-4, "add_offset": 4.0, "_FillValue": -32768}
    outputs["series"][3, 5] = 16.5
    outputs.to_netcdf("packed.nc", encoding={"series": packing})
    match.tell(design, xr.load_dataset("packed.nc")).save("study")
    for each in (match, HistoryMatch("study")):
        assert "lacks 1 value" in each.summary["waves"][0]["left_out"]["w1_004"]["reason"]
