"""Studies that a released wavematch stored.

format_1.tar.xz is two waves of the small study, made by commit 55561ac. format_2.tar.xz, made by
commit adadbe8, awaits the manual runs of its second wave. 569547b.tar.xz, made by that commit, has
two fields, failed runs, a rescaling and a posterior, and its config has the keys' older names.
format_3.tar.xz, made by commit 7531c15, has focused emulators. format_4.tar.xz, made by commit
01c46ed, compared its months one late. 0e2281d.tar.xz, made by that commit, has a field for each of
its focused emulators. In each, answers.csv holds what that commit's Study said of some points.
"""

import tarfile

import f90nml
import numpy as np
import pandas as pd
import pytest
from studies import CHECKOUT, TRUTH, archive, calls, command, design, edit, jobs, page, run, summary

from wavematch import Study
from wavematch.notebook.history_match import HistoryMatch
from wavematch.plots.results import Results
from wavematch.report.page import write_report
from wavematch.runs import plan
from wavematch.workflow.steps.collect import collect
from wavematch.workflow.steps.design import design as design_step
from wavematch.workflow.steps.simulate import simulate


@pytest.fixture
def folder(tmp_path, request):
    name = getattr(request, "param", "format_1")
    with tarfile.open(CHECKOUT / f"tests/released/{name}.tar.xz") as file:
        file.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize(
    ("folder", "then_status", "rtol"),
    [
        ("format_1", "complete", 1e-6),
        ("format_2", "awaiting_runs", 1e-6),
        ("569547b", "complete", 1e-6),
        # Its networks work in single precision, which each processor rounds in its own way. With
        # AVX-512, even the commit that stored it differs from its own answers by 2e-6.
        ("format_3", "complete", 1e-5),
        ("format_4", "complete", 1e-6),
    ],
    indirect=["folder"],
)
def test_it_opens_and_gives_the_same_answers(folder, then_status, rtol):
    study, then = Study.open(folder), pd.read_csv(folder / "answers.csv")
    assert study.in_nroy(then).equals(then["in_nroy"])
    np.testing.assert_allclose(study.implausibility(then)["series"], then["implausibility"], rtol)
    last = study.predict(then).isel(t=-1)
    np.testing.assert_allclose(last["series_mean"], then["last_mean"], rtol)
    np.testing.assert_allclose(last["series_sd"], then["last_sd"], rtol)
    assert study.in_nroy(study.best_setting().to_frame().T).all()
    status = command("status", folder).output
    assert f"Status: {then_status}" in status
    assert "config differs" not in status
    write_report(Results.of(study))
    assert "slope lies from" in page(folder)


@pytest.mark.parametrize("folder", ["0e2281d"], indirect=True)
def test_each_kind_of_focused_emulator_gives_the_same_answers(folder):
    study, then = Study.open(folder), pd.read_csv(folder / "answers.csv")
    assert study.in_nroy(then).equals(then["in_nroy"])
    implausibility, last = study.implausibility(then), study.predict(then).isel(t=-1)
    for field, rtol in {"step": 1e-4, "weather": 1e-6, "growth": 1e-5, "own": 1e-6}.items():
        np.testing.assert_allclose(implausibility[field], then[field], rtol)
        for name in (f"{field}_mean", f"{field}_sd"):
            np.testing.assert_allclose(last[name], then[name], rtol, atol=rtol * then[name].std())
    write_report(Results.of(study))


@pytest.mark.slow
def test_it_goes_on_to_another_wave_without_repeating_a_run(folder):
    stored, before = archive(folder), summary(folder)["waves"][0]["nroy_fraction"]
    output = run(folder, "--config", "waves=3", "report=false")
    assert "keeps its design" not in output
    assert [wave["runs"] for wave in summary(folder)["waves"]] == [8, 8, 8]
    # Eight runs call for a wider margin than that release had.
    assert before < summary(folder)["waves"][0]["nroy_fraction"] < 2 * before
    assert summary(folder)["waves"][2]["fields"]["series"]["out_of_sample"]
    assert (len(calls(folder)), stored.items() <= archive(folder).items()) == (8, True)
    assert Study.open(folder).in_nroy(pd.DataFrame([TRUTH])).all()


@pytest.mark.parametrize("folder", ["569547b"], indirect=True)
@pytest.mark.slow
def test_the_last_release_gives_the_same_figures_and_goes_on_in_either_way(folder):
    stored, then = archive(folder), summary(folder)["waves"]
    posterior = Study(folder).posterior()
    match = HistoryMatch(folder)
    np.testing.assert_allclose(
        match.posterior().mean().to_array(), posterior.mean().to_array(), 0.1
    )
    output = run(folder, "--config", "waves=3", "report=false", "calibration=false")
    assert "keeps its design" not in output
    assert (len(calls(folder)), stored.items() <= archive(folder).items()) == (10, True)
    for now in (match.summary["waves"], summary(folder)["waves"]):
        for before, after in zip(then, now[:2], strict=True):
            assert after["nroy_fraction"] == pytest.approx(before["nroy_fraction"], rel=0.5)
            for name, field in before["fields"].items():
                for key in ("error_full", "error_basis", "best_run_implausibility"):
                    assert after["fields"][name][key] == pytest.approx(field[key], 1e-3, 1e-9)
            assert after["left_out"] == before["left_out"]
    assert match.ask().equals(design(folder, 3).set_index("run"))


@pytest.mark.parametrize("folder", ["format_4"], indirect=True)
@pytest.mark.slow
def test_numbers_that_were_wrong_are_corrected_and_the_user_is_told(folder, caplog):
    truth, told = pd.DataFrame([TRUTH]), "series: its numbers have changed"
    assert not Study.open(folder).in_nroy(truth).any()
    assert HistoryMatch(folder).in_nroy(truth).all()
    assert told in caplog.text
    assert told in command("check", folder).output
    assert told in run(folder)
    assert Study.open(folder).in_nroy(truth).all()
    assert told not in command("check", folder).output
    assert not jobs(run(folder))


@pytest.mark.parametrize("folder", ["format_1", "569547b", "format_3"], indirect=True)
def test_numbers_that_were_right_stay(folder):
    checked = command("check", folder)
    assert (checked.exit_code, "have changed" in checked.output) == (0, False)


@pytest.mark.parametrize("folder", ["format_1", "format_2"], indirect=True)
def test_an_older_one_opens_in_memory_with_all_its_runs(folder):
    match = HistoryMatch(folder)
    runs = [wave["runs"] for wave in summary(folder)["waves"]]
    assert [wave["runs"] for wave in match.summary["waves"]] == runs
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()


@pytest.mark.parametrize(("argument", "is_own"), [("seed=5", True), ("seed", False)])
def test_a_function_keeps_the_seed_that_its_first_runs_had(folder, monkeypatch, argument, is_own):
    model = (folder / "model.py").read_text().replace("def run(p)", f"def run(p, {argument})")
    (folder / "model.py").write_text(model.replace("print(os.getpid(),", "print(seed,"))
    edit(folder, {"waves": 3})
    seeds = HistoryMatch(folder).run().seeds().iloc[-8:]
    monkeypatch.chdir(folder)
    config = plan.open_study()
    design_step(config, 3)
    for batch in range(plan.batch_count(config, 3)):
        simulate(config, 3, batch + 1)
    given = [int(line.split()[0]) for line in calls(folder)]
    assert sorted(given) == ([5] * 16 if is_own else sorted([*seeds, *seeds]))


@pytest.mark.parametrize("folder", ["format_2"], indirect=True)
@pytest.mark.parametrize(("place", "is_own"), [({}, True), ({"seed": "a.seed"}, False)])
def test_a_namelist_keeps_the_seed_that_its_first_runs_had(folder, monkeypatch, place, is_own):
    (folder / "in.nml").write_text("&a slope = 1., rate = 1., seed = 5 /\n")
    edit(folder, {"simulator": {"manual": True, "parameter_file": {"namelist": "in.nml"} | place}})
    assert ("own seed" in command("check", folder).output) != is_own
    monkeypatch.chdir(folder)
    collect(plan.open_study(), 2, 0)
    seeds = [f90nml.read(path)["a"]["seed"] for path in folder.glob("results/runs/*/*/in.nml")]
    assert len(seeds) == 8
    assert set(seeds) == {5} if is_own else len(set(seeds)) == 8
