"""The bundled examples, from `init` to their known answers."""

from contextlib import chdir
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import problems
import pytest
import xarray as xr
from dense import paper_errors, squared_norm
from studies import (
    CHECKOUT,
    assert_same_results,
    command,
    design,
    edit,
    example,
    findings,
    jobs,
    page,
    run,
    snakemake,
    summary,
)

from wavematch import InputError, Study
from wavematch.config.fields import Reading
from wavematch.inputs.fields.reading import read_field
from wavematch.inputs.settings.yaml_files import read_yaml
from wavematch.maths.nroy.screening import screen
from wavematch.notebook.history_match import HistoryMatch
from wavematch.simulators import idealised


def in_memory(folder):
    """From the study's config alone."""
    with chdir(folder):
        return HistoryMatch(read_yaml(Path("config/config.yaml")))


@pytest.mark.slow
def test_the_papers_example(tmp_path):
    folder = example("idealised", tmp_path / "two cores")
    snakemake(folder)
    result, study = summary(folder), Study.open(folder)
    assert (result["status"], [wave["runs"] for wave in result["waves"]]) == ("complete", [60] * 3)
    first = result["waves"][0]["fields"]["field"]
    assert first["error_svd"] > first["threshold"] > first["error_basis"]
    assert (first["q_svd"], first["verdict"], first["rotation_steps"]) == (4, "rotated", 1)
    fractions = [wave["nroy_fraction"] for wave in result["waves"]]
    assert 0.25 > fractions[0] > fractions[1] > fractions[2]
    assert fractions[2] < 0.003
    assert "leans_on_allowance" in findings(folder, 1)
    assert not any("cannot_reach" in findings(folder, wave) for wave in (1, 2, 3))
    problem = problems.example()
    good = screen(problem.matches, 6, 2_000_000, seed=0).points
    assert study.in_nroy(pd.DataFrame(2 * good - 1, columns=idealised.PARAMETERS)).mean() >= 0.99
    assert study.in_nroy(pd.DataFrame([idealised.TRUTH], columns=idealised.PARAMETERS)).all()
    for wave in (2, 3):
        assert study.in_nroy(design(folder, wave), wave - 1).all()
    assert "Nothing to be done" in snakemake(folder)
    assert_same_results(in_memory(folder).run(), study)

    # The same study on one core, and in two sittings.
    other = example("idealised", tmp_path / "one core")
    edit(other, {"report": False})
    run(other, "--config", "waves=1", cores=1)
    added = jobs(run(other, "--config", "waves=2", cores=1))
    assert {name.split("/")[0] for name in added} == {"wave_2", "summary"}
    assert summary(other)["waves"] == result["waves"][:2]
    for wave in (1, 2):
        assert design(other, wave).equals(design(folder, wave))
        samples = [
            xr.load_dataset(each / f"results/wave_{wave}/nroy.nc") for each in (folder, other)
        ]
        xr.testing.assert_equal(*samples)

    def diagonal(folder):
        """Its strength in runs drawn from the posterior, as a share of the true one."""
        draws = Study.open(folder).posterior().to_dataframe()[list(idealised.PARAMETERS)]
        runs = idealised.noiseless(np.vstack([idealised.TRUTH, draws]))
        strengths = np.einsum("mii->m", runs - 6)
        return strengths[1:] / strengths[0]

    brief = {"max_steps": 60, "derived": {"r": "x5 / (1.3 + x6)"}}
    assert "The true setting is not ruled out" in page(folder)
    edit(folder, {"calibration": brief, "report": False})
    assert jobs(run(folder)) == {"wave_3/calibrate", "summary"}
    assert np.quantile(diagonal(folder), [0.05, 0.95]) == pytest.approx([1, 1], abs=0.2)
    ratio = summary(folder)["waves"][2]["calibration"]["quantities"]["r"]
    assert ratio["low"] < 2 < ratio["high"]
    assert "max_steps above 60" in findings(folder, 3)["poor_sampling"]

    edit(other, {"calibration": brief, "fields.field.basis.rotation": "never"})
    run(other)
    assert "terminal case" in findings(other, 1)["calibration_declined"]
    assert not (other / "results/wave_1/posterior.nc").exists()
    edit(other, {"calibration.force": True, "report": True})
    run(other)
    assert (summary(other)["status"], "only by force" in page(other)) == ("terminal", True)
    assert np.mean(np.abs(diagonal(other)) < 0.25) > 0.8


def test_the_examples_observations_are_the_truth_plus_its_stated_error():
    table = pd.read_csv(CHECKOUT / "config/observed.csv")
    error, discrepancy = paper_errors()
    noise = table["field"].to_numpy() - idealised.noiseless(np.array([idealised.TRUTH])).ravel()
    assert 67 < squared_norm(noise, error) < 141
    np.testing.assert_allclose(table["discrepancy_sd"] ** 2, np.diag(discrepancy))


@pytest.mark.parametrize(
    ("sd", "verdict", "error_full", "error_svd", "error_basis", "q"),
    [
        (0.05, "terminal", 2822.52, 4739.77, 4739.77, 22),
        pytest.param(0.10, "rotated", 705.63, 1184.94, 705.64, 23, marks=pytest.mark.slow),
        (0.15, "svd", 313.61, 526.64, 526.64, 22),
    ],
)
def test_famous(tmp_path, data, sd, verdict, error_full, error_svd, error_basis, q):
    folder = example("famous", tmp_path, data)
    edit(folder, {"fields.broadleaf.observation_error.sd": sd, "nroy.samples": 20_000})
    match = in_memory(folder)
    found = match.summary["waves"][0]["fields"]["broadleaf"]
    expected = {"cells": 667, "threshold": 764.83, "verdict": verdict, "q_svd": 22, "q": q}
    expected |= {"error_full": error_full, "error_svd": error_svd, "error_basis": error_basis}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.011)
    assert found["best_run_implausibility"] == pytest.approx(1935.8 * (0.1 / sd) ** 2, rel=1e-4)
    if verdict == "terminal":
        output = run(folder)
        assert summary(folder)["status"] == match.summary["status"] == "terminal"
        assert "`discrepancy: auto` in fields.broadleaf" in " ".join(output.split())
        assert "1.93" in output
        assert "Wave 1 is a terminal case" in page(folder)
        with pytest.raises(InputError, match="terminal"):
            Study.open(folder).in_nroy(design(folder, 1))
        return
    if verdict == "rotated":
        run(folder, "--config", "report=false")
        assert_same_results(match, Study(folder))
    # At the runs themselves, the runs' misses are what the stated sd says that they are.
    runs = pd.read_csv(folder / "data/design.csv").rename(columns={"FULL_ID": "run"})
    actual = xr.load_dataset(folder / "data/ensemble.nc")["broadleaf"].sel(
        run=runs["run"].to_numpy()
    )
    predicted = match.predict(runs)
    np.testing.assert_array_equal(predicted["broadleaf_mean"].isnull(), actual.isnull())
    misses = np.abs(predicted["broadleaf_mean"].values - actual.values)
    varying = predicted["broadleaf_sd"].values > 1e-6
    assert 0.9 < np.mean(misses[varying] < 2 * predicted["broadleaf_sd"].values[varying]) < 1


def test_famous_on_the_observations_own_grid_is_refused(tmp_path, data):
    folder = example("famous", tmp_path, data)
    edit(folder, {"fields.broadleaf.observed": "data/observed_native_grid.nc"})
    assert "145 x 192 cells and the runs have 37 x 48" in command("check", folder).output


def test_famous_regridded_agrees_with_the_published_coarse_observations(data):
    files = {"u_tdbfA": [data / "famous/ensemble.nc"]}
    found = {
        name: read_field(
            "broadleaf", Reading(observed=str(data / name), regrid=method), files, True
        )
        for name, method in [
            ("famous/observed.nc", None),
            ("famous/observed_native_grid.nc", "conservative"),
        ]
    }
    coarse, regridded = (each["observed"] for each in found.values())
    assert (coarse + regridded).count() > 0.95 * coarse.count()
    assert xr.corr(coarse, regridded) > 0.93


def test_the_command_example_is_ready(tmp_path):
    assert "ready to run" in command("check", example("command", tmp_path)).output


@pytest.mark.slow
def test_cam6_goes_from_its_two_files_to_a_report(tmp_path, data):
    files = [data / f"cam6/cam6_ppe_{each}.csv" for each in ("input", "output")]
    settings, outputs = map(pd.read_csv, files)
    command("init", folder := tmp_path / "cam6", "--from", *files)
    fields = {
        name: {"observed": float(each[0]), "observation_error": {"sd": float(each.std()) / 5}}
        for name, each in outputs[["albedo", "olr_ave"]].items()
    }
    edit(folder, {"fields": fields, "nroy": {"samples": 20_000}})
    run(folder)
    study, wave = Study.open(folder), summary(folder)["waves"][0]
    assert wave["fields"]["albedo"]["tied"] == {
        "clubb_c6thl": "clubb_c6rt",
        "clubb_c6thlb": "clubb_c6rtb",
    }
    assert study.in_nroy(settings[:1]).all() and wave["nroy_fraction"] < 1
    assert "262 runs are few for 43 parameters" in page(folder)
    assert "could not be drawn" not in page(folder)


@pytest.mark.slow
def test_pulmonary(tmp_path, data):
    edit(folder := example("pulmonary", tmp_path, data), {"nroy.samples": 100_000})
    run(folder)
    assert_same_results(in_memory(folder), Study(folder))
    wave = summary(folder)["waves"][0]
    table = pd.DataFrame(wave["fields"]).T
    assert table["verdict"].to_dict() == {"flow17": "svd", "flow19": "svd", "pressure": "rotated"}
    assert table["q_svd"].tolist() == [6, 8, 2]
    assert table["error_svd"].tolist() == pytest.approx([518.8, 545.6, 601.0], abs=0.06)
    assert table["error_full"].tolist() == pytest.approx([404.2, 448.9, 456.6], rel=0.01)
    assert 0.01 < wave["nroy_fraction"] < 0.08
    truth = pd.DataFrame({"kMV": [2.5e5], "alpha": [0.885], "lrrA": [35], "lrrV": [25]})
    assert Study.open(folder).in_nroy(truth).all()
    for name, each in wave["calibration"]["quantities"].items():
        assert each["low"] < truth[name][0] < each["high"] < 1.3 * each["low"]
        assert each["converged"]
    assert f"{table['passing_fraction'].astype(float).idxmin()} did most" in page(folder)


def test_the_speedy_example_lacks_nothing_but_its_model(tmp_path):
    folder = example("speedy", tmp_path)
    if not find_spec("jcm"):
        assert "wavematch's extra `speedy`" in command("check", folder).output
    edit(folder, {"simulator": {"manual": True}})
    said = command("check", folder).output
    assert said.count("2048 observed cells") == 3 and said.count("from 30 replicates") == 4
    assert "The study is ready to run." in said
