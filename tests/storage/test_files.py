import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from wavematch import InputError
from wavematch.basis import truncate, weighted_svd
from wavematch.config.fields import EmulatorSettings
from wavematch.covariance import Diagonal
from wavematch.engine.records import FieldEmulators
from wavematch.maths.emulation.contract import Recipe
from wavematch.maths.nroy.safeguards import fit_implausibility
from wavematch.runs.run_files import require_made_with, save_run
from wavematch.storage.emulators import read_emulators, write_emulators
from wavematch.storage.files import read_json, whole, write_json
from wavematch.storage.netcdf import read_dataset


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    write_json(tmp_path / "a.json", {"x": 1})
    with pytest.raises(KeyboardInterrupt), whole(tmp_path / "a.json") as scratch:
        scratch.write_text("{")
        raise KeyboardInterrupt
    assert read_json(tmp_path / "a.json") == {"x": 1}
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"format_version": 6}))
    with pytest.raises(InputError, match="upgrade wavematch"):
        read_json(tmp_path / "a.json")


def test_an_implausibility_with_a_local_process_comes_back_as_it_was(tmp_path):
    random = np.random.default_rng(0)
    inputs, points = random.random((2, 40, 2))
    ridge = 50 * np.exp(-(((inputs[:, 0] - inputs[:, 1]) / 0.08) ** 2))
    runs = np.column_stack([ridge + inputs[:, 0], 40 * inputs[:, 1]])
    basis = truncate(weighted_svd(runs, np.array([70.0, 5.0]), Diagonal(np.ones(2))), 1.0)
    made = fit_implausibility(Recipe(**dict(EmulatorSettings(family="gp"))), basis, inputs, 10.6, 2)
    assert made.emulators.processes[0].extra and made.allowance.all()
    made = replace(made, set_aside=np.array([False, True]))
    ranges = {name: {"min": 0, "max": 1, "scale": "linear"} for name in "ab"}
    write_emulators(tmp_path / "e.nc", FieldEmulators(made, ranges, None, {}), "")
    found = read_emulators(tmp_path / "e.nc", {}, tmp_path)[0].implausibility
    np.testing.assert_allclose(found.at(points), made.at(points), 1e-9)


def test_a_run_is_kept_whatever_else_the_model_returns(tmp_path, caplog):
    result = xr.Dataset(
        {"v": ("x", [0.123456789, 2], {"ok": True}), "odd": ("x", np.array([{}, None]))},
        attrs={"options": {"a": None}},
    )
    result["v"].encoding = {"dtype": "int16", "scale_factor": 0.1}
    save_run(tmp_path / "run.nc", result, {"a": 0.1})
    assert read_dataset(tmp_path / "run.nc")["v"].values.tolist() == [0.123456789, 2]
    assert "`odd`, left out" in caplog.text
    require_made_with(tmp_path / "run.nc", {"a": 0.1}, {})
    with pytest.raises(InputError, match="not run with the parameters"):
        require_made_with(tmp_path / "run.nc", {"a": 0.2}, {})
