"""The additions that CONTRIBUTING.md walks through each need only their line in a registry."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat
from small import OBSERVED, POINTS, model, one_wave, small
from studies import CHECKOUT, TIMES, TRUTH, page
from toys import kinds

from wavematch import HistoryMatch, InputError, Study
from wavematch.engine.findings import diagnosis
from wavematch.inputs.formats import registry
from wavematch.maths.emulation.families import FAMILIES
from wavematch.maths.emulation.focused.committee import LEARNERS


def module(name, folder):
    text = (CHECKOUT / "CONTRIBUTING.md").read_text()
    (folder / "new.py").write_text(
        re.search(rf"# src/wavematch/{name}.py\n(.*?)```", text, re.S)[1]
    )
    return runpy.run_path(folder / "new.py")


def test_a_learner_is_chosen_where_it_helps_and_is_stored(tmp_path, monkeypatch):
    quadratic = module("maths/emulation/focused/quadratic", tmp_path)["Quadratic"]
    monkeypatch.setitem(LEARNERS, "quadratic", quadratic)
    monkeypatch.delitem(LEARNERS, "networks")
    random, names = np.random.default_rng(0), list("abcdefghijkl")
    design, bends = (
        pd.DataFrame(random.random((110, 12)), columns=names),
        random.normal(0, 20, (12, 12)),
    )
    outputs = np.sum((design - 0.5).to_numpy() @ bends * (design - 0.5), axis=1)
    config = {
        "parameters": {name: {"min": 0, "max": 1} for name in names},
        "fields": {"y": {"observed": 0, "observation_error": {"sd": 1}}},
        "nroy": {"samples": 2000},
        "report": False,
    }
    match = HistoryMatch(config).tell(design, outputs.rename_axis("run").to_xarray().rename("y"))
    assert "quadratic" in match.summary["waves"][0]["fields"]["y"]["choice"]["learners"]
    study = Study(match.save(tmp_path / "study"))
    pd.testing.assert_frame_equal(study.implausibility(design), match.implausibility(design))


def test_a_family_is_screened_calibrated_predicted_stored_and_drawn(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "cubic", module("maths/emulation/cubics", tmp_path)["Cubics"])
    field = {"emulator": {"family": "cubic"}}
    match = small(field=field, waves=2, calibration={"draws": 50}, report=True).run(model)
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()
    assert match.summary["waves"][1]["nroy_fraction"] < 0.15
    assert match.in_nroy(match.nroy_sample()).all()
    assert match.posterior()["slope"].mean() == pytest.approx(TRUTH["slope"], abs=0.1)

    study = Study(match.save(tmp_path / "study"))
    assert "weights" in xr.load_dataset(study.directory / "results/wave_2/series/emulators.nc")
    pd.testing.assert_frame_equal(study.implausibility(POINTS), match.implausibility(POINTS))
    xr.testing.assert_allclose(study.predict(POINTS), match.predict(POINTS))
    assert all(each in page(study.directory) for each in ("slope lies from", "has no sliders"))

    monkeypatch.delitem(FAMILIES, "cubic")
    with pytest.raises(InputError, match="no emulator family `cubic`"):
        Study(study.directory).in_nroy(POINTS)


def test_a_format_gives_the_same_study_as_the_values_in_memory(tmp_path, monkeypatch):
    new, path = module("inputs/formats/matlab", tmp_path), tmp_path / "observed.mat"
    formats = (*registry._FORMATS, (new["is_matlab"], new["open_matlab"]))
    monkeypatch.setattr(registry, "_FORMATS", formats)
    savemat(path, {"t": TIMES[::-1], "series": OBSERVED.values[::-1]})
    pd.testing.assert_frame_equal(one_wave(str(path)).nroy_sample(), one_wave().nroy_sample())
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"observed\.mat.* cannot be read as MATLAB"):
        one_wave(str(path))


def test_a_finding_reaches_the_status(tmp_path, monkeypatch):
    found = (*diagnosis._OF_EACH_FIELD, module("engine/findings/coverage", tmp_path)["on_coverage"])
    monkeypatch.setattr(diagnosis, "_OF_EACH_FIELD", found)
    assert "series: Only 5 of the model's 13 cells" in str(one_wave(OBSERVED.where(TIMES <= 1)))
    assert "mostly_uncompared" not in kinds(one_wave())
