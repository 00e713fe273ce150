"""Related models, experiments, a new version and a late parameter, in a study's folder."""

import json
import runpy
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import (
    COMMAND,
    TIMES,
    TRUTH,
    archive,
    assert_paired,
    assert_same_results,
    calls,
    command,
    command_study,
    design,
    edit,
    findings,
    jobs,
    make_study,
    page,
    run,
    series,
    summary,
)

from wavematch import HistoryMatch, Study
from wavematch.inputs.settings.yaml_files import read_yaml

ROUGH = """
import numpy as np, xarray as xr

def run(p):
    t = np.linspace(0, 3, 25)
    values = 0.9 * (p["slope"] * t + np.exp(-p["rate"] * t)) + 0.3
    return xr.Dataset({"series": ("t", values, {"units": "m"})}, {"t": t})
"""


def test_check_refuses_a_study_that_is_missing_or_is_itself(tmp_path):
    folder = make_study(tmp_path / "study", {"related.old.study": "../study"})
    assert "is this study itself" in command("check", folder).output
    edit(folder, {"related.old.study": "../absent"})
    assert "related.old.study: there is no folder ../absent" in command("check", folder).output


@pytest.mark.slow
def test_a_related_simulator_has_jobs_of_its_own_and_gives_the_same_as_in_memory(tmp_path):
    rough = {"simulator": {"python": "rough:run", "mem_mb": 321}, "runs_per_wave": 20}
    changes = {"waves": 2, "runs_per_wave": 4, "related.rough": rough, "report": True}
    folder = make_study(tmp_path / "study", changes | {"projections.total": {}})
    (folder / "rough.py").write_text(ROUGH)
    output = run(folder)
    assert "wave_2.rough/simulate_1" in jobs(output) and "mem_mb=321" in output
    assert len(calls(folder)) == 8 and "runs of the related model rough help" in page(folder)
    assert Study(folder).in_nroy(pd.DataFrame([TRUTH])).all()
    with chdir(folder):
        match = HistoryMatch(read_yaml(Path("config/config.yaml")))
        functions = [runpy.run_path(name)["run"] for name in ("model.py", "rough.py")]
        match.run(functions[0], related={"rough": functions[1]})
    assert_same_results(match, Study(folder))
    assert not jobs(run(folder))

    assert "member_" not in command("ensemble", folder, "--size", 3, "--spread-in", "total").output
    table = pd.read_csv(folder / "results/ensemble/design.csv", index_col="run", dtype=str)
    table = table.astype(float)
    for member, row in table.iterrows():
        written = json.loads((folder / "results/ensemble" / member / "parameters.json").read_text())
        assert written == row.to_dict()
    assert len(table) == 3 and Study(folder).in_nroy(table).all()


@pytest.mark.slow
def test_a_changed_model_carries_on_with_its_old_runs_and_a_new_parameter(tmp_path):
    folder = command_study(tmp_path / "study", {"runs_per_wave": 10})
    run(folder)
    old = {
        path.name: content
        for path, (_, content) in archive(folder).items()
        if path.suffix == ".csv"
    }
    script = folder / "model.sh"
    script.write_text(script.read_text().replace("slope * k / 4 +", "1.1 * slope * k / 4 +"))
    edit(folder, {"waves": 2})
    assert "`wavematch new-version`" in command("check", folder).output
    assert "10 runs so far are kept" in command("new-version", folder).output
    edit(folder, {"waves": 1, "runs_per_wave": 4})
    run(folder)
    assert "10 runs of the related model version_1 help" in findings(folder, 1)["related_helps"]
    assert Study(folder).in_nroy(pd.DataFrame([TRUTH | {"slope": 1.2 / 1.1}])).all()
    assert set(old.values()) <= {content for _, content in archive(folder).values()}

    edit(folder, {"waves": 2, "parameters.offset": {"min": -1, "max": 1, "default": 0}})
    run(folder)
    assert "parameter_not_varied" in findings(folder, 1)
    assert (design(folder, 1)["offset"] == 0).all() and design(folder, 2)["offset"].nunique() == 4
    assert len(calls(folder)) == len(set(calls(folder))) == 18
    edit(folder, {"parameters.offset.default": 0.5})
    assert "still taken to have offset = 0" in run(folder)
    assert (design(folder, 1)["offset"] == 0).all()


@pytest.mark.slow
def test_an_experiment_that_fails_is_made_again_alone(tmp_path):
    changes = {
        "simulator": None,
        "experiments": {"plain": dict(COMMAND), "function": {"python": "model:run"}},
        "fields.series.experiment": "plain",
        "fields.gap": {"formula": "function.series - plain.series", "observed": "gap.csv"},
        "fields.gap.observation_error.sd": 1,
        "fields.total": {"experiment": "function", "observed": float(series(**TRUTH).sum())},
        "fields.total.observation_error.sd": 1,
    }
    folder = command_study(tmp_path / "study", changes, w1_002="crash")
    pd.DataFrame({"t": TIMES, "gap": 0.0}).to_csv(folder / "gap.csv", index=False)
    run(folder)
    counts = {k: v["distinct_runs"] for k, v in summary(folder)["waves"][0]["fields"].items()}
    assert (counts["series"], counts["total"]) == (5, 6)
    assert "plain does without w1_002" in command("status", folder).output

    (folder / "faults/w1_002").unlink()
    assert "w1_002 of plain is to be made again" in command("retry", folder).output
    run(folder)
    assert len(calls(folder)) == 13
    assert_paired(folder, 1)
    gaps = xr.load_dataset(folder / "results/wave_1/gap/ensemble.nc")["output"]
    np.testing.assert_allclose(gaps, 0, atol=1e-12)
