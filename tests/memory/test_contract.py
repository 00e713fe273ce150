"""A second family of emulators needs only the contract, and its line in the registry."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small import POINTS, model, small
from studies import TRUTH, page

from wavematch import InputError, Study
from wavematch.emulation.contract import BasisEmulators
from wavematch.emulation.families import FAMILIES


def terms(points):
    a, b = points.T
    return np.column_stack([a**0, a, b, b**2, b**3])


@dataclass(frozen=True)
class Polynomials(BasisEmulators):
    weights: np.ndarray

    @classmethod
    def fit(cls, recipe, inputs, coefficients, apart, progress):
        q, weights = coefficients.shape[1], np.linalg.lstsq(terms(inputs), coefficients)[0]
        return cls(np.eye(q), inputs, coefficients, np.ones(q), weights)

    def errors(self):
        design = terms(self.inputs)
        leverage = np.diag(design @ np.linalg.pinv(design))
        return (self.outputs - design @ self.weights) / (1 - leverage[:, None])

    def predict(self, points):
        variances = self.inflation * np.mean(self.errors() ** 2, axis=0)
        return terms(points) @ self.weights, np.tile(variances, (len(points), 1))

    def leave_one_out(self):
        return self.errors(), self.predict(self.inputs)[1]

    def parts(self):
        return {"weights": (("term", "emulator"), self.weights)}

    @classmethod
    def from_parts(cls, axes, inputs, outputs, inflation, parts):
        return cls(axes, inputs, outputs, inflation, parts["weights"])


def test_it_is_screened_calibrated_predicted_stored_and_drawn(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "polynomial", Polynomials)
    field = {"emulator": {"family": "polynomial"}}
    match = small(field=field, waves=2, calibration={"draws": 50}, report=True).run(model)
    assert match.in_nroy(pd.DataFrame([TRUTH])).all()
    assert match.summary["waves"][1]["nroy_fraction"] < 0.15
    assert match.in_nroy(match.nroy_sample()).all()
    assert match.posterior()["slope"].mean() == pytest.approx(TRUTH["slope"], abs=0.1)

    study = Study(match.save(tmp_path / "study"))
    assert "weights" in xr.load_dataset(study.directory / "results/wave_2/series/emulators.nc")
    pd.testing.assert_frame_equal(study.implausibility(POINTS), match.implausibility(POINTS))
    xr.testing.assert_allclose(study.predict(POINTS), match.predict(POINTS))
    assert "slope lies from" in page(study.directory)

    monkeypatch.delitem(FAMILIES, "polynomial")
    with pytest.raises(InputError, match="no emulator family `polynomial`"):
        Study(study.directory).in_nroy(POINTS)
