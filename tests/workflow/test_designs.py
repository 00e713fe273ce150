"""The choices of design, fixed parameters and pooling, through the workflow."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import TRUTH, calls, command, design, edit, findings, make_study, run, summary

from wavematch import InputError, Study


def runs_used(folder):
    return xr.load_dataset(folder / "results/wave_2/series/basis.nc")["run"].values.tolist()


@pytest.mark.slow
def test_the_papers_designs_with_a_default_run_and_a_fixed_parameter(tmp_path):
    changes = {
        "waves": 2,
        "design": {"first": "k_extended", "k": 3, "later": "stratified", "default_run": True},
        "pooling": "nroy",
        "simulator.batch_size": 20,
        "parameters.slope.default": 1.21,
        "parameters.rate.default": 0.55,
        "parameters.offset": {"fixed": 0.01},
    }
    run(folder := make_study(tmp_path, changes))
    first, second, study = design(folder, 1), design(folder, 2), Study.open(folder)
    assert first.iloc[-1].tolist() == ["w1_default", 1.21, 0.55, 0.01]
    for block in np.split(first["slope"].to_numpy()[:-1], 3):
        assert sorted((2 * block).astype(int)) == [0, 1, 2, 3]
    assert (len(second.drop_duplicates("slope")), set(second["offset"])) == (12, {0.01})
    assert study.in_nroy(second, 1).all()
    implausibility = study.implausibility(second, 1)["series"]
    bound = summary(folder)["waves"][0]["fields"]["series"]["threshold"]
    assert len(set((10 * implausibility / bound).astype(int))) >= 9
    kept = first["run"][study.in_nroy(first, 1)].tolist()
    assert "w1_default" in kept and len(kept) < 5
    assert runs_used(folder) == kept + second["run"].tolist()

    points = pd.DataFrame([TRUTH | {"offset": 0.01}, TRUTH | {"offset": 0.5}])
    assert study.ruled_out_by(points).tolist() == ["", "fixed: offset"]
    assert study.in_nroy(points).tolist() == [True, False]
    assert study.implausibility(points)["series"].isna().tolist() == [False, True]
    with pytest.raises(InputError, match="`offset` is fixed at"):
        study.predict(points)
    pd.DataFrame([TRUTH]).to_csv(table := folder / "points.csv", index=False)
    assert "1 of 1" in command("query", folder, table, "--output", folder / "out.csv").output

    # Holding a parameter that the runs have varied leaves a slice of the same space.
    edit(folder, {"pooling": "none", "parameters.rate.fixed": 0.5})
    run(folder)
    assert (runs_used(folder), len(calls(folder))) == (second["run"].tolist(), 25)
    sample = xr.load_dataset(folder / "results/wave_2/nroy.nc")["points"].to_pandas()
    assert set(sample["rate"]) == {0.5}
    width = 2 * np.sqrt(bound / np.sum((np.linspace(0, 3, 13) / 0.1) ** 2))
    assert summary(folder)["waves"][1]["nroy_fraction"] == pytest.approx(width / 2, rel=0.15)
    assert "another_wave_unlikely_to_help" in findings(folder, 2)

    edit(folder, {"parameters.offset.fixed": 0.02})
    assert "Set `fixed: 0.01`" in command("check", folder).output
    edit(folder, {"parameters.offset.fixed": 0.01, "parameters.rate": {"fixed": 0.5}})
    assert "Give it `min` and `max` as well" in command("check", folder).output
