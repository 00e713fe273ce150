"""Results follow from their own settings, whatever is edited, copied or only tried."""

import json
import shutil
from functools import partial

import pandas as pd
import pytest
from machines import QSTAT, QSUB, contents, copied, on_cluster, put_on_path
from studies import archive, calls, command, design, edit, jobs, make_study, run, summary

from wavematch import HistoryMatch
from wavematch.runs import plan
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.jobs import made_from
from wavematch.workflow.jobs.launch import Launch
from wavematch.workflow.jobs.outputs import Job
from wavematch.workflow.jobs.recipes import recipe

SD = "fields.series.observation_error.sd"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run(folder := make_study(tmp_path_factory.mktemp("original")))
    return folder


@pytest.mark.xdist_group("copies")
def test_a_copy_heeds_a_changed_setting_before_it_draws_the_next_design(original, tmp_path):
    folder = copied(original, tmp_path)
    edit(folder, {SD: 0.4, "waves": 2})
    expected = HistoryMatch(folder).ask()
    run(folder, "results/wave_2/design.csv")
    pd.testing.assert_frame_equal(design(folder, 2).set_index("run"), expected, check_exact=True)
    assert not expected.equals(HistoryMatch(original).ask())
    record = json.loads((folder / "results/made_from/wave_1/series/svd.json").read_text())
    assert "0.4" in [each for way, each in record["settings"].items() if '"sd", "value"' in way]


@pytest.mark.xdist_group("copies")
def test_a_copy_as_it_stands_redoes_no_analysis_and_a_dry_run_changes_nothing(original, tmp_path):
    """Its files' times are in the very wrong order."""
    folder = copied(original, tmp_path, partial(sorted, key=lambda path: -path.stat().st_mtime_ns))
    before = contents(folder)
    assert jobs(run(folder, "--dry-run")) == {"wave_1/collect", "summary"}
    assert contents(folder) == before
    assert jobs(run(folder)) == {"wave_1/collect", "summary"}
    assert (summary(folder), calls(folder)) == (summary(original), calls(original))

    assert "updates them" not in command("status", folder).output
    (folder / "observed.csv").write_text((folder / "observed.csv").read_text() + "\n")
    assert "A file behind these results" in command("status", folder).output

    (folder / "results/runs/wave_1/w1_003.nc").unlink()
    before = contents(folder)
    assert "wave_1/simulate_1" in jobs(run(folder, "--dry-run"))
    run(folder, "--summary")
    assert contents(folder) == before


@pytest.mark.xdist_group("copies")
@pytest.mark.parametrize(
    ("change", "first"),
    [
        (lambda folder: edit(folder, {"parameters.slope.units": "m"}), None),
        (lambda folder: edit(folder, {"nroy.samples": 60_000}), "implausibility"),
        (lambda folder: edit(folder, {"fields.series.emulator.length_prior": 1}), "terminal_check"),
        (lambda folder: (folder / "observed.csv").write_text("t,series\n0,1\n"), "ingest"),
        (lambda folder: (folder / "results/wave_1/series/basis.nc").write_text(""), "rotation"),
        (lambda folder: (folder / "results/made_from/wave_1/series/svd.json").unlink(), "svd"),
    ],
)
def test_a_record_shows_the_first_job_that_is_out_of_date(original, here, change, first):
    change(copied(original, here))
    launch = Launch.of(plan.open_study())
    rules = ["ingest", "svd", "terminal_check", "rotation", "emulators"]
    every = [*(Job(rule, 1, "series") for rule in rules), Job("implausibility", 1)]
    stale = (
        job.rule
        for job in every
        if not made_from.is_current(launch, job, recipe(launch, job, StoredReports()))
    )
    assert next(stale, None) == first


@pytest.mark.slow
def test_jobs_keep_the_settings_that_the_workflow_started_with(tmp_path, monkeypatch):
    """Each submitted job finds another config, which is put back once it has ended."""
    folder, other = make_study(tmp_path / "study"), make_study(tmp_path / "other", {SD: 0.4})
    edit(other, {"fields.series.reduce.select.t.max": 1, "simulator.python": "other:run"})
    shutil.copy(folder / "config/config.yaml", folder / "first.yaml")
    swap = f'cp {other}/config/config.yaml config\nsh "${{@: -1}}"'
    qsub = QSUB.replace('sh "${@: -1}"', swap) + "cp first.yaml config/config.yaml\n"
    put_on_path(tmp_path, monkeypatch, qsub=qsub, qstat=QSTAT)
    on_cluster(folder, "pbs")
    assert len((folder / "submitted.txt").read_text().splitlines()) == 7
    stored, (found,), (expected,) = (
        archive(folder),
        summary(folder)["waves"],
        HistoryMatch(folder).summary["waves"],
    )
    assert found["nroy_fraction"] == expected["nroy_fraction"]
    assert found["fields"]["series"]["cells"] == 13

    # No job is queued only to find that its runs are finished.
    (folder / "submitted.txt").unlink()
    on_cluster(folder, "pbs", "--forceall", "results/wave_1/runs.json")
    (submitted,) = (folder / "submitted.txt").read_text().splitlines()
    assert ("wm_collect" in submitted, archive(folder)) == (True, stored)
