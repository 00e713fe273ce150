"""Many fields of one number share their jobs, and nothing else about them changes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small import OBSERVED, numbers, wide
from studies import TIMES, TRUTH, assert_same_results, edit, jobs, make_study, page, run, series

from wavematch import HistoryMatch, Study, plots
from wavematch.inputs.settings.loading import load_config
from wavematch.workflow.jobs.launch import scalar_batches

MODEL = """
import numpy as np, xarray as xr

def run(p):
    t = np.linspace(0, 3, 13)
    series = p["slope"] * t + np.exp(-p["rate"] * t)
    numbers = {f"y{k}": value for k, value in enumerate(series)}
    return xr.Dataset({"series": ("t", series)} | numbers, {"t": t})
"""
ERROR = {"observation_error": {"sd": 0.1}}


@pytest.mark.slow
def test_a_batch_gives_what_each_field_would_alone(tmp_path):
    changes = {"waves": 2, "targets": "targets.csv", "report": True, "fields.y12.waves": [2]}
    folder = make_study(tmp_path, changes)
    (folder / "model.py").write_text(MODEL)
    table = pd.DataFrame({"name": [f"y{k}" for k in range(13)], "value": OBSERVED, "sd": 0.1})
    table[1:].to_csv(folder / "targets.csv", index=False)
    started = jobs(run(folder))
    parts = {name.split("/")[1] for name in started if name.count("/") == 2}
    assert parts == {"scalars.1", "scalars.2", "series", "y12"}
    assert_same_results(HistoryMatch(folder), Study(folder))
    assert "figures/wave_2/targets.png" in page(folder)
    assert len(list(folder.glob("results/figures/wave_2/y*.anomalies.png"))) == 5
    assert not jobs(run(folder))

    edit(folder, {"fields.y2.observation_error.sd": 0.3})
    redone = jobs(run(folder, "results/wave_1/y2/basis.nc"))
    assert {name.split("/")[2] for name in redone} == {"svd", "terminal_check", "rotation"}
    assert len(redone) == 3


def test_the_observations_show_which_fields_are_one_number(here):
    observed = xr.Dataset({"series": OBSERVED, "one": 1.0, "lone": ("time", [2.0])})
    observed.to_netcdf(here / "observed.nc")
    scalars = {
        "number": {"observed": 1},
        "interval": {"observed": {"min": 0}},
        "one": {"observed": "observed.nc"},
        "lone": {"observed": "observed.nc"},
        "mean": {"observed": "observed.nc", "variable": "series", "reduce": {"mean": "t"}},
        "last": {"observed": "observed.csv", "variable": "series", "reduce": {"select": {"t": 3}}},
    }
    others = {"half": {"observed": "observed.nc", "variable": "series"}}
    others["half"]["reduce"] = {"select": {"t": {"max": 1.5}}}
    make_study(here, {f"fields.{k}": each | ERROR for k, each in (scalars | others).items()})
    batches = scalar_batches(load_config()).values()
    assert {name for batch in batches for name in batch} == set(scalars)


def test_the_figure_has_each_runs_true_miss():
    match = wide(10)
    design = match.ask()
    figure = plots.targets(match.run(numbers))
    marks = np.vstack([line.get_xydata() for line in figure.axes[0].lines])
    runs = series(design["slope"].to_numpy(), design["rate"].to_numpy())
    expected = (runs - series(**TRUTH))[:, -10:] / (3 * 0.1)
    for row in range(10):
        np.testing.assert_allclose(marks[marks[:, 1] == row, 0], expected[:, row], rtol=1e-9)
    assert figure.axes[0].get_yticklabels()[-1].get_text() == f"y{len(TIMES) - 1}"
