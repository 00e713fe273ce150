"""A model that cannot match, through the workflow."""

import html

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures
from studies import assert_same_results, command, edit, jobs, run
from wrong import TRUTH, flaw, in_full, model

from wavematch import HistoryMatch, Study


@pytest.mark.slow
def test_the_workflow_learns_and_scores_as_a_notebook_does(tmp_path):
    config = in_full() | {"report": False, "runs_per_wave": [12, 6]}
    others = xr.concat([model(TRUTH)["y"] + flaw(seed) for seed in range(1, 9)], "member")
    config["fields"]["y"]["discrepancy"] = {"samples": others}
    match = HistoryMatch(config).run(model, waves=2)
    folder = match.save(tmp_path / "study")
    assert {"wave_2/discrepancy", "wave_2/late/ingest"} <= jobs(run(folder))
    assert_same_results(match, Study(folder))
    points = match.nroy_sample().head()
    xr.testing.assert_allclose(match.predict(points), Study(folder).predict(points))

    edit(folder, {"best.weights": {"y": 9}})
    redone = jobs(run(folder))
    assert "wave_2/implausibility" in redone
    assert not [job for job in redone if job.endswith(("discrepancy", "emulators"))]
    assert Study(folder).best_setting()["a"] < match.best_setting()["a"]


@pytest.mark.slow
def test_sixty_runs_of_e3sm_go_from_their_file_to_a_report(data, tmp_path):
    every = xr.load_dataset(data / "e3sm/lat_plev_10yr_24x48_JJA.nc")
    seen, file = data / "e3sm/lat_plev_24x48_JJA_obs.nc", tmp_path / "runs.nc"
    every.isel(n=slice(0, 240, 4)).to_netcdf(file)
    made = command("init", folder := tmp_path / "study", "--from", file, file, "--observed", seen)
    assert "60 runs of 5 parameters, and 3 fields" in made.output
    run(folder, "--config", "nroy={samples: 20000}")
    page = html.unescape((folder / "results/report.html").read_text())
    assert "RELHUM has an error of" in page and "trade_offs.png" in page
    assert "RELHUM.discrepancy.png" in page and "could not be drawn" not in page
    study = Study(folder)
    assert study.conflicts().loc["RELHUM", "pulls_against"] == "U"

    gaps = every[["T", "U", "RELHUM"]].to_array() - xr.load_dataset(seen).to_array().drop_vars(
        "time"
    )
    errors = np.sqrt((gaps**2).weighted(np.cos(np.radians(every["lat"]))).mean(["plev", "lat"]))
    scores = (errors / errors.median("n")).mean("variable")
    settings = pd.concat([every["lhs"].to_pandas(), study.best_setting().to_frame().T])
    terms = PolynomialFeatures().fit_transform(settings / settings.std())
    *of_runs, ours = LinearRegression().fit(terms[:-1], scores).predict(terms)
    assert np.mean(of_runs > ours) >= 0.95
