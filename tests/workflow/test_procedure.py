"""The paper's tuning moves, from the config alone."""

import re
import runpy
import sys

import pandas as pd
import pytest
import xarray as xr
from scipy.stats import chi2
from studies import (
    TRUTH,
    archive,
    calls,
    command,
    design,
    edit,
    example,
    execute,
    jobs,
    make_study,
    page,
    run,
    summary,
)

from wavematch import Study

ERROR = "fields.series.discrepancy"


@pytest.mark.slow
def test_settings_by_wave_and_a_field_that_is_withdrawn(tmp_path):
    correlated = {"sd": 0.2, "correlation": {"kernel": "exponential", "length": {"t": 1}}}
    later = {"discrepancy": None, "threshold": 25, "basis": {"total_variance": 1}}
    wrong = {"observed": 33.5, "observation_error": {"sd": 0.2}, "waves": [1]}
    changes = {ERROR: correlated, "fields.series.from_wave": {3: later}, "fields.total": wrong}
    changes |= {"fields.again": {"variable": "series", "observed": "observed.csv", "pool_from": 3}}
    changes |= {"fields.again.discrepancy.tolerance": 0.9, "runs_per_wave": [12, 3, 8], "waves": 3}
    run(folder := make_study(tmp_path, changes))
    waves, study, truth = summary(folder)["waves"], Study.open(folder), pd.DataFrame([TRUTH])
    assert [wave["runs"] for wave in waves] == [12, 3, 8]
    assert [list(each["fields"])[1:] for each in waves] == [["total"], [], ["again"]]
    assert [each["distinct_runs"] for each in waves[2]["fields"].values()] == [23, 8]
    thresholds = [wave["fields"]["series"]["threshold"] for wave in waves]
    assert thresholds == pytest.approx([chi2.ppf(0.995, 13)] * 2 + [25])
    assert not any(row["failed"] for row in waves[2]["fields"]["series"]["out_of_sample"])
    logs = [(folder / f"results/logs/wave_{k}/series/svd.log").read_text() for k in (1, 2, 3)]
    assert all("is reused" in log and "Factorised" not in log for log in logs)
    assert study.ruled_out_by(truth)[0] == "wave 1: total"

    made, stored = calls(folder), archive(folder)
    edit(folder, {"fields.total.waves": {"min": 4}})
    redone = jobs(run(folder))
    # A wave's fields share the loss that it allows, so the other one's margin changes.
    assert "wave_1/series/emulators" in redone
    assert not any(re.search("series/(?!emulators)|again|simulate", name) for name in redone)
    assert summary(folder)["waves"][0]["nroy_fraction"] > 2 * waves[0]["nroy_fraction"]
    assert Study.open(folder).in_nroy(truth).all()
    assert (calls(folder), archive(folder)) == (made, stored)


@pytest.mark.slow
def test_famous_rescaled(tmp_path, data):
    folder = example("famous", tmp_path, data)
    field = {"observed": "data/observed.nc", "discrepancy": {"sd": 0.05, "rescale": 0.95}}
    edit(folder, {"fields.broadleaf": field, "waves": 2, "nroy.samples": 100_000, "report": False})
    output = run(folder)
    result = summary(folder)
    found = result["waves"][0]["fields"]["broadleaf"]
    assert found["rescaling"]["factor"] == pytest.approx(2822.52 / chi2.ppf(0.95, 667), rel=2e-4)
    assert ("x 3.88" in output, "RESCALED" in output) == (True, True)
    assert (result["status"], len(design(folder, 2))) == ("awaiting_runs", 70)
    assert Study.open(folder).in_nroy(design(folder, 2)).all()

    proposal = xr.load_dataset(folder / found["structural_error"]["mask"])
    runs = xr.load_dataset(folder / "results/wave_1/broadleaf/ensemble.nc")
    misses = runs["output"] - runs["observed"]
    far = (misses.min("run") > 0.15) | (misses.max("run") < -0.15)
    assert 0.8 * far.sum() <= (far & proposal["mask"]).sum() == proposal["mask"].sum() > 10
    amazon = proposal["nroy_gap"].sel(latitude=slice(5, -5), longitude=slice(290, 310))
    assert amazon.mean() < -0.3


def test_the_climate_example_gives_fields_of_the_papers_sizes(tmp_path):
    folder = example("climate", tmp_path)
    run(folder, "results/wave_1/receipts/w1_001.json")
    sizes = re.findall(r"(\w+): (\d+) of the model's \2 cells", command("check", folder).output)
    assert sizes == [("clt", "8192"), ("rtmt", "8192"), ("ta", "2368")]
    shipped = xr.load_dataset(folder / "config/observed.nc")
    execute([sys.executable, "observe.py"], folder)
    xr.testing.assert_allclose(xr.load_dataset(folder / "config/observed.nc"), shipped, atol=1e-3)


# The same model without a process for each run. benchmarks/climate.py runs the example as it is.
IN_PROCESS = """
import pathlib, tempfile
import model, xarray as xr

def run(p):
    settings = model.read_settings(pathlib.Path("config/input.nml")) | p
    with tempfile.TemporaryDirectory() as scratch:
        model.write(path := pathlib.Path(scratch, "monthly.nc"), *model.simulate(settings))
        return xr.load_dataset(path).isel(time=slice(5, 8))
"""


@pytest.mark.slow
def test_the_papers_story_on_a_coarse_grid(tmp_path, monkeypatch):
    folder = example("climate", tmp_path)
    namelist, config = folder / "config/input.nml", folder / "config/config.yaml"
    namelist.write_text(
        namelist.read_text().replace("nlon = 128", "nlon = 32").replace("nlat = 64", "nlat = 24")
    )
    execute([sys.executable, "observe.py"], folder)
    (folder / "quick.py").write_text(IN_PROCESS)
    config.write_text(
        re.sub(
            r"simulator:\n(  .*\n)+",
            "simulator: {python: 'quick:run', batch_size: 31}\n",
            config.read_text(),
        )
    )
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "model", raising=False)
    made = runpy.run_path(str(folder / "observe.py"))
    del sys.modules["model"]

    def step(number):
        config.write_text(re.sub(rf"# (.*# step {number})", r"\1", config.read_text()))
        run(folder, "--config", "nroy={samples: 200000}", f"report={number == 1}")
        return summary(folder)

    verdicts = {name: each["verdict"] for name, each in step(1)["waves"][0]["fields"].items()}
    assert [name for name in verdicts if verdicts[name] == "terminal"] == ["ta"]
    assert "ta would rule out every setting" in page(folder)
    waves = step(2)["waves"]
    assert [wave["runs"] for wave in waves] == [62, 50]
    assert waves[0]["fields"]["ta"]["rescaling"]["factor"] > 2
    proposals = {
        k: v["structural_error"] for k, v in waves[1]["fields"].items() if "structural_error" in v
    }
    assert list(proposals) == ["ta"]
    mask = xr.load_dataset(folder / proposals["ta"]["mask"])["mask"] == 1
    planted = made["bias"](mask) > made["WARM_BIAS"] / 2
    assert (mask & planted).sum() >= 0.5 * (mask | planted).sum()

    stored, result = archive(folder), step(3)
    assert (result["status"], list(result["waves"][0]["fields"])) == ("complete", ["clt", "rtmt"])
    assert Study.open(folder).in_nroy(pd.DataFrame([made["HIDDEN"]])).all()
    assert 0 < result["waves"][1]["nroy_fraction"] < 0.01
    assert archive(folder) == stored
