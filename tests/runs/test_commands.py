"""A model that is a command: its folders, its failures, and what a user can decide about them."""

import hashlib
import json

import pandas as pd
import pytest
from studies import (
    TRUTH,
    archive,
    assert_paired,
    calls,
    command,
    command_study,
    design,
    edit,
    findings,
    jobs,
    run,
    summary,
    wave_1,
)

from wavematch import InputError, Study
from wavematch.runs import states
from wavematch.storage.files import read_json


@pytest.mark.slow
def test_a_study_from_its_first_crash_to_its_record(tmp_path):
    folder = command_study(tmp_path / "it's $here", {"runs_per_wave": 8}, w1_003="crash")
    output = " ".join(run(folder, "--profile", "workstation").split())
    assert "leaves out w1_003 (it exited with status 3 (Error: the solver blew up))" in output
    assert summary(folder)["waves"][0]["runs"] == 7
    assert_paired(folder, 1)
    assert Study.open(folder).in_nroy(pd.DataFrame([TRUTH])).all()
    assert not jobs(run(folder))

    (folder / "faults/w1_003").unlink()
    assert "w1_003 is to be made again" in command("retry", folder).output
    command("exclude", folder, "w1_005", "--reason", "wrong forcing")
    assert "The runs have changed" in command("status", folder).output
    assert {name for name in jobs(run(folder)) if "runs/" in name} == {"wave_1/runs/w1_003"}
    assert findings(folder, 1)["runs_left_out"] == "Wave 1 leaves out w1_005 (wrong forcing)."
    assert sorted(calls(folder)) == sorted([*design(folder, 1)["run"], "w1_003"])
    assert "blew up" in (folder / "results/runs/wave_1/attempts/w1_003.1/run.log").read_text()
    assert_paired(folder, 1)

    record = json.loads((folder / "results/provenance.json").read_text())
    sums = record["inputs"] | record["waves"][0]["outputs"]
    sums |= record["waves"][0]["made_by"][0]["files"]
    assert len(sums) == 1 + 7 + 1
    for path, value in sums.items():
        assert hashlib.sha256((folder / path).read_bytes()).hexdigest() == value
    assert (record["packages"]["pandas"], record["seed"]) == (pd.__version__, 1)
    assert record["config"]["simulator"]["retries"] == 0


def test_each_kind_of_failure_has_its_reason_and_its_retries(here):
    kinds = ["crash", "hang", "nan", "short", "silent", "once"]
    changes = {"runs_per_wave": 11, "max_failed_share": 0.5}
    changes |= {"simulator.time_limit": "1s", "simulator.retries": 1}
    command_study(here, changes, **{f"w1_{k:03d}": kind for k, kind in enumerate(kinds, 2)})
    listed = wave_1(here)
    reasons = [each["reason"] for each in listed["left_out"].values()]
    expected = ["status 3", "time limit", "no valid value", "9 of the 13", "wrote no series.csv"]
    assert all(words in reason for words, reason in zip(expected, reasons, strict=True)), reasons
    assert ("w1_007" in listed["used"], listed["refusal"]) == (True, None)
    tries = [calls(here).count(f"w1_{k:03d}") for k in range(1, 9)]
    assert tries == [1, 2, 2, 2, 1, 1, 2, 1]
    crash = read_json(here / "results/runs/wave_1/attempts/w1_007.1/.wavematch/failed.json")
    assert "SIGSEGV" in crash["reason"]

    made = calls(here)
    assert "never repeated" in command("retry", here, "w1_005", "w1_001").output
    assert "`w1_011`?" in command("exclude", here, "w1_11").output
    assert (wave_1(here), calls(here)) == (listed, made)


def test_too_many_failures_stop_the_runs_until_the_user_decides(here):
    command_study(here, {"runs_per_wave": 8}, w1_002="crash", w1_003="crash")
    assert "2 of wave 1's 8 runs have failed" in wave_1(here)["refusal"]
    assert len(calls(here)) == 3
    assert "Status: stopped" in command("status", here).output
    assert "w1_003: it exited with status 3" in command("check", here).output
    command("exclude", here, "w1_002")
    listed = wave_1(here)
    assert (listed["refusal"], len(listed["used"]), len(calls(here))) == (None, 6, 8)
    assert listed["left_out"]["w1_002"]["crashed"]
    command("exclude", here, "w1_007", "w1_008")
    assert "left with 4 runs, and needs 5" in wave_1(here)["refusal"]
    command("retry", here, "w1_007", "w1_008")
    assert (wave_1(here)["used"], len(calls(here))) == (listed["used"], 8)


def test_a_misnamed_output_or_variable_costs_no_run(here):
    command_study(here, {"simulator.command": "./model.sh {run} {parameter_file} out.csv"})
    edit(here, {"simulator.retries": 2})
    assert "wrote no series.csv, but out.csv" in wave_1(here)["refusal"]
    edit(here, {"simulator.output": "out.csv", "fields.series.variable": "serie"})
    with pytest.raises(InputError, match=r"`series`\?.*The run is kept"):
        wave_1(here)
    edit(here, {"fields.series.variable": None})
    assert len(wave_1(here)["used"]) == len(calls(here)) == 6


def test_a_changed_model_is_not_pooled_with_the_old_one(here, caplog):
    command_study(here)
    listed, stored = wave_1(here), archive(here)
    (here / "model.sh").write_text((here / "model.sh").read_text() + "# tidied\n")
    assert wave_1(here) == listed
    assert "model.sh changed after wave 1's runs were made. They are still used" in caplog.text
    edit(here, {"waves": 2, "simulator.command": "./model.sh {run} parameters.json {output}"})
    assert "model.sh, the command (it was `./model.sh" in command("check", here).output
    assert "Accepted: model.sh" in command("accept", here).output
    assert command("check", here).exit_code == 0
    edit(here, {"simulator": {"python": "model:run"}})
    assert "made by a command, but the config now names model:run" in command("check", here).output
    assert stored.items() <= archive(here).items()


def test_a_design_is_replaced_only_on_demand_and_its_runs_are_archived(here, caplog):
    command_study(here)
    listed, before, stored = wave_1(here), design(here, 1), archive(here)
    edit(here, {"parameters.slope.max": 3, "seed": 5, "runs_per_wave": 7})
    assert (wave_1(here), archive(here)) == (listed, stored)
    assert "the range of slope from [0, 2] to [0, 3]" in caplog.text
    assert "no design to replace" in command("redesign", here, "--wave", 2).output

    command("redesign", here, "--wave", 1)
    assert set(stored.values()) <= set(archive(here).values())
    assert len(wave_1(here)["used"]) == 7
    assert design(here, 1)["slope"].max() > 2
    assert not set(design(here, 1)["run"]) & set(before["run"])
    kept = pd.read_csv(here / "results/runs/superseded/1/analysis/wave_1/design.csv")
    assert kept["run"].tolist() == before["run"].tolist()


def test_files_that_have_changed_places_or_gone(here):
    command_study(here)
    wave_1(here)
    first, second = (here / f"results/runs/wave_1/w1_00{k}" for k in (1, 2))
    own = (first / "series.csv").read_text()
    (first / "series.csv").write_text((second / "series.csv").read_text())
    with pytest.raises(InputError, match="w1_001 holds the output that w1_002 wrote"):
        wave_1(here)
    (first / "series.csv").write_text(own + "\n")
    assert wave_1(here)["notes"] == ["The output of w1_001 has changed since it was made."]
    (first / "series.csv").unlink()
    assert "has no series.csv" in wave_1(here)["left_out"]["w1_001"]["reason"]
    assert len(calls(here)) == 6
    for source, target in [(second, here / "x"), (second.with_name("w1_003"), second)]:
        source.rename(target)
    with pytest.raises(InputError, match=r"w1_002/parameters\.json does not hold the parameters"):
        wave_1(here)


def test_a_run_that_another_machine_is_making_is_waited_for(here, monkeypatch):
    """Its lock may not show here, but its sign of life does."""
    command_study(here)
    states.record_start(1, "w1_001", states.State("unmade"), {"host": "another"})
    assert not states.is_running(1, "w1_001")
    states.record_file(1, "w1_001", "alive").touch()
    assert "still being made" in command("redesign", here, "--wave", 1).output
    monkeypatch.setattr(states, "HEARTBEAT", 0)
    assert not states.is_running(1, "w1_001")
