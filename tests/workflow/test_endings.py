"""Each way in which a study can stop short, and how it then goes on."""

import numpy as np
import pandas as pd
import pytest
from studies import (
    TIMES,
    TRUTH,
    calls,
    design,
    edit,
    findings,
    hand_in,
    make_study,
    page,
    run,
    series,
    summary,
)

from wavematch import Study


@pytest.mark.slow
def test_runs_made_elsewhere_wave_by_wave(tmp_path):
    folder = make_study(tmp_path, {"simulator": None, "waves": 2})
    assert "results/wave_1/design.csv" in run(folder)
    assert (summary(folder)["status"], summary(folder)["waves"]) == ("awaiting_runs", [])
    hand_in(folder, first := design(folder, 1))

    table = folder / "results/wave_1/design.csv"
    original = table.read_bytes()
    first.round(2).to_csv(table, index=False)
    assert "has been edited" in run(folder, status=1)
    table.write_bytes(original)

    # The design that was handed out holds, whatever the seed is now.
    edit(folder, {"seed": 7, "existing_runs.1": {"output": "runs.nc"}})
    run(folder, "--forceall")
    assert design(folder, 1).equals(first)
    assert (summary(folder)["status"], len(summary(folder)["waves"])) == ("awaiting_runs", 1)
    assert Study.open(folder).in_nroy(design(folder, 2)).all()

    # Two runs crashed, so the user brings a shorter table of their own.
    design(folder, 2).head(10).to_csv(folder / "made.csv", index=False)
    hand_in(folder, design(folder, 2).head(10), "second.nc")
    edit(folder, {"existing_runs.2": {"design": "made.csv", "output": "second.nc"}})
    run(folder)
    assert [wave["runs"] for wave in summary(folder)["waves"]] == [12, 10]
    assert Study.open(folder).in_nroy(pd.DataFrame([TRUTH])).all()


@pytest.mark.slow
def test_terminal_cases_and_their_remedies(tmp_path):
    basis = "fields.series.basis"
    folder = make_study(
        tmp_path, {basis: {"total_variance": 0.5, "rotation": "never", "svd": "ordinary"}}
    )
    pd.DataFrame({"t": TIMES, "series": series(1.0, 0.1)}).to_csv(
        folder / "observed.csv", index=False
    )
    edit(folder, {"fields.series.observation_error.sd": 0.02, "waves": 2})
    assert "`rotation: auto` in fields.series.basis" in run(folder)
    assert summary(folder)["status"] == "terminal"
    assert not (folder / "results/wave_2").exists()

    edit(folder, {basis: {"total_variance": 0.5, "min_variance": [0.9999]}})
    assert "lower it to 0.9" in run(folder)

    edit(folder, {basis: {"total_variance": 0.5}, "waves": 1})
    run(folder)
    assert summary(folder)["waves"][0]["fields"]["series"]["verdict"] == "rotated"
    assert Study.open(folder).in_nroy(pd.DataFrame({"slope": [1.0], "rate": [0.1]})).all()

    zigzag = series(**TRUTH) + (-1.0) ** np.arange(13)
    pd.DataFrame({"t": TIMES, "series": zigzag}).to_csv(folder / "observed.csv", index=False)
    edit(folder, {"fields.series.observation_error.sd": 0.1})
    assert "every setting would be ruled out" in " ".join(run(folder).split())
    assert summary(folder)["waves"][0]["nroy_fraction"] is None
    assert not (folder / "results/wave_1/nroy.nc").exists()
    assert len(calls(folder)) == 12


@pytest.mark.slow
def test_fields_that_disagree_leave_nothing_unless_one_may_fail(tmp_path):
    total = {"observed": 10.0, "observation_error": {"sd": 0.3}, "emulator": {"extrapolation": 0}}
    folder = make_study(tmp_path, {"fields.total": total, "waves": 2, "runs_per_wave": 20})
    edit(folder, {"report": True, "calibration": True})
    assert " ".join(run(folder).split()).count("cannot meet series, total together.") == 1
    result = summary(folder)
    assert (result["status"], [wave["nroy_fraction"] for wave in result["waves"]]) == (
        "nroy_empty",
        [0],
    )
    assert "cannot_reach" not in findings(folder, 1), "each field alone can be matched"
    assert "calibration_declined" in findings(folder, 1)
    assert "Wave 1 left no setting" in page(folder)
    best = result["waves"][0]["least_implausible"]
    there = Study.open(folder).implausibility(pd.DataFrame([best["parameters"]]))
    assert there[best["field"]][0] == pytest.approx(best["implausibility"])

    edit(folder, {"nroy.allowed_failures": 1, "waves": 1, "report": False, "calibration": None})
    run(folder)
    assert Study.open(folder).in_nroy(pd.DataFrame([TRUTH])).all()
