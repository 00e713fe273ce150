"""Several experiments at each setting."""

import numpy as np
import pandas as pd
import pytest
from pairs import POINTS, TRUTH, cheap, dear, left, outputs_of, settings

from wavematch import HistoryMatch, InputError, Study

EXPERIMENTS = {"present": cheap, "warmed": dear}


def change(p):
    return dear(p)["mean"].item() - cheap(p)["mean"].item()


def study(**changes):
    error = {"observation_error": {"sd": 0.05}}
    fields = {
        "now": {"variable": "v", "experiment": "present", "observed": cheap(TRUTH)["v"]} | error,
        "later": {"variable": "v", "experiment": "warmed", "observed": dear(TRUTH)["v"]} | error,
        "rise": {"formula": "warmed.mean - present.mean", "observed": change(TRUTH)} | error,
    }
    own = {"experiments": {name: {"manual": True} for name in EXPERIMENTS}, "runs_per_wave": 15}
    projections = {"end": {"variable": "mean", "experiment": "warmed"}}
    return HistoryMatch(settings(fields=fields, projections=projections, **own) | changes)


def test_each_field_reads_its_own_and_one_that_fails_does_not_cost_the_others(tmp_path):
    match = study()
    design = match.ask()
    lost = design.index[3]

    def fragile(p):
        if p["a"] == design.loc[lost, "a"]:
            raise ArithmeticError("too warm")
        return dear(p)

    match.run(waves=2, experiments=EXPERIMENTS | {"warmed": fragile})
    runs = {name: match._memory.ensemble(1, name)["output"] for name in ("now", "later", "rise")}
    np.testing.assert_array_equal(runs["now"], outputs_of(design, cheap)["v"])
    expected = pd.Series([change(row) for row in design.to_dict("records")], design.index)
    np.testing.assert_allclose(runs["rise"], expected.where(design.index != lost))
    counts = {k: v["distinct_runs"] for k, v in match.summary["waves"][-1]["fields"].items()}
    assert counts == {"now": 30, "later": 29, "rise": 29}
    assert f"warmed does without {lost} (ArithmeticError: too warm)" in " ".join(str(match).split())
    assert match.in_nroy(pd.DataFrame([TRUTH])).all() and left(match) < 0.05

    match.reconfigure({"best": {"score": "rmse"}, "report": True})
    folder = match.save(tmp_path / "study")
    assert "could not be drawn" not in (folder / "results/report.html").read_text()
    assert left(Study(folder)) == left(HistoryMatch(folder)) == left(match)
    assert (folder / "results/wave_2/best/recommended/warmed/parameters.json").exists()


def test_they_may_be_told_one_by_one_or_exist_already(tmp_path):
    told = study()
    design = told.ask()
    with pytest.raises(InputError, match="experiment: name the one"):
        told.tell(design, outputs_of(design, cheap))
    for name, function in EXPERIMENTS.items():
        assert told.summary["status"] == "awaiting_runs"
        told.tell(design, outputs_of(design, function), experiment=name)
        outputs_of(design, function).to_netcdf(tmp_path / f"{name}.nc")
    existing = {1: {"design": design, "output": f"{tmp_path}/{{experiment}}.nc"}}
    assert left(study(existing_runs=existing)) == left(told) < 1


def test_an_experiment_that_joins_a_study_is_run_only_from_its_first_wave():
    match, calls = HistoryMatch(settings(runs_per_wave=10)).run(dear), []
    field = {
        "variable": "v",
        "experiment": "present",
        "pool_from": 2,
        "observed": cheap(TRUTH)["v"],
    }
    field["observation_error"] = {"sd": 0.1}
    match.reconfigure({"experiments": {"present": {"manual": True}}, "fields": {"now": field}})
    match.run(dear, 2, experiments={"present": lambda p: calls.append(p) or cheap(p)})
    assert len(calls) == 10 and list(match.implausibility(POINTS[:1])) == ["v", "now"]


def test_a_name_that_is_no_experiment_is_refused():
    fields = {"v": settings()["fields"]["v"] | {"experiment": "warmd"}}
    with pytest.raises(InputError, match="Did you mean `warmed`"):
        study(fields=fields)
