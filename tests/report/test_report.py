"""The posterior and the report of a study that has crashes, and names that look like markup."""

import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from browser import visit
from matplotlib.figure import Figure
from matplotlib.text import Text
from studies import TRUTH, command, edit, make_study, page, run, series, summary
from wrong import OF_WRONG_MODELS

from wavematch import InputError, Study, plots
from wavematch.plots.style import as_png
from wavematch.report.figures import CAN_FORK

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]

NAME, UNITS = "<img src=x>$\\bad{$/2", "<script>alert(1)</script>{{ 7 * 7 }}"
CHANGES = {
    "report": True,
    "waves": 2,
    "runs_per_wave": [16, 8],
    "simulator.batch_size": 20,
    "parameters": {
        "slope": {"min": 0, "max": 2, "truth": 1.2, "default": 1, "units": UNITS},
        "rate": {
            "min": 0.1,
            "max": 5,
            "scale": "log",
            "truth": 0.5,
            "default": 1,
            "prior": "uniform",
        },
        NAME: {
            "min": 0,
            "max": 1,
            "default": 0.5,
            "truth": 0.3,
            "prior": {"mean": 0.3, "sd": 0.05},
        },
        "offset": {"fixed": 0},
    },
    "design.default_run": True,
    "projections": {"sum": {"variable": "total"}},
    "calibration": {"derived": {"<b>ratio": "slope / rate", "root": "sqrt(slope - 1.2)"}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("report") / "<i>a study", CHANGES)
    (folder / "broken").touch()
    run(folder, status=1)
    shutil.copy(folder / "results/report.html", folder / "stopped.html")
    edit(folder, {"max_failed_share": 0.5})
    run(folder)
    return folder


def test_the_page_works_offline_and_names_stay_text(folder):
    problems, text, images = visit(folder / "results/report.html")
    assert problems == []
    assert images == len(list((folder / "results/figures").glob("*/*.png"))) > 20
    assert all(each in text for each in (NAME, UNITS, "<b>ratio", "<i>a study", "solver blew up"))
    assert text.index("How much space is left?") < text.index("Basis error")
    assert visit(folder / "stopped.html")[0] == []


def test_the_browser_sees_a_bad_page(tmp_path):
    (path := tmp_path / "bad.html").write_text(
        "<img src=no.png><a href=#no></a><script>no()</script>"
    )
    kinds = {each.split(":")[0] for each in visit(path)[0]}
    assert kinds == {"console", "error", "request", "broken image", "dead link", "script"}


def test_the_findings_are_the_studys(folder):
    text, last = page(folder), summary(folder)["waves"][-1]
    assert (
        f"{100 * last['nroy_fraction']:.3g}% of the parameter space is left after 2 waves" in text
    )
    assert "The true setting is not ruled out" in text
    assert "The default setting is ruled out" in text
    low, high = map(float, text.split(f"({UNITS}) lies from ")[1].split(",")[0].split(" to "))
    slopes = xr.load_dataset(folder / "results/wave_2/nroy.nc")["points"].sel(parameter="slope")
    assert float(((slopes > low) & (slopes < high)).mean()) == pytest.approx(0.95, abs=0.03)
    assert "slope and rate trade off" in text
    assert f"hardly narrowed {NAME}." in text


def test_a_study_that_its_failures_stop_has_a_report(folder):
    text = (folder / "stopped.html").read_text()
    assert ("too few usable runs" in text, "solver blew up" in text) == (True, True)


def test_each_figure_is_a_function_and_a_file(folder):
    files = {path.stem.split(".")[-1]: path for path in sorted(folder.glob("results/figures/*/*"))}
    assert set(plots.__all__) - set(files) == {"structural_error", "targets", *OF_WRONG_MODELS}
    for name in ("nroy_pairs", "anomalies", "posterior"):
        figure = getattr(plots, name)(Study.open(folder))
        assert isinstance(figure, Figure)
        assert as_png(figure) == files[name].read_bytes()
    assert NAME in {text.get_text() for text in figure.findobj(Text)}
    for draw, cause in [
        (lambda: plots.structural_error(folder), "No wave has a proposed region"),
        (lambda: plots.posterior(folder, wave=1), "Only wave 2"),
        (lambda: plots.varmse(folder, "serie"), "Did you mean `series`"),
        (lambda: plots.nroy_pairs(folder, parameters=["offset"]), "no free one"),
    ]:
        with pytest.raises(InputError, match=cause):
            draw()


def test_the_figures_hold_the_true_values(folder):
    default, best = plots.anomalies(folder).axes
    np.testing.assert_allclose(
        default.lines[-1].get_ydata(), series(1, 1) - series(**TRUTH), atol=1e-9
    )
    record = summary(folder)["waves"][1]["fields"]["series"]
    assert np.sum(best.lines[-1].get_ydata() ** 2) / 0.1**2 == pytest.approx(
        record["best_run_implausibility"]
    )
    held = np.mean([row["coverage"] for row in record["out_of_sample"]])
    assert f"{held:.0%} within" in plots.out_of_sample(folder).axes[-1].get_title()
    plot = plots.sensitivity(folder).axes[0]
    assert [each.get_text() for each in plot.get_yticklabels()] == ["slope", "rate", NAME]


def test_the_figures_agree_with_the_stored_basis_and_with_predict(folder, tmp_path):
    stored = xr.load_dataset(folder / "results/wave_2/series/basis.nc")["patterns"].values
    drawn = plots.basis_vectors(folder, count=2).axes
    for plot, pattern in zip(drawn, stored[:2], strict=True):
        np.testing.assert_allclose(
            plot.lines[-1].get_ydata(), pattern / np.abs(pattern).max(), atol=1e-9
        )
    shutil.copytree(folder / "results", tmp_path / "results")
    (moved := summary(folder))["config"]["parameters"]["slope"]["default"] = 1.1
    (tmp_path / "results/summary.json").write_text(json.dumps(moved))
    default = plots.anomalies(tmp_path).axes[0]
    predicted = Study.open(folder).predict(pd.DataFrame([{"slope": 1.1, "rate": 1, NAME: 0.5}]))
    assert "as predicted" in default.get_title()
    np.testing.assert_allclose(
        default.lines[-1].get_ydata(), predicted["series_mean"][0] - series(**TRUTH), atol=1e-9
    )


def test_the_posterior_is_that_of_the_simulator_itself(folder):
    slope, rate = np.meshgrid(np.linspace(1, 1.45, 300), np.linspace(0.1, 1.5, 300))
    runs = series(slope, rate)
    weights = np.exp(-0.5 * np.sum((runs - series(**TRUTH)) ** 2, axis=-1) / 0.1**2)
    weights /= weights.sum()
    study = Study.open(folder)
    draws = study.posterior()
    for name, values in (("slope", slope), ("rate", rate), ("parameter_<b>ratio", slope / rate)):
        mean = np.sum(weights * values)
        sd = np.sqrt(np.sum(weights * (values - mean) ** 2))
        assert float(draws[name].mean()) == pytest.approx(mean, abs=0.25 * sd)
        assert float(draws[name].std()) == pytest.approx(sd, rel=0.25)
    table = pd.DataFrame({each.long_name: each.values.ravel() for each in draws.values()})
    assert (table[NAME].mean(), table[NAME].std()) == pytest.approx((0.3, 0.05), abs=0.004)
    assert study.in_nroy(table).all()

    fields, each = (
        xr.load_dataset(folder / "results/wave_2/posterior_fields.nc"),
        study.predict(table),
    )
    sd = np.sqrt(each["series_mean"].var("point") + (each["series_sd"] ** 2).mean("point"))
    np.testing.assert_allclose(fields["series_mean"], each["series_mean"].mean("point"), atol=0.004)
    np.testing.assert_allclose(fields["series_sd"], sd, rtol=0.07)
    suggested = pd.read_csv(folder / "results/wave_2/next_runs.csv")
    assert (len(suggested), study.in_nroy(suggested).all()) == (5, True)
    assert "calibration.derived.root is no finite number" in command("status", folder).output
    with pytest.raises(InputError, match="Wave 1 has no posterior"):
        study.posterior(1)


def test_draws_that_earlier_settings_left_are_not_given(folder, tmp_path):
    shutil.copytree(folder / "results", tmp_path / "results")
    del (later := summary(folder))["waves"][1]["calibration"]
    (tmp_path / "results/summary.json").write_text(json.dumps(later))
    with pytest.raises(InputError, match="No wave has a posterior"):
        Study.open(tmp_path).posterior()


def test_the_histograms_are_of_the_nroy_points_and_are_drawn(folder, tmp_path):
    shutil.copytree(folder / "results", tmp_path / "results")
    nroy = xr.load_dataset(path := tmp_path / "results/wave_1/nroy.nc")
    wave = summary(folder)["waves"][0]
    assert (nroy["counts"].sum("bin") == round(wave["nroy_fraction"] * wave["samples"])).all()
    assert nroy["pair_names"].values.tolist() == [
        ["slope", "rate"],
        ["slope", NAME],
        ["rate", NAME],
    ]
    # As if far more points had been screened, and all had a high slope and a low NAME.
    nroy["counts"][:], nroy["pair_counts"][:] = 0, 1
    nroy["counts"][:, -1] = nroy["pair_counts"][1, -1, 0] = 10**6
    nroy["points"][:2, :3] = [[0, 0.1, 0], [2, 5, 1]]
    nroy.to_netcdf(path)
    figure = plots.nroy_pairs(tmp_path, wave=1, parameters=[NAME, "slope"])
    green = figure.axes[0].images[0].get_array()[..., 1]
    y, x = np.argwhere(green == green.max()).T * 2 / len(green)
    # Below the diagonal, slope goes up and NAME across; above it, the other way.
    assert (y[x < 1].mean(), x[x < 1].mean()) == pytest.approx((0.9, 0), abs=0.03)
    assert (y[x > 1].mean(), x[x > 1].mean()) == pytest.approx((1, 1.9), abs=0.03)
    strip = plots.nroy_ranges(tmp_path, wave=1).axes[0].images[0].get_array()[0, :, 0]
    assert (len(strip), strip.argmin()) == (96, 95)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_it_and_agrees(folder):
    import arviz

    data = arviz.from_netcdf(folder / "results/wave_2/posterior.nc")
    ours = summary(folder)["waves"][1]["calibration"]["quantities"]["slope"]
    assert float(arviz.rhat(data, var_names="slope")["slope"]) == pytest.approx(ours["r_hat"], 1e-4)
    assert float(arviz.ess(data, var_names="slope")["slope"]) == pytest.approx(
        ours["ess_bulk"], 0.01
    )
    assert ours["converged"]
    assert data.sample_stats["lp"].shape == data.posterior["slope"].shape


def test_snakemakes_own_report_has_the_figures(folder):
    run(folder, "--report", "all.zip")
    names = [name.split("/")[-1] for name in zipfile.ZipFile(folder / "all.zip").namelist()]
    assert (names.count("nroy_pairs.png"), names.count("report.html")) == (2, 2)


@pytest.mark.skipif(not CAN_FORK, reason="only Linux forks")
def test_forked_workers_end_when_their_job_is_killed():
    script = (
        "import os, time; from wavematch.report.figures import forked, inherited\n"
        "pool = forked(2, abs); print(pool.submit(inherited, -1).result(), flush=True)\n"
        "time.sleep(100)"
    )
    with psutil.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as job:
        assert job.stdout.readline() == b"1\n"
        assert len(job.children()) == 2
        job.kill()
        job.communicate(timeout=30)  # the workers hold its output open for as long as they live
