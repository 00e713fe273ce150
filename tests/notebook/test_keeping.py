"""A notebook keeps what it has: its process, its variables, and the analysis that still holds."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small import OBSERVED, assert_same, model, one_wave, outputs_of, settings, small
from studies import execute

from wavematch import HistoryMatch, InputError, Study
from wavematch.notebook import memory

HOLDING = """
import pathlib, xarray, wavematch
held = [xarray.open_dataset(path) for path in pathlib.Path("results").rglob("*.nc")]
for _ in range(3):
    study = wavematch.Study.open(".")
    print(study.in_nroy(study.nroy_sample()[:5]).all())
[each.load() for each in held]
"""


def test_results_can_be_read_while_the_user_holds_them_open(tmp_path):
    folder = one_wave(report=False).save(tmp_path / "study")
    assert execute([sys.executable, "-c", HOLDING], cwd=folder).split() == ["True"] * 3


@pytest.mark.parametrize("name", ["C/N", "%cover", "ends with a space "])
def test_a_variable_is_saved_whatever_its_name_and_its_labels(tmp_path, name):
    def named(setting):
        bins = pd.interval_range(0, periods=13)
        series = model(setting)["series"].assign_attrs({"mg/l": 1}).assign_coords(bin=("t", bins))
        return xr.Dataset({name: series})

    match = small(OBSERVED.rename(name), {"variable": name}, report=False).run(named)
    folder = match.save(tmp_path / "study")
    assert_same(HistoryMatch.open(folder), match)
    assert len(Study.open(folder).nroy_sample())


def two_fields():
    config = settings()
    config["fields"]["total"] = {"observed": OBSERVED.sum().item(), "observation_error": {"sd": 1}}
    return config


@pytest.mark.parametrize(
    ("change", "refitted"),
    [
        ({"report": False}, []),
        ({"nroy": {"samples": 30_000}}, []),
        ({"fields": {"total": {"observation_error": {"sd": 2}}}}, ["total"]),
        ({"fields": {"series": {"observed": OBSERVED + 0.05}}}, ["series"]),
    ],
)
def test_reconfigure_redoes_only_what_a_change_touches(monkeypatch, change, refitted):
    fitted, fit = [], memory.fit_emulators

    def fit_emulators(config, history, wave, field):
        fitted.append(field)
        return fit(config, history, wave, field)

    monkeypatch.setattr(memory, "fit_emulators", fit_emulators)
    match = HistoryMatch(two_fields()).run(model)
    fitted.clear()
    match.reconfigure(change)
    assert fitted == refitted
    assert_same(match, HistoryMatch(two_fields()).reconfigure(change).run(model))


def test_reconfigure_sees_that_a_file_was_edited(tmp_path):
    OBSERVED.rename("series").to_netcdf(path := tmp_path / "observed.nc")
    match = one_wave(str(path))
    (OBSERVED + 0.1).rename("series").to_netcdf(path)
    assert_same(match.reconfigure({"report": False}), one_wave(str(path)))


@pytest.mark.parametrize("is_told", [False, True])
def test_single_numbers_are_converted_and_checked_like_any_other(tmp_path, is_told):
    def total(setting):
        value = model(setting)["total"].item() if setting["slope"] < 1.8 else -999.0
        units, factor = ("cm", 100) if setting["slope"] < 0.5 and not is_told else ("m", 1)
        return xr.Dataset({"total": ((), factor * value, {"units": units})})

    field = {"observed": 2e4, "units": "mm", "observation_error": {"sd": 1e3}}
    match = HistoryMatch(settings(report=False) | {"fields": {"total": field}})
    design = match.ask()
    match.tell(design, outputs_of(design, total)) if is_told else match.run(total)
    sound = design.query("slope < 1.8")
    read = xr.load_dataset(match.save(tmp_path / "s") / "results/wave_1/total/ensemble.nc")
    assert len(sound) < len(design)
    np.testing.assert_allclose(read["output"], 1000 * outputs_of(sound)["total"])


def test_too_few_runs_are_not_taken_for_failed_ones():
    design = small().ask()[:2].set_axis(["a", "b"]).rename_axis("run")
    with pytest.raises(InputError, match="give more runs") as refusal:
        small().tell(design, outputs_of(design))
    assert "max_failed_share" not in str(refusal.value)


def test_runs_on_several_cores_need_nothing_that_windows_lacks(monkeypatch):
    start = subprocess.Popen.__init__

    def as_on_windows(process, *arguments, **options):
        assert not {"pass_fds", "preexec_fn", "process_group", "start_new_session"} & set(options)
        start(process, *arguments, **options)

    monkeypatch.setattr(subprocess.Popen, "__init__", as_on_windows)
    for name in ("os.killpg", "os.getuid", "signal.SIGKILL", "fcntl.flock"):
        monkeypatch.delattr(name)
    assert_same(small().run(model, cores=2), one_wave())
