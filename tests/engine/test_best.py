"""The recommended setting, and how far there is to go."""

import json

import numpy as np
import pandas as pd
import pytest
from small import model, small
from studies import command
from toys import ALONG, GRID, PLUME, Toy, kinds

from wavematch import InputError, Study
from wavematch.engine.points import as_table
from wavematch.report.best import verdict


def line(points):
    a, b, _ = points.T[:, :, None]
    return a + b * np.cos(6 * ALONG)


def mirrored(points):
    a, b, c = points.T[:, :, None]
    return 12 * (a - 0.5) ** 2 + b * ALONG + c * np.cos(6 * ALONG)


def best(match):
    return match.summary["waves"][-1]["best"]


def test_a_run_at_the_recommended_setting_is_as_predicted_and_the_next_design_has_it():
    parameters = {name: {"min": 0, "max": 1, "default": 0.3} for name in "abc"}
    match = PLUME.study(2, parameters=parameters)
    setting, found = match.best_setting(), best(match)
    actual = PLUME.mismatch(setting.to_numpy())[0]
    predicted = found["recommended"]["fields"]["v"]
    assert predicted["low"] - 1 < actual < predicted["high"] + 1 < predicted["threshold"]
    assert actual < PLUME.mismatch(GRID.to_numpy()).min() + 2
    assert (found["recommended"]["chance"], found["alternatives"]) == (1, [])
    assert (found["default"]["chance"], PLUME.matches([0.3] * 3)[0]) == (0, False)

    runs = pd.concat([as_table(match._history.runs[k].design) for k in (1, 2)])
    mismatches = pd.Series(PLUME.mismatch(runs.to_numpy()), runs.index)
    assert found["best_run"]["run"] == mismatches.idxmin()
    assert found["best_run"]["fields"]["v"]["mismatch"] == pytest.approx(mismatches.min())
    assert runs.loc["w2_001"].tolist() == match.best_setting(wave=1).tolist()
    design = match.ask()
    assert (len(design), design.iloc[0].tolist()) == (24, setting.tolist())

    wave = match.summary["waves"][1]
    assert wave["runs_that_match"] == PLUME.matches(runs[24:].to_numpy()).sum()
    truly = PLUME.matches(match.nroy_sample().to_numpy()).mean()
    assert wave["share_that_matches"] == pytest.approx(truly, rel=0.5)
    assert str(match).index("recommended setting") < str(match).index("basis error")


def test_each_separate_piece_has_its_own_setting():
    toy = Toy.at(mirrored, [0.2, 0.5, 0.5], 0.15)
    found = best(toy.study(2))
    settings = [found["recommended"], *found["alternatives"]]
    assert sorted(each["parameters"]["a"] for each in settings) == pytest.approx([0.2, 0.8], 0.1)
    assert [each["share"] for each in settings] == pytest.approx([0.5, 0.5], abs=0.15)
    assert toy.matches([list(each["parameters"].values()) for each in settings]).all()


@pytest.mark.parametrize(("predicted", "advised"), [(90, False), (600, True)])
def test_a_run_that_beats_a_poor_guess_is_the_one_to_take(predicted, advised):
    def setting(mismatch):
        return {"chance": 0.1, "fields": {"v": {"mismatch": mismatch, "threshold": 68}}}

    found = {"recommended": setting(predicted), "alternatives": [], "best_run": setting(109)}
    found["best_run"]["run"] = "w1_001"
    assert ("take the best run" in verdict(found, 2, {})) == advised


def test_a_large_space_is_put_down_to_its_cause():
    vague = Toy.at(line, [0.5, 0.5, 0.5], 0.25).study(1)
    (finding,) = [f for f in vague.summary["waves"][0]["findings"] if "constrain" in f["kind"]]
    assert "the observations do not constrain c:" in finding["text"]
    assert "emulators_too_unsure" not in kinds(vague)
    assert "emulators_too_unsure" in kinds(PLUME.study(1, 12))


def test_the_command_writes_a_design_and_the_models_own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.in").write_text("slope {{ slope }}\nrate {{ rate }}\n")
    match = small(waves=2, report=False).run(model)
    by_hand = {"manual": True, "parameter_file": {"template": "model.in"}, "output": "o.nc"}
    match.reconfigure({"simulator": by_hand})
    folder, setting = match.save(tmp_path / "study"), match.best_setting()
    files = folder / "results/wave_2/best/recommended"
    assert json.loads((files / "parameters.json").read_text()) == setting.to_dict()

    (stale := files.with_name("alternative_1")).mkdir()
    for name in ("model.in", "o.nc"):
        (stale / name).write_text("from before")
    output = command("best", folder, "--output", tmp_path / "best.csv").output
    assert str(files / "model.in") in output
    assert (files / "model.in").read_text().split()[1::2] == list(map(repr, setting.tolist()))
    assert [path.name for path in stale.iterdir()] == ["o.nc"]
    table = pd.read_csv(tmp_path / "best.csv", index_col="run", dtype=str).map(float)
    pd.testing.assert_series_equal(table.iloc[0], Study(folder).best_setting(), check_exact=True)
    design = folder / "results/runs/wave_1/design.json"
    assert "would overwrite" in command("best", folder, "--output", design).output


def test_nothing_is_recommended_where_nothing_is_left():
    match = Toy(line, 3.5 + 0 * ALONG, 0.01 * np.eye(40)).study(
        1, field={"emulator": {"extrapolation": 0}}
    )
    with pytest.raises(InputError, match="none can be recommended"):
        match.best_setting()
    assert "recommended" not in str(match)
